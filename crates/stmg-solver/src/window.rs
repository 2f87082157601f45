//! The slabs that are solved at once, as one rank sees them.

use std::sync::Arc;

use stmg_kernels::{Real, SlabMatrices, SpaceTimeVector, TimeAxis, TimeMatrices};
use stmg_parallel::{BlockPartition, ProcessGrid};

/// Consecutive slabs on one spatial mesh, shared along the time direction of the process grid.
#[derive(Clone)]
pub struct Window {
    /// The ranks.
    pub grid: ProcessGrid,
    /// Which rank along time holds which slabs, counted from the window's first.
    pub shares: BlockPartition,
    /// Kt and Mt of this rank's slabs. Equal slabs share one allocation.
    pub slabs: Vec<Arc<TimeMatrices>>,
    /// Their Aₙ and Bₙ, if those are not made of Mx and Kx, which then only precondition.
    pub matrices: Option<Arc<SlabMatrices>>,
}

impl Window {
    /// The number of this rank's coefficients in time.
    pub fn time_dofs(&self) -> usize {
        self.slabs.iter().map(|slab| slab.time_dofs()).sum()
    }

    /// The rank along time that holds the slab before this rank's first, within the window.
    pub fn earlier(&self) -> Option<usize> {
        self.grid.time.rank().checked_sub(1).filter(|_| !self.slabs.is_empty())
    }

    /// The rank along time that holds the slab after this rank's last, within the window.
    pub fn later(&self) -> Option<usize> {
        Some(self.grid.time.rank() + 1).filter(|&rank| rank < self.shares.active_ranks())
    }

    /// This rank's matrices in time, with Kt and Nt times the first of `scales` and Mt times the second.
    pub(crate) fn axis<R: Real>(&self, scales: [f64; 2]) -> TimeAxis<R> {
        TimeAxis::new(&self.slabs, self.earlier().is_some(), scales)
    }

    /// Brings the earlier rank's last time DoF into the lead time DoF of `x`.
    pub fn pass_on<R: Real>(&self, x: &mut SpaceTimeVector<R>) {
        if !self.slabs.is_empty() {
            let (lead, last) = x.inflow_and_last();
            self.grid
                .time
                .send_receive(self.later().map(|rank| (rank, last)), self.earlier().map(|rank| (rank, lead)));
        }
    }
}
