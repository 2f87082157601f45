//! The next coarser space of one patch in the structured layout, and its prolongation by knot insertion.

use std::array::from_fn;
use std::iter::once;

use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::space::box_layout::BoxLayout;
use stmg_kernels::{BandMatrix, IndexBox, Real};
use stmg_parallel::BoxExchange;
use stmg_spline::{KnotVector, prolongation};

use super::directions::{SampledBox, strengths_of_coefficients};
use crate::averages::CoefficientAverages;
use crate::transfer::TensorTransfer;

/// A level of at most this many DoFs is the coarsest.
const MAX_COARSEST_STRUCTURED_DOFS: usize = 128;
/// A coarse level keeps about this many DoFs on each rank that it uses.
const MIN_DOFS_PER_RANK: usize = 256;

/// A coarse space, as one rank of the fine space sees it.
pub(crate) struct StructuredCoarsening {
    /// The coarse splines.
    pub layout: BoxLayout,
    /// The coarse DoFs that contribute to the rank's owned and ghost fine DoFs.
    pub parents: IndexBox,
    /// For each direction, the rows of P for those fine DoFs: the first column within `parents`, and the entries.
    rows: [Vec<(usize, Vec<f64>)>; 3],
}

impl StructuredCoarsening {
    /// Drops every other knot in the strong directions. A level that is small or cannot be halved moves to one rank, and
    /// if it is there already there is no coarser one. Collective.
    pub fn new(setup: &ProblemSetup, fine: &BoxLayout, averages: &CoefficientAverages) -> Option<Self> {
        let BoxLayout { dirichlet_sides, comm, .. } = fine;
        let mut knots = (*fine.knots).clone();
        if !is_coarsest(fine) {
            let halved = halved_knots(fine);
            let own_box = SampledBox { patch: 0, splines: fine.owned(), averages };
            let strengths = strengths_of_coefficients(comm, 1, once(own_box));
            let is_halved = strengths.directions_to_halve(setup, |_, a| halved[a].is_some())[0];
            for (a, halved) in halved.into_iter().enumerate() {
                if let Some(halved) = halved.filter(|_| is_halved[a]) {
                    knots[a] = halved;
                }
            }
        } else if fine.partition.active_ranks() == 1 {
            return None;
        }
        let on_one_rank = BoxLayout::new(knots.clone(), *dirichlet_sides, comm, 1);
        let ranks = match is_coarsest(&on_one_rank) {
            true => 1,
            false => (on_one_rank.free().len() / MIN_DOFS_PER_RANK).clamp(1, comm.size()),
        };
        Some(Self::between(fine, BoxLayout::new(knots, *dirichlet_sides, comm, ranks)))
    }

    fn between(fine: &BoxLayout, coarse: BoxLayout) -> Self {
        let ghosted = fine.ghosted();
        let all_rows: [_; 3] = from_fn(|a| prolongation(&coarse.knots[a], &fine.knots[a]));
        let own_rows = |a: usize| all_rows[a][ghosted.range(a)].iter();
        let columns = |a: usize| {
            let start = own_rows(a).map(|(first, _)| *first).min();
            let end = own_rows(a).map(|(first, entries)| first + entries.len()).max();
            start.unwrap_or(0)..end.unwrap_or(0)
        };
        let parents = IndexBox::from_ranges(columns).intersect(&coarse.free());
        let rows = from_fn(|a| {
            let clipped = |(first, entries): &(usize, Vec<f64>)| {
                let columns = (*first).max(parents.lower[a])..(first + entries.len()).min(parents.upper[a]);
                (columns.start - parents.lower[a], columns.map(|column| entries[column - first]).collect())
            };
            own_rows(a).map(clipped).collect()
        });
        Self { layout: coarse, parents, rows }
    }

    /// The factor of P in direction `a`.
    pub fn prolongation<R: Real>(&self, a: usize) -> BandMatrix<R> {
        BandMatrix::new(self.parents.size()[a], self.rows[a].iter().map(|(first, entries)| (*first, entries)))
    }

    /// The exchange between the owners of the coarse DoFs and the `parents`. Collective.
    pub fn exchange(&self) -> BoxExchange {
        BoxExchange::new(&self.layout.comm, &self.layout.partition, self.layout.ghosted(), self.parents)
    }

    /// P and Pᵀ for vectors. Collective.
    pub fn transfer<R: Real>(&self) -> TensorTransfer<R> {
        TensorTransfer::new(from_fn(|a| self.prolongation(a)), self.exchange())
    }
}

fn is_coarsest(layout: &BoxLayout) -> bool {
    layout.free().len() <= MAX_COARSEST_STRUCTURED_DOFS || halved_knots(layout).iter().all(Option::is_none)
}

/// The coarser knots of each direction, if they leave it an unconstrained spline.
fn halved_knots(layout: &BoxLayout) -> [Option<KnotVector>; 3] {
    let constrained = |a: usize| layout.dirichlet_sides[a].into_iter().map(usize::from).sum::<usize>();
    from_fn(|a| layout.knots[a].coarsened().filter(|knots| knots.count() > constrained(a)))
}
