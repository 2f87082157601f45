//! The elements in space after `refine`, counted but not built.

use std::array::from_fn;

use stmg_assembly::Setting;
use stmg_geometry::{Domain, Parts};
use stmg_parallel::Failure;

use crate::Config;
use crate::config::options::Coupling;
use crate::config::{OneOrList, shorten};

/// The degree of each direction of a patch.
pub(super) fn degrees(config: &Config, domain: &Domain) -> Result<[usize; 3], Failure> {
    let (options, last) = (&config.options, domain.dimension() - 1);
    let in_time = options.time.degree.filter(|_| options.geometry.space_time).unwrap_or(options.space.degree);
    if domain.patches().is_empty() && options.space.degree > 2 {
        return Err(config.refuse(
            "space.degree",
            "a mesh takes degree 1 or 2: lower it, and use `refine` for more accuracy",
        ));
    } else if in_time == 0 || domain.patches().is_empty() && in_time != options.space.degree {
        return Err(config.refuse(
            "time.degree",
            "in space and time, a patch needs at least 1, and a mesh that of space: leave it out",
        ));
    }
    Ok(from_fn(|a| if a == last { in_time } else { options.space.degree * usize::from(a < last) }))
}

/// For each patch, the elements per knot span in each direction.
pub(super) fn elements(config: &Config, domain: &Domain) -> Result<Vec<[usize; 3]>, Failure> {
    let (options, space, patches) = (&config.options, &config.options.space, domain.patches().len());
    let (given, dimension) =
        (space.elements.as_slice(), domain.dimension() - usize::from(options.geometry.space_time));
    if patches == 0 {
        let stray = [
            ("space.elements", given.iter().any(|count| count.0 > 1)),
            ("space.refine_patches", !space.refine_patches.is_empty()),
            ("space.coupling", space.coupling == Coupling::Dg),
        ];
        let refuse = |(key, _): &(&str, bool)| {
            Err(config.refuse(key, "is for patches, not for a mesh: leave it out; `refine` halves the cells"))
        };
        return stray.iter().find(|(_, is_given)| *is_given).map_or(Ok(Vec::new()), refuse);
    } else if given.len() != dimension && matches!(space.elements, OneOrList::List(_)) {
        let message =
            format!("give one number, or a list of {dimension} for this geometry, not of {}", given.len());
        return Err(config.refuse("space.elements", message));
    }
    let mut halvings = vec![options.refine; patches];
    for (number, more) in &space.refine_patches {
        let own =
            number.trim().parse::<usize>().ok().and_then(|number| halvings.get_mut(number.checked_sub(1)?));
        let refusal = || {
            config.refuse(
                &format!("space.refine_patches.{}", shorten(number)),
                format!("there is no such patch: count them from 1 to {patches}"),
            )
        };
        *own.ok_or_else(refusal)? += more.0;
    }
    let plain = |a: usize| {
        if a < dimension {
            given[a % given.len()].0
        } else {
            options.time.elements.expect("filled in by the configuration")
        }
    };
    // A count that saturates makes that of the unknowns overflow.
    let refined = |halvings: usize| {
        from_fn(|a| if a < domain.dimension() { plain(a).saturating_mul(1 << halvings.min(63)) } else { 1 })
    };
    Ok(halvings.into_iter().map(refined).collect())
}

/// The functions in space after so many more `halvings`, unless they are too many to count.
pub(super) fn functions(setting: &Setting, halvings: u32) -> Option<u64> {
    match &setting.domain.parts {
        Parts::Patches(_) => setting.joins.count(|patch| setting.counts(patch, halvings)),
        Parts::Cells(mesh) => {
            let parts = setting.degrees[0] as f64 * 2f64.powi((setting.halvings + halvings) as i32);
            let parts = (parts <= f64::from(1 << 30)).then_some(parts as u32)?;
            u64::try_from(mesh.n_lagrange_nodes(&setting.domain.outer, parts)).ok()
        }
    }
}
