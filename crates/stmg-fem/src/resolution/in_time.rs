//! Finds prescribed values that change faster than the elements in time. They are interpolated at a few times in each
//! slab, so a pulse between those is lost.

use stmg_formula::{Formula, Variable};
use stmg_geometry::vector::Vector;
use stmg_parallel::Comm;
use stmg_spline::gauss;

use super::MAX_RELATIVE_ERROR;
use crate::problem::sample_points::sample_sides;
use crate::problem::setup::ProblemSetup;
use crate::time::pieces::PieceFinder;
use crate::time::timeline::{Slab, Timeline};

/// About how many sides of one condition its value is followed on.
const MAX_SIDES: usize = 8;
/// The Gauss points of a piece, and the variation that they integrate well.
const PIECE_POINTS: usize = 4;
const PIECE_VARIATION: f64 = 3.0;
/// The splines of an element cannot follow more than this variation for each degree: half a period.
const VARIATION_PER_DEGREE: f64 = std::f64::consts::PI;

/// A prescribed value that the elements in time do not resolve.
pub struct UnresolvedPulse {
    /// The key of the value.
    pub key: String,
    /// The time in the worst slab at which the value first switches or starts to vary quickly.
    pub time: f64,
}

/// The prescribed values whose interpolants have a wrong integral over time, at some point of their sides. The error is
/// compared with the integral of their distance from the first value. Collective among the `holders` of the domain, which
/// all find the same.
pub fn unresolved_in_time(setup: &ProblemSetup, timeline: &Timeline, holders: &Comm) -> Vec<UnresolvedPulse> {
    let problem = &setup.problem;
    let check = |condition: usize| {
        let value = problem.dirichlet_value(condition)?;
        let formula =
            Some(setup.pulled_back(value).formula).filter(|formula| formula.depends_on(Variable::T))?;
        let finder = PieceFinder::new(setup, 0, [value]);
        let limit = VARIATION_PER_DEGREE * setup.scheme.time_degree.max(1) as f64;
        let slabs: Vec<(Slab, Vec<f64>)> = (0..timeline.len())
            .map(|index| timeline.slab(index))
            .map(|slab| {
                (
                    slab,
                    finder
                        .cut(&slab, limit, PIECE_VARIATION)
                        .into_iter()
                        .flat_map(|element| element.breaks)
                        .collect(),
                )
            })
            .collect();
        if slabs.iter().all(|(_, breaks)| breaks.is_empty()) {
            return None;
        }
        let sides = problem
            .sides
            .iter()
            .filter(|&&(side, _)| problem.dirichlet_condition_of(side) == Some(condition));
        let domain = &setup.domain;
        let sides = sample_sides(domain, sides.copied(), MAX_SIDES, holders);
        let n_points = if sides.n_candidates < MAX_SIDES { 3 } else { 1 };
        let points = sides.own.iter().flat_map(|(side, _)| {
            let rule = domain.reference_cell(side.part).quadrature(n_points, Some(side.facet));
            rule.into_iter().map(|(parameters, _)| domain.map(side.part, parameters).0)
        });
        let histories: Vec<History> = holders
            .concatenate(points.collect())
            .into_iter()
            .map(|point| History::new(setup, &formula, point, &slabs))
            .collect();
        let size = histories.iter().map(|history| history.size).fold(0.0, f64::max);
        let worst = histories.iter().max_by(|a, b| a.error.total_cmp(&b.error))?;
        (worst.error > MAX_RELATIVE_ERROR * size)
            .then(|| UnresolvedPulse { key: value.key.clone(), time: worst.time })
    };
    (0..problem.equation.conditions.len()).filter_map(check).collect()
}

/// A prescribed value at one point, over the whole run.
struct History {
    /// The sum over the rough slabs of the error in the integral.
    error: f64,
    /// The integral of the distance from the first value.
    size: f64,
    /// The first break in the slab with the largest error.
    time: f64,
}

impl History {
    /// The `slabs` come with the breaks between the pieces of their rough elements.
    fn new(setup: &ProblemSetup, formula: &Formula, point: Vector, slabs: &[(Slab, Vec<f64>)]) -> Self {
        let first = formula.evaluate(point, slabs[0].0.start + slabs[0].0.time_offset());
        let (nodes, weights) = gauss(PIECE_POINTS);
        let mut history = Self { error: 0.0, size: 0.0, time: 0.0 };
        let mut largest_error = 0.0;
        for (slab, rough_breaks) in slabs {
            let inside =
                |time: f64| time.clamp(slab.start + slab.time_offset(), slab.end - slab.time_offset());
            let value = |time: f64| formula.evaluate(point, inside(time)) - first;
            if rough_breaks.is_empty() {
                history.size += slab.length() * value(slab.start.midpoint(slab.end)).abs();
                continue;
            }
            let mut breaks: Vec<f64> =
                (0..=slab.elements).map(|node| slab.start + node as f64 * slab.step()).collect();
            breaks.extend(rough_breaks);
            breaks.sort_by(f64::total_cmp);
            let mut integral = 0.0;
            for piece in breaks.windows(2) {
                for (node, weight) in nodes.iter().zip(&weights) {
                    let term =
                        weight * (piece[1] - piece[0]) * value(piece[0] + node * (piece[1] - piece[0]));
                    integral += term;
                    history.size += term.abs();
                }
            }
            let error = (integral - integral_of_samples(setup, slab, value)).abs();
            history.error += error;
            if error > largest_error {
                largest_error = error;
                history.time = rough_breaks[1];
            }
        }
        history
    }
}

/// The integral over a `slab` of the spline whose coefficients are the values at the Greville points. This is Schoenberg's
/// approximation, which sees what the interpolant sees.
fn integral_of_samples(setup: &ProblemSetup, slab: &Slab, value: impl Fn(f64) -> f64) -> f64 {
    let degree = setup.scheme.time_degree;
    let support = |i: usize| (i + 1).min(slab.elements) - i.saturating_sub(degree);
    let greville = setup.scheme.time_knots(slab.elements).greville().into_iter().enumerate();
    let sum: f64 = greville.map(|(i, at)| support(i) as f64 * value(slab.start + at * slab.step())).sum();
    sum * slab.step() / (degree + 1) as f64
}
