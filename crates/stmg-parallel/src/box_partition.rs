//! The Cartesian decomposition of a structured grid into one box for each rank (like PETSc's DMDA).

use std::array::from_fn;

use stmg_kernels::IndexBox;

use crate::BlockPartition;

/// A box is at least this wide, and at least as wide as the ghost layer. Further ranks are left idle.
const MIN_BOX_WIDTH: usize = 4;

/// The relative cost of a ghost layer in each direction. The kernels compute across the ghosts of the faster
/// directions, so those cost more.
const GHOST_COST: [f64; 3] = [1.2, 1.1, 1.0];
/// What a cut across the first direction costs besides, in layers. Its ghosts are scattered over memory, and the smoother
/// pads the shorter rows to whole groups of SIMD lanes.
const ROW_CUT_COST: f64 = 4.0;

/// A box of DoFs, cut into one box for each of the first ranks. Any rank can compute any other rank's box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BoxPartition {
    index_box: IndexBox,
    axes: [BlockPartition; 3],
}

impl BoxPartition {
    /// Cuts `index_box` for at most `ranks` ranks, so that the largest box with its ghost layers costs least.
    pub fn new(index_box: IndexBox, ranks: usize, ghost_width: usize) -> Self {
        let size = index_box.size();
        let max_counts =
            size.map(|n| if index_box.is_empty() { 1 } else { (n / MIN_BOX_WIDTH.max(ghost_width)).max(1) });
        let cost = |counts: [usize; 3]| -> f64 {
            let width = |a: usize| {
                let cut_cost = ghost_width as f64 * GHOST_COST[a] + if a == 0 { ROW_CUT_COST } else { 0.0 };
                size[a].div_ceil(counts[a]) as f64 + (counts[a] - 1).min(2) as f64 * cut_cost
            };
            (0..3).map(width).product()
        };
        let mut best = [1; 3];
        for z in 1..=max_counts[2].min(ranks) {
            for y in 1..=max_counts[1].min(ranks / z) {
                // From three boxes on, more of them only lower the cost.
                let most = max_counts[0].min(ranks / z / y);
                for counts in [most, most.min(2), 1].map(|x| [x, y, z]) {
                    if cost(counts) < cost(best) {
                        best = counts;
                    }
                }
            }
        }
        Self { index_box, axes: from_fn(|a| BlockPartition::new(size[a], best[a])) }
    }

    /// The box of all DoFs.
    pub fn index_box(&self) -> IndexBox {
        self.index_box
    }

    /// The number of ranks that own a box.
    pub fn active_ranks(&self) -> usize {
        self.rank_grid().len()
    }

    /// The size of the largest box, with its ghost layers.
    pub fn max_size(&self, ghost_width: usize) -> [usize; 3] {
        from_fn(|a| self.axes[a].max_len() + ghost_width * (self.axes[a].active_ranks() - 1).min(2))
    }

    /// The coordinates of the ranks that own a box.
    fn rank_grid(&self) -> IndexBox {
        IndexBox::whole(self.axes.map(|axis| axis.active_ranks()))
    }

    fn box_at(&self, coordinates: [usize; 3]) -> IndexBox {
        IndexBox::from_ranges(|a| {
            let range = self.axes[a].range(coordinates[a]);
            self.index_box.lower[a] + range.start..self.index_box.lower[a] + range.end
        })
    }

    fn coordinates_of(&self, index: [usize; 3]) -> [usize; 3] {
        from_fn(|a| self.axes[a].owner(index[a] - self.index_box.lower[a]))
    }

    /// The DoFs that a rank owns. The box of an idle rank is empty.
    pub fn owned(&self, rank: usize) -> IndexBox {
        let [nx, ny, _] = self.rank_grid().size();
        if rank < self.active_ranks() {
            self.box_at([rank % nx, rank / nx % ny, rank / nx / ny])
        } else {
            IndexBox::default()
        }
    }

    /// Splits `requested` by owner, into pairs (rank, box). Indices outside the partition are left out.
    pub fn split(&self, requested: &IndexBox) -> Vec<(usize, IndexBox)> {
        let requested = requested.intersect(&self.index_box);
        if requested.is_empty() {
            return Vec::new();
        }
        let first = self.coordinates_of(requested.lower);
        let last = self.coordinates_of(requested.upper.map(|i| i - 1));
        let owners = IndexBox::from_ranges(|a| first[a]..last[a] + 1);
        owners
            .indices()
            .map(|coordinates| {
                (self.rank_grid().offset(coordinates), self.box_at(coordinates).intersect(&requested))
            })
            .collect()
    }

    /// The number of DoFs that the ranks before `rank` own.
    pub fn start(&self, rank: usize) -> u64 {
        let owned = self.owned(rank);
        let [nx, ny, nz] = self.index_box.size().map(|n| n as u64);
        if owned.is_empty() {
            return nx * ny * nz;
        }
        let [x, y, z] = from_fn(|a| (owned.lower[a] - self.index_box.lower[a]) as u64);
        let [_, height, depth] = owned.size().map(|n| n as u64);
        z * nx * ny + depth * (y * nx + height * x)
    }

    /// The global number of each DoF of `requested`, when the DoFs are numbered rank by rank. The box must
    /// lie inside the partition.
    pub fn contiguous_numbers(&self, requested: &IndexBox) -> Vec<u64> {
        let mut numbers = vec![0; requested.len()];
        for (rank, part) in self.split(requested) {
            let owned = self.owned(rank);
            let start = self.start(rank);
            part.indices()
                .for_each(|index| numbers[requested.offset(index)] = start + owned.offset(index) as u64);
        }
        numbers
    }
}
