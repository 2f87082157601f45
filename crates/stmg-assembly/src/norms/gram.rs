//! The error's norms for u = Σ aₖ(x) bₖ(t), without quadrature in space at each time.
//!
//! With the interpolants ãₖ and b̃ₖ, and the time DoFs Wⱼ of Σ ãₖ b̃ₖ − uₕ,
//!
//! ```text
//! e = Σₖ (aₖ − ãₖ) bₖ + Σₖ ãₖ (bₖ − b̃ₖ) + Σⱼ Wⱼ ψⱼ.
//! ```
//!
//! Each term is as small as e, so the square can be multiplied out without cancellation. It then needs only
//! inner products in space among the *shapes* aₖ − ãₖ and ãₖ and the time DoFs, by the same Gauss rule.

use rayon::prelude::*;
use stmg_formula::{Formula, Program, Variable};
use stmg_kernels::{IndexBox, SpaceTimeVector, Stencil, vector, vectorized};
use stmg_parallel::Failure;

use super::Squares;
use super::pointwise::{GRADIENTS, TIME_DOFS, VOLUME, store_geometry, to_physical};
use crate::forms::Form;
use crate::interpolant::interpolant;
use crate::quadrature::{Bricks, Fields, Lanes, Sums, Sweep, TimeRule, Workspace};
use crate::{Datum, Discretisation, Scheme, Solution};

/// Each term takes five arrays over space.
const MOST_TERMS: usize = 6;
/// The time DoFs, and the points, that are multiplied at once.
const BATCH: usize = 12;
const TILE: usize = 512;
/// If the terms' squares add up to this many times their sum's, too few digits are left.
const CANCELLED: f64 = 1e7;

/// The inner products in L2 and of the gradients.
type Inner = [f64; 2];

/// The inner products over a rank's elements.
pub(super) struct Gram {
    /// Those among the splines.
    stencil: Stencil<f64>,
    /// bₖ and bₖ′.
    factors: Vec<[Formula; 2]>,
    /// The coefficients of each ãₖ.
    interpolants: Vec<Vec<f64>>,
    /// Those of each shape with the splines: \[shape\]\[kind\].
    moments: Sums,
    /// Those among the shapes.
    shapes: Vec<Inner>,
    time_dofs: SpaceTimeVector<f64>,
}

impl Gram {
    /// `None` if `exact` does not separate, or is not finite everywhere.
    pub fn new(on: &Discretisation, exact: &Datum, points: usize) -> Option<Self> {
        let (parts, closure) = (exact.formula.separate(), on.space.closure());
        if parts.rest.is_some() || parts.terms.len() > MOST_TERMS || closure.is_empty() {
            return None;
        }
        let shapes: Vec<_> = parts.terms.iter().map(|term| Datum::new("", term.space.clone())).collect();
        let fit =
            |shape| interpolant((on.patch, &on.space.knots), shape, [closure, on.space.all()], &[0.0]).ok();
        let mut gram = Self {
            interpolants: shapes.iter().map(fit).collect::<Option<_>>()?,
            stencil: Stencil::zeros(closure, on.space.reach()),
            factors: parts
                .terms
                .iter()
                .map(|term| [term.time.clone(), term.time.derivative(Variable::T)])
                .collect(),
            moments: Sums::zeros(closure, 4 * shapes.len()),
            shapes: vec![[0.0; 2]; 4 * shapes.len() * shapes.len()],
            time_dofs: SpaceTimeVector::default(),
        };
        let one = &Datum::new("", Formula::constant(1.0));
        let (sweep, stencils) =
            (on.own_sweep(points, Bricks::Large), std::slice::from_mut(&mut gram.stencil));
        Form::Volume { capacity: one, conductivity: one }
            .integrate(&sweep, (&on.space.knots, closure), stencils, None)
            .ok()?;
        gram.integrate_shapes(on, &on.own_sweep(points, Bricks::Small), &shapes).ok()?;
        Some(gram)
    }

