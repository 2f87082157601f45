//! Finds cells that touch or overlap without sharing their nodes.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::{Mesh, invert};
use crate::Side;
use crate::vector::{Vector, bounds, distance};

/// The share of a cell's size below which a gap is rounding.
const GAP: f64 = 1e-6;

impl Mesh {
    /// The middle of an `outer` side that lies on or in another cell, as at a hanging node. The two lips of a
    /// crack, whose nodes lie pairwise at the same places, do not count.
    pub(super) fn stray_contact(&self, outer: &[Side]) -> Option<Vector> {
        let middle =
            |side: Side| self.point(side.part, self.reference_cell(side.part).centroid(Some(side.facet)));
        let middles =
            RTree::bulk_load(outer.iter().map(|&side| GeomWithData::new(middle(side), side)).collect());
        (0..self.count()).find_map(|cell| {
            let kind = self.reference_cell(cell);
            let [lower, upper] = bounds(self.numbers_of(cell).iter().map(|&node| self.points[node as usize]));
            let gap = GAP * distance(lower, upper);
            let around = AABB::from_corners(lower.map(|x| x - gap), upper.map(|x| x + gap));
            let is_vertex = |vertex: u32| {
                let mut own = self.vertices(cell).iter().map(|&own| self.points[own as usize]);
                own.any(|own| distance(own, self.points[vertex as usize]) <= gap)
            };
            let others = middles.locate_in_envelope(&around);
            others.filter(|side| !self.vertices_of(side.data).all(is_vertex)).map(|side| *side.geom()).find(
                |&point| {
                    let at = invert(kind, point, |at| self.map(cell, at));
                    kind.distance_outside(at) <= GAP && distance(self.point(cell, at), point) <= gap
                },
            )
        })
    }
}
