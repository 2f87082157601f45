//! Which condition holds on which side.

use stmg_assembly::{Condition, Datum};
use stmg_geometry::{Domain, Label, Patch, Side};
use stmg_parallel::Failure;

use super::data::Formulas;
use crate::config::{Term, settings, shorten};

/// The sides that are not insulated by default, in the order in which they win.
pub(super) fn conditions(
    formulas: &Formulas,
    geometry: &Domain,
    exact: Option<&Datum>,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Side, Condition)>, Failure> {
    let directions = 0..geometry.dimension();
    let all: Vec<_> =
        directions.flat_map(|direction| [false, true].map(|high| Side::new(0, direction, high))).collect();
    let (mut open, mut sides) = (all.clone(), Vec::new());
    for (index, entry) in formulas.config.settings.problem.boundary.iter().enumerate() {
        let key = format!("problem.boundary[{index}]");
        let selected = select(formulas, &key, entry, geometry, &all)?;
        let condition = condition(formulas, &key, entry, exact)?;
        if selected.is_empty() {
            warnings.push(format!(
                "{key}: selects no side, and has no effect; `where` is tried at each side's centre"
            ));
        } else if !open.iter().any(|side| selected.contains(side)) {
            warnings.push(format!("{key}: has no effect, as earlier entries take all of its sides"));
        }
        sides.extend(
            open.extract_if(.., |side| selected.contains(side)).map(|side| (side, condition.clone())),
        );
    }
    if let Some(exact) = exact {
        sides.extend(open.into_iter().map(|side| (side, Condition::Dirichlet(exact.clone()))));
    }
    Ok(sides)
}

fn condition(
    formulas: &Formulas,
    key: &str,
    entry: &settings::Boundary,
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
            coefficient: formulas.steady(&format!("{key}.robin.coefficient"), &robin.coefficient)?,
            ambient: formulas.datum(&format!("{key}.robin.ambient"), &robin.ambient)?,
        },
        _ => return Err(config.refuse(key, "give exactly one of dirichlet, flux and robin")),
    })
}

fn select(
    formulas: &Formulas,
    key: &str,
    entry: &settings::Boundary,
    geometry: &Domain,
    all: &[Side],
) -> Result<Vec<Side>, Failure> {
    let (config, mut selected) = (formulas.config, Vec::new());
    match (&entry.on, &entry.r#where) {
        (Some(names), None) => {
            for name in names.as_slice() {
                let sides = if name.is("all") { Ok(all.to_vec()) } else { named(&geometry.boundaries, name) };
                selected.extend(sides.map_err(|message| config.refuse(&format!("{key}.on"), message))?);
            }
        }
        (None, Some(test)) => {
            let key = format!("{key}.where");
            let test = formulas.steady(&key, test)?.formula;
            for &side in all {
                let verdict = test.evaluate(centre(&geometry.patches()[side.part], side), 0.0);
                if verdict.is_nan() {
                    let message =
                        format!("not a number at the centre of side {}: guard it with `if`", side.number());
                    return Err(config.refuse(&key, message));
                }
                selected.extend((verdict != 0.0).then_some(side));
            }
        }
        _ => return Err(config.refuse(key, "choose the sides with exactly one of `on` and `where`")),
    }
    Ok(selected)
}

/// The sides of the boundaries with this name, or else this number, or else this name in any letter case.
fn named(boundaries: &[Label<Side>], name: &Term) -> Result<Vec<Side>, String> {
    let text = name.to_string();
    let tests: [&dyn Fn(&Label<Side>) -> bool; 3] = [
        &|boundary| matches!(name, Term::Text(_)) && boundary.name.as_ref() == Some(&text),
        &|boundary| boundary.number.is_some_and(|number| text.trim().parse() == Ok(number)),
        &|boundary| boundary.name.as_ref().is_some_and(|known| name.is(known)),
    ];
    let Some(fits) = tests.into_iter().find(|fits| boundaries.iter().any(fits)) else {
        let known: Vec<_> = boundaries.iter().map(title).chain(["all".into()]).collect();
        return Err(format!("there is no boundary `{}`: use one of {}", shorten(&text), known.join(", ")));
    };
    Ok(boundaries
        .iter()
        .filter(|boundary| fits(boundary))
        .flat_map(|boundary| boundary.members.clone())
        .collect())
}

fn title(boundary: &Label<Side>) -> String {
    match (boundary.number, boundary.name.as_deref().map(shorten)) {
        (Some(number), Some(name)) => format!("{number} ({name})"),
        (Some(number), None) => number.to_string(),
        (None, name) => name.unwrap_or_default(),
    }
}

/// The image of a side's middle, rounded to 12 digits of the patch's size so that `x == 0.1` can hold.
fn centre(patch: &Patch, side: Side) -> [f64; 3] {
    let mut parameter = [0.5; 3];
    parameter[side.direction()] = f64::from(side.high());
    let decimals = (12.0 - patch.size().log10()).max(0.0) as usize;
    patch.map(parameter).0.map(|x| format!("{x:.decimals$}").parse().unwrap_or(x))
}
