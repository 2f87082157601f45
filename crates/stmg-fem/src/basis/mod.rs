//! Basis functions at quadrature points, and sum factorisation over them.

pub mod batch_basis;
pub mod derivative;
pub mod lanes;
pub mod mapping;
pub mod point_arrays;
pub mod table;
