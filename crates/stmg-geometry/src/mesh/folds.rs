//! Finds cells that are flat or inverted, from the Jacobian determinant at sample points.

use std::array::from_fn;

use rustc_hash::FxHashMap;

use super::connectivity::Mesh;
use crate::cell::ReferenceCell;
use crate::side::Side;
use crate::vector::{Vector, determinant, length, minus};

/// A cell is flat where |det J| is below this fraction of the product of the lengths of J's columns.
const FLAT: f64 = 1e-12;
/// A determinant of the wrong sign is rounding below this fraction of the cell's largest. It vanishes at a corner of
/// 180°, and at the tip of a quarter-point element.
const NEGLIGIBLE: f64 = 1e-3;

/// What the Jacobian determinant of a cell shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Validity {
    Valid,
    /// The sign changes only near the cell's boundary, outside its Gauss points.
    FoldedAtBoundary,
    /// The sign differs between Gauss points.
    Folded,
    /// The determinant vanishes, or a vertex is repeated.
    Degenerate,
}

/// The verdict on a cell.
#[derive(Clone, Copy)]
pub(super) struct CellJacobian {
    pub validity: Validity,
    /// Whether the determinant is positive at the first Gauss point.
    pub is_right_handed: bool,
}

/// The gradients of the Lagrange basis of one shape and degree: a list for each point.
struct Samples {
    at_gauss_points: Vec<Vec<Vector>>,
    /// At a lattice that is three times as fine as the nodes, and includes the boundary.
    at_lattice: Vec<Vec<Vector>>,
}

impl Samples {
    fn new(shape: ReferenceCell, degree: u32) -> Self {
        let gradients = |at: Vector| {
            let gradient = |&node| from_fn(|a| shape.lagrange(degree, node, at, &[a]));
            shape.nodes(degree).iter().map(gradient).collect()
        };
        Self {
            at_gauss_points: shape.quadrature(3, None).into_iter().map(|(at, _)| gradients(at)).collect(),
            at_lattice: shape.sample_points(3 * degree, None).into_iter().map(gradients).collect(),
        }
    }
}

impl Mesh {
    /// The verdict on each cell.
    pub(super) fn jacobians(&self) -> Vec<CellJacobian> {
        let mut tables = FxHashMap::default();
        let judge = |cell: usize| {
            let vertices = self.vertices(cell);
            if (1..vertices.len()).any(|i| vertices[..i].contains(&vertices[i])) {
                return CellJacobian { validity: Validity::Degenerate, is_right_handed: true };
            }
            let shape = self.reference_cell(cell);
            let degree = self.map_degree(cell);
            self.judge(cell, tables.entry((shape, degree)).or_insert_with(|| Samples::new(shape, degree)))
        };
        (0..self.count()).map(judge).collect()
    }

    fn judge(&self, cell: usize, samples: &Samples) -> CellJacobian {
        let first = self.tangents(cell, &samples.at_gauss_points[0]);
        let is_right_handed = determinant(first) > 0.0;
        let signed = |tangents| if is_right_handed { determinant(tangents) } else { -determinant(tangents) };
        let is_regular =
            |tangents: [Vector; 3]| signed(tangents) > FLAT * tangents.map(length).iter().product::<f64>();
        let validity = if !is_regular(first) {
            Validity::Degenerate
        } else if self.is_affine(cell) {
            Validity::Valid
        } else if !samples.at_gauss_points.iter().all(|gradients| is_regular(self.tangents(cell, gradients)))
        {
            Validity::Folded
        } else {
            let values = samples.at_lattice.iter().map(|gradients| signed(self.tangents(cell, gradients)));
            let [least, largest] = values.fold([0.0_f64; 2], |[low, high], x| [low.min(x), high.max(x)]);
            if least < -NEGLIGIBLE * largest { Validity::FoldedAtBoundary } else { Validity::Valid }
        };
        CellJacobian { validity, is_right_handed }
    }

    /// The columns of a cell's Jacobian, from the `gradients` of its basis at a point.
    fn tangents(&self, cell: usize, gradients: &[Vector]) -> [Vector; 3] {
        let nodes = self.nodes(cell);
        let anchor = self.position(nodes[0]);
        let mut tangents: [Vector; 3] = from_fn(|a| from_fn(|c| f64::from(a == c && a >= self.dimension())));
        for (&node, gradient) in nodes.iter().zip(gradients).skip(1) {
            let offset = minus(self.position(node), anchor);
            tangents = from_fn(|a| from_fn(|c| tangents[a][c] + gradient[a] * offset[c]));
        }
        tangents
    }

    /// On which of the two sides of a facet its cell lies. The two cells at a facet differ in this, unless one has
    /// been turned inside out.
    ///
    /// The orientation of the facet is taken from the numbers of its vertices, so both cells see the same.
    pub(super) fn lies_behind(&self, side: Side, jacobian: CellJacobian) -> bool {
        let shape = self.reference_cell(side.part);
        let mut corners = shape.facet_vertices(side.facet).map(|vertex| shape.vertex(vertex).map(f64::from));
        let origin = corners.next().unwrap_or_default();
        let frame = from_fn(|a| match a {
            0 => shape.normal(side.facet),
            _ => corners.next().map_or(from_fn(|c| f64::from(a == c)), |corner| minus(corner, origin)),
        });
        let mut vertices = self.vertices_of(side);
        let is_ascending = match from_fn(|_| vertices.next()) {
            [Some(a), Some(b), Some(c), Some(d)] => ascends_from_lowest([a, b, d, c]),
            [Some(a), Some(b), Some(c), None] => ascends_from_lowest([a, b, c]),
            [Some(a), Some(b), ..] => a < b,
            _ => true,
        };
        jacobian.is_right_handed ^ (determinant(frame) > 0.0) ^ is_ascending
    }
}

/// Whether the lowest vertex of a cycle is followed by the lower of its two neighbours.
fn ascends_from_lowest<const N: usize>(cycle: [u32; N]) -> bool {
    let lowest = (0..N).min_by_key(|&i| cycle[i]).unwrap_or(0);
    cycle[(lowest + 1) % N] < cycle[(lowest + N - 1) % N]
}
