//! The right-hand side: sources, fluxes, and what flows in from the time before.

use std::collections::BTreeMap;

use rayon::prelude::*;
use stmg_formula::{Formula, SeparatedProduct};
use stmg_kernels::{SpaceTimeVector, vector, vectorized};
use stmg_parallel::Failure;

use super::brick::{Brick, Class, Rule};
use super::data::{CAPACITY, CONDUCTIVITY, Data};
use super::operator::Operator;
use super::site::{Frame, Site};
use super::sweep::{Local, Work, sweep};
use super::ticks::{Span, Stage, Tick};
use super::{Core, End, Listed};
use crate::problem::Measure;
use crate::quadrature::Lanes;
use crate::{Condition, Datum, Slab};

/// For each class of bricks, the formulas that add heat there, and what each is integrated against.
type Inputs = BTreeMap<Class, (Data, Vec<Measure>)>;

/// The sources on a rank's elements.
pub struct Loads {
    /// For the terms a(x)·b(t) on a domain at rest: b, and the ∫ a φᵢ that do not vanish.
    products: Vec<(Datum, Vec<(usize, f64)>)>,
    rest: Inputs,
}

impl Loads {
    /// Integrates in space whatever separates. Does not communicate.
    pub fn new(on: &Listed, slab: &Slab) -> Result<Self, Failure> {
        let (core, setting, problem) = (&on.core, on.core.setting, &on.core.setting.problem);
        let (mut products, mut rest) = (Vec::new(), Inputs::new());
        let span = [Span::of(slab, Tick::only(slab))];
        for &class in core.coefficients.keys() {
            let (material, mut others) = (&problem.materials[class.material], Vec::new());
            let mut inputs = problem.inputs(class.material, class.condition(problem));
            if let Some(Condition::Start) = class.condition(problem) {
                inputs.push((
                    Datum::new(&material.initial.key, &material.capacity.formula * &material.initial.formula),
                    Measure::Whole,
                ));
            }
            for (datum, measure) in inputs {
                let named = |formula: Formula| Datum::new(&datum.key, formula);
                if !setting.is_fixed() {
                    others.push((datum, measure));
                    continue;
                }
                let parts = datum.formula.separate();
                others.extend(parts.rest.map(|rest| (named(rest), measure)));
                for SeparatedProduct { space, time } in parts.terms {
                    let mut moments = on.zeros(1);
                    core.add_inputs(
                        &Inputs::from([(class, (Data::new(setting, [named(space)]), vec![measure]))]),
                        &span,
                        &mut moments,
                    )?;
                    products.push((
                        named(time),
                        moments
                            .time_dof(0)
                            .iter()
                            .copied()
                            .enumerate()
                            .filter(|entry| entry.1 != 0.0)
                            .collect(),
                    ));
                }
            }
            if !others.is_empty() {
                let (data, measures): (Vec<_>, _) = others.into_iter().unzip();
                rest.insert(class, (Data::new(setting, data), measures));
            }
        }
        Ok(Self { products, rest })
    }

    /// Writes the right-hand side of some slabs to the rows that a rank owns. If they `lead` their window, it
    /// takes in the end before them, or else the initial value. Collective.
    pub fn write(
        &self,
        on: &Listed,
        slabs: &[Slab],
        lead: Option<Option<&End>>,
        b: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        b.fill(0.0);
        let inflow = lead.map_or(Ok(()), |before| inflow(on, &slabs[0], before, b));
        let outcome = inflow.and_then(|()| self.add_sources(&on.core, &on.core.spans(slabs), b));
        on.halo.compress_add(b);
        b.zero_from(on.points.n_owned_free());
        outcome
    }

    fn add_sources(&self, core: &Core, spans: &[Span], b: &mut SpaceTimeVector<f64>) -> Result<(), Failure> {
        let weights = |(factor, _): &(Datum, _)| {
            let mut weights = vec![0.0; b.shape().time_dofs];
            for (span, tick) in spans.iter().flat_map(|span| span.inside().map(move |tick| (span, tick))) {
                let (value, s) =
                    (factor.formula.evaluate([0.0; 3], tick.time), core.steps.weight(0, &span.slab));
                factor.check(&[value], [&[]; 3], Some(tick.time))?;
                weights[tick.first..]
                    .iter_mut()
                    .zip(tick.tests(s))
                    .for_each(|(sum, test)| *sum += value * test);
            }
            Ok(weights)
        };
        let (weights, stride) =
            (self.products.iter().map(weights).collect::<Result<Vec<_>, Failure>>()?, b.shape().stride());
        b.par_chunks_mut(stride).enumerate().for_each(|(time_dof, b)| {
            for ((_, moments), weights) in self.products.iter().zip(&weights) {
                moments.iter().for_each(|&(point, moment)| b[point] += weights[time_dof] * moment);
            }
        });
        core.add_inputs(&self.rest, spans, b)
    }
}

