//! Prescribed coefficients: by interpolation, or by one L2 projection over all that is prescribed.

use std::array::from_fn;
use std::collections::BTreeMap;

use stmg_geometry::Side;
use stmg_kernels::{IndexBox, SpaceTimeVector, vector};
use stmg_parallel::Failure;

use super::Listed;
use super::brick::{Brick, Class, Rule};
use super::data::Data;
use super::elements::Elements;
use super::site::Site;
use super::sweep::{Local, Work, sweep};
use super::ticks::{Span, Stage};
use crate::interpolant::interpolant;
use crate::quadrature::Lanes;
use crate::{Condition, Datum, Problem, Slab};

/// A projection ends at this relative residual, or after so many steps.
const TOLERANCE: f64 = 1e-14;
const STEPS: usize = 1000;

/// Some points, with their coefficients at one time after another.
type Values = (Vec<usize>, Vec<f64>);

/// A patch, with the condition and the side that prescribe some of its splines, unless the initial value does.
type Origin = (usize, Option<(usize, Side)>);

/// What prescribes the values of a class: its condition, or inside the initial value.
fn datum(problem: &Problem, class: Class) -> Option<&Datum> {
    match class.condition(problem) {
        None => Some(&problem.materials[class.material].initial),
        Some(Condition::Dirichlet(datum)) => Some(datum),
        Some(_) => None,
    }
}

impl Listed<'_> {
    /// Whether anything but zero is prescribed on slabs that may be the `first`.
    pub fn prescribes(&self, first: bool) -> bool {
        self.prescribed_classes(first).any(|(_, datum)| !datum.formula.is_zero())
    }

    fn prescribed_classes(&self, first: bool) -> impl Iterator<Item = (Class, &Datum)> {
        let setting = self.core.setting;
        let classes = self
            .core
            .coefficients
            .keys()
            .filter(move |class| !class.is_inside() || first && setting.pins_start());
        classes.filter_map(|&class| Some((class, datum(&setting.problem, class)?)))
    }

    /// The prescribed coefficients of some slabs, which may be the `first`, with zeros for the others. Collective.
    pub fn prescribed(&self, slabs: &[Slab], first: bool) -> Result<SpaceTimeVector<f64>, Failure> {
        let (setting, scheme, points) = (self.core.setting, &self.core.setting.scheme, &self.points);
        let (times, is_pinned) = (scheme.greville_times(slabs), first && setting.pins_start());
        let mut g = self.zeros(times.len());
        let mut interpolate = || {
            for (numbers, mut values) in self.interpolants(points.n_owned_free()..points.n_owned(), &times)? {
                scheme.interpolate(slabs, &mut values, numbers.len());
                for (time_dof, values) in values.chunks(numbers.len()).enumerate() {
                    numbers
                        .iter()
                        .zip(values)
                        .for_each(|(&number, &value)| g.time_dof_mut(time_dof)[number] = value);
                }
            }
            for (numbers, values) in
                self.interpolants(0..if is_pinned { points.n_owned_free() } else { 0 }, &[slabs[0].start])?
            {
                numbers.into_iter().zip(values).for_each(|(number, value)| g.time_dof_mut(0)[number] = value);
            }
            Ok(())
        };
        points.comm.sync_error(interpolate())?;
        if setting.is_projected {
            self.project(slabs, first, &mut g)?;
        }
        Ok(g)
    }

    /// Groups of some `own` points, each with their coefficients at one time after another: those of the condition
    /// that prescribes them, or else of the initial value.
    fn interpolants(&self, own: std::ops::Range<usize>, times: &[f64]) -> Result<Vec<Values>, Failure> {
        let (setting, problem, ids) =
            (self.core.setting, &self.core.setting.problem, self.points.global_dofs());
        let class =
            |part: usize, condition| Class { material: problem.material_of[part] as usize, condition };
        let datum = |class| datum(problem, class).expect("these points are prescribed");
        match &self.core.elements {
            Elements::Patches(splines, _) => {
                let mut sorted = BTreeMap::<Origin, Vec<(usize, [usize; 3])>>::new();
                for number in own {
                    let spline = splines.spline(ids[number]);
                    let (key, index) = match splines.prescription(&splines.copies(spline)) {
                        Some((condition, side, index)) => ((side.part, Some((condition, side))), index),
                        None => ((spline.0, None), spline.1),
                    };
                    sorted.entry(key).or_default().push((number, index));
                }
                let group = |((patch, side), members): (Origin, Vec<(usize, [usize; 3])>)| {
                    let indices = |a: usize| members.iter().map(move |member| member.1[a]);
                    let wanted = IndexBox::from_ranges(|a| {
                        indices(a).min().unwrap_or(0)..indices(a).max().unwrap_or(0) + 1
                    });
                    let within = side.map_or(splines.all(patch), |(_, side)| {
                        splines.all(patch).with_range(side.direction(), wanted.range(side.direction()))
                    });
                    let datum = setting.pulled_back(datum(class(patch, side.map(|side| side.0))));
                    let all = interpolant(
                        (&setting.domain.patches()[patch], &splines.knots[patch]),
                        &datum,
                        [wanted, within],
                        times,
                    )?;
                    let values = all
                        .chunks(wanted.len())
                        .flat_map(|time_dof| members.iter().map(|member| time_dof[wanted.offset(member.1)]));
                    Ok((members.iter().map(|member| member.0).collect(), values.collect()))
                };
                sorted.into_iter().map(group).collect()
            }
            Elements::Mesh(cells) => {
                let (nodes, mut sorted) = (&cells.nodes, BTreeMap::<Class, Vec<usize>>::new());
                let node = |number: usize| nodes.node(ids[number].key());
                own.for_each(|number| {
                    sorted
                        .entry(class(node(number).cell, nodes.prescription(node(number))))
                        .or_default()
                        .push(number)
                });
                let group = |(class, numbers): (Class, Vec<usize>)| {
                    let places: Vec<_> =
                        numbers.iter().map(|&number| node(number).place(nodes.mesh, nodes.size)).collect();
                    let (places, data) = (
                        from_fn::<Vec<f64>, 3, _>(|c| places.iter().map(|place| place[c]).collect()),
                        Data::new(setting, [datum(class).clone()]),
                    );
                    let (mut values, mut all) = (data.at_points(from_fn(|c| &places[c][..])), Vec::new());
                    times.iter().try_for_each(|&time| {
                        values.at(time).map(|()| all.extend_from_slice(values.all(0)))
                    })?;
                    Ok((numbers, all))
                };
                sorted.into_iter().map(group).collect()
            }
        }
    }

    /// Improves `g` by conjugate gradients, with the diagonal as preconditioner. Collective.
    fn project(&self, slabs: &[Slab], first: bool, g: &mut SpaceTimeVector<f64>) -> Result<(), Failure> {
        let (core, setting, group) = (&self.core, self.core.setting, &self.points.comm);
        let data: BTreeMap<_, _> = self
            .prescribed_classes(first)
            .map(|(class, datum)| (class, Data::new(setting, [datum.clone()])))
            .collect();
        let points = setting.degrees.into_iter().max().unwrap_or(1) + 2;
        let spans = Span::all(setting, slabs, setting.scheme.time_degree + 2);
        let recipes = core.elements.recipes(Rule::Gauss(points), |class| data.contains_key(&class));
        let (shape, is_pinned) = (g.shape(), first && setting.pins_start());
        let integrate = |what: Integral| {
            let work = |brick: &Brick, site: &mut Site, span: usize, work: &mut Work| {
                what.on(brick, site, (&spans[span], &data[&brick.class]), work)
            };
            let mut sums = SpaceTimeVector::zeros(shape);
            group.sync_error(sweep(setting, (&recipes, false), spans.len(), work, |part| {
                part.add_to(&mut sums)
            }))?;
            self.halo.compress_add(&mut sums);
            sums.zero_from(self.points.n_owned());
            (usize::from(is_pinned)..shape.time_dofs)
                .for_each(|time_dof| sums.time_dof_mut(time_dof)[..self.points.n_owned_free()].fill(0.0));
            Ok::<_, Failure>(sums)
        };
        let (diagonal, mut residual) = (integrate(Integral::Squares)?, integrate(Integral::Data)?);
        let scaled = |r: &[f64]| {
            Vec::from_iter(r.iter().zip(diagonal.iter()).map(|(r, &d)| if d > 0.0 { r / d } else { 0.0 }))
        };
        let dot = |a: &[f64], b: &[f64]| group.sum(vector::dots(a, &[b])[0]);
        let goal = TOLERANCE.powi(2) * dot(&residual, &scaled(&residual));
        self.halo.update_ghosts(g);
        vector::add_scaled(&mut residual, -1.0, &integrate(Integral::Of(g))?);
        let (mut direction, mut before) = (SpaceTimeVector::<f64>::zeros(shape), f64::INFINITY);
        for _ in 0..STEPS {
            let next = scaled(&residual);
            let size = dot(&residual, &next);
            if size <= goal || goal == 0.0 {
                break;
            }
            direction
                .iter_mut()
                .zip(next)
                .for_each(|(direction, next)| *direction = next + size / before * *direction);
            self.halo.update_ghosts(&mut direction);
            let product = integrate(Integral::Of(&direction))?;
            let step = size / dot(&direction, &product);
            vector::add_scaled(g, step, &direction);
            vector::add_scaled(&mut residual, -step, &product);
            before = size;
        }
        Ok(())
    }
}

