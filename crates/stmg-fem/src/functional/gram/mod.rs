//! The error norms for an exact solution u = Σₖ aₖ(x) bₖ(t), without quadrature in space at each time.
//!
//! With the interpolants ãₖ and b̃ₖ, and the time DoFs Wⱼ of Σₖ ãₖ b̃ₖ − uₕ,
//!
//! ```text
//! e = Σₖ (aₖ − ãₖ) bₖ + Σₖ ãₖ (bₖ − b̃ₖ) + Σⱼ Wⱼ ψⱼ
//! ```
//!
//! Each summand is as small as e, so the square can be multiplied out without cancellation. It then needs only the inner
//! products in space among the *shapes* aₖ − ãₖ and ãₖ and the Wⱼ, which make a Gram matrix. They are taken with the Gauss
//! rule of the pointwise norms, so the result is the same to rounding. The cost is one stencil product per time DoF.

mod in_space;

use rayon::prelude::*;
use stmg_formula::{Formula, Variable};
use stmg_kernels::{Buffer, SpaceTimeVector, vector, vectorized};
use stmg_parallel::Comm;
use stmg_physics::Coefficient;

use crate::discretization::Discretization;
use crate::functional::squared_errors::SquaredErrors;
use crate::solution::window_solution::WindowSolution;
use crate::space::batch::BatchDofs;
use crate::space::dof_layout::DofLayout;
use crate::time::quadrature::{SlabPosition, TimePoint, TimeQuadrature};
use crate::time::scheme::Scheme;
use in_space::{GRADIENTS, InnerProducts, ShapeProducts, VALUES};

/// The most summands of the exact solution. Each takes five arrays over space.
const MAX_SUMMANDS: usize = 6;
/// The time DoFs that are multiplied with the stencil at once.
const TIME_DOFS_PER_PRODUCT: usize = 12;
/// The DoFs in space that one task multiplies.
const DOFS_PER_TASK: usize = 512;
/// If the squares of the summands add up to this many times the square of their sum, too few digits are left.
const MAX_CANCELLATION: f64 = 1e7;

/// The inner products over a rank's elements, in the structured layout.
pub struct GramMatrices {
    in_space: ShapeProducts,
    /// bₖ and bₖ′ for each summand.
    time_factors: Vec<[Formula; 2]>,
    /// Some of the Wⱼ.
    differences: SpaceTimeVector<f64>,
}

impl GramMatrices {
    /// `None` unless the layout is structured, and the `exact` solution separates and is finite everywhere. Collective
    /// among the ranks `along_time`.
    pub fn new(
        discretization: &Discretization,
        exact: &Coefficient,
        gauss_points: usize,
        along_time: &Comm,
    ) -> Option<Self> {
        let DofLayout::Structured(layout) = discretization.layout() else { return None };
        let separated = exact.formula.separate();
        if separated.rest.is_some() || separated.terms.len() > MAX_SUMMANDS || layout.closure().is_empty() {
            return None;
        }
        let space_factors: Vec<Coefficient> =
            separated.terms.iter().map(|term| exact.derived(term.space.clone())).collect();
        Some(Self {
            in_space: ShapeProducts::new(discretization, layout, &space_factors, gauss_points, along_time)
                .ok()?,
            time_factors: separated
                .terms
                .iter()
                .map(|term| [term.time.clone(), term.time.derivative(Variable::T)])
                .collect(),
            differences: SpaceTimeVector::default(),
        })
    }

