//! The one-dimensional eigenbases of the fast diagonalisation method. All boxes whose knots agree up to a scale share one.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use stmg_kernels::{Eigenbasis, Real};
use stmg_spline::{KnotVector, gauss};

use super::diagonalisation::{DensePair, Modes};

/// Robin coefficients whose logarithms differ by less than this may share an eigenbasis.
const ROBIN_RESOLUTION: f64 = 0.02;
/// Knots that differ by less than this share of a box's length may share an eigenbasis.
const KNOT_RESOLUTION: f64 = 1e-9;

/// One direction of a box of splines.
pub(crate) struct BoxAxis<'a> {
    pub knots: &'a KnotVector,
    /// The splines of the box, overlap included.
    pub splines: Range<usize>,
    /// The splines that the box corrects.
    pub owned: Range<usize>,
    /// What is added to the first and to the last diagonal entry of the stiffness matrix.
    pub robin: [f64; 2],
}

/// The M-orthonormal eigenvectors of the one-dimensional matrices M/h and K·h.
#[derive(Clone)]
pub(crate) struct AxisModes<R> {
    pub eigenbasis: Arc<Eigenbasis<R>>,
    /// The h, which is the mean of the diagonal of M.
    pub spacing: f64,
}

impl<R: Real> AxisModes<R> {
    /// The eigenvalue of K against M for a `mode`.
    pub fn eigenvalue(&self, mode: usize) -> f64 {
        self.eigenbasis.eigenvalues()[mode] / (self.spacing * self.spacing)
    }
}

/// The eigenbases that have been computed so far. The first request for a key decides its eigenvectors, so the requests
/// must come in a fixed order.
#[derive(Default)]
pub(crate) struct AxisModeCache<R> {
    /// The modes of a box of length 1.
    known: HashMap<Vec<i64>, AxisModes<R>>,
}

impl<R: Real> AxisModeCache<R> {
    /// The modes of one direction of a box.
    pub fn get(&mut self, axis: BoxAxis) -> AxisModes<R> {
        let BoxAxis { knots, splines, owned, robin } = axis;
        let local_knots = &knots.knots()[splines.start..=splines.end + knots.degree()];
        let length = local_knots[local_knots.len() - 1] - local_knots[0];
        let owned = owned.start - splines.start..owned.end - splines.start;
        let key = (local_knots.iter().map(|knot| (knot - local_knots[0]) / length / KNOT_RESOLUTION))
            .chain(robin.map(|robin| (robin * length).ln() / ROBIN_RESOLUTION))
            .map(|number| number.round() as i64)
            .chain([knots.degree(), owned.start, owned.end].map(|count| count as i64));
        let unit_box = self.known.entry(key.collect()).or_insert_with(|| {
            let n = splines.len();
            let DensePair { mass, stiffness } = line_matrices(knots, splines, robin);
            let h = (0..n).map(|i| mass[(i, i)]).sum::<f64>() / n as f64;
            let Modes { vectors, mass, stiffness } =
                DensePair { mass: mass / h, stiffness: stiffness * h }.modes();
            let eigenvalues = stiffness.iter().zip(&mass).map(|(k, m)| k / m).collect();
            let vector = |i, j| if n == 1 { 1.0 } else { vectors[(i, j)] / mass[j].sqrt() };
            AxisModes {
                eigenbasis: Arc::new(Eigenbasis::new(eigenvalues, owned, vector)),
                spacing: h / length,
            }
        });
        AxisModes { eigenbasis: Arc::clone(&unit_box.eigenbasis), spacing: unit_box.spacing * length }
    }
}

/// M = ∫ φⱼ φᵢ and K = ∫ φⱼ′ φᵢ′ among some `splines`. The two `robin` coefficients are added to the first and to the
/// last diagonal entry of K.
pub(crate) fn line_matrices(knots: &KnotVector, splines: Range<usize>, robin: [f64; 2]) -> DensePair {
    let p = knots.degree();
    let n = splines.len();
    let (nodes, weights) = gauss(p + 1);
    let mut pair = DensePair::zeros(n);
    let mut values = vec![0.0; p + 1];
    let mut derivatives = vec![0.0; p + 1];
    let elements_before = |first: usize| knots.elements().partition_point(|element| element.first < first);
    for index in elements_before(splines.start.saturating_sub(p))..elements_before(splines.end) {
        let element = knots.elements()[index];
        let length = element.upper - element.lower;
        let active = element.first.max(splines.start)..(element.first + p + 1).min(splines.end);
        for (node, weight) in nodes.iter().zip(&weights) {
            knots.evaluate(index, element.lower + node * length, &mut values, &mut derivatives);
            for (matrix, factors) in [(&mut pair.mass, &values), (&mut pair.stiffness, &derivatives)] {
                for i in active.clone() {
                    for j in active.clone() {
                        let product = factors[i - element.first] * factors[j - element.first];
                        matrix[(i - splines.start, j - splines.start)] += weight * length * product;
                    }
                }
            }
        }
    }
    pair.stiffness[(0, 0)] += robin[0];
    pair.stiffness[(n - 1, n - 1)] += robin[1];
    pair
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn linear_elements_have_their_known_eigenvalues_at_every_scale() {
        let mut cache = AxisModeCache::<f64>::default();
        for elements in [16, 64] {
            let knots = KnotVector::uniform(1, elements, 0.0, 1.0);
            let modes = cache.get(BoxAxis { knots: &knots, splines: 3..10, owned: 4..9, robin: [0.0; 2] });
            let mut eigenvalues: Vec<f64> = (0..7).map(|mode| modes.eigenvalue(mode)).collect();
            eigenvalues.sort_by(f64::total_cmp);
            for (j, eigenvalue) in (1..).zip(eigenvalues) {
                let cosine = (f64::from(j) * PI / 8.0).cos();
                let exact = 6.0 * (elements * elements) as f64 * (1.0 - cosine) / (2.0 + cosine);
                assert!((eigenvalue / exact - 1.0).abs() < 1e-12, "{eigenvalue} against {exact}");
            }
        }
        assert_eq!(cache.known.len(), 1);
    }
}
