//! The warnings about data that the mesh or the elements in time do not resolve.

use std::ops::Range;

use stmg_fem::discretization::Discretization;
use stmg_fem::resolution::in_space::{Unresolved, unresolved_in_space};
use stmg_fem::resolution::in_time::{UnresolvedPulse, unresolved_in_time};
use stmg_formula::Interval;

use super::context::RunContext;
use crate::Report;

/// The words that follow the key in a warning about the mesh.
const FINER_THAN_MESH: &str = "varies on a finer scale than the mesh";

/// Adds the warnings for the `discretization` of some `slabs` to a `report`, at most one for each key. A run with a known
/// solution gets none, as it reports its true error. Collective.
pub(super) fn warn_of_unresolved_data(
    context: RunContext,
    discretization: &Discretization,
    slabs: &Range<usize>,
    report: &mut Report,
) {
    let RunContext { case, grid, .. } = context;
    if case.setup.problem.equation.exact.is_some() {
        return;
    }
    let span =
        Interval::between(case.timeline.slab(slabs.start).start, case.timeline.slab(slabs.end - 1).end);
    for Unresolved { key, place, time, relative_error } in
        unresolved_in_space(discretization, span, slabs.start == 0)
    {
        let start = format!("{key}: {FINER_THAN_MESH}");
        if report.warnings.iter().any(|warning| warning.starts_with(&start)) {
            continue;
        }
        let coordinates: Vec<String> =
            place[..case.setup.domain.dimension()].iter().map(|&x| rounded(x)).collect();
        let when = time.map(|time| format!(" at t = {}", rounded(time))).unwrap_or_default();
        let warning = format!(
            "{start} near ({}){when}, so its integral is off by about {:.0}%. Refine the mesh there, or let the edges of patches or cells follow its shape",
            coordinates.join(", "),
            100.0 * relative_error,
        );
        report.warn(&grid.world, warning);
    }
    let holders = case.setup.domain.parts.holders(&grid.space);
    for UnresolvedPulse { key, time } in (slabs.start == 0)
        .then(|| unresolved_in_time(&case.setup, &case.timeline, &holders))
        .into_iter()
        .flatten()
    {
        let warning = format!(
            "{key}: changes faster than the elements in time near t = {}, so a part of it is missed. Let a slab end at each time at which it switches, or take shorter elements in time",
            rounded(time),
        );
        report.warn(&grid.world, warning);
    }
}

/// A number to four significant digits.
pub(super) fn rounded(value: f64) -> String {
    let value: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-4..1e6).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}