    /// The integrals over the slabs of `u`, the jumps between them, and the term at their end. If the first slab
    /// `starts_run`, the term at its bottom is included. `None` if cancellation leaves too few digits.
    pub fn squared_errors(
        &mut self,
        scheme: &Scheme,
        quadrature: &TimeQuadrature,
        u: WindowSolution,
        starts_run: bool,
    ) -> Option<SquaredErrors> {
        let n_summands = self.time_factors.len();
        let factors_at = |time: f64| self.time_factors.iter().map(move |[b, _]| b.evaluate([0.0; 3], time));
        let mut interpolants: Vec<f64> =
            scheme.greville_times(u.slabs).into_iter().flat_map(factors_at).collect();
        scheme.interpolate_in_time(u.slabs, &mut interpolants, n_summands);
        let half_bandwidth = scheme.time_degree.max(1);
        let rows = self.products_of_differences(u, &interpolants, half_bandwidth);
        let gram = GramMatrix {
            of_shapes: &self.in_space.among_shapes,
            rows: &rows,
            row_length: 2 * n_summands + half_bandwidth + 1,
        };

        // The squares of e, or of ∂ₜe if `differentiated`, at a point in time.
        let square_at = |point: &TimePoint, differentiated: bool| {
            let splines: Vec<f64> = point.basis(differentiated).collect();
            let of_shapes = self.time_factors.iter().enumerate().flat_map(|(k, factor)| {
                let exact = factor[usize::from(differentiated)].evaluate([0.0; 3], point.time);
                let interpolated: f64 = point
                    .time_dofs()
                    .zip(&splines)
                    .map(|(j, psi)| psi * interpolants[j * n_summands + k])
                    .sum();
                [exact, exact - interpolated]
            });
            gram.square(&Vec::from_iter(of_shapes), point.first_time_dof, &splines)
        };
        let mut errors = SquaredErrors::default();
        let mut uncancelled = SquaredErrors::default();
        for batch in quadrature.batches(u.slabs, usize::MAX) {
            for point in batch.points() {
                if point.position == SlabPosition::Inside {
                    let value = square_at(&point, false);
                    let rate = square_at(&point, true);
                    let s = scheme.theta * point.slab.step();
                    let errors_of = |value: InnerProducts, rate: InnerProducts| SquaredErrors {
                        l2: point.weight * value[VALUES],
                        energy: point.weight * (value[GRADIENTS] + s * rate[VALUES]),
                        end: 0.0,
                    };
                    errors += errors_of(value.of_sum, rate.of_sum);
                    uncancelled += errors_of(value.of_summands, rate.of_summands);
                } else if point.position == SlabPosition::Bottom && point.first_time_dof > 0 {
                    let later = point.first_time_dof;
                    let of_shapes = (0..n_summands).flat_map(|k| {
                        [
                            0.0,
                            interpolants[(later - 1) * n_summands + k] - interpolants[later * n_summands + k],
                        ]
                    });
                    let jump = gram.square(&Vec::from_iter(of_shapes), later - 1, &[-1.0, 1.0]);
                    errors.energy += 0.5 * jump.of_sum[VALUES];
                    uncancelled.energy += 0.5 * jump.of_summands[VALUES];
                }
            }
        }
        if starts_run {
            let mut start = TimePoint::bottom(&u.slabs[0], 0);
            start.time = start.slab.start;
            let at_start = square_at(&start, false);
            errors.energy += 0.5 * at_start.of_sum[VALUES];
            uncancelled.energy += 0.5 * at_start.of_summands[VALUES];
        }
        let at_end = square_at(&TimePoint::top(&u.slabs[u.slabs.len() - 1], u.time_dofs() - 1), false);
        errors.end = 0.5 * at_end.of_sum[VALUES];
        uncancelled.end = 0.5 * at_end.of_summands[VALUES];
        let is_sound =
            |square: f64, uncancelled: f64| square.is_finite() && uncancelled <= MAX_CANCELLATION * square;
        let has_sound_energy = is_sound(errors.energy + errors.end, uncancelled.energy + uncancelled.end);
        (is_sound(errors.l2, uncancelled.l2) && has_sound_energy).then_some(errors)
    }

    /// ‖u − u⁻‖² at the bottom of the first slab of `u`, where u⁻ has the field `before`. Call it after
    /// [`squared_errors`](Self::squared_errors), whose work space it takes.
    pub fn squared_jump(&mut self, before: &[f64], u: WindowSolution) -> f64 {
        let stencil = &self.in_space.stencil;
        let extent = stencil.index_box();
        let jump = &mut self.differences;
        u.gather(&BatchDofs::Box(extent), 0, jump.time_dof_mut(0));
        vector::add_scaled(jump.time_dof_mut(0), -1.0, before);
        let padded = extent.len().next_multiple_of(16);
        let mut products = Buffer::zeros(2 * padded);
        stencil.multiply(jump, 1, 0..padded, &mut products);
        vector::dot(jump.time_dof(0), &products[VALUES * padded..])
    }

