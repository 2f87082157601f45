//! The names that a formula may use.

use std::collections::BTreeMap;
use std::f64::consts::{E, PI};

use crate::error::{Diagnostic, quoted};
use crate::node::{Node, Variable};
use crate::operation::{FUNCTIONS, Op};
use crate::table::Tables;
use crate::token::{Token, name_length};

const VARIABLES: [(&str, Variable); 4] =
    [("x", Variable::X), ("y", Variable::Y), ("z", Variable::Z), ("t", Variable::T)];

/// Names from other notations, each with what to write instead. Edit distance would not find these.
const SYNONYMS: [(&str, &str); 8] = [
    ("ln", "log"),
    ("pow", "a^b"),
    ("ceil", "-floor(-a)"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("time", "t"),
    ("π", "pi"),
];

/// The coordinates, parameters and tables that a formula may use, besides t, pi, e and the functions.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// The dimension of space, which says how many of x, y and z exist.
    pub dimension: usize,
    /// Named numbers. Their names are case-sensitive.
    pub parameters: BTreeMap<String, f64>,
    /// Named functions of one argument. Their names are case-sensitive.
    pub tables: Tables,
}

/// Checks that `name` is valid for a parameter and has no other meaning. The error is a message for the user.
pub fn check_parameter_name(name: &str) -> Result<(), String> {
    // Released configurations may have a parameter of this name. The brackets tell a call from it.
    if Op::from_function_name(name) == Some(Op::Log10) { Ok(()) } else { check_table_name(name) }
}

/// Checks that `name` is valid for a table and has no other meaning. The error is a message for the user.
pub fn check_table_name(name: &str) -> Result<(), String> {
    let shown = quoted(name);
    if name.is_empty() || name_length(name) < name.len() {
        Err(format!("{shown} is not a name: start with a letter, and go on with letters, digits or `_`"))
    } else if built_in(name).is_some() || Op::from_function_name(name).is_some() {
        Err(format!("{shown} already has a meaning in formulas: choose another name, such as `{name}_0`"))
    } else {
        Ok(())
    }
}

/// Returns the variable or the mathematical constant called `name`.
fn built_in(name: &str) -> Option<Node> {
    match name {
        "e" => Some(Node::constant(E)),
        _ if name.eq_ignore_ascii_case("pi") => Some(Node::constant(PI)),
        _ => VARIABLES.iter().find(|(known, _)| *known == name).map(|&(_, v)| Node::Variable(v)),
    }
}

impl Scope {
    /// Returns the variable, constant or parameter that `name` stands for.
    pub(crate) fn resolve_value(&self, name: Token) -> Result<Node, Diagnostic> {
        let shown = || quoted(name.text);
        let parameter = || self.parameters.get(name.text).map(|&value| Node::constant(value));
        let (problem, hint) = match built_in(name.text).or_else(parameter) {
            Some(Node::Variable(variable)) if !self.has(variable) => (
                format!("a {}-dimensional geometry has no coordinate {}", self.dimension, shown()),
                format!("use only {}", self.variables().collect::<Vec<_>>().join(", ")),
            ),
            Some(node) => return Ok(node),
            None if self.function(name.text).is_some() => {
                (format!("the function {} lacks its brackets", shown()), format!("write {}(...)", name.text))
            }
            None => {
                let known =
                    self.variables().chain(["pi", "e"]).chain(self.parameters.keys().map(String::as_str));
                let hint = suggestion(name.text, known.clone()).unwrap_or_else(|| {
                    format!("add it to `parameters`, or use one of {}", comma_separated(known))
                });
                (format!("unknown name {}", shown()), hint)
            }
        };
        Err(Diagnostic::new(name.offset, problem, hint))
    }

    /// Returns the function that `name` calls, given that an opening bracket follows it.
    pub(crate) fn resolve_function(&self, name: Token) -> Result<Op, Diagnostic> {
        self.function(name.text).ok_or_else(|| {
            let shown = quoted(name.text);
            if built_in(name.text).is_some() || self.parameters.contains_key(name.text) {
                return Diagnostic::new(
                    name.offset,
                    format!("{shown} is not a function"),
                    "to multiply, write `*`",
                );
            }
            let known = FUNCTIONS.iter().map(|&(name, _)| name).chain(self.tables.names());
            let hint = suggestion(name.text, known.clone())
                .unwrap_or_else(|| format!("the functions are {}", comma_separated(known)));
            Diagnostic::new(name.offset, format!("unknown function {shown}"), hint)
        })
    }

    /// Returns the built-in function or the table called `name`.
    fn function(&self, name: &str) -> Option<Op> {
        let table =
            || self.tables.names().position(|known| known == name).map(|index| Op::Table(index as u32));
        Op::from_function_name(name).or_else(table)
    }

    fn has(&self, variable: Variable) -> bool {
        variable == Variable::T || (variable as usize) < self.dimension
    }

    fn variables(&self) -> impl Iterator<Item = &str> + Clone {
        VARIABLES.iter().filter(|&&(_, variable)| self.has(variable)).map(|&(name, _)| name)
    }
}

fn comma_separated<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.collect::<Vec<_>>().join(", ")
}

/// Returns "did you mean ...?" for a synonym of `name`, or for a `known` name within a small edit distance.
fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    // Truncation bounds the cost of the edit distance, which is quadratic in the length.
    let lowercase = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let name = lowercase(name);
    let synonym = SYNONYMS.iter().find(|(foreign, _)| *foreign == name).map(|&(_, ours)| (0, ours));
    let distances = known.map(|candidate| (strsim::osa_distance(&name, &lowercase(candidate)), candidate));
    let (distance, nearest) = distances.chain(synonym).min_by_key(|&(distance, _)| distance)?;
    (distance <= (name.chars().count() + 1) / 3).then(|| format!("did you mean `{nearest}`?"))
}