impl Core<'_> {
    fn add_inputs(
        &self,
        inputs: &Inputs,
        spans: &[Span],
        b: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let work = |brick: &Brick, site: &mut Site, span: usize, work: &mut Work| {
            let (span, (data, measures), load) =
                (&spans[span], &inputs[&brick.class], &mut work.integrands[0]);
            let (mut data, mut sums) = (data.on(site), Local::zeros(&brick.numbers, span));
            let is_start = matches!(brick.class.condition(&self.setting.problem), Some(Condition::Start));
            let s = if is_start { 0.0 } else { self.steps.weight(brick.parts[0], &span.slab) };
            let weight = |frame: &Frame, measure: Measure| match measure {
                Measure::Whole if brick.class.is_inside() || is_start => frame.measure,
                Measure::Whole => frame.area(),
                Measure::Normal(c) => frame.normal[c],
            };
            for (i, &measure) in measures.iter().enumerate().filter(|_| self.setting.is_fixed()) {
                // At rest, time is integrated first, so that space is integrated once for each time DoF.
                let (mut time_dofs, mut weights) = (vec![0.0; span.time_dofs.len() * site.len()], Vec::new());
                for tick in span.inside() {
                    data.at(tick.time)?;
                    for (test, time_dof) in tick
                        .tests(s)
                        .zip(time_dofs.chunks_mut(site.len()).skip(tick.first - span.time_dofs.start))
                    {
                        vectorized(
                            #[inline(always)]
                            || vector::add_scaled(time_dof, test, data.all(i)),
                        );
                    }
                }
                vectorized(
                    #[inline(always)]
                    || {
                        for group in site.groups() {
                            weights.push(weight(&site.frame(group), measure));
                        }
                        time_dofs.chunks_mut(site.len()).for_each(|time_dof| {
                            time_dof
                                .iter_mut()
                                .zip(bytemuck::cast_slice::<_, f64>(&weights))
                                .for_each(|(value, weight)| *value *= weight)
                        });
                    },
                );
                sums.integrate_time_dofs(brick, &time_dofs, &mut work.scratch);
            }
            for tick in span.inside().filter(|_| !self.setting.is_fixed()) {
                site.at(tick.time).and_then(|()| data.at(tick.time))?;
                load.clear(site.groups().len());
                vectorized(
                    #[inline(always)]
                    || {
                        for group in site.groups() {
                            let (frame, mut heat) = (site.frame(group), Lanes::default());
                            for (i, &measure) in measures.iter().enumerate() {
                                heat = heat + data.get(i, group) * weight(&frame, measure);
                            }
                            load.load(group, heat, &frame.upwind(s));
                        }
                    },
                );
                sums.integrate(brick, tick, load, &mut work.scratch);
            }
            Ok(sums)
        };
        let recipes = self.elements.recipes(Rule::Gauss(self.points()), |class| inputs.contains_key(&class));
        sweep(self.setting, (&recipes, false), spans.len(), work, |sums| sums.add_to(b))
    }
}

/// Adds ∫ c u⁻ v at the bottom of a slab, and s ∫ k ∇u⁻·∇v where the domain moves. Collective.
fn inflow(
    on: &Listed,
    slab: &Slab,
    before: Option<&End>,
    b: &mut SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let (core, setting, materials) = (&on.core, on.core.setting, &on.core.setting.problem.materials);
    let (rule, earlier) = before.map(|end| end.seen_from(on, core.points())).unzip();
    let initial: Vec<_> =
        materials.iter().map(|material| Data::new(setting, [material.initial.clone()])).collect();
    let is_weak = !setting.is_strong && !setting.is_space_time();
    let wanted = |class: Class| {
        class.is_inside()
            && (earlier.is_some() || is_weak && !materials[class.material].initial.formula.is_zero())
    };
    let span = Span::of(slab, Tick::end(slab, Stage::Bottom, 0));
    let work = |brick: &Brick, site: &mut Site, _, work: &mut Work| {
        let (tick, mut data, mut sums) =
            (&span.ticks[0], core.coefficients[&brick.class].on(site), Local::zeros(&brick.numbers, &span));
        site.at(tick.time).and_then(|()| data.at(tick.time))?;
        match &earlier {
            Some(earlier) => earlier.evaluate(brick, site, slab, work),
            None => {
                let mut values = initial[brick.class.material].on(site);
                values.at(slab.start)?;
                work.jets[1][0] = values.all(0).to_vec();
            }
        }
        let slopes = if earlier.is_some() && !setting.is_fixed() { setting.dimension() } else { 0 };
        let (load, jets, s) =
            (&mut work.integrands[0], &work.jets[1], core.steps.weight(brick.parts[0], slab));
        load.clear(site.groups().len());
        vectorized(
            #[inline(always)]
            || {
                for group in site.groups() {
                    let (frame, value) = (site.frame(group), Operator::value());
                    load.load(
                        group,
                        frame.measure * data.get(CAPACITY, group) * value.of(jets, group),
                        &value,
                    );
                    for c in 0..slopes {
                        let slope = frame.gradient(c);
                        load.load(
                            group,
                            frame.measure * data.get(CONDUCTIVITY, group) * slope.of(jets, group) * s,
                            &slope,
                        );
                    }
                }
            },
        );
        sums.integrate(brick, tick, load, &mut work.scratch);
        Ok(sums)
    };
    let recipes = core.elements.recipes(rule.unwrap_or(Rule::Gauss(core.points())), wanted);
    sweep(setting, (&recipes, false), 1, work, |sums| sums.add_to(b))
}
