//! A model of the time that a run takes on its busiest rank, by which the planner compares process grids.
//!
//! The unit is the time to solve for one unknown, over all iterations. That is about 0.1 µs on one patch. A network is
//! taken to carry 2 GB/s for each core, and to need 2 µs for a round of messages. `docs/scaling.md` states the model.

use stmg_operator::SystemSize;

/// For each DoF in space, the set-up that every rank along time does for itself.
const OWN_SETUP: f64 = 12.0;
/// For each DoF in space, the set-up that the ranks along time share: integrals, and the levels of multigrid.
const SHARED_SETUP: f64 = 28.0;
/// For each entry of Mx and Kx, the sum with which they pool that set-up: 16 bytes, which travel twice.
const POOLING: f64 = 0.16;
/// The factor by which the scan along time raises the work on an unknown.
const SCAN_FACTOR: f64 = 1.1;
/// What the halos add for each ghost unknown, which they pack, send and unpack several times in each iteration.
const HALO: f64 = 1.0;
/// One round of messages.
const ROUND: f64 = 20.0;
/// The iterations of a window.
const ITERATIONS: f64 = 6.0;
/// The halo exchanges, and the scans, on one level in one iteration.
const HALOS_PER_LEVEL: f64 = 5.0;
const SCANS_PER_LEVEL: f64 = 2.0;

/// How the slabs of a run are laid out on a process grid.
pub(super) struct Layout {
    pub space_ranks: usize,
    pub time_ranks: usize,
    pub windows: usize,
    /// The most slabs that a rank has in one window.
    pub slabs_per_rank: usize,
}

/// The time of a run with a `layout`, whose busiest rank has a system of this `size`.
pub(super) fn run_time(size: &SystemSize, layout: &Layout) -> f64 {
    let [space_ranks, time_ranks, windows] =
        [layout.space_ranks, layout.time_ranks, layout.windows].map(|count| count as f64);
    let has_halos = f64::from(layout.space_ranks > 1);
    let has_scans = layout.time_ranks > 1;
    let pooling = if has_scans { POOLING * size.row_entries } else { 0.0 };
    let setup = OWN_SETUP + SHARED_SETUP / time_ranks + pooling;
    let ghosts = has_halos * (size.local_dofs - size.global_dofs / space_ranks).max(0.0);
    let per_time_dof = size.local_dofs * if has_scans { SCAN_FACTOR } else { 1.0 } + HALO * ghosts;
    let levels = (size.global_dofs.log2() / f64::from(size.dimension) - 1.0).max(1.0);
    let rounds = levels * (HALOS_PER_LEVEL * has_halos + SCANS_PER_LEVEL * time_ranks.log2().ceil());
    size.local_dofs * setup
        + windows * (size.time_dofs(layout.slabs_per_rank) * per_time_dof + ITERATIONS * rounds * ROUND)
}
