//! The splines of one patch, and which of them a rank holds.

use std::array::from_fn;

use stmg_geometry::Side;
use stmg_kernels::IndexBox;
use stmg_parallel::{BoxExchange, BoxPartition, Comm};
use stmg_spline::KnotVector;

/// Tensor-product splines whose free coefficients are cut into boxes, one for each rank of a group.
#[derive(Clone)]
pub struct PatchSpace {
    /// The knots of each direction. One that the patch lacks has a single element of degree 0.
    pub knots: [KnotVector; 3],
    /// Whether the low and the high side of each direction have prescribed values.
    pub fixed: [[bool; 2]; 3],
    /// The ranks that share the space.
    pub group: Comm,
    /// The owners of the free coefficients.
    pub partition: BoxPartition,
}

impl PatchSpace {
    /// Shares the splines among at most the first `ranks` of `group`.
    pub fn new(knots: [KnotVector; 3], fixed: [[bool; 2]; 3], group: &Comm, ranks: usize) -> Self {
        let free = Self::free_region(from_fn(|a| knots[a].count()), fixed);
        let partition = BoxPartition::new(free, ranks, knots[0].degree());
        Self { knots, fixed, group: group.clone(), partition }
    }

    /// The coefficients of a grid of this size that lie on no fixed side.
    pub fn free_region(counts: [usize; 3], fixed: [[bool; 2]; 3]) -> IndexBox {
        IndexBox::from_ranges(|a| usize::from(fixed[a][0])..counts[a] - usize::from(fixed[a][1]))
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
    pub fn reach(&self) -> [usize; 3] {
        from_fn(|a| self.knots[a].degree())
    }

    /// All coefficients, prescribed ones included.
    pub fn all(&self) -> IndexBox {
        IndexBox::whole(from_fn(|a| self.knots[a].count()))
    }

    /// The unknown coefficients.
    pub fn free(&self) -> IndexBox {
        self.partition.index_box()
    }

    /// The unknowns of this rank.
    pub fn owned(&self) -> IndexBox {
        self.partition.owned(self.group.rank())
    }

    /// The unknowns of this rank and those coupled with them: the region of its time DoFs.
    pub fn ghosted(&self) -> IndexBox {
        self.owned().grown(self.degree(), &self.free())
    }

    /// The ghosted region with the prescribed coefficients next to it. Without unknowns, rank 0 has all.
    pub fn closure(&self) -> IndexBox {
        let takes_all = self.free().is_empty() && self.group.rank() == 0;
        if takes_all { self.all() } else { self.owned().grown(self.degree(), &self.all()) }
    }

    /// The elements on which any of `splines` is active.
    pub(crate) fn elements_under(&self, splines: IndexBox) -> IndexBox {
        elements_under(&self.knots, splines)
    }

    /// This rank's share of the elements: it owns their first unknown, and their splines lie in its closure.
    pub(crate) fn own_elements(&self) -> IndexBox {
        let (free, owned) = (self.free(), self.owned());
        if free.is_empty() {
            return self.elements_under(self.closure());
        }
        elements_from(
            &self.knots,
            owned,
            |a| if owned.lower[a] == free.lower[a] { 0 } else { owned.lower[a] },
        )
    }

    /// The coefficients that do not vanish on a side.
    pub(crate) fn layer(&self, side: Side) -> IndexBox {
        let index = if side.high() { self.knots[side.direction()].count() - 1 } else { 0 };
        self.all().with_range(side.direction(), index..index + 1)
    }

    /// The plan that fills the halo of time DoFs. Collective.
    pub fn halo(&self) -> BoxExchange {
        BoxExchange::new(&self.group, &self.partition, self.ghosted(), self.ghosted())
    }
}

/// The elements of some `knots` on which any of `splines` is active.
pub(crate) fn elements_under(knots: &[KnotVector; 3], splines: IndexBox) -> IndexBox {
    elements_from(knots, splines, |a| splines.lower[a].saturating_sub(knots[a].degree()))
}

/// The elements whose first spline lies between `lowest` and the end of `splines`.
fn elements_from(knots: &[KnotVector; 3], splines: IndexBox, lowest: impl Fn(usize) -> usize) -> IndexBox {
    let before = |a: usize, first: usize| knots[a].elements().partition_point(|e| e.first < first);
    IndexBox::from_ranges(|a| {
        if splines.is_empty() { 0..0 } else { before(a, lowest(a))..before(a, splines.upper[a]) }
    })
}
