//! The map X(ξ) from the parameters of a batch to the points of the geometry, with its derivatives.

use std::array::from_fn;
use std::sync::Arc;

use stmg_geometry::vector::Vector;
use stmg_kernels::{Buffer, IndexBox, vectorized};
use stmg_spline::Patch;

use crate::basis::batch_basis::Basis;
use crate::basis::derivative::Derivative;
use crate::basis::point_arrays::PointArrays;
use crate::basis::table::BasisTable;

/// The homogeneous coordinate that divides the other three in a rational map.
const DENOMINATOR: usize = 3;

/// A polynomial or rational map, as a basis with control points.
pub struct Mapping {
    /// The functions of the map at the points of the batch.
    pub basis: Basis,
    /// A point near the batch. Offsets from it lose no digits, however far the geometry lies from the origin.
    pub anchor: Vector,
    /// For each coordinate, the offset of each control point from the anchor, times its weight if it has one.
    pub offsets: [Vec<f64>; 3],
    /// The weight of each control point, if the map is rational.
    pub weights: Option<Vec<f64>>,
}

impl Mapping {
    /// The number of arrays that [`evaluate`](Self::evaluate) may write.
    pub const N_ARRAYS: usize = 4 * Derivative::COUNT;

    /// The array that holds a `derivative` of a `coordinate`.
    #[inline(always)]
    pub const fn array(coordinate: usize, derivative: Derivative) -> usize {
        Derivative::COUNT * coordinate + derivative.index()
    }

    /// The map of a `patch`, whose own splines are tabulated in `tables`.
    pub fn of_patch(patch: &Patch, tables: [Arc<BasisTable>; 3]) -> Self {
        let all = IndexBox::whole(from_fn(|a| patch.knots(a).count()));
        let used: Vec<usize> = Basis::spline_box(&tables).indices().map(|index| all.offset(index)).collect();
        // With this anchor, a flat side has exactly the coordinate of its control points.
        let anchor = patch.points()[all.offset(from_fn(|a| tables[a].largest_at_first_point()))];
        let weight = |i: usize| patch.weights().map_or(1.0, |weights| weights[i]);
        Self {
            basis: Basis::Tensor(tables),
            anchor,
            offsets: from_fn(|c| {
                used.iter().map(|&i| weight(i) * (patch.points()[i][c] - anchor[c])).collect()
            }),
            weights: patch.weights().map(|_| used.iter().map(|&i| weight(i)).collect()),
        }
    }

    /// Writes X and its derivatives up to an `order` to the places that [`array`](Self::array) gives. In the
    /// directions beyond the `dimension`, the Jacobian is the identity.
    pub fn evaluate(
        &self,
        dimension: usize,
        order: usize,
        arrays: &mut PointArrays,
        scratch: &mut Buffer<f64>,
    ) {
        let coordinates = self.offsets.iter().enumerate().take(dimension);
        for (c, control) in coordinates.chain(self.weights.iter().map(|weights| (DENOMINATOR, weights))) {
            let directions = if order > 0 { dimension } else { 0 };
            let first = Self::array(c, Derivative::VALUE);
            self.basis.evaluate_with_gradient(directions, control, arrays, first, scratch);
            for second in Derivative::up_to(order, dimension).skip(1 + dimension) {
                self.basis.evaluate(second, control, &mut arrays[Self::array(c, second)], scratch);
            }
        }
        let derivatives: Vec<Derivative> = Derivative::up_to(order, dimension).collect();
        vectorized(
            #[inline(always)]
            || {
                if self.weights.is_some() {
                    apply_quotient_rule(arrays, dimension, &derivatives);
                }
                for c in 0..3 {
                    let values = &mut arrays[Self::array(c, Derivative::VALUE)];
                    if c < dimension {
                        values.iter_mut().for_each(|x| *x += self.anchor[c]);
                    } else {
                        values.fill(self.anchor[c]);
                    }
                    for a in (0..3).filter(|&a| order > 0 && (c >= dimension || a >= dimension)) {
                        arrays[Self::array(c, Derivative::first(a))].fill(f64::from(a == c));
                    }
                }
            },
        );
    }

    /// The coordinates of the points, in `arrays` that [`evaluate`](Self::evaluate) has written.
    pub fn points(arrays: &PointArrays) -> [&[f64]; 3] {
        from_fn(|c| &arrays[Self::array(c, Derivative::VALUE)])
    }
}

/// Turns some `derivatives` of homogeneous coordinates, given by ascending order, into those of Cartesian ones.
#[inline(always)]
fn apply_quotient_rule(arrays: &mut PointArrays, dimension: usize, derivatives: &[Derivative]) {
    for group in arrays.groups() {
        let scale = arrays.get(Mapping::array(DENOMINATOR, Derivative::VALUE), group).reciprocal();
        for c in 0..dimension {
            for &derivative in derivatives {
                let x = |derivative| Mapping::array(c, derivative);
                let w = |derivative| Mapping::array(DENOMINATOR, derivative);
                let mut numerator = arrays.get(x(derivative), group);
                if derivative != Derivative::VALUE {
                    numerator = numerator
                        - arrays.get(x(Derivative::VALUE), group) * arrays.get(w(derivative), group);
                }
                if let &[a, b] = derivative.directions() {
                    let [along_a, along_b] = [Derivative::first(a), Derivative::first(b)];
                    numerator = numerator
                        - arrays.get(x(along_a), group) * arrays.get(w(along_b), group)
                        - arrays.get(x(along_b), group) * arrays.get(w(along_a), group);
                }
                arrays.set(x(derivative), group, numerator * scale);
            }
        }
    }
}