    /// A row for each Wⱼ: its inner products with the shapes, with itself, and with the `half_bandwidth` time DoFs before
    /// it. `interpolants` has the coefficients of all b̃ₖ, for one time DoF after another.
    fn products_of_differences(
        &mut self,
        u: WindowSolution,
        interpolants: &[f64],
        half_bandwidth: usize,
    ) -> Vec<InnerProducts> {
        let Self { in_space, differences, .. } = self;
        let extent = in_space.stencil.index_box();
        let n_summands = in_space.interpolants.len();
        let row_length = 2 * n_summands + half_bandwidth + 1;
        let mut rows = vec![[0.0; 2]; u.time_dofs() * row_length];
        differences
            .reshape(in_space.stencil.shape(TIME_DOFS_PER_PRODUCT.min(u.time_dofs()) + half_bandwidth));
        for first in (0..u.time_dofs()).step_by(TIME_DOFS_PER_PRODUCT) {
            let end = u.time_dofs().min(first + TIME_DOFS_PER_PRODUCT);
            // The time DoFs are stored in descending order, so that the new ones come first.
            let stored = StoredDifferences {
                new: end - first,
                all: end - first.saturating_sub(half_bandwidth),
                row_length,
            };
            let stride = differences.shape().stride();
            differences.par_chunks_mut(stride).take(stored.all).enumerate().for_each(|(slot, difference)| {
                let time_dof = end - 1 - slot;
                let difference = &mut difference[..extent.len()];
                u.gather(&BatchDofs::Box(extent), time_dof, difference);
                vectorized(
                    #[inline(always)]
                    || {
                        difference.iter_mut().for_each(|value| *value = -*value);
                        for (in_space, &in_time) in
                            in_space.interpolants.iter().zip(&interpolants[time_dof * n_summands..])
                        {
                            vector::add_scaled(difference, in_time, in_space);
                        }
                    },
                );
            });
            let starts = (0..extent.len()).into_par_iter().step_by(DOFS_PER_TASK);
            let parts: Vec<_> = starts
                .map_init(Buffer::default, |scratch, start| {
                    stored.products(in_space, differences, start, scratch)
                })
                .collect();
            for part in parts {
                vector::add_scaled(
                    rows[first * row_length..end * row_length].as_flattened_mut(),
                    1.0,
                    part.as_flattened(),
                );
            }
        }
        rows
    }
}

/// How many of the Wⱼ are stored.
#[derive(Clone, Copy)]
struct StoredDifferences {
    /// The number of those whose rows are wanted.
    new: usize,
    /// The number of those and of the earlier ones that they overlap.
    all: usize,
    row_length: usize,
}

impl StoredDifferences {
    /// What the DoFs in space of one task, from `start` on, add to the rows of the new `differences`.
    fn products(
        self,
        in_space: &ShapeProducts,
        differences: &SpaceTimeVector<f64>,
        start: usize,
        scratch: &mut Buffer<f64>,
    ) -> Vec<InnerProducts> {
        let n_shapes = 2 * in_space.interpolants.len();
        let dofs = start..in_space.stencil.index_box().len().min(start + DOFS_PER_TASK);
        let padded = dofs.len().next_multiple_of(16);
        let products = scratch.scratch(2 * self.new * padded);
        in_space.stencil.multiply(differences, self.new, start..start + padded, products);
        let mut rows = vec![[0.0; 2]; self.new * self.row_length];
        vectorized(
            #[inline(always)]
            || {
                for (slot, row) in rows.chunks_mut(self.row_length).rev().enumerate() {
                    for (column, entry) in row.iter_mut().enumerate().take(n_shapes + self.all - slot) {
                        for (kind, value) in entry.iter_mut().enumerate() {
                            let (other_slot, weights) = match column.checked_sub(n_shapes) {
                                None => (slot, &in_space.with_splines.get(2 * column + kind)[start..]),
                                Some(steps_back) => {
                                    (slot + steps_back, &products[(2 * slot + kind) * padded..])
                                }
                            };
                            *value = vector::dot(&differences.time_dof(other_slot)[dofs.clone()], weights);
                        }
                    }
                }
            },
        );
        rows
    }
}

/// The inner products among all shapes and all Wⱼ.
struct GramMatrix<'a> {
    of_shapes: &'a [InnerProducts],
    rows: &'a [InnerProducts],
    row_length: usize,
}

/// The squared norms of a linear combination.
struct Square {
    of_sum: InnerProducts,
    /// The sum of the squares of the summands, which tells how much has cancelled.
    of_summands: InnerProducts,
}

impl GramMatrix<'_> {
    /// The square of the combination with the weights `of_shapes`, and the weights `of_differences` from W\[`first`\] on.
    fn square(&self, of_shapes: &[f64], first: usize, of_differences: &[f64]) -> Square {
        let n_shapes = of_shapes.len();
        let weight = |i: usize| if i < n_shapes { of_shapes[i] } else { of_differences[i - n_shapes] };
        let mut square = Square { of_sum: [0.0; 2], of_summands: [0.0; 2] };
        for i in 0..n_shapes + of_differences.len() {
            for j in 0..=i {
                let products = match i.checked_sub(n_shapes) {
                    None => self.of_shapes[i * n_shapes + j],
                    Some(row) => {
                        self.rows[(first + row) * self.row_length
                            + if j < n_shapes { j } else { n_shapes + i - j }]
                    }
                };
                let multiplicity = if i == j { 1.0 } else { 2.0 };
                vector::add_scaled(&mut square.of_sum, multiplicity * weight(i) * weight(j), &products);
                if i == j {
                    vector::add_scaled(&mut square.of_summands, weight(i) * weight(i), &products);
                }
            }
        }
        square
    }
}
