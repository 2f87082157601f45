//! The degrees and quadrature of the scheme, and its matrices in time.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::Solve;
use stmg_kernels::TimeMatrices;
use stmg_spline::{Element, KnotVector, gauss};

use crate::Slab;

/// An unstable mode sits at the start of a slab, so elements beyond this many do not change the verdict.
const STABILITY_ELEMENTS: usize = 48;
/// The kinds of slab whose matrices are remembered.
const REMEMBERED: usize = 64;

/// Splines in space and time, tested with v + θh ∂ₜv.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheme {
    /// At least 1.
    pub space_degree: usize,
    /// With degree 0, a slab must have one element.
    pub time_degree: usize,
    /// θ
    pub theta: f64,
    /// Gauss points per element and direction for the error norms, if not p + 2.
    pub space_points: Option<usize>,
    /// Gauss points per element in time for the load and the error norms, if not p + 1 and p + 2.
    pub time_points: Option<usize>,
}

impl Scheme {
    /// The number of a slab's coefficients in time.
    pub fn time_dofs(&self, slab: &Slab) -> usize {
        slab.elements + self.time_degree
    }

    /// The splines in time of a slab, with time counted in elements from its start.
    pub(crate) fn time_knots(&self, elements: usize) -> KnotVector {
        let breaks: Vec<f64> = (0..=elements).map(|i| i as f64).collect();
        KnotVector::from_breaks(self.time_degree, &breaks)
    }

    /// Kt\[i, j\] = ∫ ψⱼ′ (ψᵢ + θh ψᵢ′) + ψⱼ(tₙ₋₁) ψᵢ(tₙ₋₁) and Mt\[i, j\] = ∫ ψⱼ (ψᵢ + θh ψᵢ′).
    pub fn matrices(&self, slab: &Slab) -> TimeMatrices {
        self.matrices_on(&self.time_knots(slab.elements), slab.step())
    }

    /// The same for any `knots`, given in a `unit` of time. Each element has its own h.
    pub(crate) fn matrices_on(&self, knots: &KnotVector, unit: f64) -> TimeMatrices {
        let p = self.time_degree;
        let (nodes, weights) = gauss(p + 1);
        let (mut values, mut slopes) = (vec![0.0; p + 1], vec![0.0; p + 1]);
        let mut matrices = TimeMatrices::zeros(knots.count(), p);
        for (index, &Element { lower, upper, first }) in knots.elements().iter().enumerate() {
            let h = upper - lower;
            for (node, weight) in nodes.iter().zip(&weights) {
                knots.evaluate(index, lower + node * h, &mut values, &mut slopes);
                for i in 0..=p {
                    let test = weight * h * (values[i] + self.theta * h * slopes[i]);
                    for j in 0..=p {
                        matrices.add(first + i, first + j, [test * slopes[j], test * values[j] * unit]);
                    }
                }
            }
        }
        matrices.add(0, 0, [1.0, 0.0]);
        matrices
    }

    /// Whether every eigenvalue of Mt⁻¹Kt has a real part ≥ 0, on a slab of so many elements.
    pub fn is_stable(&self, elements: usize) -> bool {
        let slab = self.matrices_on(&self.time_knots(elements.min(STABILITY_ELEMENTS)), 1.0);
        let entry = |i, j| if slab.columns(i).contains(&j) { slab.entry(i, j) } else { [0.0; 2] };
        let [kt, mt] =
            [0, 1].map(|m| Mat::from_fn(slab.time_dofs(), slab.time_dofs(), |i, j| entry(i, j)[m]));
        // Mt is singular where stability ends, so take the reciprocals: their real parts have the same signs.
        let quotient = kt.partial_piv_lu().solve(&mt);
        quotient.is_all_finite()
            && (quotient.eigenvalues())
                .is_ok_and(|values| values.iter().all(|value| value.re >= -1e-8 * value.im.abs()))
    }
}

/// Hands out one allocation for all equal slabs, so that solvers can share their factorisations.
pub struct TimeMatrixCache {
    scheme: Scheme,
    /// The most recently used first.
    known: Vec<(Slab, Arc<TimeMatrices>)>,
}

impl TimeMatrixCache {
    /// An empty cache.
    pub fn new(scheme: &Scheme) -> Self {
        Self { scheme: *scheme, known: Vec::new() }
    }

    /// Kt and Mt of each slab, tested with v + `theta`·(its step)·∂ₜv.
    pub fn of(&mut self, slabs: &[Slab], theta: impl Fn(&Slab) -> f64) -> Vec<Arc<TimeMatrices>> {
        slabs.iter().map(|slab| self.one(slab, theta(slab))).collect()
    }

    fn one(&mut self, slab: &Slab, theta: f64) -> Arc<TimeMatrices> {
        match self.known.iter().position(|(other, _)| other.is_like(slab)) {
            Some(place) => self.known[..=place].rotate_right(1),
            None => {
                self.known.truncate(REMEMBERED - 1);
                self.known.insert(0, (*slab, Arc::new(Scheme { theta, ..self.scheme }.matrices(slab))));
            }
        }
        Arc::clone(&self.known[0].1)
    }
}
