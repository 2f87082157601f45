//! The wall time spent inside hypre.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// Wall time that this process has spent inside hypre.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Seconds {
    /// BoomerAMG's set-ups and cycles.
    pub amg: f64,
    /// Building and multiplying matrices.
    pub matrices: f64,
}

/// The totals since the process started.
pub fn seconds() -> Seconds {
    Seconds { amg: AMG.seconds(), matrices: MATRICES.seconds() }
}

pub(crate) static AMG: Clock = Clock { nanoseconds: AtomicU64::new(0) };
pub(crate) static MATRICES: Clock = Clock { nanoseconds: AtomicU64::new(0) };

pub(crate) struct Clock {
    nanoseconds: AtomicU64,
}

impl Clock {
    pub(crate) fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }

    fn seconds(&self) -> f64 {
        self.nanoseconds.load(Relaxed) as f64 * 1e-9
    }
}
