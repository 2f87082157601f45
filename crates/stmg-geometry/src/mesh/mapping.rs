//! The map F from a cell's reference coordinates ξ to physical ones, and its inverse.
//!
//! Sums run over the offsets from a cell's first vertex, so that small cells far from the origin keep their digits.

use std::array::from_fn;

use super::connectivity::Mesh;
use crate::cell::ReferenceCell;
use crate::vector::{Vector, adjugate, determinant, dot, minus};

pub(super) const MAX_NEWTON_STEPS: usize = 30;

impl Mesh {
    /// F(ξ) of a cell.
    #[inline]
    pub fn point(&self, cell: usize, at: Vector) -> Vector {
        if self.map_degree(cell) > 1 {
            return self.derivative(cell, at, &[]);
        }
        let vertices = self.vertices(cell);
        let anchor = self.position(vertices[0]);
        let weights = self.reference_cell(cell).vertex_weights(at);
        vertices.iter().zip(&weights).skip(1).fold(anchor, |sum, (&vertex, weight)| {
            let offset = minus(self.position(vertex), anchor);
            from_fn(|c| sum[c] + weight * offset[c])
        })
    }

    /// F(ξ) of a cell, differentiated along some directions.
    fn derivative(&self, cell: usize, at: Vector, along: &[usize]) -> Vector {
        let shape = self.reference_cell(cell);
        let degree = self.map_degree(cell);
        let anchor = self.position(self.vertices(cell)[0]);
        let mut sum = if along.is_empty() { anchor } else { [0.0; 3] };
        for (&reference, &node) in shape.nodes(degree).iter().zip(self.nodes(cell)).skip(1) {
            let weight = shape.lagrange(degree, reference, at, along);
            let offset = minus(self.position(node), anchor);
            sum = from_fn(|c| sum[c] + weight * offset[c]);
        }
        sum
    }

    /// Whether a cell's shape and degree make its Jacobian constant, wherever its nodes lie.
    #[inline]
    pub fn is_affine(&self, cell: usize) -> bool {
        self.map_degree(cell) == 1 && self.reference_cell(cell).has_affine_basis()
    }

    /// F(ξ) and the Jacobian `J[coordinate][direction]`, which is the identity in unused directions.
    pub fn map(&self, cell: usize, at: Vector) -> (Vector, [Vector; 3]) {
        let vertex = |index: usize| self.position(self.vertices(cell)[index]);
        let columns: [Vector; 3] = from_fn(|a| {
            if a >= self.dimension() {
                from_fn(|c| f64::from(a == c))
            } else if self.is_affine(cell) {
                minus(vertex(a + 1), vertex(0))
            } else {
                self.derivative(cell, at, &[a])
            }
        });
        (self.point(cell, at), from_fn(|c| columns.map(|column| column[c])))
    }
}

/// The reference coordinates at which a `map` reaches `target`, by Newton's method from the cell's centre.
/// The caller checks whether they do.
pub(super) fn invert(
    shape: ReferenceCell,
    target: Vector,
    map: impl Fn(Vector) -> (Vector, [Vector; 3]),
) -> Vector {
    let mut at = shape.centroid(None);
    for _ in 0..MAX_NEWTON_STEPS {
        let (point, jacobian) = map(at);
        let step = adjugate(jacobian).map(|row| dot(row, minus(target, point)) / determinant(jacobian));
        if !step.iter().all(|x| x.is_finite()) {
            break;
        }
        at = from_fn(|a| (at[a] + step[a]).clamp(-1.0, 2.0));
        if dot(step, step) < 1e-26 {
            break;
        }
    }
    at
}