    fn integrate_shapes(
        &mut self,
        on: &Discretisation,
        sweep: &Sweep,
        terms: &[Datum],
    ) -> Result<(), Failure> {
        let (closure, dimension, count) = (self.stencil.index_box(), on.patch.dimension(), 2 * terms.len());
        let with_gradient = |a: &Datum| {
            [a.formula.clone()].into_iter().chain(Variable::SPACE.map(|x| a.formula.derivative(x)))
        };
        let program = Program::compile(&terms.iter().flat_map(with_gradient).collect::<Vec<_>>());
        let (tables, field) = (sweep.tables(&on.space.knots, closure), |shape: usize| TIME_DOFS + 4 * shape);
        sweep.run(
            1,
            |brick, _, work| {
                let (tensor, mut values) = (tables.on(brick), program.evaluator());
                values.set_points(work.mapped.points());
                work.fields.resize(field(count + 1), tensor.points());
                store_geometry(work);
                let Workspace { fields, coefficients, scratch, .. } = work;
                coefficients.resize(tensor.splines().len(), 0.0);
                for (k, interpolant) in self.interpolants.iter().enumerate() {
                    closure.copy(interpolant, &tensor.splines(), coefficients);
                    tensor.evaluate(coefficients, dimension, (fields, field(2 * k + 1)), scratch);
                    to_physical(fields, dimension, field(2 * k + 1) + 1);
                    (0..4).for_each(|i| {
                        subtract(fields, values.output(4 * k + i), field(2 * k + 1) + i, field(2 * k) + i)
                    });
                }
                let (mut sums, mut products) = (Sums::zeros(tensor.splines(), 2 * count), Vec::new());
                for shape in 0..count {
                    products.extend((0..count).map(|other| inner(fields, field(shape), field(other))));
                    weigh(fields, field(shape), field(count));
                    for i in 0..=dimension {
                        let sums = sums.get_mut(2 * shape + i.min(1));
                        tensor.integrate(&fields[field(count) + i], i.checked_sub(1), sums, scratch);
                    }
                }
                Ok((sums, products))
            },
            |(sums, products)| {
                self.moments.add(&sums);
                vector::add_scaled(self.shapes.as_flattened_mut(), 1.0, products.as_flattened());
            },
        )
    }

    /// The integrals over the slabs, and the jumps between them; `None` if they cannot be trusted.
    pub fn squares(&mut self, scheme: &Scheme, rule: &TimeRule, solution: Solution) -> Option<Squares> {
        let (slabs, terms) = (solution.slabs, self.factors.len());
        let at = |time| self.factors.iter().map(move |[b, _]| b.evaluate([0.0; 3], time));
        let mut fitted: Vec<f64> = scheme.greville_times(slabs).into_iter().flat_map(at).collect();
        scheme.interpolate(slabs, &mut fitted, terms);
        let reach = scheme.time_degree.max(1);
        let rows = self.time_dof_products(solution, &fitted, reach);
        let square = Square { shapes: &self.shapes, rows: &rows, width: 2 * terms + reach + 1 };

        let (mut squares, mut sizes, mut first) = (Squares::default(), Squares::default(), 0);
        for slab in slabs {
            for (element, node) in rule.all(std::slice::from_ref(slab)) {
                let (time_dof, h) = (first + element, slab.step());
                // For e, and then for h ∂ₜe.
                let [value, rate] =
                    [(0, node.values, 1.0), (1, node.slopes, h)].map(|(order, splines, scale)| {
                        let weights = self.factors.iter().enumerate().flat_map(|(k, factor)| {
                            let b = scale * factor[order].evaluate([0.0; 3], node.time);
                            [
                                b,
                                b - splines
                                    .iter()
                                    .enumerate()
                                    .map(|(j, psi)| psi * fitted[(time_dof + j) * terms + k])
                                    .sum::<f64>(),
                            ]
                        });
                        square.of(&weights.collect::<Vec<_>>(), time_dof, splines)
                    });
                for (i, total) in [&mut squares, &mut sizes].into_iter().enumerate() {
                    total.l2 += node.weight * value[i][0];
                    total.energy += node.weight * (value[i][1] + scheme.theta / h * rate[i][0]);
                }
            }
            if first > 0 {
                let jump = (0..terms)
                    .flat_map(|k| [0.0, fitted[(first - 1) * terms + k] - fitted[first * terms + k]]);
                let [jump, size] = square.of(&jump.collect::<Vec<_>>(), first - 1, &[-1.0, 1.0]);
                squares.energy += 0.5 * jump[0];
                sizes.energy += 0.5 * size[0];
            }
            first += scheme.time_dofs(slab);
        }
        let is_sound = |square: f64, size: f64| square.is_finite() && size <= CANCELLED * square;
        (is_sound(squares.l2, sizes.l2) && is_sound(squares.energy, sizes.energy)).then_some(squares)
    }

