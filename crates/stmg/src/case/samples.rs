//! Where and when the solution is sampled.

use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::time::timeline::Timeline;
use stmg_parallel::{Comm, Failure};

use crate::Config;

/// The most ends of slabs that are sampled if `output.times` is left out.
const MAX_DEFAULT_TIMES: usize = 100;
/// The number of times at which a geometry in space and time is sampled if `output.times` is left out.
const DEFAULT_SLICES: usize = 10;

/// The probes. Only a domain that moves may leave one outside. Collective among its `holders`.
pub(super) fn probes(
    config: &Config,
    setup: &ProblemSetup,
    holders: &Comm,
) -> Result<Vec<[f64; 3]>, Failure> {
    let dimension = setup.dimension();
    let locate = |(index, point): (usize, &Vec<f64>)| {
        let refuse = |message| config.refuse(&format!("output.probes[{index}]"), message);
        if point.len() != dimension {
            return Err(refuse(format!(
                "give {dimension} coordinates for this geometry, not {}",
                point.len()
            )));
        }
        let place = std::array::from_fn(|c| point.get(c).copied().unwrap_or(0.0));
        let is_inside = !setup.is_at_rest() || holders.any(setup.domain.locate(place).is_some());
        is_inside
            .then_some(place)
            .ok_or_else(|| refuse(format!("the probe {point:?} is outside the geometry: move it inside")))
    };
    config.options.output.probes.iter().enumerate().map(locate).collect()
}

/// The times asked for, in ascending order, or else evenly thinned ends of slabs.
pub(super) fn times(config: &Config, timeline: &Timeline) -> Result<Vec<f64>, Failure> {
    let Some(mut times) = config.options.output.times.clone() else {
        if config.options.geometry.space_time {
            let (start, end) = (timeline.start(), timeline.end());
            return Ok((1..DEFAULT_SLICES)
                .map(|k| start + (end - start) * k as f64 / DEFAULT_SLICES as f64)
                .chain([end])
                .collect());
        }
        let slabs = timeline.len() as u128;
        let count = slabs.min(MAX_DEFAULT_TIMES as u128);
        return Ok((1..=count).map(|k| timeline.slab((k * slabs / count - 1) as usize).end).collect());
    };
    if let Some(index) = times.iter().position(|&time| timeline.slab_at(time).is_none()) {
        let time = times[index];
        let (start, end) = (timeline.start(), timeline.end());
        let message = format!("{time:?} is outside the run: give a time from {start:?} to {end:?}");
        return Err(config.refuse(&format!("output.times[{index}]"), message));
    }
    times.sort_by(f64::total_cmp);
    Ok(times)
}
