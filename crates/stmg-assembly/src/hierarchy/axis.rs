//! The modes of a box along one direction, shared by all boxes with the same knots up to scale.

use std::array::from_fn;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use stmg_kernels::{Eigenbasis, Real};
use stmg_spline::{KnotVector, gauss};

use super::cutter::Part;
use super::pencil::Modes;

/// Robin coefficients that differ by less than this share have the same modes.
const ROBIN_STEP: f64 = 0.02;

/// Modes for the 1D matrices M/h and K·h, where h is the mean of M's diagonal.
pub(crate) struct Axes<R> {
    known: HashMap<Vec<i64>, (Arc<Eigenbasis<R>>, f64)>,
}

impl<R: Real> Axes<R> {
    pub fn new() -> Self {
        Self { known: HashMap::new() }
    }

    /// The modes of a box, and the factors of its model's Mx and Kx in them, divided by `units`.
    pub fn of(
        &mut self,
        knots: &[KnotVector; 3],
        Part { owned, wide, model, .. }: &Part,
        units: [f64; 2],
    ) -> ([Arc<Eigenbasis<R>>; 3], f64, [f64; 3]) {
        let modes: [_; 3] = from_fn(|a| self.get(&knots[a], wide.range(a), owned.range(a), model.robin[a]));
        let cell: f64 = modes.iter().map(|(_, h)| h).product();
        let stiffness = from_fn(|a| model.stiffness[a] * cell / modes[a].1.powi(2) / units[1]);
        (modes.map(|(modes, _)| modes), model.mass * cell / units[0], stiffness)
    }

    /// The modes of the splines `wide`, of which those `owned` are kept, and h. `robin` is added to the
    /// first and the last entry of K.
    pub fn get(
        &mut self,
        knots: &KnotVector,
        wide: Range<usize>,
        owned: Range<usize>,
        robin: [f64; 2],
    ) -> (Arc<Eigenbasis<R>>, f64) {
        let own = &knots.knots()[wide.start..=wide.end + knots.degree()];
        let (length, kept) = (own[own.len() - 1] - own[0], owned.start - wide.start..owned.end - wide.start);
        let key = (own.iter().map(|knot| (knot - own[0]) / length * 1e9))
            .chain(robin.map(|robin| (robin * length).ln() / ROBIN_STEP))
            .map(|number| number.round() as i64)
            .chain([knots.degree(), kept.start, kept.end].map(|count| count as i64));
        let (modes, share) = self.known.entry(key.collect()).or_insert_with(|| {
            let ([m, mut k], n) = (matrices(knots, &wide), wide.len());
            k[(0, 0)] += robin[0];
            k[(n - 1, n - 1)] += robin[1];
            let h = (0..n).map(|i| m[(i, i)]).sum::<f64>() / n as f64;
            let Modes { vectors, mass, stiffness } = Modes::new(&(m / h), &(k * h));
            let values = stiffness.iter().zip(&mass).map(|(k, m)| k / m).collect();
            let vector = |i, j| if n == 1 { 1.0 } else { vectors[(i, j)] / mass[j].sqrt() };
            (Arc::new(Eigenbasis::new(values, kept, vector)), h / length)
        });
        (Arc::clone(modes), *share * length)
    }
}

/// ∫ φⱼ φᵢ and ∫ φⱼ′ φᵢ′ among some splines.
pub(crate) fn matrices(knots: &KnotVector, splines: &Range<usize>) -> [Mat<f64>; 2] {
    let (p, n) = (knots.degree(), splines.len());
    let (nodes, weights) = gauss(p + 1);
    let (mut matrices, mut values, mut slopes) =
        ([Mat::zeros(n, n), Mat::zeros(n, n)], vec![0.0; p + 1], vec![0.0; p + 1]);
    let before = |first: usize| knots.elements().partition_point(|element| element.first < first);
    for index in before(splines.start.saturating_sub(p))..before(splines.end) {
        let element = knots.elements()[index];
        let (length, active) = (
            element.upper - element.lower,
            element.first.max(splines.start)..(element.first + p + 1).min(splines.end),
        );
        for (node, weight) in nodes.iter().zip(&weights) {
            knots.evaluate(index, element.lower + node * length, &mut values, &mut slopes);
            for (matrix, factors) in matrices.iter_mut().zip([&values, &slopes]) {
                for (i, j) in active.clone().flat_map(|i| active.clone().map(move |j| (i, j))) {
                    let product = factors[i - element.first] * factors[j - element.first];
                    matrix[(i - splines.start, j - splines.start)] += weight * length * product;
                }
            }
        }
    }
    matrices
}
