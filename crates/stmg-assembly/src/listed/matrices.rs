//! Mx and Kx, and Aₙ and Bₙ where those have no Kronecker form.

use std::sync::Arc;

use stmg_kernels::{CsrMatrix, SlabMatrices, vector, vectorized};
use stmg_parallel::Failure;

use super::Listed;
use super::brick::{Brick, Rule};
use super::forms::{self, Form};
use super::joints::Visit;
use super::site::Site;
use super::sweep::{Work, sweep};
use super::ticks::{Span, Stage, Tick};
use crate::Slab;
use crate::quadrature::{Fields, in_order};

/// What a brick or a joint adds to the matrices of a span.
struct Part {
    /// The entry of each pair.
    entries: Vec<usize>,
    /// For each place among an entry's values that it meets, a value for each pair.
    places: Vec<(usize, Vec<f64>)>,
}

impl Part {
    /// Adds the `products` of the terms with and without rates, times the splines of a tick. Those of u may be
    /// taken a time DoF `earlier`.
    fn add(
        &mut self,
        (matrices, tick): (&Shape, &Tick),
        earlier: bool,
        mut products: impl FnMut([bool; 2]) -> Option<Vec<f64>>,
    ) {
        let mut mixed = vec![0.0; self.entries.len()];
        for (test, splines) in
            [false, true].into_iter().zip(&tick.splines).filter(|(_, all)| all.iter().any(|&x| x != 0.0))
        {
            let terms: Vec<_> = [false, true]
                .into_iter()
                .zip(&tick.splines)
                .filter_map(|(trial, splines)| Some((products([test, trial])?, splines)))
                .collect();
            for j in (0..splines.len()).filter(|_| !terms.is_empty()) {
                mixed.fill(0.0);
                for (values, splines) in &terms {
                    vectorized(
                        #[inline(always)]
                        || vector::add_scaled(&mut mixed, splines[j], values),
                    );
                }
                for (i, spline) in splines.iter().enumerate() {
                    let place =
                        (matrices.reach + j - i - usize::from(earlier)) * matrices.time_dofs + tick.first + i;
                    let known = self.places.iter().position(|known| known.0 == place).unwrap_or_else(|| {
                        self.places.push((place, vec![0.0; mixed.len()]));
                        self.places.len() - 1
                    });
                    let weight = tick.weight * spline * if earlier { -1.0 } else { 1.0 };
                    vectorized(
                        #[inline(always)]
                        || vector::add_scaled(&mut self.places[known].1, weight, &mixed),
                    );
                }
            }
        }
    }

    /// Adds it to the values of all entries, of which each has so many.
    fn add_to(&self, values: &mut [f64], width: usize) {
        // A few entries at a time stay in cache while all their places are visited.
        for (chunk, entries) in self.entries.chunks(64).enumerate() {
            for (place, own) in &self.places {
                entries
                    .iter()
                    .zip(&own[64 * chunk..])
                    .for_each(|(entry, value)| values[entry * width + place] += value);
            }
        }
    }
}

/// That of an entry's values in [`SlabMatrices`].
struct Shape {
    time_dofs: usize,
    reach: usize,
}

