//! The formulas of the problem, and those that follow from `exact`.

use std::collections::HashSet;

use stmg_assembly::{Datum, Problem};
use stmg_formula::{Formula, Scope, Variable, check_parameter_name};
use stmg_geometry::Domain;
use stmg_parallel::Failure;

use super::boundary;
use crate::Config;
use crate::config::{Term, shorten};

/// Parses formulas, and blames their keys.
pub(super) struct Formulas<'a> {
    pub config: &'a Config,
    scope: Scope,
}

impl<'a> Formulas<'a> {
    fn new(config: &'a Config, dimension: usize) -> Result<Self, Failure> {
        let parameters = config.settings.parameters.clone();
        for name in parameters.keys() {
            let refuse = |message| config.refuse(&format!("parameters.{}", shorten(name)), message);
            check_parameter_name(name).map_err(refuse)?;
        }
        Ok(Self { config, scope: Scope { dimension, parameters } })
    }

    /// A function of space and time.
    pub fn datum(&self, key: &str, term: &Term) -> Result<Datum, Failure> {
        let formula = Formula::parse(&term.to_string(), &self.scope);
        Ok(Datum::new(self.config.label(key), formula.map_err(|error| self.config.refuse(key, error))?))
    }

    /// A function of space alone.
    pub fn steady(&self, key: &str, term: &Term) -> Result<Datum, Failure> {
        let datum = self.datum(key, term)?;
        if datum.formula.depends_on(Variable::T) {
            let message = "a dependence on t is not supported by this version: use only x, y and z here";
            return Err(self.config.refuse(key, message));
        }
        Ok(datum)
    }
}

/// The equation with all its data.
pub(super) fn problem(
    config: &Config,
    geometry: &Domain,
    warnings: &mut Vec<String>,
) -> Result<Problem, Failure> {
    let given = &config.settings.problem;
    let formulas = Formulas::new(config, geometry.dimension())?;
    let optional = |key, term: &Option<Term>| term.as_ref().map(|term| formulas.datum(key, term)).transpose();
    let capacity = formulas.steady("problem.capacity", &given.capacity)?;
    let conductivity = formulas.steady("problem.conductivity", &given.conductivity)?;
    let exact = optional("problem.exact", &given.exact)?;
    let solution = || exact.clone().expect("without `exact`, the configuration fills in the data");
    let source = optional("problem.source", &given.source)?.unwrap_or_else(|| {
        let Datum { key, formula } = solution();
        let source = Problem::source_of(&formula, &capacity.formula, &conductivity.formula);
        Datum::new(format!("problem.source, derived from {key}"), source)
    });
    let initial = optional("problem.initial", &given.initial)?.unwrap_or_else(solution);
    let sides = boundary::conditions(&formulas, geometry, exact.as_ref(), warnings)?;
    warnings.extend(unused_parameters(config));
    Ok(Problem { capacity, conductivity, source, initial, exact, sides })
}

/// Any name is a valid key of `parameters`, so a misspelt `--set` would otherwise go unnoticed.
fn unused_parameters(config: &Config) -> Vec<String> {
    let text = config.to_value()["problem"].to_string().replace("\\n", " ").replace("\\t", " ");
    let words: HashSet<_> = text.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let unused = config.settings.parameters.keys().filter(|name| !words.contains(name.as_str()));
    unused.map(|name| format!("parameters.{}: no formula uses it", shorten(name))).collect()
}
