//! The arithmetic kernels of stmg. This crate is internal: its interface may change in any release.
//!
//! # Notation
//!
//! Mx and Kx are the mass and stiffness matrices in space. On one slab, Kt is the matrix of the time
//! derivative and Mt is the mass matrix in time. Nt couples a slab to the end of the slab before it. The
//! space-time operator is L = Mx ⊗ (Kt − Nt) + Kx ⊗ Mt. A pair `[R; 2]` is always ordered like (Mx, Kx):
//! it holds either their entries or their factors.
//!
//! # Storage order
//!
//! A [`SpaceTimeVector`] holds one array of spatial degrees of freedom (DoFs) for each *time DoF*, that is,
//! for each basis function in time. On a structured grid that array covers an [`IndexBox`], with the first
//! direction fastest. The structured kernels put spatial DoFs in the SIMD lanes, so their speed does not
//! depend on how many slabs a rank holds.
//!
//! # Contents
//!
//! | Task | Structured grid | Unstructured mesh |
//! |---|---|---|
//! | Storage of Mx and Kx | [`Stencil`] | [`CsrMatrix`] |
//! | Residual b − Lx | [`StencilResidual`] | [`CsrProduct`], [`SlabMatrices`] |
//! | Transfer between levels | [`Kronecker`] | [`CsrProduct`] |
//! | Smoother | [`SchwarzSmoother`] | [`SchwarzSmoother`], [`Ilu0`], [`Ilut`] |
//!
//! The instruction set is chosen at run time, see [`instruction_set`]. The tests compare each kernel with
//! a plain loop.
//!
//! # Subnormal numbers
//!
//! Many processors are much slower on subnormal numbers, and the heat equation produces them: modes decay
//! exponentially in time, and residuals decay away from a local source. Rust requires the default
//! floating-point environment, so the processor's flush-to-zero mode cannot be used. Instead, values below
//! [`Real::FLUSH_THRESHOLD`] are set to zero where they arise: in the recurrences in time, in residuals, and
//! in [`vector::assign_scaled`]. Callers must therefore scale single-precision residuals to a norm near 1.

mod band;
mod buffer;
mod csr;
mod csr_product;
mod decay;
mod disjoint_sets;
mod dispatch;
mod eigenbasis;
mod fdm;
mod fdm_transform;
mod gemm;
mod ilu0;
mod ilut;
mod index_box;
mod kronecker;
mod prefetch;
mod real;
mod runs;
mod shared_vector;
mod slab_lu;
mod slab_matrices;
mod smoother;
mod space_time_vector;
mod stencil;
mod stencil_product;
mod stencil_residual;
mod time_axis;
mod time_solve;
mod transpose;
pub mod vector;

pub use band::BandMatrix;
pub use buffer::Buffer;
pub use csr::{CsrMatrix, SparsityPattern};
pub use csr_product::{Addend, CsrProduct};
pub use decay::Decay;
pub use disjoint_sets::DisjointSets;
pub use dispatch::{instruction_set, multiply_add_peak, vectorized};
pub use eigenbasis::Eigenbasis;
pub use fdm::{FdmSolver, MODE_GROUP};
pub use ilu0::Ilu0;
pub use ilut::Ilut;
pub use index_box::IndexBox;
pub use kronecker::Kronecker;
pub use real::Real;
pub use slab_matrices::SlabMatrices;
pub use smoother::{SchwarzSmoother, SmoothingStep};
pub use space_time_vector::{SpaceTimeVector, VectorShape};
pub use stencil::{SpatialMatrix, Stencil};
pub use stencil_residual::{OwnedRows, StencilResidual};
pub use time_axis::{TimeAxis, TimeMatrices};
