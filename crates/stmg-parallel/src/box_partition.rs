//! Which rank owns which points of a tensor grid.

use std::array::from_fn;

use stmg_kernels::IndexBox;

use crate::BlockPartition;

/// A part is no thinner than this, or than the halo: below that, ranks are better left idle.
const THINNEST: usize = 4;

/// A region cut into boxes, one for each of the first ranks. Any rank can work out any other's box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BoxPartition {
    region: IndexBox,
    cuts: [BlockPartition; 3],
}

impl BoxPartition {
    /// Cuts `region` for at most `ranks`, so that the largest box with a halo of `halo` is smallest.
    pub fn new(region: IndexBox, ranks: usize, halo: usize) -> Self {
        let size = region.size();
        let most = size.map(|n| if region.is_empty() { 1 } else { (n / THINNEST.max(halo)).max(1) });
        let cost = |counts: [usize; 3]| -> f64 {
            // A halo in a faster direction costs more, as the kernels run through it.
            let width = |a: usize| {
                size[a].div_ceil(counts[a]) as f64
                    + (halo * (counts[a] - 1).min(2)) as f64 * [1.2, 1.1, 1.0][a]
            };
            (0..3).map(width).product()
        };
        let mut best = [1; 3];
        for z in 1..=most[2].min(ranks) {
            for y in 1..=most[1].min(ranks / z) {
                let counts = [most[0].min(ranks / z / y), y, z];
                if cost(counts) < cost(best) {
                    best = counts;
                }
            }
        }
        Self { region, cuts: from_fn(|a| BlockPartition::new(size[a], best[a])) }
    }

    /// All points.
    pub fn index_box(&self) -> IndexBox {
        self.region
    }

    /// The number of ranks that own a box.
    pub fn active_ranks(&self) -> usize {
        self.places().len()
    }

    /// The size of the largest box, with a halo of `halo`.
    pub fn max_size(&self, halo: usize) -> [usize; 3] {
        from_fn(|a| self.cuts[a].max_len() + halo * (self.cuts[a].active_ranks() - 1).min(2))
    }

    /// The grid of boxes.
    fn places(&self) -> IndexBox {
        IndexBox::whole(self.cuts.map(|cuts| cuts.active_ranks()))
    }

    fn box_at(&self, place: [usize; 3]) -> IndexBox {
        IndexBox::from_ranges(|a| {
            let share = self.cuts[a].range(place[a]);
            self.region.lower[a] + share.start..self.region.lower[a] + share.end
        })
    }

    fn place_of(&self, point: [usize; 3]) -> [usize; 3] {
        from_fn(|a| self.cuts[a].owner(point[a] - self.region.lower[a]))
    }

    /// The points of a rank.
    pub fn owned(&self, rank: usize) -> IndexBox {
        let [nx, ny, _] = self.places().size();
        if rank < self.active_ranks() {
            self.box_at([rank % nx, rank / nx % ny, rank / nx / ny])
        } else {
            IndexBox::default()
        }
    }

    /// The ranks that own points of `wanted`, each with those points.
    pub fn split(&self, wanted: &IndexBox) -> Vec<(usize, IndexBox)> {
        let wanted = wanted.intersect(&self.region);
        if wanted.is_empty() {
            return Vec::new();
        }
        let (first, last) = (self.place_of(wanted.lower), self.place_of(wanted.upper.map(|i| i - 1)));
        let places = IndexBox::from_ranges(|a| first[a]..last[a] + 1);
        places
            .indices()
            .map(|place| (self.places().offset(place), self.box_at(place).intersect(&wanted)))
            .collect()
    }

    /// The number of points that the ranks before `rank` own.
    pub fn start(&self, rank: usize) -> u64 {
        let owned = self.owned(rank);
        let [nx, ny, nz] = self.region.size().map(|n| n as u64);
        if owned.is_empty() {
            return nx * ny * nz;
        }
        let [x, y, z] = from_fn(|a| (owned.lower[a] - self.region.lower[a]) as u64);
        let [_, height, depth] = owned.size().map(|n| n as u64);
        z * nx * ny + depth * (y * nx + height * x)
    }

    /// For each point of `wanted`, which lies inside the region, its number when the ranks' points are
    /// listed one rank after another.
    pub fn contiguous_numbers(&self, wanted: &IndexBox) -> Vec<u64> {
        let mut numbers = vec![0; wanted.len()];
        for (rank, part) in self.split(wanted) {
            let (owned, start) = (self.owned(rank), self.start(rank));
            part.indices()
                .for_each(|point| numbers[wanted.offset(point)] = start + owned.offset(point) as u64);
        }
        numbers
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_tile_the_region_and_number_it_rank_by_rank() {
        let region = IndexBox { lower: [1, 0, 1], upper: [14, 9, 20] };
        for ranks in [1, 2, 3, 7, 12, 500] {
            let partition = BoxPartition::new(region, ranks, 2);
            let numbers = partition.contiguous_numbers(&region);
            let listed = (0..ranks).flat_map(|rank| partition.owned(rank).indices());
            assert!(listed.map(|point| numbers[region.offset(point)]).eq(0..region.len() as u64));
            assert!(partition.active_ranks() <= ranks && partition.active_ranks() >= ranks.min(6));
        }
    }

    #[test]
    fn the_papers_largest_run_uses_nearly_all_ranks() {
        let partition = BoxPartition::new(IndexBox::whole([255; 3]), 2048, 1);
        assert!(partition.active_ranks() > 1900, "{partition:?}");
    }
}
