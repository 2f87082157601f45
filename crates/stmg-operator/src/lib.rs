//! The linear operator of a window of time slabs, distributed over the process grid.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! The slabs n = 1, 2, … of a [`Window`] form the block-bidiagonal system (Lu)ₙ = Aₙuₙ − Bₙuₙ₋₁ = fₙ. A
//! [`SpaceTimeOperator`] stores L in one of two forms:
//!
//! | Form | Aₙ | Applies to |
//! |---|---|---|
//! | Kronecker | Mx ⊗ Kt + Kx ⊗ Mt, never formed | a domain at rest with coefficients that are constant in time |
//! | Assembled | a band matrix in time for each nonzero in space | every problem |
//!
//! [`SpatialMatrices`] holds the mass matrix Mx and the stiffness matrix Kx, as a stencil or in compressed sparse
//! rows. A [`DofDistribution`] says which rank owns which rows. A [`Version`] or an [`OperatorVersion`] tells a
//! cache whether the values that it was built from are still the same.

mod distribution;
mod mass_stiffness;
mod size;
mod space_time_operator;
mod spatial_matrices;
mod version;
mod window;

pub use distribution::DofDistribution;
pub use mass_stiffness::MassStiffness;
pub use size::{DOUBLE_BYTES, SINGLE_BYTES, SystemSize};
pub use space_time_operator::{AssembledMatrices, OperatorStorage, ResidualScaling, SpaceTimeOperator};
pub use spatial_matrices::{SpatialMatrices, SpatialStorage};
pub use version::{OperatorVersion, Version};
pub use window::Window;
