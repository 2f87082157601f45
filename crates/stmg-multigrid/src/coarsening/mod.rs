//! Coarse spaces, their prolongations P, and their Galerkin matrices PᵀAP.
//!
//! Splines lose every other knot, then go down to degree 1. Quadratic elements go down to linear ones. Below that,
//! BoomerAMG chooses the coarse spaces. Simplices in space and time have tensor grids below them.

pub(crate) mod algebraic;
pub(crate) mod background_grid;
pub(crate) mod csr_galerkin;
pub(crate) mod directions;
mod groups;
pub(crate) mod lagrange;
pub(crate) mod patches;
pub(crate) mod prolongation;
pub(crate) mod stencil_galerkin;
pub(crate) mod structured;
