//! Solvers for the system Lx = b of a window of time slabs that need nothing but its entries.
//!
//! This crate is internal to stmg: its interface may change in any release.
//!
//! [`Gmres`] iterates on a `SpaceTimeOperator` with any [`Preconditioner`]. Two preconditioners are here:
//! [`DirectSolver`], a sparse LU of each slab, and [`WindowAmg`], BoomerAMG on the whole window. The geometric
//! multigrid cycles are in `stmg-multigrid`, which builds on [`BlockDiagonalAmg`] and [`SparseLu`].

mod amg;
mod assembled_rows;
mod direct;
mod gmres;
pub mod memory;
mod preconditioner;
mod sparse_lu;

pub use amg::{BlockDiagonalAmg, WindowAmg};
pub use direct::DirectSolver;
pub use gmres::{Convergence, Gmres, SolverControl, Status};
pub use preconditioner::Preconditioner;
pub use sparse_lu::SparseLu;
