//! Finds cells that touch or overlap without sharing a whole side.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::connectivity::Mesh;
use super::mapping::invert;
use crate::side::Side;
use crate::vector::{Vector, bounds, distance};

/// A gap below this fraction of a cell's size is rounding.
const GAP_TOLERANCE: f64 = 1e-6;

impl Mesh {
    /// The image of the centre of a side.
    pub(super) fn side_centre(&self, side: Side) -> Vector {
        self.point(side.part, self.reference_cell(side.part).centroid(Some(side.facet)))
    }

    /// An `outer` side whose vertices are some of those of a larger side: a triangle against a quadrilateral.
    pub(super) fn mismatched_side(&self, outer: &[Side]) -> Option<Side> {
        outer.iter().copied().find(|&side| {
            let vertices: Vec<u32> = self.vertices_of(side).collect();
            self.sides_with(&vertices).any(|other| self.vertices_of(other).count() > vertices.len())
        })
    }

    /// The centre of an `outer` side that lies on or in another cell, as at a hanging node.
    ///
    /// The two faces of a crack, whose vertices coincide in pairs, do not count.
    pub(super) fn nonconforming_contact(&self, outer: &[Side]) -> Option<Vector> {
        let centres = outer.iter().map(|&side| GeomWithData::new(self.side_centre(side), side));
        let centres = RTree::bulk_load(centres.collect());
        (0..self.count()).find_map(|cell| {
            let shape = self.reference_cell(cell);
            let [lower, upper] = bounds(self.nodes(cell).iter().map(|&node| self.position(node)));
            let gap = GAP_TOLERANCE * distance(lower, upper);
            let is_at_vertex = |node: u32| {
                self.vertices(cell)
                    .iter()
                    .any(|&own| distance(self.position(own), self.position(node)) <= gap)
            };
            let is_in_cell = |&point: &Vector| {
                let at = invert(shape, point, |at| self.map(cell, at));
                shape.distance_outside(at) <= GAP_TOLERANCE && distance(self.point(cell, at), point) <= gap
            };
            centres
                .locate_in_envelope(&AABB::from_corners(lower.map(|x| x - gap), upper.map(|x| x + gap)))
                .filter(|centre| !self.vertices_of(centre.data).all(is_at_vertex))
                .map(|centre| *centre.geom())
                .find(is_in_cell)
        })
    }
}
