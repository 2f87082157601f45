//! From the keys of `problem` and `problem.regions` to the terms of each material.

use stmg_geometry::Domain;
use stmg_parallel::{Comm, Failure};
use stmg_physics::terms::{Capacity, Conduction, HeatSource, Reaction};
use stmg_physics::{Coefficient, Material, Term};

use super::formulas::Formulas;
use super::labels::named;
use crate::config::NumberOrText;
use crate::config::options::Region;

/// The materials that are in use, and where they lie.
pub(super) struct Materials {
    /// The materials.
    pub all: Vec<Material>,
    /// The index of the material of each patch or cell.
    pub of_part: Vec<u32>,
}

/// The keys of one material: those of its region if it has one, and else those of `problem`.
struct MaterialKeys<'a> {
    formulas: &'a Formulas<'a>,
    /// The entry of `problem.regions`, with its key.
    region: Option<(&'a str, &'a Region)>,
}

impl MaterialKeys<'_> {
    /// The coefficient with a `name`, if the region has it `in_region`, or else if `problem` has it in `common`.
    fn get(
        &self,
        name: &str,
        in_region: fn(&Region) -> &Option<NumberOrText>,
        common: Option<&NumberOrText>,
    ) -> Result<Option<Coefficient>, Failure> {
        let own = self.region.and_then(|(key, region)| Some((key, in_region(region).as_ref()?)));
        let given = own.or(common.map(|given| ("problem", given)));
        given.map(|(key, given)| self.formulas.coefficient(&format!("{key}.{name}"), given)).transpose()
    }

    /// The material. A source or an initial value that is left out follows from the `exact` solution.
    fn material(&self, exact: Option<&Coefficient>) -> Result<Material, Failure> {
        let common = &self.formulas.config.options.problem;
        let mut terms: Vec<Box<dyn Term>> = Vec::new();
        if let Some(capacity) = self.get("capacity", |region| &region.capacity, Some(&common.capacity))? {
            terms.push(Box::new(Capacity(capacity)));
        }
        if let Some(conductivity) =
            self.get("conductivity", |region| &region.conductivity, Some(&common.conductivity))?
        {
            terms.push(Box::new(Conduction(conductivity)));
        }
        if let Some(reaction) = self.get("reaction", |region| &region.reaction, common.reaction.as_ref())? {
            terms.push(Box::new(Reaction(reaction)));
        }

        let exact = || exact.expect("without `exact`, the configuration fills in the data");
        let source = self.get("source", |region| &region.source, common.source.as_ref())?;
        let initial = self.get("initial", |region| &region.initial, common.initial.as_ref())?;
        let mut material = Material { terms, initial: initial.unwrap_or_else(|| exact().clone()) };
        let source = source.unwrap_or_else(|| {
            let key = format!("problem.source, derived from {}", exact().key);
            Coefficient::new(key, material.form().apply_to(&exact().formula))
        });
        material.terms.push(Box::new(HeatSource(source)));
        Ok(material)
    }
}

/// The materials of a `domain`. A part takes the first entry of `problem.regions` that selects it. Collective among
/// its `holders`.
pub(super) fn materials(
    formulas: &Formulas,
    domain: &Domain,
    holders: &Comm,
    exact: Option<&Coefficient>,
    warnings: &mut Vec<String>,
) -> Result<Materials, Failure> {
    let config = formulas.config;
    let of_the_rest = MaterialKeys { formulas, region: None }.material(exact)?;
    let mut all = Vec::new();
    let mut of_part = vec![None; domain.count()];
    for (index, region) in config.options.problem.regions.iter().enumerate() {
        let key = format!("problem.regions[{index}]");
        let material = MaterialKeys { formulas, region: Some((&key, region)) }.material(exact)?;
        let number = all.len() as u32;
        let mut is_used = false;
        for name in region.on.as_slice() {
            let parts = if name.is("all") {
                Ok((0..domain.count()).collect())
            } else {
                named(&domain.regions, name, "region")
            };
            for part in parts.map_err(|message| config.refuse(&format!("{key}.on"), message))? {
                is_used |= *of_part[part].get_or_insert(number) == number;
            }
        }
        if holders.any(is_used) {
            all.push(material);
        } else {
            warnings
                .push(format!("{key}: has no effect, as it selects nothing that earlier entries have left"));
        }
    }
    let number_of_the_rest = all.len() as u32;
    all.extend(holders.any(of_part.contains(&None)).then_some(of_the_rest));
    Ok(Materials {
        all,
        of_part: of_part.into_iter().map(|number| number.unwrap_or(number_of_the_rest)).collect(),
    })
}
