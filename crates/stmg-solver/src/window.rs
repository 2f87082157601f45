//! The slabs that are solved at once, as one rank sees them.

use std::sync::Arc;

use stmg_kernels::{Planes, Real, SlabMatrices, TimeAxis, TimeSlab};
use stmg_parallel::{Grid, Shares};

/// Consecutive slabs on one spatial mesh, shared along the time direction of the process grid.
#[derive(Clone)]
pub struct Window {
    /// The ranks.
    pub grid: Grid,
    /// Which rank along time holds which slabs, counted from the window's first.
    pub shares: Shares,
    /// Kt and Mt of this rank's slabs. Equal slabs share one allocation.
    pub slabs: Vec<Arc<TimeSlab>>,
    /// Their Aₙ and Bₙ, if those are not made of Mx and Kx, which then only precondition.
    pub matrices: Option<Arc<SlabMatrices>>,
}

impl Window {
    /// The number of this rank's coefficients in time.
    pub fn planes(&self) -> usize {
        self.slabs.iter().map(|slab| slab.planes()).sum()
    }

    /// The rank along time that holds the slab before this rank's first, within the window.
    pub fn earlier(&self) -> Option<usize> {
        self.grid.time.rank().checked_sub(1).filter(|_| !self.slabs.is_empty())
    }

    /// The rank along time that holds the slab after this rank's last, within the window.
    pub fn later(&self) -> Option<usize> {
        Some(self.grid.time.rank() + 1).filter(|&rank| rank < self.shares.holders())
    }

    /// This rank's matrices in time, with Kt and Nt times the first of `scales` and Mt times the second.
    pub(crate) fn axis<R: Real>(&self, scales: [f64; 2]) -> TimeAxis<R> {
        TimeAxis::new(&self.slabs, self.earlier().is_some(), scales)
    }

    /// Brings the earlier rank's last plane into the lead plane of `x`.
    pub fn pass_on<R: Real>(&self, x: &mut Planes<R>) {
        if !self.slabs.is_empty() {
            let (lead, last) = x.lead_and_last();
            self.grid
                .time
                .transfer(self.later().map(|rank| (rank, last)), self.earlier().map(|rank| (rank, lead)));
        }
    }
}
