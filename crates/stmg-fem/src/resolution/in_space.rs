//! Finds data that are finer than the mesh, by the error of the scheme's quadrature in their integral.
//!
//! Interval arithmetic picks the elements in which a formula may jump or vary quickly. On a sample of those, the scheme's
//! Gauss rule is compared with adaptive quadrature. Smooth data cost one enclosure, and a jump along the edges of elements
//! costs a few for each element beside it.

use stmg_formula::{Formula, Interval, Variable};
use stmg_geometry::vector::Vector;
use stmg_physics::Coefficient;

use super::element::Integrand;
use super::groups::{Elements, Group};
use super::{MAX_RELATIVE_ERROR, at_times};
use crate::discretization::Discretization;
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::time::pieces::PieceFinder;

/// So many of the elements that may hide the most are integrated adaptively, and so many more as a sample of the rest.
const N_RISKIEST: usize = 16;
const N_SAMPLED: usize = 24;
/// About so many elements are sampled for the size of the data.
const N_SIZE_SAMPLES: usize = 1000;
/// The shares of a run at which data that change are checked, and how many more times a pulse can add.
const TIME_FRACTIONS: [f64; 2] = [0.23, 0.71];
const MAX_PULSE_TIMES: usize = 3;
/// The variation of the pieces into which a smooth pulse is cut, to find when it is on.
const PULSE_VARIATION: f64 = 6.0;

/// What a coefficient is to the equation, which decides what its error is compared with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// A source, a capacity or a reaction. Its integral matters.
    Amount,
    /// A conductivity. Across a layer, the integral of its reciprocal matters too.
    Conductivity,
    /// An initial or a prescribed value. Its deviation from its mean matters.
    Temperature,
}

/// A coefficient that the mesh does not resolve.
pub struct Unresolved {
    /// The key of the coefficient.
    pub key: String,
    /// The middle of the element with the largest error, before any motion.
    pub place: Vector,
    /// The time of that error, if the coefficient changes.
    pub time: Option<f64>,
    /// About the error of the integral, as a share of the integral of the absolute value.
    pub relative_error: f64,
}

/// The coefficients that the mesh does not resolve during a `span` of time. The initial value is included if the span
/// `starts_run`. Collective among the ranks that share a slab.
pub fn unresolved_in_space(
    discretization: &Discretization,
    span: Interval,
    starts_run: bool,
) -> Vec<Unresolved> {
    let setup = discretization.setup();
    let mut found = Vec::new();
    for attribute in setup.problem.attributes() {
        let mut elements = None;
        for (coefficient, role) in data_of(setup, attribute, starts_run) {
            let formula = setup.pulled_back(&coefficient).formula;
            let is_initial = role == Role::Temperature && attribute.is_interior();
            let span = if is_initial { Interval::point(span.lower) } else { span };
            if is_smooth_everywhere(discretization, &formula, span) {
                continue;
            }
            let elements = elements.get_or_insert_with(|| Elements::new(discretization, attribute));
            let times = times_to_check(setup, &coefficient, span);
            let mut check = |is_reciprocal: bool| {
                let estimate = |&time: &f64| {
                    Estimate::new(
                        discretization,
                        elements,
                        Integrand { formula: &formula, time, is_reciprocal },
                        role,
                    )
                };
                let estimates: Vec<Estimate> = times.iter().map(estimate).collect();
                let size = estimates.iter().map(|estimate| estimate.size).fold(0.0, f64::max);
                let (worst, &time) =
                    estimates.iter().zip(&times).max_by(|a, b| a.0.error.total_cmp(&b.0.error))?;
                (worst.error > MAX_RELATIVE_ERROR * size).then(|| Unresolved {
                    key: coefficient.key.clone(),
                    place: worst.place,
                    time: (formula.depends_on(Variable::T) && !is_initial).then_some(time),
                    relative_error: worst.error / size,
                })
            };
            found
                .extend(check(false).or_else(|| (role == Role::Conductivity).then(|| check(true)).flatten()));
        }
    }
    found
}

/// The coefficients that the scheme samples where an `attribute` holds.
fn data_of(setup: &ProblemSetup, attribute: Attribute, starts_run: bool) -> Vec<(Coefficient, Role)> {
    let form = setup.problem.form(attribute);
    let mut amounts = form.reaction.summands().to_vec();
    amounts.extend(form.sources.into_iter().map(|source| source.value));
    let mut data = Vec::new();
    if attribute.is_interior() {
        amounts.extend_from_slice(form.capacity.summands());
        data.extend(form.diffusion.summands().iter().map(|summand| (summand.clone(), Role::Conductivity)));
    }
    data.extend(amounts.into_iter().map(|amount| (amount, Role::Amount)));
    let is_wanted = !attribute.is_interior() || starts_run && !setup.is_space_time();
    data.extend(
        setup
            .problem
            .prescribed_value(attribute)
            .filter(|_| is_wanted)
            .map(|value| (value.clone(), Role::Temperature)),
    );
    data
}

/// The variation within one element up to which the scheme's rule is trusted.
fn variation_limit(setup: &ProblemSetup) -> f64 {
    setup.gauss_points() as f64
}

/// Whether a formula is so smooth over the whole domain that no element needs a look.
fn is_smooth_everywhere(discretization: &Discretization, formula: &Formula, span: Interval) -> bool {
    let setup = discretization.setup();
    let is_constant = Variable::SPACE.iter().all(|&x| !formula.depends_on(x));
    is_constant || !formula.enclose(&at_times(setup.bounding_box(), span)).is_rough(variation_limit(setup))
}

