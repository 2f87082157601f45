//! The degrees of the scheme, and its splines and matrices in time.
//!
//! On each slab, u is a spline ψ(t) of full smoothness on equal elements of length h. It is tested with v + θh ∂ₜv, which
//! is upwinding in time, and slabs are coupled by the upwind jump term of discontinuous Galerkin methods. This is the
//! scheme of Hofer, Langer, Neumüller and Toulopoulos, *Time-multipatch discontinuous Galerkin space-time isogeometric
//! analysis of parabolic evolution problems*.

use faer::Mat;
use faer::linalg::solvers::Solve;
use stmg_kernels::TimeMatrices;
use stmg_spline::{Element, Interpolation, KnotVector, gauss};

use crate::time::timeline::Slab;

/// An unstable mode sits at the start of a slab, so elements beyond this many do not change whether it is stable.
const MAX_STABILITY_ELEMENTS: usize = 48;

/// The degrees, the upwind parameter and the quadrature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scheme {
    /// The degree in space, which is at least 1.
    pub space_degree: usize,
    /// The degree in time. With degree 0, a slab must have one element.
    pub time_degree: usize,
    /// The θ of the test functions v + θh ∂ₜv.
    pub theta: f64,
    /// The Gauss points per element and direction in the error norms, if not the degree plus 2.
    pub space_points: Option<usize>,
    /// The Gauss points per element in time, in loads and error norms, if not their defaults.
    pub time_points: Option<usize>,
}

impl Scheme {
    /// The number of time DoFs of a slab.
    pub fn time_dofs(&self, slab: &Slab) -> usize {
        slab.elements + self.time_degree
    }

    /// The number of time DoFs of some slabs together.
    pub fn total_time_dofs(&self, slabs: &[Slab]) -> usize {
        slabs.iter().map(|slab| self.time_dofs(slab)).sum()
    }

    /// The knots in time of a slab with so many `elements`, with time counted in elements from its start.
    pub fn time_knots(&self, elements: usize) -> KnotVector {
        let breaks: Vec<f64> = (0..=elements).map(|i| i as f64).collect();
        KnotVector::from_breaks(self.time_degree, &breaks)
    }

    /// The matrices in time of a slab:
    ///
    /// ```text
    /// Kt[i, j] = ∫ ψⱼ′ (ψᵢ + θh ψᵢ′) + ψⱼ(tₙ₋₁) ψᵢ(tₙ₋₁)        Mt[i, j] = ∫ ψⱼ (ψᵢ + θh ψᵢ′)
    /// ```
    pub fn matrices(&self, slab: &Slab) -> TimeMatrices {
        self.matrices_on(&self.time_knots(slab.elements), slab.step())
    }

    /// Kt and Mt for any `knots`, which are given in a `unit` of time. Each element has its own h.
    pub fn matrices_on(&self, knots: &KnotVector, unit: f64) -> TimeMatrices {
        let p = self.time_degree;
        let (nodes, weights) = gauss(p + 1);
        let mut values = vec![0.0; p + 1];
        let mut derivatives = vec![0.0; p + 1];
        let mut matrices = TimeMatrices::zeros(knots.count(), p);
        for (index, &Element { lower, upper, first }) in knots.elements().iter().enumerate() {
            let h = upper - lower;
            for (node, weight) in nodes.iter().zip(&weights) {
                knots.evaluate(index, lower + node * h, &mut values, &mut derivatives);
                for i in 0..=p {
                    let test = weight * h * (values[i] + self.theta * h * derivatives[i]);
                    for j in 0..=p {
                        matrices.add(first + i, first + j, [test * derivatives[j], test * values[j] * unit]);
                    }
                }
            }
        }
        matrices.add(0, 0, [1.0, 0.0]);
        matrices
    }

    /// Whether every eigenvalue of Mt⁻¹Kt has a real part ≥ 0, on a slab of so many `elements`.
    pub fn is_stable(&self, elements: usize) -> bool {
        let matrices = self.matrices_on(&self.time_knots(elements.min(MAX_STABILITY_ELEMENTS)), 1.0);
        let size = matrices.time_dofs();
        let entry = |i, j| if matrices.columns(i).contains(&j) { matrices.entry(i, j) } else { [0.0; 2] };
        let kt = Mat::from_fn(size, size, |i, j| entry(i, j)[0]);
        let mt = Mat::from_fn(size, size, |i, j| entry(i, j)[1]);
        // Mt is singular where stability ends, so take the reciprocals: their real parts have the same signs.
        let quotient = kt.partial_piv_lu().solve(&mt);
        quotient.is_all_finite()
            && (quotient.eigenvalues())
                .is_ok_and(|values| values.iter().all(|value| value.re >= -1e-8 * value.im.abs()))
    }

    /// The time DoFs of a slab whose splines do not vanish at a `time`, each with the value of its spline.
    pub fn time_basis_at(&self, slab: &Slab, time: f64) -> impl Iterator<Item = (usize, f64)> + use<> {
        let p = self.time_degree;
        let position = ((time - slab.start) / slab.length()).clamp(0.0, 1.0) * slab.elements as f64;
        let element = (position as usize).min(slab.elements - 1);
        // The splines of an element depend only on the p elements on either side of it.
        let before = element.min(p);
        let after = (slab.elements - 1 - element).min(p);
        let mut values = vec![0.0; p + 1];
        let local_position = position - (element - before) as f64;
        self.time_knots(before + 1 + after).evaluate(
            before,
            local_position,
            &mut values,
            &mut vec![0.0; p + 1],
        );
        (element..).zip(values).filter(|(_, value)| *value != 0.0)
    }

    /// The Greville points of some slabs, one for each time DoF. Those at the ends of a slab lie slightly inside it.
    pub(crate) fn greville_times(&self, slabs: &[Slab]) -> Vec<f64> {
        let mut times = Vec::new();
        for alike in slabs.chunk_by(|a, b| a.elements == b.elements) {
            let positions = self.time_knots(alike[0].elements).greville();
            for slab in alike {
                let offset = slab.time_offset();
                let time =
                    |x: &f64| (slab.start + x * slab.step()).clamp(slab.start + offset, slab.end - offset);
                times.extend(positions.iter().map(time));
            }
        }
        times
    }

    /// Turns the values at the [`greville_times`](Self::greville_times) into spline coefficients, in place. There are
    /// `width` consecutive values for each time.
    pub(crate) fn interpolate_in_time(&self, slabs: &[Slab], mut values: &mut [f64], width: usize) {
        if self.time_degree <= 1 {
            return;
        }
        for alike in slabs.chunk_by(|a, b| a.elements == b.elements) {
            let knots = self.time_knots(alike[0].elements);
            let (these, rest) = values.split_at_mut(alike.len() * knots.count() * width);
            Interpolation::new(&knots, 0..knots.count()).solve(these, width);
            values = rest;
        }
    }
}
