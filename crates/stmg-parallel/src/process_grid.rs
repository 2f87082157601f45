//! The cₓ × cₜ process grid, and how slabs are shared along it.

use std::ops::Range;

use crate::Comm;

/// All ranks, arranged so that neighbours in the world share the same slabs.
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
    /// Arranges `world` with `space` ranks to a slab, which must divide its size.
    pub fn new(world: &Comm, space: usize) -> Self {
        assert!(world.size().is_multiple_of(space));
        Self {
            world: world.clone(),
            space: world.split(world.rank() / space),
            time: world.split(world.rank() % space),
        }
    }
}

/// Items in a row, cut into nearly equal shares. With fewer items than ranks, the last ranks get none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockPartition {
    items: usize,
    holders: usize,
}

impl BlockPartition {
    /// `items` for `ranks`.
    pub fn new(items: usize, ranks: usize) -> Self {
        Self { items, holders: ranks.min(items).max(1) }
    }

    /// The number of ranks that get a share.
    pub fn active_ranks(&self) -> usize {
        self.holders
    }

    /// The items of a rank.
    pub fn range(&self, rank: usize) -> Range<usize> {
        let start = |rank: usize| {
            (self.items as u128 * rank.min(self.holders) as u128 / self.holders as u128) as usize
        };
        start(rank)..start(rank + 1)
    }

    /// The rank that holds an item.
    pub fn owner(&self, item: usize) -> usize {
        (((item as u128 + 1) * self.holders as u128 - 1) / self.items as u128) as usize
    }

    /// The most items that any rank holds.
    pub fn max_len(&self) -> usize {
        self.items.div_ceil(self.holders)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_has_the_holder_whose_share_it_is_in() {
        for (items, ranks) in [(1, 1), (5, 3), (3, 7), (100, 8), (17, 17)] {
            let shares = BlockPartition::new(items, ranks);
            let holders: Vec<_> = (0..ranks).flat_map(|rank| shares.range(rank).map(move |_| rank)).collect();
            assert_eq!(holders, (0..items).map(|item| shares.owner(item)).collect::<Vec<_>>());
            assert_eq!((0..ranks).map(|rank| shares.range(rank).len()).max(), Some(shares.max_len()));
        }
    }
}
