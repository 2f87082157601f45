//! The elements in space and the slabs in time after `refine`, counted but not built.

use stmg_assembly::{Scheme, Stretch, Timeline};
use stmg_geometry::Patch;
use stmg_parallel::Failure;

use crate::Config;
use crate::config::settings::TimeRefinement;
use crate::config::{Count, OneOrList};

/// Leaves room to count bytes as well as unknowns in 64 bits.
const MAX_DOFS: u64 = 1 << 60;

/// The fields of the same names in [`Model`](super::Model).
pub(super) struct Mesh {
    pub elements_per_span: [usize; 3],
    pub timeline: Timeline,
    pub dofs: u64,
}

impl Mesh {
    pub fn new(config: &Config, patch: &Patch, scheme: &Scheme) -> Result<Self, Failure> {
        let (settings, dimension) = (&config.settings, patch.dimension());
        let (mut elements_per_span, mut stretches) = (elements(config, dimension)?, stretches(config)?);
        // A count that saturates makes the total overflow below.
        let double = |count: &mut usize| *count = count.saturating_mul(1 << settings.refine);
        elements_per_span[..dimension].iter_mut().for_each(double);
        for stretch in &mut stretches {
            double(match settings.time.refine {
                TimeRefinement::Slabs => &mut stretch.slabs,
                TimeRefinement::Elements => &mut stretch.elements,
            });
        }
        if scheme.time_degree == 0 && stretches.iter().any(|stretch| stretch.elements > 1) {
            let message = "degree 0 takes one element per slab: set time.elements to 1 and time.refine to \
                           \"slabs\", and use more slabs";
            return Err(config.refuse("time.degree", message));
        }
        let dofs = count(patch, scheme, elements_per_span, &stretches).ok_or_else(|| {
            config.refuse(
                if settings.refine > 0 { "refine" } else { "space.elements" },
                "the mesh has more than 10^18 unknowns, too many to count or to hold in any memory: lower \
                 refine, space.elements, time.slabs or time.elements",
            )
        })?;
        Ok(Self { elements_per_span, timeline: Timeline::new(settings.time.start, stretches)?, dofs })
    }
}

fn elements(config: &Config, dimension: usize) -> Result<[usize; 3], Failure> {
    let given = config.settings.space.elements.as_slice();
    if given.len() != dimension && matches!(config.settings.space.elements, OneOrList::List(_)) {
        let message =
            format!("give one number, or a list of {dimension} for this geometry, not of {}", given.len());
        return Err(config.refuse("space.elements", message));
    }
    Ok(std::array::from_fn(|a| if a < dimension { given[a % given.len()].0 } else { 1 }))
}

/// The slabs before `refine`.
fn stretches(config: &Config) -> Result<Vec<Stretch>, Failure> {
    let time = &config.settings.time;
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

fn count(
    patch: &Patch,
    scheme: &Scheme,
    elements_per_span: [usize; 3],
    stretches: &[Stretch],
) -> Option<u64> {
    stretches.iter().try_fold(0u64, |before, stretch| {
        let planes = (stretch.elements as u64).checked_add(scheme.time_degree as u64)?;
        let mut dofs = planes.checked_mul(stretch.slabs as u64)?;
        for (direction, &elements) in elements_per_span[..patch.dimension()].iter().enumerate() {
            let elements = (elements as u64).checked_mul(1 << stretch.refine_space)?;
            dofs = dofs.checked_mul(patch.knots(direction).solution_count(scheme.space_degree, elements)?)?;
        }
        before.checked_add(dofs).filter(|&total| total <= MAX_DOFS)
    })
}
