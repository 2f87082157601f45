//! The shape of a process grid, as `--grids` and `series.json` give it.

use serde::{Deserialize, Serialize};

/// The largest number of ranks, which MPI counts in a 32-bit integer.
pub(super) const MAX_RANKS: u64 = i32::MAX as u64;

/// The numbers of ranks in space and in time. In JSON it is the list `[space, time]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(from = "[u64; 2]", into = "[u64; 2]")]
pub(in crate::cli) struct GridShape {
    pub space: u64,
    pub time: u64,
}

impl GridShape {
    /// Parses a text such as `4x2`, which means 4 ranks in space and 2 in time.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let count = |text: &str| text.trim().parse::<u32>().ok().map(u64::from);
        text.split_once(['x', 'X', '×'])
            .and_then(|(space, time)| Some(Self { space: count(space)?, time: count(time)? }))
            .filter(|grid| (1..=MAX_RANKS).contains(&grid.ranks()))
            .ok_or("write the ranks in space, an x and the ranks in time, such as 4x2")
    }

    /// Returns the total number of ranks.
    pub fn ranks(self) -> u64 {
        self.space * self.time
    }
}

impl From<[u64; 2]> for GridShape {
    fn from([space, time]: [u64; 2]) -> Self {
        Self { space, time }
    }
}

impl From<GridShape> for [u64; 2] {
    fn from(grid: GridShape) -> Self {
        [grid.space, grid.time]
    }
}
