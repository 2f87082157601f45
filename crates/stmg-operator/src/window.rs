//! The time slabs that are solved at once, as one rank sees them.

use std::ops::Range;
use std::sync::Arc;

use stmg_kernels::{Real, SpaceTimeVector, TimeAxis, TimeMatrices};
use stmg_parallel::{BlockPartition, ProcessGrid};

use crate::mass_stiffness::MassStiffness;

/// Consecutive slabs on one spatial mesh, distributed along the time direction of the process grid.
#[derive(Clone)]
pub struct Window {
    /// The ranks.
    pub grid: ProcessGrid,
    /// Which rank along time holds which slabs, counted from the window's first.
    pub partition: BlockPartition,
    /// Kt and Mt of each of this rank's slabs. Slabs that share an allocation also share their factorisations.
    pub time_matrices: Vec<Arc<TimeMatrices>>,
}

impl Window {
    /// The number of time DoFs on this rank.
    pub fn time_dofs(&self) -> usize {
        self.time_matrices.iter().map(|slab| slab.time_dofs()).sum()
    }

    /// The time DoFs of each of this rank's slabs, as positions in its vectors.
    pub fn slab_time_dofs(&self) -> impl Iterator<Item = Range<usize>> {
        self.time_matrices.iter().scan(0, |end, slab| {
            let start = *end;
            *end += slab.time_dofs();
            Some(start..*end)
        })
    }

    /// The number of slabs on this rank.
    pub fn local_slabs(&self) -> usize {
        self.time_matrices.len()
    }

    /// Whether this rank holds no slab, because the window has fewer slabs than there are ranks along time.
    pub fn is_idle(&self) -> bool {
        self.time_matrices.is_empty()
    }

    /// The rank along time that holds the slab before this rank's first, if that slab is in the window.
    pub fn previous_rank(&self) -> Option<usize> {
        self.grid.time.rank().checked_sub(1).filter(|_| !self.is_idle())
    }

    /// The rank along time that holds the slab after this rank's last, if that slab is in the window.
    pub fn next_rank(&self) -> Option<usize> {
        Some(self.grid.time.rank() + 1).filter(|&rank| rank < self.partition.active_ranks())
    }

    /// The time matrices of this rank's slabs end to end, in the form that the kernels take. The matrices that
    /// multiply Mx (Kt and Nt) are scaled by `scales.mass`, and those that multiply Kx by `scales.stiffness`.
    pub fn time_axis<R: Real>(&self, scales: MassStiffness) -> TimeAxis<R> {
        TimeAxis::new(&self.time_matrices, self.previous_rank().is_some(), scales.into())
    }

    /// Copies the last time DoF of `x` on the previous rank along time into the inflow of `x` on this rank.
    /// Collective along time.
    pub fn update_inflow<R: Real>(&self, x: &mut SpaceTimeVector<R>) {
        if self.is_idle() {
            return;
        }
        let (inflow, last) = x.inflow_and_last();
        let send = self.next_rank().map(|rank| (rank, last));
        let receive = self.previous_rank().map(|rank| (rank, inflow));
        self.grid.time.send_receive(send, receive);
    }
}
