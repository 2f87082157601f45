//! Warnings where θ is too large, each with a value that is safe.

use std::collections::BTreeSet;

use stmg_fem::problem::courant::{CourantCause, CourantViolation, worst_courant_violation};
use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::time::scheme::Scheme;
use stmg_fem::time::timeline::Timeline;
use stmg_geometry::vector::rounded;
use stmg_parallel::Comm;

/// The warnings for a problem, whose sides are looked at at some `times`. Collective among the `holders` of its domain.
pub(super) fn warnings(
    setup: &ProblemSetup,
    timeline: &Timeline,
    times: &[f64],
    holders: &Comm,
) -> Vec<String> {
    // A geometry in space and time holds all times in its sides.
    let times = &times[..if setup.is_space_time() { 1 } else { times.len() }];
    let with_slabs: Vec<_> =
        times.iter().filter_map(|&time| Some((time, timeline.slab(timeline.slab_at(time)?)))).collect();
    let worst = worst_courant_violation(setup, &with_slabs, holders);
    let of_sides =
        holders.least_text(worst.map(|violation| (-violation.courant_number, fast_side(setup, violation))));
    instability(&setup.scheme, timeline).into_iter().chain(of_sides).collect()
}

/// The warning for a side that moves too fast.
fn fast_side(setup: &ProblemSetup, violation: CourantViolation) -> String {
    let theta = setup.scheme.theta;
    let (side, harm) = match violation.cause {
        CourantCause::Shrinking => ("Dirichlet side shrinks", "cost the scheme its coercivity"),
        CourantCause::Growing => ("flux, Robin or insulated side grows", "cost the scheme its coercivity"),
        CourantCause::Collapsed => ("collapsed side moves", "keep the solver from converging"),
    };
    let safe = theta / violation.courant_number;
    let second_digit = 10f64.powf(safe.log10().floor() - 1.0);
    format!(
        "scheme.theta: a {side} so fast near {} at t = {} that {theta} may {harm}; {} is safe, and so are \
         shorter elements in time",
        rounded(violation.position, setup.dimension(), setup.domain.size()),
        violation.time as f32,
        ((safe / second_digit).floor() * second_digit) as f32
    )
}

/// A warning if the scheme is unstable on any slab, with a θ for which it is not.
fn instability(scheme: &Scheme, timeline: &Timeline) -> Option<String> {
    let counts: BTreeSet<_> = timeline.stretches().iter().map(|stretch| stretch.elements).collect();
    let is_stable = |theta| counts.iter().all(|&elements| Scheme { theta, ..*scheme }.is_stable(elements));
    (!is_stable(scheme.theta)).then(|| {
        let safe = [0.2, 0.15, 0.1].into_iter().find(|&theta| is_stable(theta)).unwrap_or(0.0);
        format!(
            "scheme.theta: {} makes the scheme unstable for degree {} in time, so errors may grow from slab \
             to slab; {safe} is stable",
            scheme.theta, scheme.time_degree
        )
    })
}
