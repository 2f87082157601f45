//! The forms of the mass and the stiffness matrix, on the geometry and with the coefficients of one time:
//!
//! ```text
//! Mx[i, j] = ∫ c φⱼ φᵢ        Kx[i, j] = ∫ k ∇φⱼ·∇φᵢ + r φⱼ φᵢ + ∫_sides r φⱼ φᵢ
//! ```
//!
//! On a side, the reaction r is the film coefficient of a Robin condition.

use crate::basis::derivative::EvalMode;
use crate::basis::lanes::Lanes;
use crate::evaluate::geometry::{GeometricFactors, GroupGeometry};
use crate::evaluate::qdata::QData;
use crate::problem::coefficients::FormValues;
use crate::problem::physics::Attribute;

/// What becomes of a reaction where it is negative.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NegativeReaction {
    /// It stays, as the true operator needs.
    Keep,
    /// It counts as zero. Kx is then positive semidefinite, as multigrid needs.
    Drop,
}

/// Writes the integrand of Mx in the interior of cells.
pub fn write_mass(geometry: &GeometricFactors, values: &FormValues, form: &mut QData) {
    form.clear(geometry.n_points());
    geometry.for_each_group(
        #[inline(always)]
        |group, at| {
            let factor = at.measure * values.capacity(group);
            form.add_modes(group, factor, EvalMode::VALUE, EvalMode::VALUE);
        },
    );
}

/// Writes the integrand of Kx, in the interior of cells or on a side, as the `attribute` says.
pub fn write_stiffness(
    attribute: Attribute,
    geometry: &GeometricFactors,
    values: &FormValues,
    negative_reaction: NegativeReaction,
    form: &mut QData,
) {
    let least_reaction = if negative_reaction == NegativeReaction::Drop { 0.0 } else { f64::NEG_INFINITY };
    form.clear(geometry.n_points());
    geometry.for_each_group(
        #[inline(always)]
        |group, at| {
            if attribute.is_interior() {
                add_gradient_product(form, group, at, at.measure * values.diffusion(group), false);
            }
            if values.has_reaction {
                let measure = if attribute.is_interior() {
                    at.measure
                } else {
                    at.area() * attribute.share_of_condition()
                };
                let reaction = values.reaction(group).map(|r| r.max(least_reaction));
                form.add_modes(group, measure * reaction, EvalMode::VALUE, EvalMode::VALUE);
            }
        },
    );
}

/// Adds `factor` · ∇u·∇v. If the test function is `differentiated` in time, it has ψ′ in place of ψ.
#[inline(always)]
pub fn add_gradient_product(
    form: &mut QData,
    group: usize,
    at: &GroupGeometry,
    factor: Lanes,
    differentiated: bool,
) {
    let test = |a: usize| {
        if differentiated { EvalMode::first(a).differentiated_in_time() } else { EvalMode::first(a) }
    };
    // With constant bounds the loops are unrolled, and the geometry stays in registers.
    for a in 0..3 {
        for b in 0..3 {
            if b > a || a >= at.domain.n_parameters {
                continue;
            }
            let metric = factor * at.dot_in_space(&at.inverse_jacobian[a], &at.inverse_jacobian[b]);
            form.add_modes(group, metric, test(a), EvalMode::first(b));
            if a != b {
                form.add_modes(group, metric, test(b), EvalMode::first(a));
            }
        }
    }
}
