//! The bilinear forms on elements and on the boundary, as `docs/method.md` and `docs/moving.md` state them.

use stmg_kernels::vectorized;

use super::brick::Class;
use super::data::{CAPACITY, CONDUCTIVITY, CONDUCTIVITY_RATE, EXCHANGE, Values};
use super::operator::{Integrand, Operator, RATE};
use super::shapes::second;
use super::site::{Frame, Site};
use super::ticks::Stage;
use crate::quadrature::Lanes;
use crate::{Condition, Setting};

/// A part of the form of a slab.
#[derive(Clone, Copy)]
pub enum Form {
    /// Over the slab.
    Volume,
    /// Over a side with a flux.
    Side,
    /// ∫ `mass`·c u v + `conduction`·s k ∇u·∇v at the bottom or the top.
    Level { mass: f64, conduction: f64 },
}

impl Form {
    /// What u⁻ brings to the next slab.
    pub const INFLOW: Self = Self::Level { mass: 1.0, conduction: 1.0 };

    /// Whether a brick takes part at any stage.
    pub fn occurs(setting: &Setting, class: Class) -> bool {
        Self::of(setting, class, Stage::Inside, true).is_some()
    }

    /// The form of a brick at a stage of a slab, which may be the `first`.
    pub fn of(setting: &Setting, class: Class, stage: Stage, first: bool) -> Option<Self> {
        // The initial value may have no gradient, so the slab's own stands in.
        let (top, start) =
            (Self::Level { mass: 0.0, conduction: 1.0 }, Self::Level { mass: 1.0, conduction: -1.0 });
        match (class.condition(&setting.problem), stage) {
            (None, Stage::Inside) => Some(Self::Volume),

            (None, Stage::Bottom) => {
                Some(if first { start } else { Self::Level { mass: 1.0, conduction: 0.0 } })
            }
            (None, Stage::Top) => (!setting.is_fixed()).then_some(top),
            (Some(Condition::Start), Stage::Inside) => Some(start),
            (Some(Condition::End), Stage::Inside) => Some(top),
            (Some(Condition::Robin { .. }), Stage::Inside) => Some(Self::Side),
            (Some(Condition::Dirichlet(_)), _) | (_, Stage::Bottom | Stage::Top) => None,
            (Some(_), Stage::Inside) => (!setting.is_fixed()).then_some(Self::Side),
        }
    }

    /// Writes the form to an integrand, for the test functions v + s ∂ₜv.
    pub fn write(self, setting: &Setting, (site, data): (&Site, &Values), s: f64, form: &mut Integrand) {
        let is_fixed = setting.is_fixed();
        form.clear(site.groups().len());
        vectorized(
            #[inline(always)]
            || {
                for group in site.groups() {
                    let (frame, c, k) =
                        (site.frame(group), data.get(CAPACITY, group), data.get(CONDUCTIVITY, group));
                    let conduction = match self {
                        Self::Volume => {
                            form.add(group, frame.measure * c, &frame.upwind(s), &frame.rate());
                            if is_fixed {
                                conduct(form, (group, RATE), (&frame, setting), frame.measure * k * s);
                            } else {
                                conduct_rate(form, group, (&frame, setting), frame.measure * k * -s);
                            }
                            frame.measure * (k - data.get(CONDUCTIVITY_RATE, group) * s)
                        }
                        Self::Side => {
                            form.add(
                                group,
                                frame.area() * data.get(EXCHANGE, group),
                                &frame.upwind(s),
                                &Operator::value(),
                            );
                            frame.advance * k * s
                        }
                        Self::Level { mass, conduction } => {
                            form.put(group, [0, 0], frame.measure * c * mass);
                            frame.measure * k * (conduction * s)
                        }
                    };
                    if !is_fixed || matches!(self, Self::Volume) {
                        conduct(form, (group, 0), (&frame, setting), conduction);
                    }
                }
            },
        );
    }
}

/// Writes the forms of Mx and Kx, on the geometry of one time.
pub fn frozen(
    setting: &Setting,
    class: Class,
    (site, data): (&Site, &Values),
    [mass, stiffness, ..]: &mut [Integrand; 4],
) {
    mass.clear(site.groups().len());
    stiffness.clear(site.groups().len());
    vectorized(
        #[inline(always)]
        || {
            for group in site.groups() {
                let frame = site.frame(group);
                if class.is_inside() {
                    mass.put(group, [0, 0], frame.measure * data.get(CAPACITY, group));
                    conduct(
                        stiffness,
                        (group, 0),
                        (&frame, setting),
                        frame.measure * data.get(CONDUCTIVITY, group),
                    );
                } else {
                    stiffness.put(group, [0, 0], frame.area() * data.get(EXCHANGE, group));
                }
            }
        },
    );
}

/// Whether a brick adds to Mx or Kx.
pub fn is_in_frozen(setting: &Setting, class: Class) -> bool {
    matches!(class.condition(&setting.problem), None | Some(Condition::Robin { .. }))
}

/// Adds `weight`·∇u·∇v, or the same with the rate of v if the test jets start at [`RATE`].
#[inline(always)]
fn conduct(
    form: &mut Integrand,
    (group, test): (usize, usize),
    (frame, setting): (&Frame, &Setting),
    weight: Lanes,
) {
    let directions = setting.domain.dimension();
    for a in 0..directions {
        for b in 0..directions {
            form.put(
                group,
                [test + 1 + a, 1 + b],
                weight * in_space(setting, &frame.inverse[a], &frame.inverse[b]),
            );
        }
    }
}

/// Adds `weight`·∂ₜ∇u·∇v, on a curved site.
#[inline(always)]
fn conduct_rate(form: &mut Integrand, group: usize, (frame, setting): (&Frame, &Setting), weight: Lanes) {
    let directions = setting.domain.dimension();
    for a in 0..directions {
        for b in 0..directions {
            let metric = weight * in_space(setting, &frame.inverse[a], &frame.inverse[b]);
            form.put(group, [1 + a, 1 + b], weight * in_space(setting, &frame.inverse[a], &frame.rates[b]));
            for e in 0..directions {
                form.put(group, [1 + a, second(b, e)], metric * frame.drift[e]);
            }
            if !setting.is_space_time() {
                form.put(group, [1 + a, RATE + 1 + b], metric);
            }
        }
    }
}

/// The inner product over the coordinates of space.
#[inline(always)]
fn in_space(setting: &Setting, a: &[Lanes; 3], b: &[Lanes; 3]) -> Lanes {
    let mut sum = a[0] * b[0];
    for c in 1..setting.dimension() {
        sum = sum + a[c] * b[c];
    }
    sum
}
