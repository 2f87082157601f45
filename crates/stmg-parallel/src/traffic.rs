//! Counters of this process's communication, for the report. Messages sent by hypre are not counted.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static MESSAGES: AtomicU64 = AtomicU64::new(0);
static BYTES: AtomicU64 = AtomicU64::new(0);
static REDUCTIONS: AtomicU64 = AtomicU64::new(0);

pub(crate) fn count_message(bytes: usize) {
    MESSAGES.fetch_add(1, Relaxed);
    BYTES.fetch_add(bytes as u64, Relaxed);
}

pub(crate) fn count_reduction() {
    REDUCTIONS.fetch_add(1, Relaxed);
}

/// The totals since the process started: \[messages sent, bytes sent, reductions\].
pub fn traffic() -> [f64; 3] {
    [&MESSAGES, &BYTES, &REDUCTIONS].map(|counter| counter.load(Relaxed) as f64)
}
