//! Prolongation P and restriction Pᵀ of space-time vectors between two levels.

mod interface;
mod sparse;
mod tensor;
mod time;

pub use interface::{SpatialTransfer, Update};
pub use sparse::SparseTransfer;
pub use tensor::TensorTransfer;
pub use time::TimeTransfer;
