//! The formulas of a configuration, parsed so that messages name their keys.

use std::collections::HashSet;

use stmg_formula::{Formula, Scope, Tables, Variable, check_parameter_name};
use stmg_parallel::Failure;
use stmg_physics::Coefficient;

use crate::Config;
use crate::config::{NumberOrText, shorten};

/// A parser for the formulas of one configuration.
pub(super) struct Formulas<'a> {
    /// The configuration, which words the messages.
    pub config: &'a Config,
    scope: Scope,
}

impl<'a> Formulas<'a> {
    /// The parser for formulas in so many coordinates, in t, and in the configuration's parameters and `tables`.
    pub fn new(config: &'a Config, dimension: usize, tables: &Tables) -> Result<Self, Failure> {
        let parameters = config.options.parameters.clone();
        for name in parameters.keys() {
            let refuse = |message| config.refuse(&format!("parameters.{}", shorten(name)), message);
            check_parameter_name(name).map_err(refuse)?;
        }
        Ok(Self { config, scope: Scope { dimension, parameters, tables: tables.clone() } })
    }

    /// The function of space and time that is `given` under a `key`.
    pub fn coefficient(&self, key: &str, given: &NumberOrText) -> Result<Coefficient, Failure> {
        let formula = Formula::parse(&given.to_string(), &self.scope)
            .map_err(|error| self.config.refuse(key, error))?;
        Ok(Coefficient::new(self.config.label(key), formula))
    }

    /// A test of a position. It may use t only where that is a coordinate of the geometry.
    pub fn position_test(&self, key: &str, given: &NumberOrText) -> Result<Formula, Failure> {
        let formula = self.coefficient(key, given)?.formula;
        if formula.depends_on(Variable::T) && !self.config.options.geometry.space_time {
            let message = "a side keeps its condition for all t: use only x, y and z here, and `if` in the \
                           condition's values";
            return Err(self.config.refuse(key, message));
        }
        Ok(formula)
    }

    /// A warning for each parameter and each table that no formula uses. Any name is a valid key there, so a misspelt
    /// `--set` would otherwise go unnoticed.
    pub fn unused_names(&self) -> Vec<String> {
        let given = self.config.to_value();
        let text = format!("{} {}", given["problem"], given["geometry"]["motion"])
            .replace("\\n", " ")
            .replace("\\t", " ");
        let words: HashSet<_> = text.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
        let parameters = self.scope.parameters.keys().map(|name| ("parameters", name.as_str()));
        let names = parameters.chain(self.scope.tables.names().map(|name| ("tables", name)));
        let unused = names.filter(|(_, name)| !words.contains(name));
        unused.map(|(key, name)| format!("{key}.{}: no formula uses it", shorten(name))).collect()
    }
}
