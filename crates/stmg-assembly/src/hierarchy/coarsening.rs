//! The next coarser space, and the prolongation from it.

use std::array::from_fn;

use stmg_kernels::{BandMatrix, IndexBox, Real};
use stmg_multigrid::{SpatialTransfer as Transfer, TensorTransfer};
use stmg_parallel::BoxExchange;
use stmg_spline::prolongation;

use crate::{Moment, PatchSpace, SpaceMatrices};

/// A level of at most this many unknowns is the coarsest.
const COARSEST: usize = 128;
/// A coarse level keeps about this many unknowns on each rank that it uses.
const PER_RANK: usize = 256;
/// A direction is left as it is if another couples this many times more strongly: cells of about 3 : 1.
const WEAK: f64 = 8.5;

/// A coarse space, as one rank of the fine one sees it.
pub(super) struct Coarsening {
    pub space: PatchSpace,
    /// The coarse unknowns under the rank's fine ghosted region.
    pub under: IndexBox,
    /// For each direction, the rows of P for that region: the first column within `under`, and the entries.
    pub rows: [Vec<(usize, Vec<f64>)>; 3],
}

impl Coarsening {
    /// Drops every other knot in the strongly coupled directions. `None` if one rank holds the level and it
    /// is small or cannot be halved. Collective.
    pub fn of(fine: &SpaceMatrices) -> Option<Self> {
        let PatchSpace { knots, fixed, group, partition } = &fine.space;
        let is_last =
            |space: &PatchSpace| space.free().len() <= COARSEST || halved(space).iter().all(Option::is_none);
        let mut coarse = knots.clone();
        if !is_last(&fine.space) {
            let (halved, strengths) = (halved(&fine.space), strengths(fine));
            let strongest =
                (0..3).filter(|&a| halved[a].is_some()).map(|a| strengths[a]).fold(f64::MIN, f64::max);
            for (a, halved) in halved.into_iter().enumerate() {
                if let Some(halved) = halved.filter(|_| strengths[a] + WEAK.ln() >= strongest) {
                    coarse[a] = halved;
                }
            }
        } else if partition.active_ranks() == 1 {
            return None;
        }
        let whole = PatchSpace::new(coarse, *fixed, group, 1);
        let ranks = if is_last(&whole) { 1 } else { (whole.free().len() / PER_RANK).clamp(1, group.size()) };
        let space = PatchSpace::new(whole.knots, *fixed, group, ranks);

        let (ghosted, free) = (fine.space.ghosted(), space.free());
        let all: [_; 3] = from_fn(|a| prolongation(&space.knots[a], &knots[a]));
        let reached = |a: usize| {
            let rows = &all[a][ghosted.range(a)];
            let end = rows.iter().map(|(first, row)| first + row.len()).max();
            rows.iter().map(|(first, _)| *first).min().unwrap_or(0)..end.unwrap_or(0)
        };
        let under = IndexBox::from_ranges(reached).intersect(&free);
        let rows = from_fn(|a| {
            let clipped = |(first, row): &(usize, Vec<f64>)| {
                let columns = (*first).max(under.lower[a])..(first + row.len()).min(under.upper[a]);
                (columns.start - under.lower[a], columns.map(|column| row[column - first]).collect())
            };
            all[a][ghosted.range(a)].iter().map(clipped).collect()
        });
        Some(Self { space, under, rows })
    }

    /// P in one direction.
    pub fn band<R: Real>(&self, direction: usize) -> BandMatrix<R> {
        BandMatrix::new(
            self.under.size()[direction],
            self.rows[direction].iter().map(|(first, row)| (*first, row)),
        )
    }

    /// Between the owners of the coarse unknowns and `under`. Collective.
    pub fn exchange(&self) -> BoxExchange {
        BoxExchange::new(&self.space.group, &self.space.partition, self.space.ghosted(), self.under)
    }

    /// P and Pᵀ for vectors. Collective.
    pub fn transfer<R: Real>(&self) -> Box<dyn Transfer<R>> {
        Box::new(TensorTransfer::new(from_fn(|a| self.band(a)), self.exchange()))
    }
}

/// The coarser knots of each direction, if they leave it an unknown.
fn halved(space: &PatchSpace) -> [Option<stmg_spline::KnotVector>; 3] {
    let fixed = |a: usize| space.fixed[a].iter().filter(|&&fixed| fixed).count();
    from_fn(|a| space.knots[a].coarsened().filter(|knots| knots.count() > fixed(a)))
}

/// For each direction, the mean of log(Cₐₐ/hₐ²) over a sample of the unknowns. Collective.
fn strengths(matrices: &SpaceMatrices) -> [f64; 3] {
    let (space, moments) = (&matrices.space, &matrices.moments);
    let mut sums = [0.0; 4];
    for point in space.owned().indices().step_by(1 + space.owned().len() / 5003) {
        for (a, sum) in sums.iter_mut().enumerate().take(space.dimension()) {
            let moment = moments.get(Moment::Stiffness(a, a).time_dof())[moments.region.offset(point)];
            *sum +=
                (moment / space.knots[a].integral(point[a]).powi(2)).clamp(f64::MIN_POSITIVE, f64::MAX).ln();
        }
        sums[3] += 1.0;
    }
    space.group.sum_each(&mut sums);
    from_fn(|a| sums[a] / sums[3])
}