impl Listed<'_> {
    /// Mx and Kx at a `time` in a slab. Collective.
    pub fn frozen(&self, slab: &Slab, time: f64) -> Result<CsrMatrix<[f64; 2]>, Failure> {
        let (core, setting, pattern) = (&self.core, self.core.setting, &self.layout.pattern);
        let mut values = vec![[0.0; 2]; pattern.columns().len()];
        let mut merge = |part: Part| part.add_to(values.as_flattened_mut(), 2);
        let on_brick = |brick: &Brick, site: &mut Site, _, work: &mut Work| {
            let mut data = core.coefficients[&brick.class].on(site);
            site.at(time).and_then(|()| data.at(time))?;
            forms::frozen(setting, brick.class, (site, &data), &mut work.integrands);
            let places = (0..2).map(|i| {
                (
                    i,
                    brick
                        .shapes
                        .products(work.integrands[i].terms([false; 2], site.len()), &mut work.scratch),
                )
            });
            Ok(Part {
                places: places.collect(),
                entries: work.finder.of_brick(pattern, &brick.shapes, &brick.numbers),
            })
        };
        let on_joint = |joint, (fields, work): &mut ([Fields; 2], Work)| {
            let mut visit = Visit::new(core, joint, fields);
            visit.at(time)?;
            visit.symmetric(slab, 0.0, &mut work.integrands);
            let places =
                Vec::from_iter(visit.products(&work.integrands, [false; 2]).map(|values| (1, values)));
            Ok(Part { places, entries: work.finder.of_joint(pattern, joint) })
        };
        let recipes =
            core.elements.recipes(Rule::Gauss(core.points()), |class| forms::is_in_frozen(setting, class));
        let outcome = sweep(setting, (&recipes, false), 1, on_brick, &mut merge)
            .and_then(|()| in_order(&core.joints, on_joint, &mut merge));
        self.layout.halo.compress_add_blocks(values.as_flattened_mut(), 2);
        outcome.map(|()| CsrMatrix { pattern: Arc::clone(pattern), values })
    }

    /// Aₙ and Bₙ of some slabs, which may be the `first` of the run. Collective.
    pub fn slab_matrices(&self, slabs: &[Slab], first: bool) -> Result<SlabMatrices, Failure> {
        let (core, setting, pattern) = (&self.core, self.core.setting, &self.layout.pattern);
        let (scheme, spans) = (&setting.scheme, core.spans(slabs));
        let reach = if setting.is_space_time() { 0 } else { scheme.time_degree.max(1) };
        let shape = &Shape { time_dofs: slabs.iter().map(|slab| scheme.time_dofs(slab)).sum(), reach };
        let mut matrices = SlabMatrices::zeros(pattern, shape.time_dofs, reach);
        let width = matrices.values_per_entry();
        let mut merge = |part: Part| part.add_to(&mut matrices.values, width);
        let on_brick = |brick: &Brick, site: &mut Site, span: usize, work: &mut Work| {
            let Span { slab, ticks, .. } = &spans[span];
            let mut part = Part {
                entries: work.finder.of_brick(pattern, &brick.shapes, &brick.numbers),
                places: Vec::new(),
            };
            let (mut data, s) =
                (core.coefficients[&brick.class].on(site), core.steps.weight(brick.parts[0], slab));
            for tick in ticks {
                let is_start = first && tick.first == 0;
                let Some(form) = Form::of(setting, brick.class, tick.stage, is_start) else { continue };
                site.at(tick.time).and_then(|()| data.at(tick.time))?;
                let inflow = (tick.stage == Stage::Bottom && !is_start).then_some((Form::INFLOW, true));
                for (form, earlier) in [(form, false)].into_iter().chain(inflow) {
                    form.write(setting, (site, &data), s, &mut work.integrands[0]);
                    part.add((shape, tick), earlier, |rates| {
                        let terms = work.integrands[0].terms(rates, site.len());
                        terms.clone().next().map(|_| brick.shapes.products(terms, &mut work.scratch))
                    });
                }
            }
            Ok(part)
        };
        let on_joint = |(joint, span): (_, &Span), (fields, work): &mut ([Fields; 2], Work)| {
            let (mut visit, mut part) = (
                Visit::new(core, joint, fields),
                Part { entries: work.finder.of_joint(pattern, joint), places: Vec::new() },
            );
            for tick in span.inside() {
                visit.at(tick.time)?;
                visit.form(&span.slab, &mut work.integrands);
                part.add((shape, tick), false, |rates| visit.products(&work.integrands, rates));
            }
            Ok(part)
        };
        let recipes = core.elements.recipes(Rule::Gauss(core.points()), |class| Form::occurs(setting, class));
        let joints = core.joints.iter().flat_map(|joint| spans.iter().map(move |span| (joint, span)));
        let outcome = sweep(setting, (&recipes, !setting.is_fixed()), spans.len(), on_brick, &mut merge)
            .and_then(|()| in_order(joints, on_joint, &mut merge));
        self.layout.halo.compress_add_blocks(&mut matrices.values, width);
        outcome.map(|()| matrices)
    }
}
