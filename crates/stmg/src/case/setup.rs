//! The equation on its domain, and the choices in its discretisation.

use stmg_fem::problem::coupling::PatchCoupling;
use stmg_fem::problem::physics::Problem;
use stmg_fem::problem::setup::{DirichletFit, DomainKind, ElementSize, InitialValue, ProblemSetup};
use stmg_fem::time::scheme::Scheme;
use stmg_geometry::Domain;
use stmg_parallel::{Comm, Failure};
use stmg_physics::Equation;

use super::formulas::Formulas;
use super::materials::materials;
use super::{mesh, sides};
use crate::config::options::{Coupling, Fit, MeshSize, Start};

/// The setup of a problem on a `domain`. A motion is left to the caller, as checking it needs the times of the run.
/// Collective among the `holders` of the domain.
pub(super) fn without_motion(
    formulas: &Formulas,
    domain: Domain,
    holders: &Comm,
    warnings: &mut Vec<String>,
) -> Result<ProblemSetup, Failure> {
    let config = formulas.config;
    let options = &config.options;
    let is_space_time = options.geometry.space_time;
    let problem = problem(formulas, &domain, holders, warnings)?;
    let degrees = mesh::degrees(config, &domain)?;
    let elements = mesh::elements(config, &domain)?;
    let scheme = Scheme {
        space_degree: options.space.degree,
        time_degree: if is_space_time {
            0
        } else {
            options.time.degree.expect("filled in by the configuration")
        },
        theta: options.scheme.theta.expect("filled in by the configuration"),
        space_points: options.scheme.quadrature.space,
        time_points: options.scheme.quadrature.time,
    };
    let element_size = match options.scheme.h {
        None if is_space_time && domain.patches().is_empty() => ElementSize::Diameter,
        None | Some(MeshSize::TimeStep) => ElementSize::TimeStep,
        Some(MeshSize::Parameter) => ElementSize::Parameter,
        Some(MeshSize::Diameter) => ElementSize::Diameter,
    };
    let initial_value = match options.scheme.initial {
        Start::Weak => InitialValue::Weak,
        Start::Strong if options.time.degree == Some(0) => {
            let message =
                "with degree 0 in time, a strong start would prescribe all of the first slab: use \"weak\"";
            return Err(config.refuse("scheme.initial", message));
        }
        Start::Strong => InitialValue::Strong,
    };
    let dirichlet_fit = match options.scheme.fit {
        Fit::Interpolate => DirichletFit::Interpolation,
        Fit::Project => DirichletFit::Projection,
    };
    let mut coupling = PatchCoupling::by_penalties(&domain, &problem);
    if options.space.coupling == Coupling::Auto && !is_space_time {
        coupling.join_conforming_sides(&domain, scheme.space_degree, &elements);
    }
    if is_space_time || options.geometry.motion.is_some() {
        coupling.merge_collapsed_sides(&domain);
    }
    Ok(ProblemSetup {
        domain,
        kind: if is_space_time { DomainKind::SpaceTime } else { DomainKind::AtRest },
        problem,
        scheme,
        element_size,
        initial_value,
        dirichlet_fit,
        degrees,
        elements,
        mesh_refinements: options.refine as u32,
        coupling,
    })
}

/// The terms of the equation, laid out on a `domain`.
fn problem(
    formulas: &Formulas,
    domain: &Domain,
    holders: &Comm,
    warnings: &mut Vec<String>,
) -> Result<Problem, Failure> {
    let given = formulas.config.options.problem.exact.as_ref();
    let exact = given.map(|given| formulas.coefficient("problem.exact", given)).transpose()?;
    let materials = materials(formulas, domain, holders, exact.as_ref(), warnings)?;
    let mut equation = Equation { materials: materials.all, conditions: Vec::new(), exact };
    let sides = sides::assign(formulas, domain, holders, &mut equation, &materials.of_part, warnings)?;
    warnings.extend(formulas.unused_names());
    Ok(Problem::new(equation, materials.of_part, sides, holders))
}
