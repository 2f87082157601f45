//! Where and when the solution is sampled.

use stmg_assembly::Timeline;
use stmg_geometry::Patch;
use stmg_parallel::Failure;

use crate::Config;

/// The most ends of slabs that are sampled unasked.
const DEFAULT_TIMES: usize = 100;

/// The parameters of the probes.
pub(super) fn probes(config: &Config, patch: &Patch) -> Result<Vec<[f64; 3]>, Failure> {
    let dimension = patch.dimension();
    let locate = |(index, point): (usize, &Vec<f64>)| {
        let refuse = |message| config.refuse(&format!("output.probes[{index}]"), message);
        if point.len() != dimension {
            return Err(refuse(format!(
                "give {dimension} coordinates for this geometry, not {}",
                point.len()
            )));
        }
        let parameter = patch.locate(std::array::from_fn(|c| point.get(c).copied().unwrap_or(0.0)));
        parameter
            .ok_or_else(|| refuse(format!("the probe {point:?} is outside the geometry: move it inside")))
    };
    config.settings.output.probes.iter().enumerate().map(locate).collect()
}

/// The times asked for, in ascending order, or else evenly thinned ends of slabs.
pub(super) fn times(config: &Config, timeline: &Timeline) -> Result<Vec<f64>, Failure> {
    let Some(mut times) = config.settings.output.times.clone() else {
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