/// What is integrated against each function, over all that is prescribed.
#[derive(Clone, Copy)]
enum Integral<'a> {
    /// That function itself.
    Squares,
    Data,
    Of(&'a SpaceTimeVector<f64>),
}

impl Integral<'_> {
    fn on(
        self,
        brick: &Brick,
        site: &mut Site,
        (span, data): (&Span, &Data),
        work: &mut Work,
    ) -> Result<Local, Failure> {
        let (mut sums, mut data) =
            (Local::zeros(&brick.numbers, span), matches!(self, Self::Data).then(|| data.on(site)));
        let function = if let Self::Of(time_dofs) = self {
            Some(Local::gather(&brick.numbers, span, |time_dof| time_dofs.time_dof(time_dof)))
        } else {
            None
        };
        let stage = if brick.class.is_inside() { Stage::Bottom } else { Stage::Inside };
        for tick in span
            .ticks
            .iter()
            .filter(|tick| tick.stage == stage && (stage == Stage::Inside || tick.first == 0))
        {
            site.at(tick.time)?;
            data.iter_mut().try_for_each(|data| data.at(tick.time))?;
            function.iter().for_each(|function| {
                function.evaluate(brick, (tick, 0), &mut work.jets[0], &mut work.scratch)
            });
            let load = &mut work.integrands[0];
            load.clear(site.groups().len());
            for group in site.groups() {
                let value =
                    data.as_ref().map(|data| data.all(0)).or(function.as_ref().map(|_| &work.jets[0][0][..]));
                load.put(
                    group,
                    [0, 0],
                    site.frame(group).measure
                        * value.map_or(Lanes::splat(1.0), |value| Lanes::load(value, group)),
                );
            }
            match self {
                Self::Squares => load
                    .terms([false; 2], site.len())
                    .for_each(|(_, weights)| sums.integrate_squares(brick, tick, weights, &mut work.scratch)),
                _ => sums.integrate(brick, tick, load, &mut work.scratch),
            }
        }
        Ok(sums)
    }
}