    /// For each Wⱼ, its inner products with the shapes, and with itself and the `reach` time DoFs before it.
    fn time_dof_products(&mut self, solution: Solution, fitted: &[f64], reach: usize) -> Vec<Inner> {
        let Self { stencil, interpolants, moments, time_dofs, .. } = self;
        let (region, shapes): (IndexBox, _) = (stencil.index_box(), 2 * interpolants.len());
        let (width, mut rows) = (shapes + reach + 1, Vec::new());
        time_dofs.reshape(stencil.shape(BATCH.min(solution.time_dofs()) + reach));
        for first in (0..solution.time_dofs()).step_by(BATCH) {
            // The time DoFs lie in descending order, so that those of the batch come first.
            let (end, stride) = (solution.time_dofs().min(first + BATCH), time_dofs.shape().stride());
            let (count, held) = (end - first, end - first.saturating_sub(reach));
            time_dofs.par_chunks_mut(stride).take(held).enumerate().for_each(|(slot, w)| {
                let (time_dof, w) = (end - 1 - slot, &mut w[..region.len()]);
                solution.gather(time_dof, &region, w);
                vectorized(
                    #[inline(always)]
                    || {
                        w.iter_mut().for_each(|value| *value = -*value);
                        for (interpolant, &weight) in
                            interpolants.iter().zip(&fitted[time_dof * interpolants.len()..])
                        {
                            vector::add_scaled(w, weight, interpolant);
                        }
                    },
                );
            });
            let tile = |products: &mut stmg_kernels::Buffer<f64>, start: usize| {
                let points = start..region.len().min(start + TILE);
                let padded = points.len().next_multiple_of(16);
                stencil.multiply(
                    time_dofs,
                    count,
                    start..start + padded,
                    products.scratch(2 * count * padded),
                );
                let mut part = vec![[0.0; 2]; count * width];
                vectorized(
                    #[inline(always)]
                    || {
                        for (slot, row) in part.chunks_mut(width).rev().enumerate() {
                            for (m, entry) in row.iter_mut().enumerate().take(shapes + held - slot) {
                                for (kind, value) in entry.iter_mut().enumerate() {
                                    let (time_dof, other) = match m.checked_sub(shapes) {
                                        None => (slot, &moments.get(2 * m + kind)[start..]),
                                        Some(back) => (slot + back, &products[(2 * slot + kind) * padded..]),
                                    };
                                    *value =
                                        vector::dot(&time_dofs.time_dof(time_dof)[points.clone()], other);
                                }
                            }
                        }
                    },
                );
                part
            };
            let parts: Vec<_> =
                (0..region.len()).into_par_iter().step_by(TILE).map_init(Default::default, tile).collect();
            rows.resize(end * width, [0.0; 2]);
            for part in parts {
                vector::add_scaled(rows[first * width..].as_flattened_mut(), 1.0, part.as_flattened());
            }
        }
        rows
    }
}

/// The inner products of all shapes and time DoFs.
struct Square<'a> {
    shapes: &'a [Inner],
    rows: &'a [Inner],
    width: usize,
}

impl Square<'_> {
    /// The square of Σ `shapes`\[m\]·shape m + Σ `time_dofs`\[j\]·W\[`first` + j\], and the sum of its terms' squares.
    fn of(&self, shapes: &[f64], first: usize, time_dofs: &[f64]) -> [Inner; 2] {
        let ([mut square, mut size], count) = ([[0.0; 2]; 2], shapes.len());
        let weight = |i: usize| if i < count { shapes[i] } else { time_dofs[i - count] };
        for i in 0..count + time_dofs.len() {
            for j in 0..=i {
                let inner = match i.checked_sub(count) {
                    None => self.shapes[i * count + j],
                    Some(time_dof) => {
                        self.rows[(first + time_dof) * self.width + if j < count { j } else { count + i - j }]
                    }
                };
                vector::add_scaled(
                    &mut square,
                    weight(i) * weight(j) * if i == j { 1.0 } else { 2.0 },
                    &inner,
                );
                vector::add_scaled(&mut size, if i == j { weight(i) * weight(i) } else { 0.0 }, &inner);
            }
        }
        [square, size]
    }
}

/// Writes `values` less the field `other` to the field `target`.
fn subtract(fields: &mut Fields, values: &[f64], other: usize, target: usize) {
    vectorized(
        #[inline(always)]
        || {
            for group in fields.groups() {
                fields.set(target, group, Lanes::load(values, group) - fields.get(other, group));
            }
        },
    );
}

/// The inner products of two functions, whose values and gradients lie in the fields from `a` and `b`.
fn inner(fields: &Fields, a: usize, b: usize) -> Inner {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [Lanes::default(); 2];
            for group in fields.groups() {
                let weight = fields.get(VOLUME, group);
                sums[0] = sums[0] + weight * fields.get(a, group) * fields.get(b, group);
                sums[1] =
                    sums[1] + weight * Lanes::dot(&fields.vector(a + 1, group), &fields.vector(b + 1, group));
            }
            sums.map(Lanes::total)
        },
    )
}

/// For a function with its gradient, writes what multiplies φ and each ∂φ/∂ξₐ in the inner products.
fn weigh(fields: &mut Fields, source: usize, target: usize) {
    vectorized(
        #[inline(always)]
        || {
            for group in fields.groups() {
                let (weight, gradient) = (fields.get(VOLUME, group), fields.vector(source + 1, group));
                fields.set(target, group, weight * fields.get(source, group));
                for a in 0..3 {
                    let along = Lanes::dot(&gradient, &fields.vector(GRADIENTS + 3 * a, group));
                    fields.set(target + 1 + a, group, weight * along);
                }
            }
        },
    );
}
