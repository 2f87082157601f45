//! The bilinear form of a slab, in the cells and on the outer sides.
//!
//! On a domain at rest, the equation is tested with v + s ∂ₜv as it stands:
//!
//! ```text
//! ∫∫ (c ∂ₜu + r u) (v + s ∂ₜv) + k ∇u·∇(v + s ∂ₜv)  +  ∫∫_sides r u (v + s ∂ₜv)  +  ∫_bottom c (u − u⁻) v
//! ```
//!
//! On a domain that moves, the term s k ∇u·∇∂ₜv is integrated by parts in time (Langer, Moore and Neumüller, *Space-time
//! isogeometric analysis of parabolic evolution problems*). It becomes −s ∂ₜ(k∇u)·∇v, and leaves s k ∇u·∇v times nₜ on
//! the sides, on the top, and with the earlier slab's u⁻ on the bottom.

use stmg_kernels::vectorized;

use crate::basis::derivative::{Derivative, EvalMode};
use crate::basis::lanes::Lanes;
use crate::evaluate::differential_operator::DifferentialOperator;
use crate::evaluate::geometry::{GeometricFactors, GroupGeometry};
use crate::evaluate::qdata::QData;
use crate::problem::coefficients::{CompiledForm, FormValues};
use crate::problem::physics::{Attribute, SideRole};
use crate::problem::setup::ProblemSetup;
use crate::scheme::spatial_form::add_gradient_product;
use crate::time::quadrature::SlabPosition;

/// One integral of the form of a slab.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SlabIntegral {
    /// The integral over the cells of the slab.
    Volume,
    /// The integral over a side with a natural condition.
    Side,
    /// The integral over an inner face with a natural condition.
    InnerFace,
    /// The integral over the bottom of the first slab. The initial value may have no gradient, so the slab's own stands in.
    FirstBottom,
    /// The integral over the bottom of a later slab.
    Bottom,
    /// What u⁻ brings to the bottom of the next slab. It stands on the right-hand side.
    Inflow,
    /// The integral over the top.
    Top,
}

impl SlabIntegral {
    /// The integral over the cells or sides with an `attribute` and a compiled `form`, at a `position` in time. The
    /// bottom of the first slab is [`Bottom`](Self::Bottom) too, unless it is a side of a geometry in space and time.
    pub fn at(
        setup: &ProblemSetup,
        attribute: Attribute,
        form: &CompiledForm,
        position: SlabPosition,
    ) -> Option<Self> {
        match (attribute.side, position) {
            (None, SlabPosition::Inside) => Some(Self::Volume),
            (None, SlabPosition::Bottom) => Some(Self::Bottom),
            (None, SlabPosition::Top) => (!setup.is_at_rest()).then_some(Self::Top),
            (Some(_), SlabPosition::Bottom | SlabPosition::Top) => None,
            (Some(SideRole::Bottom), SlabPosition::Inside) => Some(Self::FirstBottom),
            (Some(SideRole::Top), SlabPosition::Inside) => Some(Self::Top),
            (Some(SideRole::Inner(_)), SlabPosition::Inside) => form.has_reaction.then_some(Self::InnerFace),
            (Some(SideRole::Boundary(condition)), SlabPosition::Inside) => {
                let is_natural = setup.problem.dirichlet_value(condition).is_none();
                (is_natural && (form.has_reaction || !setup.is_at_rest())).then_some(Self::Side)
            }
        }
    }

    /// This integral, and with the bottom of a later slab the inflow too. The bottom that `starts_run` has no inflow among
    /// its matrices, and becomes [`FirstBottom`](Self::FirstBottom).
    pub fn with_inflow(self, starts_run: bool) -> impl Iterator<Item = Self> {
        let (own, inflow) = match self {
            Self::Bottom if starts_run => (Self::FirstBottom, None),
            Self::Bottom => (self, Some(Self::Inflow)),
            _ => (self, None),
        };
        [own].into_iter().chain(inflow)
    }

