//! A discrete solution: on the slabs of a window, and at the end of one slab.

pub mod trace;
pub mod window_solution;
