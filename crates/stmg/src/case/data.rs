//! The formulas of the problem, and those that follow from `exact`.

use std::collections::HashSet;

use stmg_assembly::{Datum, Material, Problem};
use stmg_formula::{Formula, Scope, Variable, check_parameter_name};
use stmg_geometry::Domain;
use stmg_parallel::Failure;

use super::boundary;
use super::labels::named;
use crate::Config;
use crate::config::options::Region;
use crate::config::{NumberOrText, shorten};

/// Parses formulas, and blames their keys.
pub(super) struct Formulas<'a> {
    pub config: &'a Config,
    scope: Scope,
}

impl<'a> Formulas<'a> {
    pub fn new(config: &'a Config, dimension: usize) -> Result<Self, Failure> {
        let parameters = config.options.parameters.clone();
        for name in parameters.keys() {
            let refuse = |message| config.refuse(&format!("parameters.{}", shorten(name)), message);
            check_parameter_name(name).map_err(refuse)?;
        }
        Ok(Self { config, scope: Scope { dimension, parameters } })
    }

    /// A function of space and time.
    pub fn datum(&self, key: &str, term: &NumberOrText) -> Result<Datum, Failure> {
        let formula = Formula::parse(&term.to_string(), &self.scope);
        Ok(Datum::new(self.config.label(key), formula.map_err(|error| self.config.refuse(key, error))?))
    }

    /// A test of a position. It may ask for t only where that is a coordinate.
    pub fn position(&self, key: &str, term: &NumberOrText) -> Result<Formula, Failure> {
        let formula = self.datum(key, term)?.formula;
        if formula.depends_on(Variable::T) && !self.config.options.geometry.space_time {
            return Err(self.config.refuse(key, "a side keeps its condition for all t: use only x, y and z here, and `if` in the condition's values"));
        }
        Ok(formula)
    }
}

/// The equation with all its data.
pub(super) fn problem(
    formulas: &Formulas,
    domain: &Domain,
    warnings: &mut Vec<String>,
) -> Result<Problem, Failure> {
    let (config, given) = (formulas.config, &formulas.config.options.problem);
    let exact = given.exact.as_ref().map(|term| formulas.datum("problem.exact", term)).transpose()?;
    let (mut materials, mut material_of) = (Vec::new(), vec![None; domain.count()]);
    let plain = material(formulas, None, exact.as_ref())?;
    for (index, region) in given.regions.iter().enumerate() {
        let (key, mut is_used) = (format!("problem.regions[{index}]"), false);
        let own = material(formulas, Some((&key, region)), exact.as_ref())?;
        for name in region.on.as_slice() {
            let parts = if name.is("all") {
                Ok((0..domain.count()).collect())
            } else {
                named(&domain.regions, name, "region")
            };
            for part in parts.map_err(|message| config.refuse(&format!("{key}.on"), message))? {
                is_used |= *material_of[part].get_or_insert(materials.len() as u32) == materials.len() as u32;
            }
        }
        if is_used {
            materials.push(own)
        } else {
            warnings
                .push(format!("{key}: has no effect, as it selects nothing that earlier entries have left"))
        }
    }
    let others = materials.len() as u32;
    materials.extend(material_of.contains(&None).then_some(plain));
    let material_of = material_of.into_iter().map(|index| index.unwrap_or(others)).collect();
    let mut problem = Problem { materials, material_of, exact, conditions: Vec::new(), sides: Vec::new() };
    boundary::assign(formulas, domain, &mut problem, warnings)?;
    warnings.extend(unused_parameters(config));
    Ok(problem)
}

/// The data of a region, given with its key, or else of the rest.
fn material(
    formulas: &Formulas,
    region: Option<(&str, &Region)>,
    exact: Option<&Datum>,
) -> Result<Material, Failure> {
    let given = &formulas.config.options.problem;
    let datum = |name: &str, own: fn(&Region) -> &Option<NumberOrText>, common: Option<&NumberOrText>| {
        let own = region.and_then(|(key, region)| Some((key, own(region).as_ref()?)));
        own.or(common.map(|term| ("problem", term)))
            .map(|(key, term)| formulas.datum(&format!("{key}.{name}"), term))
            .transpose()
    };
    let filled = |datum: Option<Datum>| {
        datum.or(exact.cloned()).expect("without `exact`, the configuration fills in the data")
    };
    let capacity = filled(datum("capacity", |region| &region.capacity, Some(&given.capacity))?);
    let conductivity =
        filled(datum("conductivity", |region| &region.conductivity, Some(&given.conductivity))?);
    let source = datum("source", |region| &region.source, given.source.as_ref())?.unwrap_or_else(|| {
        let Datum { key, formula } = filled(None);
        Datum::new(
            format!("problem.source, derived from {key}"),
            Problem::source_of(&formula, &capacity.formula, &conductivity.formula),
        )
    });
    Ok(Material {
        capacity,
        conductivity,
        source,
        initial: filled(datum("initial", |region| &region.initial, given.initial.as_ref())?),
    })
}

/// Any name is a valid key of `parameters`, so a misspelt `--set` would otherwise go unnoticed.
fn unused_parameters(config: &Config) -> Vec<String> {
    let given = config.to_value();
    let text = format!("{} {}", given["problem"], given["geometry"]["motion"])
        .replace("\\n", " ")
        .replace("\\t", " ");
    let words: HashSet<_> = text.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let unused = config.options.parameters.keys().filter(|name| !words.contains(name.as_str()));
    unused.map(|name| format!("parameters.{}: no formula uses it", shorten(name))).collect()
}
