//! The block distribution of consecutive items over ranks (in PETSc: a layout, with ownership ranges).

use std::ops::Range;

/// The items `0..n`, cut into nearly equal consecutive ranges. With fewer items than ranks, the last ranks
/// get none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockPartition {
    items: usize,
    active_ranks: usize,
}

impl BlockPartition {
    /// Distributes `items` over at most `ranks` ranks.
    pub fn new(items: usize, ranks: usize) -> Self {
        Self { items, active_ranks: ranks.min(items).max(1) }
    }

    /// The number of ranks that own items, but at least 1.
    pub fn active_ranks(&self) -> usize {
        self.active_ranks
    }

    /// The items that a rank owns.
    pub fn range(&self, rank: usize) -> Range<usize> {
        let start = |rank: usize| {
            (self.items as u128 * rank.min(self.active_ranks) as u128 / self.active_ranks as u128) as usize
        };
        start(rank)..start(rank + 1)
    }

    /// The rank that owns an item.
    pub fn owner(&self, item: usize) -> usize {
        (((item as u128 + 1) * self.active_ranks as u128 - 1) / self.items as u128) as usize
    }

    /// The largest number of items on any rank.
    pub fn max_len(&self) -> usize {
        self.items.div_ceil(self.active_ranks)
    }
}
