//! The faces, edges and vertices at which patches join, and how each adjacent patch is oriented there.
//!
//! Orientations are found by tracing one marker spline through the coupling of the patches, on a fictitious grid. The
//! marker's index along the interface differs from direction to direction and from its own mirror image, so its copy in
//! another patch shows which direction became which.

use std::array::from_fn;

use stmg_fem::problem::coupling::PatchSpline;
use stmg_fem::space::splines::SplineSpace;
use stmg_kernels::IndexBox;

use super::partitioner::max_extended_width;
use super::patch_dofs::{Ends, PatchDofs};

/// The number of splines in each direction of the fictitious grid.
const MARKER_GRID: usize = 8;
/// The marker's index in each direction that runs along the interface.
const MARKS: [usize; 3] = [1, 2, 3];

/// A face, edge or vertex of a patch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Interface {
    pub patch: usize,
    pub ends: Ends,
}

/// A patch that touches an interface, with its copy of the marker.
#[derive(Clone, Copy, PartialEq, Eq)]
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
    /// All patches that touch the interface. It goes on through thin patches, to those that touch their far sides.
    pub fn adjacent_patches(self, space: &PatchDofs) -> Vec<AdjacentPatch> {
        let dimension = space.dimension();
        let counts = from_fn(|a| if a < dimension { MARKER_GRID } else { 1 });
        let index = from_fn(|a| match self.ends[a] {
            _ if a >= dimension => 0,
            None => MARKS[a],
            Some(high) => usize::from(high) * (MARKER_GRID - 1),
        });
        let mut adjacent = vec![AdjacentPatch(PatchSpline { patch: self.patch, index })];
        let mut next = 0;
        while let Some(&known) = adjacent.get(next) {
            next += 1;
            let corners = IndexBox::whole(
                known.spanned_directions(space).map(|is_spanned| 1 + usize::from(is_spanned)),
            );
            for corner in corners.indices() {
                let index = from_fn(|b| known.0.index[b] + corner[b] * (MARKER_GRID - 1));
                for copy in space
                    .splines
                    .setup
                    .coupling
                    .conforming_copies(PatchSpline { index, ..known.0 }, |_| counts)
                {
                    let is_spanned = AdjacentPatch(copy).spanned_directions(space);
                    let index = from_fn(|b| if is_spanned[b] { 0 } else { copy.index[b] });
                    let found = AdjacentPatch(PatchSpline { index, ..copy });
                    if !adjacent.contains(&found) {
                        adjacent.push(found);
                    }
                }
            }
        }
        adjacent
    }

    /// The adjacent patch that stands for all. It is the same whichever of them is asked.
    pub fn leading_patch(self, space: &PatchDofs) -> AdjacentPatch {
        let adjacent = self.adjacent_patches(space).into_iter();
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

    /// The directions across the interface in which this patch is thin.
    pub fn spanned_directions(self, space: &PatchDofs) -> [bool; 3] {
        from_fn(|b| space.is_thin[self.patch()][b] && self.matching_direction(b).is_none())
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
