//! The forms and the norm on joints, as `docs/geometry.md` and `docs/moving.md` state them.

use std::array::from_fn;

use stmg_kernels::{vector, vectorized};
use stmg_parallel::Failure;

use super::Core;
use super::brick::Class;
use super::data::{CAPACITY, CONDUCTIVITY, Values};
use super::meetings::{Joint, Traces};
use super::operator::{Integrand, JETS, Operator, RATE};
use super::site::{Frame, Site};
use super::sweep::Local;
use super::ticks::Tick;
use crate::quadrature::{Fields, Lanes};
use crate::{Size, Slab};

/// The penalty on simplices in space and time.
const SIMPLEX_PENALTY: f64 = 10.0;

/// A joint at one time after another. Its four integrands are indexed by 2·(side of v) + (side of u).
pub struct Visit<'a> {
    core: &'a Core<'a>,
    joint: &'a Joint,
    traces: Traces,
    sites: [Site<'a>; 2],
    data: [Values<'a>; 2],
    is_alike: bool,
}

/// The two sides at a group of points.
struct Pair {
    frames: [Frame; 2],
    k: [Lanes; 2],
    /// {k∇u}·nₓ, with the measure and with harmonic weights, as each side adds to it.
    fluxes: [Operator; 2],
    /// The penalties on \[u\] and on \[∂ₜu\], with the measure.
    penalties: [Lanes; 2],
}

/// The sign of each side in a jump.
const SIGNS: [f64; 2] = [1.0, -1.0];

impl<'a> Visit<'a> {
    pub fn new(core: &'a Core<'a>, joint: &'a Joint, [first, second]: &'a mut [Fields; 2]) -> Self {
        let (setting, traces) = (core.setting, joint.traces(&core.elements));
        let sites = [
            Site::at_spots(setting, &traces.spots[0], first),
            Site::at_spots(setting, &traces.spots[1], second),
        ];
        let materials = joint.parts.map(|part| setting.problem.material_of[part] as usize);
        let data =
            from_fn(|i| core.coefficients[&Class { material: materials[i], condition: None }].on(&sites[i]));
        Self { core, joint, traces, sites, data, is_alike: materials[0] == materials[1] }
    }

    pub fn at(&mut self, time: f64) -> Result<(), Failure> {
        (0..2).try_for_each(|i| self.sites[i].at(time).and_then(|()| self.data[i].at(time)))
    }

    fn weights(&self, slab: &Slab) -> [f64; 2] {
        self.joint.parts.map(|part| self.core.steps.weight(part, slab))
    }

    #[inline(always)]
    fn pair(&self, group: usize, slab: &Slab) -> Pair {
        let (setting, frames) = (self.core.setting, [self.sites[0].frame(group), self.sites[1].frame(group)]);
        let k = [self.data[0].get(CONDUCTIVITY, group), self.data[1].get(CONDUCTIVITY, group)];
        let (half, normal) = (k[0] * k[1] * (k[0] + k[1]).reciprocal(), frames[0].normal);
        let fluxes = [frames[0].along(&normal) * half, frames[1].along(&normal) * half];
        let (p, d, [s, other]) = (
            setting.degrees.into_iter().max().unwrap_or(1) as f64,
            setting.dimension() as f64,
            self.weights(slab),
        );
        let (s, upright) = (s.max(other), Lanes::dot(&normal, &normal) * frames[0].measure.reciprocal());
        // k over the depth of each side's element.
        let mut steepness = [Lanes::default(); 2];
        for i in 0..if self.joint.is_continuous { 0 } else { 2 } {
            let mut row = frames[i].inverse[self.joint.facets[i] / 2];
            row[setting.dimension()..].fill(Lanes::default());
            steepness[i] = Lanes::dot(&row, &row).map(f64::sqrt)
                * Lanes::load(&self.traces.depths[i], group).reciprocal();
        }
        let delta = 2.0 * (p + d + 1.0) * (p + 1.0);
        let penalties = if self.joint.is_continuous {
            [
                Lanes::default(),
                upright * half * if setting.is_space_time() { 2.0 * SIMPLEX_PENALTY * s } else { 0.0 },
            ]
        } else if setting.is_space_time() && setting.size != Size::TimeStep {
            let h = self
                .core
                .steps
                .size(self.joint.parts[0], slab)
                .min(self.core.steps.size(self.joint.parts[1], slab));
            [upright * half * (2.0 * delta / h), upright * half * (2.0 * delta * s)]
        } else {
            let sum = steepness[0] * k[0].reciprocal() + steepness[1] * k[1].reciprocal();
            let penalty = frames[0].area() * half * half * sum * (2.0 * d * (p + 1.0).powi(2));
            [penalty, penalty * (s * s)]
        };
        Pair { frames, k, fluxes, penalties }
    }

    /// ∂ₜ on one side. Between two materials it follows the interface, so that it does not jump.
    #[inline(always)]
    fn rate(&self, frames: &[Frame; 2], side: usize) -> Operator {
        let (Frame { normal, advance, .. }, rate) = (&frames[0], frames[side].rate());
        if self.is_alike {
            rate
        } else {
            rate - frames[side].along(normal) * (*advance * Lanes::dot(normal, normal).reciprocal())
        }
    }

    /// Writes the symmetric interior penalty, tested with v + s ∂ₜv as on a domain at rest.
    pub fn symmetric(&self, slab: &Slab, s: f64, forms: &mut [Integrand; 4]) {
        forms.iter_mut().for_each(|form| form.clear(self.sites[0].groups().len()));
        vectorized(
            #[inline(always)]
            || {
                for group in self.sites[0].groups().filter(|_| !self.joint.is_continuous) {
                    let (Pair { fluxes, penalties, .. }, value) = (self.pair(group, slab), Operator::value());
                    for (block, form) in forms.iter_mut().enumerate() {
                        let (i, j) = (block / 2, block % 2);
                        form.add(
                            group,
                            Lanes::splat(SIGNS[i]),
                            &value.tested(s),
                            &(value * (penalties[0] * SIGNS[j]) - fluxes[j]),
                        );
                        form.add(group, Lanes::splat(-SIGNS[j]), &fluxes[i].tested(s), &value);
                    }
                }
            },
        );
    }

    /// Writes the form of a slab.
    pub fn form(&self, slab: &Slab, forms: &mut [Integrand; 4]) {
        let s = self.weights(slab);
        if self.core.setting.is_fixed() {
            return self.symmetric(slab, s[0], forms);
        }
        forms.iter_mut().for_each(|form| form.clear(self.sites[0].groups().len()));
        vectorized(
            #[inline(always)]
            || {
                for group in self.sites[0].groups() {
                    let (Pair { frames, k, fluxes, penalties }, value) =
                        (self.pair(group, slab), Operator::value());
                    let (advance, rates) =
                        (frames[0].advance, [self.rate(&frames, 0), self.rate(&frames, 1)]);
                    let upwind = [advance.map(|x| f64::from(x >= 0.0)), advance.map(|x| f64::from(x < 0.0))];
                    // ∇u jumps between two materials, unless one follows the other in time.
                    let slope = frames[0].area() * frames[0].measure.reciprocal();
                    let own =
                        if self.is_alike { Lanes::default() } else { slope.map(|x| f64::from(x > 1e-8)) };
                    for (block, form) in forms.iter_mut().enumerate() {
                        let (i, j) = (block / 2, block % 2);
                        let share = upwind[j] + own * (Lanes::splat(f64::from(i == j)) - upwind[j]);
                        for c in 0..self.core.setting.dimension() {
                            form.add(
                                group,
                                advance * k[i] * share * (SIGNS[i] * s[i]),
                                &frames[i].gradient(c),
                                &frames[j].gradient(c),
                            );
                        }
                        form.add(group, Lanes::splat(-SIGNS[i] * s[i]), &frames[i].rate(), &fluxes[j]);
                        form.add(group, Lanes::splat(SIGNS[j] * s[0].max(s[1])), &fluxes[i], &rates[j]);
                        form.add(group, penalties[1] * (SIGNS[i] * SIGNS[j]), &rates[i], &rates[j]);
                        if !self.joint.is_continuous {
                            let inflow = advance * upwind[1 - i] * self.data[i].get(CAPACITY, group);
                            form.put(group, [0, 0], (penalties[0] * SIGNS[i] - inflow) * SIGNS[j]);
                            form.add(group, Lanes::splat(-SIGNS[i]), &value, &fluxes[j]);
                            form.add(group, Lanes::splat(SIGNS[j]), &fluxes[i], &value);
                        }
                    }
                }
            },
        );
    }

    /// Calls `visit(point, the functions of its meeting, where its numbers start, where its pairs start, how many
    /// each side has)`.
    #[inline(always)]
    fn each_point(&self, mut visit: impl FnMut(usize, &[[f64; 4]], [usize; 2], [usize; 2])) {
        let (mut point, mut rest, mut starts) = (0, &self.traces.functions[..], [0; 2]);
        for (&points, &counts) in self.traces.points.iter().zip(&self.joint.counts) {
            let count = counts[0] + counts[1];
            for _ in 0..points {
                visit(point, &rest[..count], starts, counts);
                (point, rest) = (point + 1, &rest[count..]);
            }
            starts = [starts[0] + count, starts[1] + count * count];
        }
    }

    /// For each pair, the integral of the terms whose test and trial jets are `rates` or not, if there are any.
    pub fn products(&self, forms: &[Integrand; 4], rates: [bool; 2]) -> Option<Vec<f64>> {
        let terms: [Vec<_>; 4] = from_fn(|block| forms[block].terms(rates, self.sites[0].len()).collect());
        terms.iter().flatten().next()?;
        let (mut entries, mut rows) =
            (vec![0.0; self.joint.cliques().map(|clique| clique.len().pow(2)).sum()], Vec::new());
        vectorized(
            #[inline(always)]
            || {
                self.each_point(
                    #[inline(always)]
                    |point, functions, [_, start], [first, _]| {
                        let (count, sides) = (functions.len(), [0..first, first..functions.len()]);
                        for i in 0..2 {
                            rows.clear();
                            rows.resize(4 * count, 0.0);
                            for j in 0..2 {
                                for &([test, trial], values) in &terms[2 * i + j] {
                                    sides[j].clone().for_each(|g| {
                                        rows[test * count + g] += values[point] * functions[g][trial]
                                    });
                                }
                            }
                            for f in sides[i].clone() {
                                for (&jet, row) in functions[f]
                                    .iter()
                                    .zip(rows.chunks(count))
                                    .filter(|(jet, _)| **jet != 0.0)
                                {
                                    vector::add_scaled(&mut entries[start + f * count..][..count], jet, row);
                                }
                            }
                        }
                    },
                )
            },
        );
        Some(entries)
    }

    /// The square of the energy norm of the jumps of a solution at a tick.
    pub fn jumps(
        &self,
        (slab, tick): (&Slab, &Tick),
        solution: &Local,
        jets: &mut [[Vec<f64>; JETS]; 2],
    ) -> f64 {
        let (values, rates, [s, other]) =
            (solution.at(tick, false), solution.at(tick, true), self.weights(slab));
        jets.as_flattened_mut().iter_mut().for_each(|jet| *jet = vec![0.0; self.sites[0].len()]);
        self.each_point(|point, functions, [start, _], [first, _]| {
            for (f, function) in functions.iter().enumerate() {
                let jets = &mut jets[usize::from(f >= first)];
                (0..4).for_each(|jet| jets[jet][point] += values[start + f] * function[jet]);
                jets[RATE][point] += rates[start + f] * function[0];
            }
        });
        let at = |group: usize| {
            let Pair { frames, k, penalties, .. } = self.pair(group, slab);
            let squared = |of: &dyn Fn(usize) -> Operator| {
                (of(0).of(&jets[0], group) - of(1).of(&jets[1], group)).map(|x| x * x)
            };
            let (value, level) = (
                squared(&|_| Operator::value()),
                frames[0].advance * frames[0].advance * frames[0].measure.reciprocal(),
            );
            let slopes = (0..self.core.setting.dimension())
                .filter(|_| self.is_alike)
                .map(|c| squared(&|side| frames[side].gradient(c)));
            // The norm has no coefficients, so k leaves the penalties.
            let scale = (k[0] + k[1]) * (k[0] * k[1] * 2.0).reciprocal();
            let penalised = penalties[0] * value + penalties[1] * squared(&|side| self.rate(&frames, side));
            (level * slopes.fold(value, |sum, slope| sum + slope * s.max(other)) * 0.5 + scale * penalised)
                .total()
        };
        self.sites[0].groups().map(at).sum()
    }
}