    /// Writes the integrand at the points of a batch, for the test functions v + s ∂ₜv.
    pub fn write(self, geometry: &GeometricFactors, values: &FormValues, s: f64, form: &mut QData) {
        form.clear(geometry.n_points());
        vectorized(
            #[inline(always)]
            || {
                for group in geometry.groups() {
                    let at = geometry.at(group);
                    match self {
                        Self::Volume => add_volume(form, group, &at, values, s),
                        Self::Side => add_side(form, group, &at, values, s),
                        Self::InnerFace => {
                            add_side_reaction(form, group, &at, values, s, SideRole::INNER_SHARE)
                        }
                        _ => self.add_time_level(form, group, &at, values, s),
                    }
                }
            },
        );
    }

    /// Adds the integrand on the bottom or the top: c u v, and where the domain moves a multiple of s k ∇u·∇v.
    #[inline(always)]
    fn add_time_level(self, form: &mut QData, group: usize, at: &GroupGeometry, values: &FormValues, s: f64) {
        if self != Self::Top {
            form.add_modes(group, at.measure * values.capacity(group), EvalMode::VALUE, EvalMode::VALUE);
        }
        if self != Self::Bottom && !at.domain.is_at_rest {
            let signed_weight = if self == Self::FirstBottom { -s } else { s };
            add_gradient_product(
                form,
                group,
                at,
                at.measure * values.diffusion(group) * signed_weight,
                false,
            );
        }
    }
}

#[inline(always)]
fn add_volume(form: &mut QData, group: usize, at: &GroupGeometry, values: &FormValues, s: f64) {
    let test = at.upwind_test(s);
    form.add(group, at.measure * values.capacity(group), &test, &at.time_derivative());
    if values.has_reaction {
        form.add(group, at.measure * values.reaction(group), &test, &DifferentialOperator::identity());
    }
    let diffusion = values.diffusion(group);
    if at.domain.is_at_rest {
        add_gradient_product(form, group, at, at.measure * diffusion * s, true);
    } else {
        add_gradient_rate_product(form, group, at, at.measure * diffusion * -s);
    }
    add_gradient_product(form, group, at, at.measure * (diffusion - values.diffusion_rate(group) * s), false);
}

#[inline(always)]
fn add_side(form: &mut QData, group: usize, at: &GroupGeometry, values: &FormValues, s: f64) {
    if values.has_reaction {
        add_side_reaction(form, group, at, values, s, 1.0);
    }
    if !at.domain.is_at_rest {
        add_gradient_product(form, group, at, at.normal_t * values.diffusion(group) * s, false);
    }
}

/// Adds a `share` of r u (v + s ∂ₜv) on a side.
#[inline(always)]
fn add_side_reaction(
    form: &mut QData,
    group: usize,
    at: &GroupGeometry,
    values: &FormValues,
    s: f64,
    share: f64,
) {
    let factor = at.area() * values.reaction(group) * share;
    form.add(group, factor, &at.upwind_test(s), &DifferentialOperator::identity());
}

/// Adds `factor` · (∂ₜ∇u)·∇v. By the chain rule, ∂ₜ∇u has a part from the change of the inverse Jacobian, one from the
/// velocity of the parameters, and one from ψ′.
#[inline(always)]
fn add_gradient_rate_product(form: &mut QData, group: usize, at: &GroupGeometry, factor: Lanes) {
    let n = at.domain.n_parameters;
    for a in 0..n {
        let test = EvalMode::first(a);
        for b in 0..n {
            let of_jacobian = factor * at.dot_in_space(&at.inverse_jacobian[a], &at.inverse_jacobian_rate[b]);
            form.add_modes(group, of_jacobian, test, EvalMode::first(b));
            let metric = factor * at.dot_in_space(&at.inverse_jacobian[a], &at.inverse_jacobian[b]);
            for e in 0..n {
                form.add_modes(
                    group,
                    metric * at.reference_velocity[e],
                    test,
                    EvalMode::of(Derivative::second(b, e)),
                );
            }
            if at.domain.has_time_basis {
                form.add_modes(group, metric, test, EvalMode::first(b).differentiated_in_time());
            }
        }
    }
}
