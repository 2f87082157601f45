//! Point location: the cell and the reference coordinates of a physical point.
//!
//! A point in no cell is projected on the nearest side, if it misses that only by rounding, or by no more than the
//! side may deviate from the smooth surface that it approximates. The search visits the box around every cell.

use std::array::from_fn;

use super::connectivity::Mesh;
use super::mapping::{MAX_NEWTON_STEPS, invert};
use crate::side::Side;
use crate::vector::{Vector, bounds, distance, dot, length, minus};

/// A point whose reference coordinates miss a cell by less than this lies in it.
const INSIDE_TOLERANCE: f64 = 1e-9;
/// A distance below this fraction of a cell's diameter is rounding, of the point or of the file's nodes.
const ROUNDING_TOLERANCE: f64 = 1e-5;
/// The cosine of 65°. Sides whose normals differ by more meet at an edge of the body. A coarse circle of six
/// segments still counts as smooth.
const CREASE_COSINE: f64 = 0.42;
/// The fraction of its own bulge by which a curved side may miss the true surface, beyond what its kinks show.
const BULGE_ERROR: f64 = 0.05;

/// Where in a domain a point lies.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    /// The patch or cell.
    pub part: usize,
    /// The parameters of the point in that part, or those of its projection.
    pub parameters: Vector,
    /// How badly the part fits the point, to be compared lexicographically. Each rank that shares a mesh searches only
    /// its own surroundings. The ranks with the least misfit have all found the cell that holds the point best.
    pub misfit: [f64; 3],
}

/// A cell near the point.
struct Candidate {
    cell: usize,
    diameter: f64,
}

impl Mesh {
    /// The cell that holds a point, or else its projection, among those that meet this rank's part of space.
    pub(crate) fn locate(&self, point: Vector) -> Option<Location> {
        let cells = (0..self.count()).filter(|&cell| !self.is_ghost(cell));
        let mut candidates: Vec<Candidate> = cells.filter_map(|cell| self.near(cell, point)).collect();
        candidates.sort_unstable_by_key(|candidate| self.number(candidate.cell));
        self.deepest_cell(&candidates, point).or_else(|| self.nearest_side(&candidates, point))
    }

    /// The cell as a candidate, if the point is within half a diameter of the box around its nodes.
    fn near(&self, cell: usize, point: Vector) -> Option<Candidate> {
        let [lower, upper] = bounds(self.nodes(cell).iter().map(|&node| self.position(node)));
        let diameter = distance(lower, upper);
        let is_near =
            (0..3).all(|c| (lower[c] - 0.5 * diameter..=upper[c] + 0.5 * diameter).contains(&point[c]));
        is_near.then_some(Candidate { cell, diameter })
    }

    fn deepest_cell(&self, candidates: &[Candidate], point: Vector) -> Option<Location> {
        let mut deepest = None;
        let mut least_excess = INSIDE_TOLERANCE;
        for &Candidate { cell, diameter } in candidates {
            let shape = self.reference_cell(cell);
            let at = invert(shape, point, |at| self.map(cell, at));
            let excess = shape.distance_outside(at);
            if excess < least_excess && distance(self.point(cell, at), point) <= ROUNDING_TOLERANCE * diameter
            {
                deepest = Some(Location {
                    part: cell,
                    parameters: at,
                    misfit: [0.0, excess, self.number(cell).into()],
                });
                least_excess = excess;
            }
        }
        deepest
    }

    fn nearest_side(&self, candidates: &[Candidate], point: Vector) -> Option<Location> {
        let mut nearest = None;
        let mut least_gap = f64::INFINITY;
        for &Candidate { cell, diameter } in candidates {
            for side in (0..self.reference_cell(cell).n_facets()).map(|facet| Side { part: cell, facet }) {
                let at = self.project_on_side(side, point);
                let gap = distance(self.point(cell, at), point);
                if gap < least_gap && gap <= ROUNDING_TOLERANCE * diameter + self.faceting_error(side) {
                    nearest = Some(Location {
                        part: cell,
                        parameters: at,
                        misfit: [1.0, gap, self.number(cell).into()],
                    });
                    least_gap = gap;
                }
            }
        }
        nearest
    }

