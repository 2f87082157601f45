//! Counts of what this process has sent. What hypre sends is not among them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static COUNTS: [AtomicU64; 3] = [const { AtomicU64::new(0) }; 3];

pub(crate) fn count_message(bytes: usize) {
    COUNTS[0].fetch_add(1, Relaxed);
    COUNTS[1].fetch_add(bytes as u64, Relaxed);
}

pub(crate) fn count_reduction() {
    COUNTS[2].fetch_add(1, Relaxed);
}

/// The messages so far, their bytes, and the reductions.
pub fn traffic() -> [f64; 3] {
    COUNTS.each_ref().map(|count| count.load(Relaxed) as f64)
}
