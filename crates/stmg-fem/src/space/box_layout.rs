//! The structured layout: the free splines of one patch, cut into one box for each rank.

use std::array::from_fn;
use std::sync::Arc;

use stmg_geometry::Side;
use stmg_kernels::IndexBox;
use stmg_parallel::{BoxExchange, BoxPartition, Comm};
use stmg_spline::KnotVector;

use crate::problem::coupling::boundary_layer;
use crate::space::element_box::ElementBox;

/// The tensor-product splines of one patch, and which of them a rank holds.
///
/// A rank has three nested boxes. It *owns* some free splines. The *ghosted* box adds the free splines that overlap
/// those; the solvers' vectors lie over it. The *closure* adds the constrained splines that overlap the owned ones too;
/// fields lie over it.
#[derive(Clone)]
pub struct BoxLayout {
    /// The knots of each direction. A direction that the patch lacks has a single element of degree 0.
    pub knots: Arc<[KnotVector; 3]>,
    /// For each direction, whether its low and its high side have a Dirichlet condition.
    pub dirichlet_sides: [[bool; 2]; 3],
    /// The ranks that share the splines.
    pub comm: Comm,
    /// The owners of the free splines.
    pub partition: BoxPartition,
}

impl BoxLayout {
    /// Shares the splines among at most the first `ranks` of `comm`.
    pub fn new(knots: [KnotVector; 3], dirichlet_sides: [[bool; 2]; 3], comm: &Comm, ranks: usize) -> Self {
        let free = Self::free_box(from_fn(|a| knots[a].count()), dirichlet_sides);
        let partition = BoxPartition::new(free, ranks, knots[0].degree());
        Self { knots: Arc::new(knots), dirichlet_sides, comm: comm.clone(), partition }
    }

    /// The splines that lie on no Dirichlet side, of a patch with so many in each direction.
    pub fn free_box(counts: [usize; 3], dirichlet_sides: [[bool; 2]; 3]) -> IndexBox {
        IndexBox::from_ranges(|a| {
            let [low, high] = dirichlet_sides[a];
            usize::from(low)..counts[a] - usize::from(high)
        })
    }

    /// The polynomial degree p.
    pub fn degree(&self) -> usize {
        self.knots[0].degree()
    }

    /// The number of directions.
    pub fn dimension(&self) -> usize {
        self.knots.iter().filter(|knots| knots.degree() > 0).count()
    }

    /// How far apart two splines that overlap may be, in each direction.
    pub fn stencil_width(&self) -> [usize; 3] {
        from_fn(|a| self.knots[a].degree())
    }

    /// All splines, constrained ones included.
    pub fn all(&self) -> IndexBox {
        IndexBox::whole(from_fn(|a| self.knots[a].count()))
    }

    /// The free splines of all ranks.
    pub fn free(&self) -> IndexBox {
        self.partition.index_box()
    }

    /// The free splines that this rank owns.
    pub fn owned(&self) -> IndexBox {
        self.partition.owned(self.comm.rank())
    }

    /// The owned splines, and the free splines that overlap them.
    pub fn ghosted(&self) -> IndexBox {
        self.owned().grown(self.degree(), &self.free())
    }

    /// The owned splines, and all splines that overlap them.
    pub fn closure(&self) -> IndexBox {
        if self.free().is_empty() {
            self.owned_with_constrained()
        } else {
            self.owned().grown(self.degree(), &self.all())
        }
    }

    /// The owned splines, and the constrained ones next to them. These boxes of all ranks tile the patch. If no spline
    /// is free, the first rank has all.
    pub(crate) fn owned_with_constrained(&self) -> IndexBox {
        let free = self.free();
        let owned = self.owned();
        if owned.is_empty() {
            return if free.is_empty() && self.comm.rank() == 0 { self.all() } else { IndexBox::default() };
        }
        IndexBox::from_ranges(|a| {
            let start = if owned.lower[a] == free.lower[a] { 0 } else { owned.lower[a] };
            let end = if owned.upper[a] == free.upper[a] { self.knots[a].count() } else { owned.upper[a] };
            start..end
        })
    }

    /// This rank's share of the elements. The shares of all ranks tile the patch, and the splines of a share lie in the
    /// rank's closure.
    pub(crate) fn owned_elements(&self) -> ElementBox {
        ElementBox::starting_at(0, &self.knots, self.owned_with_constrained())
    }

    /// The splines that do not vanish on a side.
    pub(crate) fn splines_on(&self, side: Side) -> IndexBox {
        let layer = boundary_layer(side, self.all().size());
        self.all().with_range(side.direction(), layer..layer + 1)
    }

    /// The plan that updates the ghosts of a vector. Collective.
    pub fn halo(&self) -> BoxExchange {
        BoxExchange::new(&self.comm, &self.partition, self.ghosted(), self.ghosted())
    }
}
