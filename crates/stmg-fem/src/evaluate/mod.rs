//! Work at the quadrature points of a batch: the geometry, differential operators, integrands, and the loop over cells.

pub mod cell_loop;
pub mod differential_operator;
pub mod element_vector;
pub mod face_basis;
pub mod geometry;
pub mod ordered_tasks;
pub mod qdata;
