//! Which condition holds on which side.

use stmg_assembly::{Condition, Datum, Problem};
use stmg_geometry::{Domain, Side};
use stmg_parallel::Failure;

use super::data::Formulas;
use super::labels::named;
use crate::config::options::{self, Start};

/// A side is flat in time if its normal has less than this share in space, with both in units of the domain.
const FLAT: f64 = 1e-6;

/// Gives a `problem` its conditions and sides.
pub(super) fn assign(
    formulas: &Formulas,
    domain: &Domain,
    problem: &mut Problem,
    warnings: &mut Vec<String>,
) -> Result<(), Failure> {
    let (options, size) = (&formulas.config.options, domain.size());
    let ends: Vec<Option<bool>> = domain
        .outer
        .iter()
        .map(|&side| options.geometry.space_time.then(|| end(domain, side)).flatten())
        .collect();
    // The centre of a disc or the axis of a cylinder is no boundary.
    let is_axis = |side: Side| {
        let is_closed = |a: usize| {
            a < domain.dimension()
                && [false, true]
                    .iter()
                    .all(|&high| domain.outer.binary_search(&Side::new(side.part, a, high)).is_err())
        };
        domain.is_collapsed(side) && side.tangents().into_iter().any(is_closed)
    };
    let all: Vec<Side> = domain
        .outer
        .iter()
        .zip(&ends)
        .filter(|(side, end)| end.is_none() && !is_axis(**side))
        .map(|(side, _)| *side)
        .collect();
    let mut chosen: Vec<Option<usize>> = vec![None; all.len()];
    for (index, entry) in options.problem.boundary.iter().enumerate() {
        let key = format!("problem.boundary[{index}]");
        let selected = select(formulas, &key, entry, (domain, size), &all)?;
        let places: Vec<usize> = selected.iter().filter_map(|side| all.binary_search(side).ok()).collect();
        problem.conditions.push(condition(formulas, &key, entry, problem.exact.as_ref())?);
        if places.is_empty() {
            let cause = if entry.on.is_some() {
                "those named lie inside, or at the start or the end"
            } else {
                "`where` is tried at each side's centre"
            };
            warnings.push(format!("{key}: selects no side, and has no effect; {cause}"));
        } else if entry.dirichlet.is_none() && places.iter().all(|&place| domain.is_collapsed(all[place])) {
            warnings.push(format!("{key}: has no effect, as its sides have collapsed to no size"));
        } else if places.iter().all(|&place| chosen[place].is_some()) {
            warnings.push(format!("{key}: has no effect, as earlier entries take all of its sides"));
        }
        places.into_iter().for_each(|place| _ = chosen[place].get_or_insert(index));
    }
    let unlisted = problem.conditions.len();
    problem
        .conditions
        .extend([problem.exact.clone().map_or(Condition::Insulated, Condition::Dirichlet), Condition::End]);
    let is_strong = options.scheme.initial == Start::Strong;
    problem.conditions.extend(problem.materials.iter().map(|material| {
        if is_strong { Condition::Dirichlet(material.initial.clone()) } else { Condition::Start }
    }));
    let walls = all.into_iter().zip(chosen).map(|(side, index)| (side, index.unwrap_or(unlisted)));
    let walls = walls.filter(|&(side, index)| {
        matches!(problem.conditions[index], Condition::Dirichlet(_)) || !domain.is_collapsed(side)
    });
    let level = |(&side, end): (&Side, Option<bool>)| {
        Some((side, unlisted + if end? { 1 } else { 2 + problem.material_of[side.part] as usize }))
    };
    problem.sides = walls.chain(domain.outer.iter().zip(ends).filter_map(level)).collect();
    problem.sides.sort_unstable();
    Ok(())
}

/// Whether a side of a geometry in space and time is a top or a bottom, if it lies at one time.
fn end(domain: &Domain, side: Side) -> Option<bool> {
    let (last, flat) = (domain.dimension() - 1, FLAT / domain.speed());
    let normals: Vec<_> = domain
        .reference_cell(side.part)
        .quadrature(3, Some(side.facet))
        .into_iter()
        .map(|(at, _)| domain.normal(side, at))
        .collect();
    normals
        .iter()
        .all(|normal| normal[..last].iter().all(|x| x.abs() < flat * normal[last].abs()))
        .then(|| normals[0][last] > 0.0)
}

fn condition(
    formulas: &Formulas,
    key: &str,
    entry: &options::Boundary,
    exact: Option<&Datum>,
) -> Result<Condition, Failure> {
    let config = formulas.config;
    let exact = |key: &str| {
        exact
            .cloned()
            .ok_or_else(|| config.refuse(key, "\"exact\" needs problem.exact: give that, or a formula"))
    };
    let (dirichlet, flux) = (format!("{key}.dirichlet"), format!("{key}.flux"));
    Ok(match (&entry.dirichlet, &entry.flux, &entry.robin) {
        (Some(value), None, None) if value.is("exact") => Condition::Dirichlet(exact(&dirichlet)?),
        (Some(value), None, None) => Condition::Dirichlet(formulas.datum(&dirichlet, value)?),
        (None, Some(value), None) if value.is("exact") => exact(&flux).map(|_| Condition::ExactFlux)?,
        (None, Some(value), None) => Condition::Flux(formulas.datum(&flux, value)?),
        (None, None, Some(robin)) => Condition::Robin {
            coefficient: formulas.datum(&format!("{key}.robin.coefficient"), &robin.coefficient)?,
            ambient: formulas.datum(&format!("{key}.robin.ambient"), &robin.ambient)?,
        },
        _ => return Err(config.refuse(key, "give exactly one of dirichlet, flux and robin")),
    })
}

fn select(
    formulas: &Formulas,
    key: &str,
    entry: &options::Boundary,
    (domain, size): (&Domain, f64),
    all: &[Side],
) -> Result<Vec<Side>, Failure> {
    let (config, mut selected) = (formulas.config, Vec::new());
    match (&entry.on, &entry.r#where) {
        (Some(names), None) => {
            for name in names.as_slice() {
                let sides = if name.is("all") {
                    Ok(all.to_vec())
                } else {
                    named(&domain.boundaries, name, "boundary")
                };
                selected.extend(sides.map_err(|message| config.refuse(&format!("{key}.on"), message))?);
            }
        }
        (None, Some(test)) => {
            let key = format!("{key}.where");
            let (test, decimals) = (formulas.position(&key, test)?, (12.0 - size.log10()).max(0.0) as usize);
            for &side in all {
                // Twelve digits of the domain's size, so that `x == 0.1` can hold.
                let centre = domain.middle(side).map(|x| format!("{x:.decimals$}").parse().unwrap_or(x));
                let verdict = test.evaluate(centre, centre[domain.dimension() - 1]);
                if verdict.is_nan() {
                    let message = format!(
                        "not a number at {:?}, the centre of side {}: guard it with `if`",
                        &centre[..domain.dimension()],
                        side.number()
                    );
                    return Err(config.refuse(&key, message));
                }
                selected.extend((verdict != 0.0).then_some(side));
            }
        }
        _ => return Err(config.refuse(key, "choose the sides with exactly one of `on` and `where`")),
    }
    Ok(selected)
}
