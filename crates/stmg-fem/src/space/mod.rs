//! Function spaces in space: their functions, their cells in batches, and how their DoFs are spread over the ranks.

pub mod batch;
pub mod bisection;
pub mod box_arrays;
pub mod box_layout;
pub mod cell_list;
pub mod csr_layout;
pub mod dof_layout;
pub mod element_box;
pub mod face_batch;
pub mod find_faces;
pub mod function_space;
pub mod lagrange;
pub mod spline_interpolation;
pub mod splines;
pub mod strengths;
