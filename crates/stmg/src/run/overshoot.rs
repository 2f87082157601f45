//! Watches the samples for values that the maximum principle rules out. Galerkin methods of high order give them beside a
//! front that is steeper than the elements.

use stmg_formula::Interval;

use super::context::RunContext;
use super::data_warnings::rounded;

/// A sample may leave the bounds by this share of their span.
const MAX_EXCESS: f64 = 0.02;
/// So many samples whose coefficients leave the bounds are evaluated in any case. Later ones must set a new record.
const N_ALWAYS_EVALUATED: usize = 4;
const RECORD_FACTOR: f64 = 1.25;

/// The value that has left the bounds furthest.
struct Excursion {
    time: f64,
    value: f64,
}

/// Compares the samples of a run with the bounds that its data give.
pub(super) struct OvershootWatch {
    /// There are none if the data do not bound u, or if they are all equal.
    bounds: Option<Interval>,
    n_evaluated: usize,
    /// The furthest that this rank's coefficients have left the bounds, in a sample that was then evaluated.
    record: f64,
    worst: Option<Excursion>,
}

impl OvershootWatch {
    pub fn new(RunContext { case, .. }: RunContext) -> Self {
        let span =
            Interval::between(case.timeline.slab(0).start, case.timeline.slab(case.timeline.len() - 1).end);
        let is_wide = |bounds: &Interval| bounds.width() > 1e-9 * bounds.upper.abs();
        Self {
            bounds: case.setup.solution_bounds(span).filter(is_wide),
            n_evaluated: 0,
            record: 0.0,
            worst: None,
        }
    }

    /// How far a value lies outside the bounds, as a share of their span.
    fn excess(&self, value: f64) -> f64 {
        self.bounds.map_or(0.0, |bounds| (bounds.lower - value).max(value - bounds.upper) / bounds.width())
    }

    /// Whether the function with these `coefficients` is worth evaluating. A spline lies within the range of its
    /// coefficients, and Lagrange coefficients are values.
    pub fn wants_values(&mut self, coefficients: &[f64]) -> bool {
        if self.bounds.is_none() {
            return false;
        }
        let range = range_of(coefficients);
        let excess = self.excess(range.lower).max(self.excess(range.upper));
        let is_wanted = excess > MAX_EXCESS
            && !coefficients.is_empty()
            && (self.n_evaluated < N_ALWAYS_EVALUATED || excess > RECORD_FACTOR * self.record);
        if is_wanted {
            self.n_evaluated += 1;
            self.record = self.record.max(excess);
        }
        is_wanted
    }

    /// Takes note of a `value` of u at a `time`.
    pub fn see(&mut self, time: f64, value: f64) {
        let so_far = self.worst.as_ref().map_or(MAX_EXCESS, |worst| self.excess(worst.value));
        if value.is_finite() && self.excess(value) > so_far {
            self.worst = Some(Excursion { time, value });
        }
    }

    /// The warning about the worst value that was seen, if there is cause for one.
    pub fn warning(&self) -> Option<String> {
        let Interval { lower, upper } = self.bounds?;
        let Excursion { time, value } = *self.worst.as_ref()?;
        let word = if value < lower { "undershoot" } else { "overshoot" };
        let [time, value, lower, upper] = [time, value, lower, upper].map(rounded);
        Some(format!(
            "space.elements: {word}: u is {value} at t = {time}, although the data keep it between {lower} and {upper}. A front is steeper than the elements: refine the mesh where the data jump, and shorten the slabs just after they do"
        ))
    }
}

/// The least and the greatest of some `values`.
pub(super) fn range_of(values: &[f64]) -> Interval {
    values.iter().fold(Interval::EMPTY, |range, &value| range.hull(Interval { lower: value, upper: value }))
}
