//! Where and when the solution is sampled.

use stmg_assembly::{Setting, Timeline};

use stmg_parallel::Failure;

use crate::Config;

/// The most ends of slabs that are sampled unasked.
const DEFAULT_TIMES: usize = 100;
/// The times at which a geometry in space and time is sampled unasked.
const SLICES: usize = 10;

/// The probes. Only a domain that moves may leave one outside.
pub(super) fn probes(config: &Config, setting: &Setting) -> Result<Vec<[f64; 3]>, Failure> {
    let dimension = setting.dimension();
    let locate = |(index, point): (usize, &Vec<f64>)| {
        let refuse = |message| config.refuse(&format!("output.probes[{index}]"), message);
        if point.len() != dimension {
            return Err(refuse(format!(
                "give {dimension} coordinates for this geometry, not {}",
                point.len()
            )));
        }
        let place = std::array::from_fn(|c| point.get(c).copied().unwrap_or(0.0));
        let is_inside = !setting.is_fixed() || setting.domain.locate(place).is_some();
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
            return Ok((1..SLICES)
                .map(|k| start + (end - start) * k as f64 / SLICES as f64)
                .chain([end])
                .collect());
        }
        let (slabs, count) = (timeline.len() as u128, timeline.len().min(DEFAULT_TIMES) as u128);
        return Ok((1..=count).map(|k| timeline.slab((k * slabs / count - 1) as usize).end).collect());
    };
    if let Some(index) = times.iter().position(|&time| timeline.slab_at(time).is_none()) {
        let (time, start, end) = (times[index], timeline.start(), timeline.end());
        let message = format!("{time:?} is outside the run: give a time from {start:?} to {end:?}");
        return Err(config.refuse(&format!("output.times[{index}]"), message));
    }
    times.sort_by(f64::total_cmp);
    Ok(times)
}
