//! The wall time spent inside hypre.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// Wall time that this process has spent inside hypre.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Seconds {
    /// The time in BoomerAMG's set-ups and cycles.
    pub amg: f64,
    /// The time for building and multiplying matrices.
    pub matrices: f64,
}

/// The totals since the process started.
pub fn seconds() -> Seconds {
    Seconds { amg: AMG.seconds(), matrices: MATRICES.seconds() }
}

pub(crate) static AMG: Timer = Timer { nanoseconds: AtomicU64::new(0) };
pub(crate) static MATRICES: Timer = Timer { nanoseconds: AtomicU64::new(0) };

/// Accumulated wall time.
pub(crate) struct Timer {
    nanoseconds: AtomicU64,
}

impl Timer {
    /// Runs `work`, and adds its duration to the timer.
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
