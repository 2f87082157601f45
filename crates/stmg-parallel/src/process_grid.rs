//! The two-dimensional process grid: cₓ ranks in space times cₜ ranks in time.

use crate::Comm;

/// The communicators of the process grid. Space is the fast direction: consecutive ranks share their slabs.
#[derive(Clone)]
pub struct ProcessGrid {
    /// All ranks.
    pub world: Comm,
    /// The cₓ ranks that share this rank's slabs.
    pub space: Comm,
    /// The cₜ ranks that hold this rank's part of space.
    pub time: Comm,
}

impl ProcessGrid {
    /// The grid with all ranks of `world` in space, for work that sends nothing along time. Does not communicate.
    pub fn in_space(world: &Comm) -> Self {
        Self { world: world.clone(), space: world.clone(), time: Comm::alone() }
    }

    /// Arranges `world` with `space_ranks` ranks in space. That number must divide the size of `world`.
    pub fn new(world: &Comm, space_ranks: usize) -> Self {
        assert!(world.size().is_multiple_of(space_ranks));
        Self {
            world: world.clone(),
            space: world.split(world.rank() / space_ranks),
            time: world.split(world.rank() % space_ranks),
        }
    }
}
