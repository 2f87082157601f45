//! Which rank owns which points of a tensor grid.

use std::array::from_fn;

use stmg_kernels::Region;

use crate::Shares;

/// A part is no thinner than this, or than the halo: below that, ranks are better left idle.
const THINNEST: usize = 4;

/// A region cut into boxes, one for each of the first ranks. Any rank can work out any other's box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    region: Region,
    cuts: [Shares; 3],
}

impl Partition {
    /// Cuts `region` for at most `ranks`, so that the largest box with a halo of `halo` is smallest.
    pub fn new(region: Region, ranks: usize, halo: usize) -> Self {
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
        Self { region, cuts: from_fn(|a| Shares::new(size[a], best[a])) }
    }

    /// All points.
    pub fn region(&self) -> Region {
        self.region
    }

    /// The number of ranks that own a box.
    pub fn owners(&self) -> usize {
        self.places().len()
    }

    /// The size of the largest box, with a halo of `halo`.
    pub fn largest(&self, halo: usize) -> [usize; 3] {
        from_fn(|a| self.cuts[a].largest() + halo * (self.cuts[a].holders() - 1).min(2))
    }

    /// The grid of boxes.
    fn places(&self) -> Region {
        Region::whole(self.cuts.map(|cuts| cuts.holders()))
    }

    fn box_at(&self, place: [usize; 3]) -> Region {
        Region::from_ranges(|a| {
            let share = self.cuts[a].of(place[a]);
            self.region.lower[a] + share.start..self.region.lower[a] + share.end
        })
    }

    fn place_of(&self, point: [usize; 3]) -> [usize; 3] {
        from_fn(|a| self.cuts[a].holder(point[a] - self.region.lower[a]))
    }

    /// The points of a rank.
    pub fn owned(&self, rank: usize) -> Region {
        let [nx, ny, _] = self.places().size();
        if rank < self.owners() {
            self.box_at([rank % nx, rank / nx % ny, rank / nx / ny])
        } else {
            Region::default()
        }
    }

    /// The ranks that own points of `wanted`, each with those points.
    pub fn split(&self, wanted: &Region) -> Vec<(usize, Region)> {
        let wanted = wanted.intersect(&self.region);
        if wanted.is_empty() {
            return Vec::new();
        }
        let (first, last) = (self.place_of(wanted.lower), self.place_of(wanted.upper.map(|i| i - 1)));
        let places = Region::from_ranges(|a| first[a]..last[a] + 1);
        places
            .points()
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
    pub fn numbers(&self, wanted: &Region) -> Vec<u64> {
        let mut numbers = vec![0; wanted.len()];
        for (rank, part) in self.split(wanted) {
            let (owned, start) = (self.owned(rank), self.start(rank));
            part.points()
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
        let region = Region { lower: [1, 0, 1], upper: [14, 9, 20] };
        for ranks in [1, 2, 3, 7, 12, 500] {
            let partition = Partition::new(region, ranks, 2);
            let numbers = partition.numbers(&region);
            let listed = (0..ranks).flat_map(|rank| partition.owned(rank).points());
            assert!(listed.map(|point| numbers[region.offset(point)]).eq(0..region.len() as u64));
            assert!(partition.owners() <= ranks && partition.owners() >= ranks.min(6));
        }
    }

    #[test]
    fn the_papers_largest_run_uses_nearly_all_ranks() {
        let partition = Partition::new(Region::whole([255; 3]), 2048, 1);
        assert!(partition.owners() > 1900, "{partition:?}");
    }
}
