//! The values of the constrained DoFs: those on Dirichlet sides, and those at the start if it is imposed strongly.

pub(crate) mod box_faces;
mod interpolation;
mod projection;
pub mod values;
