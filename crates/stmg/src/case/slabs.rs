//! The slabs in time, after `refine`.

use stmg_fem::time::timeline::{Stretch, Timeline};
use stmg_geometry::Domain;
use stmg_geometry::bisection::global_bounds;
use stmg_parallel::{Comm, Failure};

use crate::Config;
use crate::config::options::TimeRefinement;
use crate::config::{Count, OneOrList};

/// The time at which the run starts, and its stretches of equal slabs. Collective among the `holders` of the `domain`.
pub(super) fn stretches(
    config: &Config,
    domain: &Domain,
    holders: &Comm,
) -> Result<(f64, Vec<Stretch>), Failure> {
    let options = &config.options;
    if options.geometry.space_time {
        return single_slab(config, domain, holders);
    }
    let mut stretches = unrefined(config)?;
    for stretch in &mut stretches {
        let count = match options.time.refine {
            TimeRefinement::Slabs => &mut stretch.slabs,
            TimeRefinement::Elements => &mut stretch.elements,
        };
        // A count that saturates makes that of the unknowns overflow.
        *count = count.saturating_mul(1 << options.refine);
    }
    if options.time.degree == Some(0) && stretches.iter().any(|stretch| stretch.elements > 1) {
        let message = "degree 0 takes one element per slab: set time.elements to 1 and time.refine to \"slabs\", and use more slabs";
        return Err(config.refuse("time.degree", message));
    }
    Ok((options.time.start, stretches))
}

/// The one slab of a geometry in space and time.
fn single_slab(config: &Config, domain: &Domain, holders: &Comm) -> Result<(f64, Vec<Stretch>), Failure> {
    let time = &config.options.time;
    let last = domain.dimension() - 1;
    let stray = [
        ("time.start", time.start != 0.0),
        ("time.end", time.end.is_some()),
        ("time.slabs", !matches!(time.slabs, OneOrList::One(Count(1)))),
    ];
    if let Some((key, _)) = stray.iter().find(|(_, is_given)| *is_given) {
        return Err(
            config.refuse(key, "with geometry.space_time the geometry gives the times: leave this out")
        );
    }
    let corners = domain.outer.iter().flat_map(|side| {
        let shape = domain.reference_cell(side.part);
        shape
            .lattice(4)
            .filter(move |&node| shape.is_on(side.facet, node, 4))
            .map(|node| domain.map(side.part, node.map(|i| f64::from(i) / 4.0)).0)
    });
    let [start, end] = global_bounds(holders, corners).map(|corner| corner[last]);
    Ok((start, vec![Stretch { end, slabs: 1, elements: 1, refine_space: 0 }]))
}

/// The slabs before `refine`.
fn unrefined(config: &Config) -> Result<Vec<Stretch>, Failure> {
    let time = &config.options.time;
    let elements = time.elements.expect("filled in by the configuration");
    let stretches = match (&time.slabs, time.end) {
        (&OneOrList::One(Count(slabs)), Some(end)) => vec![Stretch { end, slabs, elements, refine_space: 0 }],
        (OneOrList::One(_), None) => {
            return Err(config.refuse("time.end", "give the last time, or list the slabs"));
        }
        (OneOrList::List(slabs), _) => (slabs.iter())
            .map(|slab| Stretch {
                end: slab.end,
                slabs: 1,
                elements: slab.elements.map_or(elements, |count| count.0),
                refine_space: slab.refine_space as u32,
            })
            .collect(),
    };
    let mut reached = time.start;
    for (index, &Stretch { end, .. }) in stretches.iter().enumerate() {
        if end <= reached {
            let key = match time.slabs {
                OneOrList::One(_) => "time.end".into(),
                OneOrList::List(_) => format!("time.slabs[{index}].end"),
            };
            let before = if index == 0 { "time.start" } else { "the end of the slab before" };
            return Err(config.refuse(&key, format!("must be later than {before}, {reached:?}, not {end:?}")));
        }
        reached = end;
    }
    match time.end {
        _ if stretches.is_empty() => {
            Err(config.refuse("time.slabs", "list at least one slab, or give a count"))
        }
        Some(end) if end != reached => Err(config
            .refuse("time.end", format!("the listed slabs end at {reached:?}, not {end:?}: leave it out"))),
        _ => Ok(stretches),
    }
}

/// The slabs that should start a window because of a jump between an `early` and a `late` time: the slab with the
/// jump in it and the next, or only the one that starts at the jump.
pub(super) fn around(timeline: &Timeline, [early, late]: [f64; 2]) -> impl Iterator<Item = usize> + use<> {
    let time = 0.5 * (early + late);
    let bounds = timeline.slab_at(time).map(|index| {
        let slab = timeline.slab(index);
        let is_near = |end: f64| (time - end).abs() < 1e-6 * slab.length();
        [index + usize::from(is_near(slab.end)), index + usize::from(!is_near(slab.start))]
    });
    bounds.into_iter().flatten()
}
