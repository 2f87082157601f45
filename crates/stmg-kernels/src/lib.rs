//! The arithmetic kernels of stmg. This crate is internal: its interface may change in any release.
//!
//! # Storage order
//!
//! A space-time vector is a stack of [`SpaceTimeVector`], one per coefficient in time. A time DoF lists a
//! [`IndexBox`] of spatial coefficients with the first direction fastest, or any list of them.
//! On a grid, kernels run their vector
//! lanes along space, so their speed does not depend on how many slabs a rank holds.
//!
//! The instruction set is chosen at run time, see [`instruction_set`]. The tests hold each kernel
//! equal to a plain loop.

mod band;
mod buffer;
mod csr;
mod csr_product;
mod dispatch;
mod eigenbasis;
mod fdm;
mod gemm;
mod ilu0;
mod index_box;
mod kronecker;
mod prefetch;
mod real;
mod runs;
mod slab_matrices;
mod smoother;
mod space_time_vector;
mod stencil;
mod stencil_residual;
mod time_axis;
mod time_lines;
mod transpose;
pub mod vector;

pub use band::BandMatrix;
pub use buffer::Buffer;
pub use csr::{CsrMatrix, SparsityPattern};
pub use csr_product::{Addend, CsrProduct};
pub use dispatch::{flush_subnormals, instruction_set, multiply_add_peak, vectorized};
pub use eigenbasis::Eigenbasis;
pub use fdm::{FdmSolver, MODE_GROUP};
pub use ilu0::Ilu0;
pub use index_box::IndexBox;
pub use kronecker::Kronecker;
pub use real::Real;
pub use slab_matrices::SlabMatrices;
pub use smoother::{Scan, SchwarzSmoother};
pub use space_time_vector::{SpaceTimeVector, VectorShape};
pub use stencil::{SpatialMatrix, Stencil};
pub use stencil_residual::{OwnedRows, StencilResidual};
pub use time_axis::{TimeAxis, TimeMatrices};
