//! The arithmetic kernels of stmg. This crate is internal: its interface may change in any release.
//!
//! # Storage order
//!
//! A space-time vector is a stack of [`Planes`], one per coefficient in time. A plane lists a
//! [`Region`] of spatial coefficients with the first direction fastest, or any list of them.
//! On a grid, kernels run their vector
//! lanes along space, so their speed does not depend on how many slabs a rank holds.
//!
//! The instruction set is chosen at run time, see [`instruction_set`]. The tests hold each kernel
//! equal to a plain loop.

mod band;
mod block;
mod buffer;
mod dispatch;
mod gemm;
mod incomplete;
mod kronecker;
mod modes;
mod planes;
mod prefetch;
mod real;
mod region;
mod residual;
mod runs;
mod slab_matrices;
mod smoother;
mod sparse;
mod sparse_product;
mod stencil;
mod time_axis;
mod time_lines;
mod transpose;
pub mod vector;

pub use band::Band;
pub use block::{Block, MODE_GROUP};
pub use buffer::Buffer;
pub use dispatch::{flush_subnormals, instruction_set, multiply_add_peak, vectorized};
pub use incomplete::Incomplete;
pub use kronecker::Kronecker;
pub use modes::AxisModes;
pub use planes::{Planes, Shape};
pub use real::Real;
pub use region::Region;
pub use residual::{OwnedPoints, Residual};
pub use slab_matrices::SlabMatrices;
pub use smoother::{Scan, Smoother};
pub use sparse::{Pattern, Sparse};
pub use sparse_product::{Addend, SparseProduct};
pub use stencil::{Matrix, Stencil};
pub use time_axis::{TimeAxis, TimeSlab};
