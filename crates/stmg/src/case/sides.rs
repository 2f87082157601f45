//! Which boundary condition holds on which side.

use std::collections::BTreeMap;

use stmg_fem::problem::physics::SideRole;
use stmg_geometry::{Domain, Side};
use stmg_parallel::{Comm, Failure};
use stmg_physics::{BoundaryCondition, Equation};

use super::conditions::condition;
use super::formulas::Formulas;
use super::labels::named;
use super::position_test::PositionTest;
use crate::config::NumberOrText;
use crate::config::options::Start;

/// A side lies at one time if its normal has less than this share in space, with both in units of the domain.
const MAX_SHARE_IN_SPACE: f64 = 1e-6;

/// Gives an `equation` its boundary conditions. Returns the role of each outer side of the `domain` and of each inner face
/// that is named, in ascending order. Collective among the `holders` of the domain.
pub(super) fn assign(
    formulas: &Formulas,
    domain: &Domain,
    holders: &Comm,
    equation: &mut Equation,
    material_of: &[u32],
    warnings: &mut Vec<String>,
) -> Result<Vec<(Side, SideRole)>, Failure> {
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

    let mut condition_of_wall: Vec<Option<usize>> = vec![None; walls.len()];
    let mut condition_of_inner = BTreeMap::<Side, usize>::new();
    for (index, entry) in options.problem.boundary.iter().enumerate() {
        let key = format!("problem.boundary[{index}]");
        let selected = match (&entry.on, &entry.r#where) {
            (Some(names), None) => {
                let selected = with_names(names.as_slice(), domain, &walls);
                selected.map_err(|message| formulas.config.refuse(&format!("{key}.on"), message))?
            }
            (None, Some(test)) => {
                let key = format!("{key}.where");
                let test = PositionTest::new(formulas, &key, test, domain)?;
                let selected = holders.sync_error(test.select(&walls))?;
                let open = walls.iter().zip(&condition_of_wall).filter(|(_, taken)| taken.is_none());
                warnings.extend(test.warning_of_cut_sides(open.map(|(&side, _)| side), holders));
                selected
            }
            _ => {
                return Err(formulas
                    .config
                    .refuse(&key, "choose the sides with exactly one of `on` and `where`"));
            }
        };
        // The known solution's own flux passes through an inner face without any condition.
        let takes_inner = !entry.flux.as_ref().is_some_and(|flux| flux.is("exact"));
        let inner: Vec<Side> =
            selected.iter().copied().filter(|&side| takes_inner && !domain.is_outer(side)).collect();
        let places: Vec<usize> = selected.iter().filter_map(|side| walls.binary_search(side).ok()).collect();
        equation.conditions.push(condition(formulas, &key, entry, equation.exact.as_ref())?);
        if holders.any(!inner.is_empty()) {
            inner.into_iter().for_each(|side| _ = condition_of_inner.entry(side).or_insert(index));
        } else if !holders.any(!places.is_empty()) {
            let cause = if entry.on.is_some() {
                "those named lie at the start or the end, or need no condition"
            } else {
                "`where` is tried at each side's centre"
            };
            warnings.push(format!("{key}: selects no side, and has no effect; {cause}"));
        } else if entry.dirichlet.is_none()
            && !holders.any(places.iter().any(|&place| !domain.is_collapsed(walls[place])))
        {
            warnings.push(format!("{key}: has no effect, as its sides have collapsed to no size"));
        } else if !holders.any(places.iter().any(|&place| condition_of_wall[place].is_none())) {
            warnings.push(format!("{key}: has no effect, as earlier entries take all of its sides"));
        }
        places.into_iter().for_each(|place| _ = condition_of_wall[place].get_or_insert(index));
    }

    // A side that no entry selects follows the known solution, or else is insulated.
    let of_unlisted = equation.conditions.len();
    equation.conditions.push(
        equation.exact.clone().map_or(BoundaryCondition::Natural(Vec::new()), BoundaryCondition::Dirichlet),
    );
    let is_dirichlet =
        |condition: usize| matches!(equation.conditions[condition], BoundaryCondition::Dirichlet(_));
    let mut sides = Vec::new();
    for (side, condition) in walls.into_iter().zip(condition_of_wall) {
        let condition = condition.unwrap_or(of_unlisted);
        if is_dirichlet(condition) || !domain.is_collapsed(side) {
            sides.push((side, SideRole::Boundary(condition)));
        }
    }

    for (side, condition) in condition_of_inner {
        let role =
            if is_dirichlet(condition) { SideRole::Boundary(condition) } else { SideRole::Inner(condition) };
        sides.extend([side].into_iter().chain(domain.opposite(side)).map(|side| (side, role)));
    }

    if options.geometry.space_time && options.scheme.initial == Start::Strong {
        // The bottom of each material becomes a Dirichlet side with its initial value.
        let first = equation.conditions.len();
        equation.conditions.extend(
            equation.materials.iter().map(|material| BoundaryCondition::Dirichlet(material.initial.clone())),
        );
        for (side, role) in time_levels.iter_mut().filter(|(_, role)| *role == SideRole::Bottom) {
            *role = SideRole::Boundary(first + material_of[side.part] as usize);
        }
    }
    sides.extend(time_levels);
    sides.sort_unstable();
    Ok(sides)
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

/// The sides with some `names`. The name "all" stands for the `walls`.
fn with_names(names: &[NumberOrText], domain: &Domain, walls: &[Side]) -> Result<Vec<Side>, String> {
    let mut selected = Vec::new();
    for name in names {
        selected.extend(if name.is("all") {
            walls.to_vec()
        } else {
            named(&domain.boundaries, name, "boundary")?
        });
    }
    Ok(selected)
}