/// A few times in a `span` at which to check a `coefficient`, among them some at which a pulse in it is on.
fn times_to_check(setup: &ProblemSetup, coefficient: &Coefficient, span: Interval) -> Vec<f64> {
    if span.width() == 0.0 || !setup.pulled_back(coefficient).formula.depends_on(Variable::T) {
        return vec![span.at(0.5)];
    }
    let mut times = TIME_FRACTIONS.map(|fraction| span.at(fraction)).to_vec();
    let breaks = PieceFinder::in_time_alone(setup, coefficient).breaks_within(span, PULSE_VARIATION);
    if breaks.len() > 2 {
        let middles = breaks.windows(2).map(|piece| piece[0].midpoint(piece[1]));
        // An odd stride meets both states of a train of pulses.
        times.extend(middles.step_by((breaks.len() - 1).div_ceil(MAX_PULSE_TIMES) | 1));
    }
    times
}

/// The error in the integral of one integrand, on all ranks together.
struct Estimate {
    /// The absolute error, less twice the standard deviation that sampling leaves.
    error: f64,
    /// The integral of the absolute value, or for a temperature that of the deviation from the mean.
    size: f64,
    /// The middle of the element with the largest error.
    place: Vector,
}

/// An element that stands for a `measure` of the domain, with the integrand's mean there.
struct Sample {
    measure: f64,
    mean: f64,
}

impl Estimate {
    /// Collective.
    fn new(
        discretization: &Discretization,
        elements: &mut Elements,
        integrand: Integrand,
        role: Role,
    ) -> Self {
        let comm = discretization.layout().comm();
        let (smooth, rough) = sort_out(elements, integrand, variation_limit(discretization.setup()));
        let mut samples = sample_smooth(elements, &smooth, integrand);

        let (riskiest, rest) = rough.split_at(rough.len().min(N_RISKIEST));
        let sampled: Vec<&Group> = rest.iter().step_by(rest.len().div_ceil(N_SAMPLED).max(1)).collect();
        let multiplicity = rest.len() as f64 / sampled.len().max(1) as f64;
        let mut errors = Vec::new();
        let mut worst = (0.0, [0.0; 3]);
        for (group, multiplicity) in riskiest
            .iter()
            .map(|group| (group, 1.0))
            .chain(sampled.iter().map(|&group| (group, multiplicity)))
        {
            let element = elements.element(group);
            let sample = Sample { measure: multiplicity * element.measure(), mean: element.mean(integrand) };
            let error = sample.measure * (elements.scheme_mean(group, integrand) - sample.mean);
            if error.abs() > worst.0 {
                worst = (error.abs(), element.point([0.5; 3]));
            }
            errors.push(error);
            samples.push(sample);
        }
        let of_sampled = &errors[riskiest.len()..];
        let mean_error = of_sampled.iter().sum::<f64>() / of_sampled.len().max(1) as f64;
        let variance: f64 =
            of_sampled.iter().map(|error| (error - mean_error).powi(2) * (1.0 - multiplicity.recip())).sum();

        let integral =
            |of: &dyn Fn(f64) -> f64| samples.iter().map(|sample| sample.measure * of(sample.mean)).sum();
        let mut sums: [f64; 5] =
            [errors.iter().sum(), variance, integral(&|_| 1.0), integral(&|mean| mean), integral(&f64::abs)];
        comm.sum_each(&mut sums);
        let [error, variance, measure, total, mut size] = sums;
        if role == Role::Temperature {
            size = comm.sum(integral(&|mean| (mean - total / measure).abs())).max(1e-9 * size);
        }
        let is_worst = comm.max(worst.0) == worst.0;
        let mut place = if is_worst { worst.1 } else { [f64::NEG_INFINITY; 3] };
        comm.max_each(&mut place);
        Self { error: (error.abs() - 2.0 * variance.sqrt()).max(0.0), size, place }
    }
}

/// Parts the `elements` into groups on which an `integrand` is smooth, and single elements on which it may not be. Those come
/// in the descending order of what they may hide.
fn sort_out(elements: &mut Elements, integrand: Integrand, limit: f64) -> (Vec<Group>, Vec<Group>) {
    let mut smooth = Vec::new();
    let mut rough = Vec::new();
    let mut pending = elements.roots.clone();
    while let Some(group) = pending.pop() {
        let extent = elements.extent(&group);
        if extent.is_some_and(|(hull, across)| integrand.spread(hull, limit * across).is_none()) {
            smooth.push(group);
        } else if group.len() > 1 {
            pending.extend(elements.halves(&group));
        } else {
            // The box of a single cell of a mesh reaches its edges, and this one does not.
            let element = elements.element(&group);
            match integrand.spread(element.hull(true), limit) {
                Some(spread) => rough.push((spread * element.measure(), group)),
                None => smooth.push(group),
            }
        }
    }
    rough.sort_by(|a, b| b.0.total_cmp(&a.0));
    (smooth, rough.into_iter().map(|(_, group)| group).collect())
}

/// Samples an `integrand` in elements that are evenly spread over some `groups`.
fn sample_smooth(elements: &Elements, groups: &[Group], integrand: Integrand) -> Vec<Sample> {
    // An odd stride does not fall into step with rows whose length is a power of two.
    let stride = groups.iter().map(Group::len).sum::<usize>().div_ceil(N_SIZE_SAMPLES) | 1;
    let mut samples = Vec::new();
    let mut next = stride / 2;
    for group in groups {
        while next < group.len() {
            let element = elements.element(&group.single(next));
            samples.push(Sample {
                measure: stride as f64 * element.measure(),
                mean: integrand.value(element.point([0.5; 3])),
            });
            next += stride;
        }
        next -= group.len();
    }
    samples
}
