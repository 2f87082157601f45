//! The multigrid preconditioners for the system of a window of time slabs.
//!
//! This crate is internal to stmg: its interface may change in any release.

mod cycle;
mod smoother;
mod transfer;

pub use cycle::{
    BlockJacobiLevel, BlockJacobiMultigrid, MonolithicMultigrid, SmoothingWeights, WaveformCycle,
    WaveformLevel, WaveformMultigrid,
};
pub use smoother::{SparseSchwarzSmoother, SparseSubdomain, SubdomainDof};
pub use transfer::{SparseTransfer, SpatialTransfer, TensorTransfer, TimeTransfer, Update};