    /// The reference coordinates of the point of a side that is nearest to a `target`.
    fn project_on_side(&self, side: Side, target: Vector) -> Vector {
        let shape = self.reference_cell(side.part);
        let corners = shape.sample_points(1, Some(side.facet));
        // The first vertices of a reference cell are the origin and the unit vectors.
        let inner = self.project(side.part, &corners[..shape.dimension()], target);
        if shape.distance_outside(inner) < INSIDE_TOLERANCE {
            return inner;
        }
        let edges = shape.facet_cell(side.facet).edges().iter();
        let on_edges = edges.map(|edge| self.project(side.part, &edge.map(|end| corners[end]), target));
        let on_edges = on_edges.filter(|&at| shape.distance_outside(at) < INSIDE_TOLERANCE);
        let gap = |at: &Vector| distance(self.point(side.part, *at), target);
        on_edges.chain(corners.iter().copied()).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(inner)
    }

    /// Minimises |F(ξ) − `target`| over the point, line or plane through some `corners` of the reference cell, by the
    /// Gauss–Newton method.
    fn project(&self, cell: usize, corners: &[Vector], target: Vector) -> Vector {
        let directions: [Vector; 2] =
            from_fn(|k| corners.get(k + 1).map_or([0.0; 3], |&end| minus(end, corners[0])));
        let mut at = from_fn(|a| corners.iter().map(|corner| corner[a]).sum::<f64>() / corners.len() as f64);
        for _ in 0..MAX_NEWTON_STEPS {
            let (point, jacobian) = self.map(cell, at);
            let [u, v] = directions.map(|direction| jacobian.map(|row| dot(row, direction)));
            let residual = minus(target, point);
            // Least squares by Gram–Schmidt. The coefficient of a direction that is missing is 0.
            let coefficient =
                |x: Vector, of: Vector| if of == [0.0; 3] { 0.0 } else { dot(x, of) / dot(of, of) };
            let shear = coefficient(v, u);
            let along_v = coefficient(residual, from_fn(|c| v[c] - shear * u[c]));
            let along_u = coefficient(residual, u) - shear * along_v;
            let size = along_u.hypot(along_v);
            if !(1e-13..f64::INFINITY).contains(&size) {
                break;
            }
            let damping = size.max(1.0).recip();
            at = from_fn(|a| at[a] + damping * (along_u * directions[0][a] + along_v * directions[1][a]));
        }
        at
    }

    /// An estimate from above of the distance between an outer side and the smooth surface through its nodes.
    ///
    /// A chord of length h, at whose ends the polygon turns by θ, misses its circle by hθ/8. Uneven neighbours double
    /// that, and a triangle on a sphere reaches 0.29 hθ. So the estimate is hθ/3, where θ is the kink between the side
    /// and a neighbour at a common vertex, and h is the side's width in the direction of that kink. It is 0 on a plane.
    fn faceting_error(&self, side: Side) -> f64 {
        if self.opposite(side).is_some() {
            return 0.0;
        }
        let width_times = |turn: Vector| {
            let heights = self.vertices_of(side).map(|vertex| [dot(turn, self.position(vertex)), 0.0, 0.0]);
            let [lowest, highest] = bounds(heights);
            highest[0] - lowest[0]
        };
        let central = self.unit_normal(side, self.reference_cell(side.part).centroid(Some(side.facet)));
        let mut kink: f64 = 0.0;
        let mut bulge: f64 = 0.0;
        for vertex in self.vertices_of(side) {
            let own = self.normal_at_vertex(side, vertex);
            bulge = bulge.max(width_times(minus(own, central)));
            for other in self.sides_with(&[vertex]).filter(|&other| self.opposite(other).is_none()) {
                let normal = self.normal_at_vertex(other, vertex);
                if dot(own, normal) > CREASE_COSINE {
                    kink = kink.max(width_times(minus(normal, own)));
                }
            }
        }
        // For a given kink, a polynomial of higher degree stays closer to the surface.
        (kink / f64::from(self.map_degree(side.part)) + BULGE_ERROR * bulge) / 3.0
    }

    /// The unit outer normal of a side beside one of its vertices. At the vertex itself the map may be singular.
    fn normal_at_vertex(&self, side: Side, vertex: u32) -> Vector {
        let shape = self.reference_cell(side.part);
        let index = self.vertices(side.part).iter().position(|&own| own == vertex);
        let corner = shape.vertex(index.expect("the side has the vertex")).map(f64::from);
        let centre = shape.centroid(Some(side.facet));
        self.unit_normal(side, from_fn(|a| corner[a] + 1e-6 * (centre[a] - corner[a])))
    }

    fn unit_normal(&self, side: Side, at: Vector) -> Vector {
        let normal = self.reference_cell(side.part).mapped_normal(side.facet, self.map(side.part, at).1);
        normal.map(|x| x / length(normal))
    }
}
