//! The elements in space after `refine`, counted but not built.

use std::array::from_fn;
use std::collections::BTreeMap;

use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::time::timeline::Stretch;
use stmg_geometry::{Domain, Parts};
use stmg_parallel::{Comm, Failure, GlobalDof};

use crate::Config;
use crate::config::options::Coupling;
use crate::config::{OneOrList, shorten};

/// The most DoFs of a run. This leaves room to count their bytes in 64 bits too.
const MAX_DOFS: u64 = 1 << 60;

/// The degree of each direction of a patch.
pub(super) fn degrees(config: &Config, domain: &Domain) -> Result<[usize; 3], Failure> {
    let options = &config.options;
    let in_space = options.space.degree;
    let of_last_direction = options.time.degree.filter(|_| options.geometry.space_time).unwrap_or(in_space);
    let is_mesh = domain.patches().is_empty();
    if is_mesh && in_space > 2 {
        let message = "a mesh takes degree 1 or 2: lower it, and use `refine` for more accuracy";
        return Err(config.refuse("space.degree", message));
    }
    if of_last_direction == 0 || is_mesh && of_last_direction != in_space {
        let message = "in space and time, a patch needs at least 1, and a mesh that of space: leave it out";
        return Err(config.refuse("time.degree", message));
    }
    let mut degrees = [0; 3];
    degrees[..domain.dimension()].fill(in_space);
    degrees[domain.dimension() - 1] = of_last_direction;
    Ok(degrees)
}

/// For each patch, the elements per knot span in each direction.
pub(super) fn elements(config: &Config, domain: &Domain) -> Result<Vec<[usize; 3]>, Failure> {
    let options = &config.options;
    if domain.patches().is_empty() {
        return refuse_keys_of_patches(config).map(|()| Vec::new());
    }
    let given = options.space.elements.as_slice();
    let dimension = domain.dimension() - usize::from(options.geometry.space_time);
    if given.len() != dimension && matches!(options.space.elements, OneOrList::List(_)) {
        let message =
            format!("give one number, or a list of {dimension} for this geometry, not of {}", given.len());
        return Err(config.refuse("space.elements", message));
    }
    let unrefined = |axis: usize| {
        if axis < dimension {
            given[axis % given.len()].0
        } else {
            options.time.elements.expect("filled in by the configuration")
        }
    };
    // A count that saturates makes that of the DoFs overflow, which is refused.
    let refined = |refinements: usize| {
        from_fn(|axis| {
            if axis < domain.dimension() {
                unrefined(axis).saturating_mul(1 << refinements.min(63))
            } else {
                1
            }
        })
    };
    Ok(patch_refinements(config, domain.patches().len())?.into_iter().map(refined).collect())
}

fn refuse_keys_of_patches(config: &Config) -> Result<(), Failure> {
    let space = &config.options.space;
    let keys = [
        ("space.elements", space.elements.as_slice().iter().any(|count| count.0 > 1)),
        ("space.refine_patches", !space.refine_patches.is_empty()),
        ("space.coupling", space.coupling == Coupling::Dg),
    ];
    match keys.into_iter().find(|(_, is_given)| *is_given) {
        Some((key, _)) => {
            Err(config.refuse(key, "is for patches, not for a mesh: leave it out; `refine` halves the cells"))
        }
        None => Ok(()),
    }
}

/// How often each of so many `patches` is refined.
fn patch_refinements(config: &Config, patches: usize) -> Result<Vec<usize>, Failure> {
    let mut refinements = vec![config.options.refine; patches];
    for (number, more) in &config.options.space.refine_patches {
        let Some(number) =
            number.trim().parse::<usize>().ok().filter(|number| (1..=patches).contains(number))
        else {
            let message = format!("there is no such patch: count them from 1 to {patches}");
            return Err(config.refuse(&format!("space.refine_patches.{}", shorten(number)), message));
        };
        refinements[number - 1] += more.0;
    }
    Ok(refinements)
}

/// The numbers of DoFs of a run, constrained ones included.
pub(super) struct DofCounts {
    /// The number for all slabs together.
    pub total: u64,
    /// The number in space, for each `refine_space` that occurs.
    pub in_space: BTreeMap<u32, u64>,
}

/// Counts the DoFs on some `stretches` of slabs, and refuses more than can be counted. Collective among the `holders` of
/// the domain.
pub(super) fn count_dofs(
    config: &Config,
    setup: &ProblemSetup,
    stretches: &[Stretch],
    holders: &Comm,
) -> Result<DofCounts, Failure> {
    let mut counts = DofCounts { total: 0, in_space: BTreeMap::new() };
    let add = |stretch: &Stretch| {
        let in_space = match counts.in_space.get(&stretch.refine_space) {
            Some(&known) => known,
            None => dofs_in_space(setup, stretch.refine_space, holders)?,
        };
        counts.in_space.insert(stretch.refine_space, in_space);
        let per_slab =
            (stretch.elements as u64).checked_add(setup.scheme.time_degree as u64)?.checked_mul(in_space)?;
        counts.total = counts.total.checked_add(per_slab.checked_mul(stretch.slabs as u64)?)?;
        (counts.total <= MAX_DOFS).then_some(())
    };
    stretches.iter().try_for_each(add).ok_or_else(|| {
        let message = "the mesh has too many unknowns to count or to hold in any memory: lower refine, \
                       space.elements, time.slabs or time.elements";
        config.refuse(if config.options.refine > 0 { "refine" } else { "space.elements" }, message)
    })?;
    Ok(counts)
}

/// The number of DoFs in space on a slab with so many `refinements`, unless they are too many to be given keys.
fn dofs_in_space(setup: &ProblemSetup, refinements: u32, holders: &Comm) -> Option<u64> {
    let count = match &setup.domain.parts {
        Parts::Patches(_) => setup.coupling.count_dofs(|patch| setup.spline_counts(patch, refinements))?,
        Parts::Cells(mesh) => {
            let parts = setup.degrees[0] as f64 * 2f64.powi((setup.mesh_refinements + refinements) as i32);
            let parts = (parts <= f64::from(1 << 30)).then_some(parts as u32)?;
            u64::try_from(mesh.n_lagrange_nodes(&setup.domain.outer, parts, holders)).ok()?
        }
    };
    // The keys of the nodes of a mesh leave gaps.
    (setup.is_structured() || count < GlobalDof::KEY_LIMIT / 256).then_some(count)
}
