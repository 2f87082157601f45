//! Matrices and right-hand sides. Each is one loop over batches of cells, whatever the mesh and the storage.

pub mod assembler;
pub(crate) mod element_matrices;
mod inflow;
mod loads;
pub mod moments;
mod residual;
mod slab_matrices;
pub mod spatial_matrices;
