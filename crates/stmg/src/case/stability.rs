//! Warnings where θ is too large, each with one that is not.

use std::collections::BTreeSet;

use stmg_assembly::{Cause, Hazard, Scheme, Setting, Timeline};
use stmg_geometry::vector::rounded;

/// Those of a problem, whose sides are looked at at some `times`.
pub(super) fn warnings(
    setting: &Setting,
    timeline: &Timeline,
    times: &[f64],
) -> impl Iterator<Item = String> + use<> {
    let times: Vec<_> =
        times.iter().filter_map(|&time| Some((time, timeline.slab(timeline.slab_at(time)?)))).collect();
    let hazard = setting.hazard(&times[..if setting.is_space_time() { 1 } else { times.len() }]);
    instability(&setting.scheme, timeline).into_iter().chain(hazard.map(|hazard| erosion(setting, hazard)))
}

fn erosion(setting: &Setting, Hazard { excess, place, time, cause }: Hazard) -> String {
    let (theta, coercivity) = (setting.scheme.theta, "cost the scheme its coercivity");
    let (side, harm) = match cause {
        Cause::Shrinking => ("Dirichlet side shrinks", coercivity),
        Cause::Growing => ("flux, Robin or insulated side grows", coercivity),
        Cause::Collapsed => ("collapsed side moves", "keep the solver from converging"),
    };
    let digit = 10f64.powf((theta / excess).log10().floor() - 1.0);
    format!(
        "scheme.theta: a {side} so fast near {} at t = {} that {theta} may {harm}; {} is safe, and so are shorter elements in time",
        rounded(place, setting.dimension(), setting.domain.size()),
        time as f32,
        ((theta / excess / digit).floor() * digit) as f32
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
