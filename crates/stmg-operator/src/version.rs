//! Keys by which a cache tells whether matrices still have the values that it was built from.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use stmg_kernels::TimeMatrices;
use stmg_parallel::BlockPartition;

use crate::window::Window;

/// Identifies the values of stored matrices within one process, like PETSc's object state.
///
/// Matrices get a new version when they are created or changed. A clone keeps the version of its original.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(u64);

impl Version {
    /// A version that differs from all earlier ones.
    pub(crate) fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// Identifies the values of one rank's part of a space-time operator.
///
/// The matrices in time are small and are compared by value. So two windows of equal slabs on the same spatial
/// matrices have equal versions, and can share a preconditioner.
#[derive(Clone, Debug, PartialEq)]
pub struct OperatorVersion {
    storage: Version,
    partition: BlockPartition,
    time_matrices: Vec<Arc<TimeMatrices>>,
}

impl OperatorVersion {
    /// The version of an operator on a `window` whose spatial or assembled matrices have the version `storage`.
    pub(crate) fn new(storage: Version, window: &Window) -> Self {
        Self { storage, partition: window.partition, time_matrices: window.time_matrices.clone() }
    }
}
