//! The faces, edges and vertices at which patches join, and how each adjacent patch is oriented there.
//!
//! Orientations are found by tracing one marker spline through the coupling of the patches, on a fictitious grid. The
//! marker's index along the interface differs from direction to direction and from its own mirror image, so its copy in
//! another patch shows which direction became which.

use std::array::from_fn;

use stmg_fem::problem::coupling::PatchSpline;
use stmg_fem::space::splines::SplineSpace;

use super::partitioner::max_extended_width;

/// The number of splines in each direction of the fictitious grid.
const MARKER_GRID: usize = 8;
/// The marker's index in each direction that runs along the interface.
const MARKS: [usize; 3] = [1, 2, 3];

/// For each direction of a patch, whether an interface lies at its high end, or `None` if it runs along the interface.
pub(super) type Ends = [Option<bool>; 3];

/// A face, edge or vertex of a patch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Interface {
    pub patch: usize,
    pub ends: Ends,
}

/// A patch that touches an interface, with its copy of the marker.
#[derive(Clone, Copy)]
pub(super) struct AdjacentPatch(PatchSpline);

/// A piece of an interface that one subdomain corrects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct InterfacePiece {
    /// The interface, as its leading patch sees it.
    pub interface: Interface,
    /// The number of the piece in each direction that runs along the interface.
    pub place: [Option<usize>; 3],
}

impl Interface {
    /// All patches that touch the interface.
    pub fn adjacent_patches(self, splines: &SplineSpace) -> Vec<AdjacentPatch> {
        let dimension = splines.setup.dimension();
        let counts = from_fn(|a| if a < dimension { MARKER_GRID } else { 1 });
        let index = from_fn(|a| match self.ends[a] {
            _ if a >= dimension => 0,
            None => MARKS[a],
            Some(high) => usize::from(high) * (MARKER_GRID - 1),
        });
        let marker = PatchSpline { patch: self.patch, index };
        splines.setup.coupling.conforming_copies(marker, |_| counts).into_iter().map(AdjacentPatch).collect()
    }

    /// The adjacent patch that stands for all. It is the same whichever of them is asked.
    pub fn leading_patch(self, splines: &SplineSpace) -> AdjacentPatch {
        let adjacent = self.adjacent_patches(splines).into_iter();
        adjacent
            .min_by_key(|patch| (patch.patch(), patch.ends(3)))
            .expect("the patch touches its own interface")
    }
}

impl AdjacentPatch {
    /// The index of the patch.
    pub fn patch(self) -> usize {
        self.0.patch
    }

    /// The direction of the interface's own patch that runs along direction `b` of this one, if `b` runs along the
    /// interface.
    pub fn matching_direction(self, b: usize) -> Option<usize> {
        let mark = self.0.index[b].min(MARKER_GRID - 1 - self.0.index[b]);
        MARKS.iter().position(|&known| known == mark)
    }

    /// Where the interface lies in this patch.
    pub fn ends(self, dimension: usize) -> Ends {
        from_fn(|b| (b < dimension && self.matching_direction(b).is_none()).then_some(self.0.index[b] > 0))
    }

    /// The spline of this patch that lies at some `depths` from the interface, and whose index `along` it is given in
    /// the interface's own patch.
    pub fn spline(self, splines: &SplineSpace, depths: [usize; 3], along: [usize; 3]) -> PatchSpline {
        let counts = splines.counts(self.patch());
        let index = from_fn(|b| {
            let i = self.matching_direction(b).map_or(depths[b], |a| along[a]);
            let is_reversed = 2 * self.0.index[b] >= MARKER_GRID;
            if is_reversed { counts[b] - 1 - i } else { i }
        });
        PatchSpline { patch: self.patch(), index }
    }

    /// The piece of the interface that holds the spline of this patch with an `index`.
    pub fn piece_at(self, splines: &SplineSpace, index: [usize; 3]) -> InterfacePiece {
        let p = splines.degree();
        let counts = splines.counts(self.patch());
        let place = from_fn(|b| {
            self.matching_direction(b)?;
            let pieces = (counts[b] - 2).div_ceil(max_extended_width(p, b) - 2 * p);
            Some(index[b] * pieces / counts[b])
        });
        let interface = Interface { patch: self.patch(), ends: self.ends(splines.setup.dimension()) };
        InterfacePiece { interface, place }
    }
}

impl InterfacePiece {
    /// Whether no direction runs along the interface.
    pub fn is_vertex(&self) -> bool {
        self.place == [None; 3]
    }
}
