//! The weak forms of the scheme. This is the only place where the coefficients of a pointwise form meet the geometry and
//! the test functions v + s ∂ₜv. `docs/method.md` and `docs/moving.md` state the forms.

pub mod interior_penalty;
pub mod slab_form;
pub mod spatial_form;
pub mod stabilization;
