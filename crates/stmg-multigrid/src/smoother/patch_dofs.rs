//! Where the splines of several patches lie: in a rank's vectors, and relative to the interfaces.

use std::array::from_fn;

use rustc_hash::FxHashMap;
use stmg_fem::problem::coupling::{PatchSpline, SideCoupling};
use stmg_fem::space::splines::SplineSpace;
use stmg_geometry::Side;
use stmg_kernels::IndexBox;
use stmg_parallel::{DofMap, GlobalDof};

/// The most layers of splines next to an interface, besides the one on it, that the interface's subdomains correct.
const MAX_MARGIN: usize = 2;

/// For each direction of a patch, whether an interface lies at its high end, or `None` if it runs along the interface.
/// Across a thin direction the two ends are one, which counts as the low one.
pub(super) type Ends = [Option<bool>; 3];

/// The splines of a level with their local DoFs. Threads can share it.
pub(crate) struct PatchDofs<'a> {
    pub splines: &'a SplineSpace,
    local_by_global: &'a FxHashMap<GlobalDof, u32>,
    /// The layers next to an interface, besides the one on it, that are not left to boxes.
    pub margin: usize,
    /// For each patch, the directions across which each subdomain spans all of it.
    pub is_thin: Vec<[bool; 3]>,
}

impl<'a> PatchDofs<'a> {
    /// The `splines` whose DoFs are in a `dof_map`.
    pub fn new(splines: &'a SplineSpace, is_thin: Vec<[bool; 3]>, dof_map: &'a DofMap) -> Self {
        Self {
            splines,
            is_thin,
            local_by_global: dof_map.local_by_global(),
            margin: splines.degree().min(MAX_MARGIN),
        }
    }

    /// The dimension of the patches.
    pub fn dimension(&self) -> usize {
        self.splines.setup.dimension()
    }

    /// The position of a spline in the vectors, if it is unconstrained and the rank knows it.
    pub fn position(&self, spline: PatchSpline) -> Option<usize> {
        let dof = Some(self.splines.global_dof(spline)).filter(|dof| !dof.is_constrained())?;
        self.local_by_global.get(&dof).map(|&local| local as usize)
    }

    fn coupling(&self, side: Side) -> SideCoupling {
        if side.direction() < self.dimension() {
            self.splines.setup.coupling.of(side)
        } else {
            SideCoupling::Natural
        }
    }

    /// The splines of a patch that boxes correct. A thin patch that lies on another has none.
    pub fn interior(&self, patch: usize) -> IndexBox {
        let lies_on_another = Side::all(patch, self.dimension()).any(|side| {
            self.is_thin[patch][side.direction()]
                && matches!(self.coupling(side), SideCoupling::Conforming(..))
        });
        if lies_on_another { IndexBox::default() } else { self.away_from_interfaces(patch, self.margin) }
    }

    /// The unconstrained splines of a patch that lie more than `margin` layers from all other patches.
    pub fn away_from_interfaces(&self, patch: usize, margin: usize) -> IndexBox {
        let skipped = |a: usize, high: bool| match self.coupling(Side::new(patch, a, high)) {
            SideCoupling::Natural => 0,
            SideCoupling::Dirichlet(_) | SideCoupling::Collapsed(_) => 1,
            SideCoupling::Penalty | SideCoupling::Conforming(..) => 1 + margin,
        };
        let counts = self.splines.counts(patch);
        IndexBox::from_ranges(|a| skipped(a, false)..counts[a].saturating_sub(skipped(a, true)))
    }

    /// The face, edge or vertex of its patch within whose margin a spline lies. It is `None` near a penalty and on a
    /// collapsed side, where the matrices are not separable.
    pub(super) fn nearest_ends(&self, spline: PatchSpline) -> Option<Ends> {
        let PatchSpline { patch, index } = spline;
        let counts = self.splines.counts(patch);
        let depth = |side: &Side| {
            let a = side.direction();
            if side.high() { counts[a] - 1 - index[a] } else { index[a] }
        };
        let near_sides = || Side::all(patch, self.dimension()).filter(|side| depth(side) <= self.margin);
        let is_inseparable = |side: Side| match self.coupling(side) {
            SideCoupling::Collapsed(_) => depth(&side) == 0,
            coupling => coupling == SideCoupling::Penalty,
        };
        let is_open = |side: Side| {
            !matches!(self.coupling(side), SideCoupling::Dirichlet(_) | SideCoupling::Collapsed(_))
        };
        let nearest_end = |a: usize| {
            if self.is_thin[patch][a] {
                return Some(false);
            }
            let sides = near_sides().filter(|&side| side.direction() == a && is_open(side));
            sides.min_by_key(depth).map(|side| side.high())
        };
        (!near_sides().any(is_inseparable)).then(|| from_fn(nearest_end))
    }
}
