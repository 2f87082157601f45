//! The names that a formula may use.

use std::collections::BTreeMap;
use std::f64::consts::{E, PI};

use crate::Variable;
use crate::error::{Fault, quoted};
use crate::graph::Node;
use crate::operation::{FUNCTIONS, Op};
use crate::token::{Token, name_length};

const VARIABLES: [(&str, Variable); 4] =
    [("x", Variable::X), ("y", Variable::Y), ("z", Variable::Z), ("t", Variable::T)];

/// Names from other notations whose spelling is no guide to ours.
const SYNONYMS: [(&str, &str); 9] = [
    ("ln", "log"),
    ("log10", "log(a)/log(10)"),
    ("pow", "a^b"),
    ("ceil", "-floor(-a)"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("time", "t"),
    ("π", "pi"),
];

/// What a formula may refer to, besides t, pi, e and the functions.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scope {
    /// How many of x, y and z exist.
    pub dimension: usize,
    /// Named numbers. Letter case matters in their names.
    pub parameters: BTreeMap<String, f64>,
}

/// Checks that formulas could refer to a parameter called `name`, or says why not.
pub fn check_parameter_name(name: &str) -> Result<(), String> {
    let shown = quoted(name);
    if name.is_empty() || name_length(name) < name.len() {
        Err(format!("{shown} is not a name: start with a letter, and go on with letters, digits or `_`"))
    } else if built_in(name).is_some() || Op::function(name).is_some() {
        Err(format!("{shown} already has a meaning in formulas: choose another name, such as `{name}_0`"))
    } else {
        Ok(())
    }
}

fn built_in(name: &str) -> Option<Node> {
    match name {
        "e" => Some(Node::Constant(E.to_bits())),
        _ if name.eq_ignore_ascii_case("pi") => Some(Node::Constant(PI.to_bits())),
        _ => VARIABLES.iter().find(|(known, _)| *known == name).map(|&(_, v)| Node::Variable(v)),
    }
}

impl Scope {
    /// The variable or number that `name` stands for.
    pub(crate) fn value(&self, name: Token) -> Result<Node, Fault> {
        let shown = || quoted(name.text);
        let parameter =
            || self.parameters.get(name.text).map(|value| Node::Constant((value + 0.0).to_bits()));
        let (problem, mend) = match built_in(name.text).or_else(parameter) {
            Some(Node::Variable(variable)) if !self.has(variable) => (
                format!("a {}-dimensional geometry has no coordinate {}", self.dimension, shown()),
                format!("use only {}", self.variables().collect::<Vec<_>>().join(", ")),
            ),
            Some(node) => return Ok(node),
            None if Op::function(name.text).is_some() => {
                (format!("the function {} lacks its brackets", shown()), format!("write {}(...)", name.text))
            }
            None => {
                let known =
                    self.variables().chain(["pi", "e"]).chain(self.parameters.keys().map(String::as_str));
                let mend = suggestion(name.text, known.clone())
                    .unwrap_or_else(|| format!("add it to `parameters`, or use one of {}", listed(known)));
                (format!("unknown name {}", shown()), mend)
            }
        };
        Err(Fault::new(name.offset, problem, mend))
    }

    /// The function that `name`, which stands before a bracket, calls.
    pub(crate) fn function(&self, name: Token) -> Result<Op, Fault> {
        Op::function(name.text).ok_or_else(|| {
            let shown = quoted(name.text);
            if built_in(name.text).is_some() || self.parameters.contains_key(name.text) {
                return Fault::new(
                    name.offset,
                    format!("{shown} is not a function"),
                    "to multiply, write `*`",
                );
            }
            let known = FUNCTIONS.iter().map(|&(name, _)| name);
            let mend = suggestion(name.text, known.clone())
                .unwrap_or_else(|| format!("the functions are {}", listed(known)));
            Fault::new(name.offset, format!("unknown function {shown}"), mend)
        })
    }

    fn has(&self, variable: Variable) -> bool {
        variable == Variable::T || (variable as usize) < self.dimension
    }

    fn variables(&self) -> impl Iterator<Item = &str> + Clone {
        VARIABLES.iter().filter(|&&(_, variable)| self.has(variable)).map(|&(name, _)| name)
    }
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    names.collect::<Vec<_>>().join(", ")
}

/// Asks about the known name nearest to `name`, if one is near.
fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    // The cut bounds the cost of the distance, which is quadratic.
    let folded = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let name = folded(name);
    let synonym = SYNONYMS.iter().find(|(foreign, _)| *foreign == name).map(|&(_, ours)| (0, ours));
    let distances = known.map(|candidate| (strsim::osa_distance(&name, &folded(candidate)), candidate));
    let (distance, nearest) = distances.chain(synonym).min_by_key(|&(distance, _)| distance)?;
    (distance <= (name.chars().count() + 1) / 3).then(|| format!("did you mean `{nearest}`?"))
}
