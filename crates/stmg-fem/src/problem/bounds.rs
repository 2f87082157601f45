//! The bounds that the maximum principle puts on the true solution.
//!
//! Where all heat enters in the form r·(g − u) with r ≥ 0, the solution stays between the least and the greatest of the
//! initial value, the prescribed values and the g. A film and its ambient temperature have that form, and a flux has not.

use std::array::from_fn;

use stmg_formula::{Formula, Interval};
use stmg_physics::SourceKind;

use crate::problem::setup::ProblemSetup;

/// The box around the domain is cut into about so many, which tightens the enclosures.
const N_BOXES: f64 = 256.0;

impl ProblemSetup {
    /// Bounds on the solution during a `span` of time, if the data give any. They may be wider than the data's range.
    pub fn solution_bounds(&self, span: Interval) -> Option<Interval> {
        let mut bounds = Interval::EMPTY;
        for attribute in self.problem.attributes() {
            if let Some(value) = self.problem.prescribed_value(attribute) {
                let times = if attribute.is_interior() { Interval::point(span.lower) } else { span };
                bounds = bounds.hull(self.range_of(&self.pulled_back(value).formula, times));
            }
            let form = self.problem.form(attribute);
            if form.sources.is_empty() && form.reaction.is_empty() {
                continue;
            }
            if form.reaction.is_empty() || form.sources.iter().any(|source| source.kind != SourceKind::Scalar)
            {
                return None;
            }
            let reaction = self.pulled_back(&form.reaction.total()).formula;
            if self.range_of(&reaction, span).lower < 0.0 {
                return None;
            }
            let sources = form.sources.iter().map(|source| self.pulled_back(&source.value).formula);
            let heat = sources.fold(Formula::constant(0.0), |sum, source| sum + source);
            bounds = bounds.hull(self.range_of(&heat.divided_by(&reaction), span));
        }
        bounds.width().is_finite().then_some(bounds)
    }

    /// An enclosure of a formula over the box around the domain, at some `times`.
    fn range_of(&self, formula: &Formula, times: Interval) -> Interval {
        let space = self.bounding_box();
        let dimension = self.domain.dimension();
        let parts =
            if formula.as_constant().is_some() { 1 } else { N_BOXES.powf(1.0 / dimension as f64) as usize };
        let enclose = |index: usize| {
            let [x, y, z] = from_fn(|a| {
                let i = (index / parts.pow(a as u32) % parts) as f64;
                Interval::between(space[a].at(i / parts as f64), space[a].at((i + 1.0) / parts as f64))
            });
            formula.enclose(&[x, y, z, times]).range
        };
        (0..parts.pow(dimension as u32)).map(enclose).fold(Interval::EMPTY, Interval::hull)
    }
}
