//! Which boundary condition holds on which side.

use std::collections::BTreeMap;

use stmg_fem::problem::physics::{Problem, SideRole};
use stmg_geometry::{Domain, Side};
use stmg_parallel::Failure;
use stmg_physics::BoundaryCondition;

use super::conditions::condition;
use super::formulas::Formulas;
use super::labels::named;
use super::position_test::PositionTest;
use crate::config::options::{Boundary, Start};

/// A side lies at one time if its normal has less than this share in space, with both in units of the domain.
const MAX_SHARE_IN_SPACE: f64 = 1e-6;

/// Gives a `problem` its boundary conditions, and a role to each outer side of the `domain` and to each inner face that is named.
pub(super) fn assign(
    formulas: &Formulas,
    domain: &Domain,
    problem: &mut Problem,
    warnings: &mut Vec<String>,
) -> Result<(), Failure> {
    let options = &formulas.config.options;
    let mut walls = Vec::new();
    let mut time_levels = Vec::new();
    for &side in &domain.outer {
        match options.geometry.space_time.then(|| time_level(domain, side)).flatten() {
            Some(role) => time_levels.push((side, role)),
            None if is_axis(domain, side) => {}
            None => walls.push(side),
        }
    }

    let equation = &mut problem.equation;
    let mut condition_of_wall: Vec<Option<usize>> = vec![None; walls.len()];
    let mut condition_of_inner = BTreeMap::<Side, usize>::new();
    for (index, entry) in options.problem.boundary.iter().enumerate() {
        let key = format!("problem.boundary[{index}]");
        let selected = select(formulas, &key, entry, domain, &walls)?;
        if let Some(test) = &entry.r#where {
            let key = format!("{key}.where");
            let open = walls
                .iter()
                .zip(&condition_of_wall)
                .filter(|(_, taken)| taken.is_none())
                .map(|(&side, _)| side);
            warnings.extend(PositionTest::new(formulas, &key, test, domain)?.warning_of_cut_sides(open));
        }
        // The known solution's own flux passes through an inner face without any condition.
        let takes_inner = !entry.flux.as_ref().is_some_and(|flux| flux.is("exact"));
        let inner: Vec<Side> =
            selected.iter().copied().filter(|&side| takes_inner && !domain.is_outer(side)).collect();
        let places: Vec<usize> = selected.iter().filter_map(|side| walls.binary_search(side).ok()).collect();
        equation.conditions.push(condition(formulas, &key, entry, equation.exact.as_ref())?);
        if !inner.is_empty() {
            inner.into_iter().for_each(|side| _ = condition_of_inner.entry(side).or_insert(index));
        } else if places.is_empty() {
            let cause = if entry.on.is_some() {
                "those named lie at the start or the end, or need no condition"
            } else {
                "`where` is tried at each side's centre"
            };
            warnings.push(format!("{key}: selects no side, and has no effect; {cause}"));
        } else if entry.dirichlet.is_none() && places.iter().all(|&place| domain.is_collapsed(walls[place])) {
            warnings.push(format!("{key}: has no effect, as its sides have collapsed to no size"));
        } else if places.iter().all(|&place| condition_of_wall[place].is_some()) {
            warnings.push(format!("{key}: has no effect, as earlier entries take all of its sides"));
        }
        places.into_iter().for_each(|place| _ = condition_of_wall[place].get_or_insert(index));
    }

    // A side that no entry selects follows the known solution, or else is insulated.
    let of_unlisted = equation.conditions.len();
    equation.conditions.push(
        equation.exact.clone().map_or(BoundaryCondition::Natural(Vec::new()), BoundaryCondition::Dirichlet),
    );
    for (side, condition) in walls.into_iter().zip(condition_of_wall) {
        let condition = condition.unwrap_or(of_unlisted);
        if problem.dirichlet_value(condition).is_some() || !domain.is_collapsed(side) {
            problem.sides.push((side, SideRole::Boundary(condition)));
        }
    }

    for (side, condition) in condition_of_inner {
        let is_dirichlet = problem.dirichlet_value(condition).is_some();
        let role = if is_dirichlet { SideRole::Boundary(condition) } else { SideRole::Inner(condition) };
        problem.sides.extend([side].into_iter().chain(domain.opposite(side)).map(|side| (side, role)));
    }

    if options.geometry.space_time && options.scheme.initial == Start::Strong {
        // The bottom of each material becomes a Dirichlet side with its initial value.
        let equation = &mut problem.equation;
        let first = equation.conditions.len();
        equation.conditions.extend(
            equation.materials.iter().map(|material| BoundaryCondition::Dirichlet(material.initial.clone())),
        );
        for (side, role) in time_levels.iter_mut().filter(|(_, role)| *role == SideRole::Bottom) {
            *role = SideRole::Boundary(first + problem.material_of[side.part] as usize);
        }
    }
    problem.sides.extend(time_levels);
    problem.sides.sort_unstable();
    Ok(())
}

/// Whether a side is the centre of a disc or the axis of a cylinder, and so no boundary.
fn is_axis(domain: &Domain, side: Side) -> bool {
    let is_inner = |direction: usize, high: bool| {
        domain.outer.binary_search(&Side::new(side.part, direction, high)).is_err()
    };
    let is_closed = |direction: usize| {
        direction < domain.dimension() && is_inner(direction, false) && is_inner(direction, true)
    };
    domain.is_collapsed(side) && side.tangents().into_iter().any(is_closed)
}

/// Whether a side of a geometry in space and time is a bottom or a top, if it lies at one time.
fn time_level(domain: &Domain, side: Side) -> Option<SideRole> {
    let time_axis = domain.dimension() - 1;
    let limit = MAX_SHARE_IN_SPACE / domain.speed();
    let rule = domain.reference_cell(side.part).quadrature(3, Some(side.facet));
    let normals: Vec<_> = rule.into_iter().map(|(parameters, _)| domain.normal(side, parameters)).collect();
    let is_level = normals
        .iter()
        .all(|normal| normal[..time_axis].iter().all(|x| x.abs() < limit * normal[time_axis].abs()));
    is_level.then(|| if normals[0][time_axis] > 0.0 { SideRole::Top } else { SideRole::Bottom })
}

/// The sides that the `entry` with a `key` selects. The name "all" and `where` choose among the `walls`.
fn select(
    formulas: &Formulas,
    key: &str,
    entry: &Boundary,
    domain: &Domain,
    walls: &[Side],
) -> Result<Vec<Side>, Failure> {
    let config = formulas.config;
    match (&entry.on, &entry.r#where) {
        (Some(names), None) => {
            let mut selected = Vec::new();
            for name in names.as_slice() {
                let sides = if name.is("all") {
                    Ok(walls.to_vec())
                } else {
                    named(&domain.boundaries, name, "boundary")
                };
                selected.extend(sides.map_err(|message| config.refuse(&format!("{key}.on"), message))?);
            }
            Ok(selected)
        }
        (None, Some(test)) => {
            PositionTest::new(formulas, &format!("{key}.where"), test, domain)?.select(walls)
        }
        _ => Err(config.refuse(key, "choose the sides with exactly one of `on` and `where`")),
    }
}
