//! From an entry of `problem.boundary` to its boundary condition.

use stmg_parallel::Failure;
use stmg_physics::terms::{ExactFlux, HeatFlux, Robin};
use stmg_physics::{BoundaryCondition, Coefficient};

use super::formulas::Formulas;
use crate::config::options::Boundary;

/// The condition of the `entry` with a `key`. Some of its values may ask for the `exact` solution.
pub(super) fn condition(
    formulas: &Formulas,
    key: &str,
    entry: &Boundary,
    exact: Option<&Coefficient>,
) -> Result<BoundaryCondition, Failure> {
    let config = formulas.config;
    let coefficient = |name: &str, given| formulas.coefficient(&format!("{key}.{name}"), given);
    let exact_for = |name: &str| {
        let message = "\"exact\" needs problem.exact: give that, or a formula";
        exact.cloned().ok_or_else(|| config.refuse(&format!("{key}.{name}"), message))
    };

    let mut given = Vec::new();
    if let Some(value) = &entry.dirichlet {
        let value = if value.is("exact") { exact_for("dirichlet") } else { coefficient("dirichlet", value) };
        given.push(BoundaryCondition::Dirichlet(value?));
    }
    if let Some(flux) = &entry.flux {
        given.push(if flux.is("exact") {
            BoundaryCondition::natural(ExactFlux(exact_for("flux")?))
        } else {
            BoundaryCondition::natural(HeatFlux(coefficient("flux", flux)?))
        });
    }
    if let Some(robin) = &entry.robin {
        given.push(BoundaryCondition::natural(Robin {
            coefficient: coefficient("robin.coefficient", &robin.coefficient)?,
            ambient: coefficient("robin.ambient", &robin.ambient)?,
        }));
    }
    given
        .pop()
        .filter(|_| given.is_empty())
        .ok_or_else(|| config.refuse(key, "give exactly one of dirichlet, flux and robin"))
}
