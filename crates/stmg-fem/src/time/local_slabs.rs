//! A rank's share of the slabs that are solved at once.

use std::ops::Range;

use stmg_parallel::{BlockPartition, Comm};

use crate::time::timeline::{Slab, Timeline};

/// The slabs of one window, and those of them that this rank holds. Indices count from the first slab of the run.
pub struct LocalSlabs {
    /// The indices of all slabs of the window.
    pub window: Range<usize>,
    /// The indices of this rank's slabs. There are none if the window has fewer slabs than there are ranks along time.
    pub own: Range<usize>,
    /// This rank's slabs.
    pub slabs: Vec<Slab>,
    /// The slab before this rank's first, if it is in the window.
    pub previous: Option<Slab>,
    /// The first slab of the window.
    pub window_first: Slab,
    /// The last slab of the window.
    pub window_last: Slab,
    /// Which rank along time holds which slabs, counted from the window's first.
    pub partition: BlockPartition,
}

impl LocalSlabs {
    /// Shares the slabs of a `window` evenly among the ranks `along_time`.
    pub fn new(timeline: &Timeline, window: Range<usize>, along_time: &Comm) -> Self {
        let partition = BlockPartition::new(window.len(), along_time.size());
        let share = partition.range(along_time.rank());
        let own = window.start + share.start..window.start + share.end;
        Self {
            slabs: own.clone().map(|index| timeline.slab(index)).collect(),
            previous: (!own.is_empty() && own.start > window.start).then(|| timeline.slab(own.start - 1)),
            window_first: timeline.slab(window.start),
            window_last: timeline.slab(window.end - 1),
            window,
            own,
            partition,
        }
    }

    /// Whether this rank holds no slab.
    pub fn is_idle(&self) -> bool {
        self.own.is_empty()
    }

    /// Whether this rank holds the first slab of the run.
    pub fn starts_run(&self) -> bool {
        self.own.contains(&0)
    }

    /// Whether this rank holds the first slab of the window.
    pub fn starts_window(&self) -> bool {
        self.own.contains(&self.window.start)
    }

    /// Whether this rank holds the last slab of the window.
    pub fn ends_window(&self) -> bool {
        self.own.contains(&(self.window.end - 1))
    }
}
