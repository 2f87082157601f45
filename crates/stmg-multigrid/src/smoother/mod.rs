//! The set-up of the smoothers.

mod sparse_schwarz;

pub use sparse_schwarz::{SparseSchwarzSmoother, SparseSubdomain, SubdomainDof};
