//! Products of CSR matrices in space with all time DoFs of a vector (sparse matrix times dense matrix, SpMM).
//!
//! The columns of a sparse row are scattered, so they cannot fill SIMD lanes. Instead, a few dozen time DoFs
//! at a time are transposed into *time lines*, one contiguous array for each spatial DoF, and the lanes run
//! along time. The banded matrices in time then act on the result by shifted loads. A product costs 2·N
//! operations for each spatial entry and time DoF, with N matrices.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::dispatch::{arch, lanes, with_constant};
use crate::real::flush_threshold;
use crate::shared_vector::SharedVector;
use crate::space_time_vector::PADDING;
use crate::transpose::{RowMajor, TRANSPOSE_BLOCK, transpose};
use crate::{Buffer, CsrMatrix, Real, SpaceTimeVector, TimeAxis, vector};

/// The number of spatial DoFs that are transposed together.
const TILE_DOFS: usize = 64;
/// The number of spatial DoFs in one parallel task.
const TASK_DOFS: usize = 32 * TILE_DOFS;
/// The largest size of a time line.
const MAX_LINE_BYTES: usize = 256;

/// The operator A = Σₘ (matrix m in space) ⊗ (matrix m in time).
#[derive(Clone, Copy)]
pub struct CsrProduct<'a, R, const N: usize> {
    /// \[Mx, Kx\], or a single matrix.
    pub space: &'a CsrMatrix<[R; N]>,
    /// The number of spatial rows to compute. The later rows of the result are not changed.
    pub rows: usize,
    /// Kt − Nt and Mt. `None` stands for the identity, and needs N = 1.
    pub time: Option<&'a TimeAxis<R>>,
}

/// The vector to which a product is added.
#[derive(Clone, Copy)]
pub enum Addend<'a, X> {
    /// Zero: the product overwrites the result vector.
    Zero,
    /// The previous values of the result vector.
    Own,
    /// Another vector, times a factor.
    Scaled(&'a SpaceTimeVector<X>, f64),
}

/// The time DoFs that one pass over the spatial matrices computes.
struct TimePass<R> {
    /// The columns of x that the time lines hold. Column 0 is the inflow, and column i + 1 is time DoF i.
    columns: Range<usize>,
    /// The time DoFs of the result.
    time_dofs: Range<usize>,
    /// The length of a time line, with its padding.
    line_len: usize,
    /// The half bandwidth of the matrices in time, or 0 for the identity.
    half_bandwidth: usize,
    /// The matrices in time, as \[diagonal\]\[matrix\]\[position in the line\].
    diagonals: Buffer<R>,
}

impl<R: Real, const N: usize> CsrProduct<'_, R, N> {
    /// Computes y = `addend` + `scale`·Ax. `lines` is work space.
    ///
    /// With matrices in time, y is treated as a residual: results below [`Real::FLUSH_THRESHOLD`] become
    /// zero, and the sum of the squares of the results is returned. Without them, zero is returned.
    pub fn apply<X: Real, T: Real>(
        self,
        (scale, x): (f64, &SpaceTimeVector<X>),
        addend: Addend<X>,
        y: &mut SpaceTimeVector<T>,
        lines: &mut Buffer<R>,
    ) -> f64 {
        let time_dofs = x.shape().time_dofs;
        let pattern = &self.space.pattern;
        assert!(
            pattern.width() <= x.shape().space_dofs && self.space.values.len() == pattern.columns().len()
        );
        assert!(y.shape().time_dofs == time_dofs && self.rows <= y.shape().space_dofs.min(pattern.rows()));
        assert!(self.time.map_or(N == 1, |time| time.time_dofs() == time_dofs));
        let n_lines = x.shape().space_dofs.next_multiple_of(PADDING);
        let y = SharedVector::new(y);
        let mut finished_time_dofs = 0;
        let mut squares = 0.0;
        while finished_time_dofs < time_dofs && self.rows > 0 {
            let pass = &self.plan_pass(finished_time_dofs..time_dofs);
            let lines = lines.scratch(n_lines * pass.line_len);
            lines.par_chunks_mut(TASK_DOFS * pass.line_len).enumerate().for_each(|(task, lines)| {
                arch().dispatch(FillLinesKernel { x, pass, first_dof: task * TASK_DOFS, lines })
            });
            let multiply = |first: usize| {
                let rows = first..self.rows.min(first + TASK_DOFS);
                arch().dispatch(MultiplyKernel { space: self.space, rows, pass, lines, scale, addend, y })
            };
            let task_squares: Vec<f64> =
                (0..self.rows).into_par_iter().step_by(TASK_DOFS).map(multiply).collect();
            squares += task_squares.iter().sum::<f64>();
            finished_time_dofs = pass.time_dofs.end;
        }
        squares
    }

    /// The pass over as many of the `remaining` time DoFs as fit in a time line.
    fn plan_pass(&self, remaining: Range<usize>) -> TimePass<R> {
        let columns_of = |row: usize| self.time.map_or(row + 1..row + 2, |time| time.rows[row].columns());
        let first_column = columns_of(remaining.start).start;
        let max_columns = MAX_LINE_BYTES / size_of::<R>();
        let fitting = remaining.clone().take_while(|&row| columns_of(row).end - first_column <= max_columns);
        let time_dofs = remaining.start..remaining.start + fitting.count();
        let columns = first_column..columns_of(time_dofs.end - 1).end;
        let line_len = columns.len().next_multiple_of(TRANSPOSE_BLOCK.max(lanes::<R>()));
        let Some(time) = self.time else {
            return TimePass {
                columns,
                time_dofs,
                line_len,
                half_bandwidth: 0,
                diagonals: Buffer::default(),
            };
        };
        // The coupling between slabs needs one subdiagonal even at degree 0.
        let half_bandwidth = time.degree.max(1);
        let mut diagonals = Buffer::zeros((2 * half_bandwidth + 1) * N * line_len);
        for row in time_dofs.clone() {
            let position = row + 1 - first_column;
            for (column, entry) in columns_of(row).zip(&time.entries[time.rows[row].first_entry..]) {
                let diagonal = half_bandwidth + column - (row + 1);
                for m in 0..N {
                    diagonals[(diagonal * N + m) * line_len + position] = entry[m];
                }
            }
        }
        TimePass { columns, time_dofs, line_len, half_bandwidth, diagonals }
    }
}

/// Transposes x into the time lines of the spatial DoFs from `first_dof` on.
struct FillLinesKernel<'a, R, X> {
    x: &'a SpaceTimeVector<X>,
    pass: &'a TimePass<R>,
    first_dof: usize,
    lines: &'a mut [R],
}

impl<R: Real, X: Real> WithSimd for FillLinesKernel<'_, R, X> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let line_len = self.pass.line_len;
        let mut tile = Buffer::<R>::zeros(line_len * TILE_DOFS);
        for (i, lines) in self.lines.chunks_mut(TILE_DOFS * line_len).enumerate() {
            let n_dofs = lines.len() / line_len;
            for (column, row) in self.pass.columns.clone().zip(tile.chunks_mut(TILE_DOFS)) {
                let values = &self.x.column(column)[self.first_dof + i * TILE_DOFS..][..n_dofs];
                row.iter_mut().zip(values).for_each(|(to, from)| *to = R::of(from.double()));
            }
            let source = RowMajor { values: &tile[..], stride: TILE_DOFS };
            transpose::<S, R>(line_len, n_dofs, source, RowMajor { values: lines, stride: line_len });
        }
    }
}

/// Computes some spatial rows of y for the time DoFs of one pass.
struct MultiplyKernel<'a, 'y, R, X, T, const N: usize> {
    space: &'a CsrMatrix<[R; N]>,
    rows: Range<usize>,
    pass: &'a TimePass<R>,
    lines: &'a [R],
    scale: f64,
    addend: Addend<'a, X>,
    y: SharedVector<'y, T>,
}

impl<R: Real, X: Real, T: Real, const N: usize> WithSimd for MultiplyKernel<'_, '_, R, X, T, N> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let line_len = self.pass.line_len;
        let has_time_matrices = self.pass.half_bandwidth > 0;
        let lanes = R::lanes::<S>();
        // The products in space, as [row][matrix][line], with margins for the shifts in time.
        let mut products = Buffer::<R>::zeros(TILE_DOFS * N * line_len + 2 * PADDING);
        // The results as [row][line], and transposed.
        let mut result_lines = Buffer::zeros(TILE_DOFS * line_len);
        let mut tile = Buffer::zeros(line_len * TILE_DOFS);
        let mut squares = 0.0;
        for first in self.rows.clone().step_by(TILE_DOFS) {
            let n_rows = TILE_DOFS.min(self.rows.end - first);
            for (i, product) in products[PADDING..].chunks_mut(N * line_len).take(n_rows).enumerate() {
                for position in (0..line_len).step_by(4 * lanes) {
                    let vectors = ((line_len - position) / lanes).min(4);
                    with_constant!(vectors, V => {
                        self.apply_in_space::<S, V>(simd, first + i, position, product)
                    }, 1 2 3 4);
                }
            }
            let results = if has_time_matrices {
                self.apply_in_time(simd, &products, &mut result_lines[..n_rows * line_len]);
                &result_lines[..]
            } else {
                &products[PADDING..]
            };
            transpose::<S, R>(
                n_rows.next_multiple_of(TRANSPOSE_BLOCK),
                line_len,
                RowMajor { values: results, stride: line_len },
                RowMajor { values: &mut tile, stride: TILE_DOFS },
            );
            for time_dof in self.pass.time_dofs.clone() {
                let values = &mut tile[(time_dof + 1 - self.pass.columns.start) * TILE_DOFS..][..n_rows];
                // SAFETY: `apply` has checked that y has these rows, and they belong to this task alone.
                let y = unsafe { self.y.slice_mut(time_dof, first, n_rows) };
                let scale = R::of(self.scale);
                values.iter_mut().for_each(|value| *value = scale * *value);
                match self.addend {
                    Addend::Zero => {}
                    Addend::Own => vector::add_scaled(values, 1.0, y),
                    Addend::Scaled(other, factor) => {
                        vector::add_scaled(values, factor, &other.time_dof(time_dof)[first..])
                    }
                }
                if has_time_matrices {
                    for (to, value) in y.iter_mut().zip(values.iter_mut()) {
                        *value = value.flush_below(flush_threshold::<R, T>());
                        *to = T::of(value.double());
                    }
                    squares += vector::dot(values, values);
                } else {
                    y.iter_mut().zip(&*values).for_each(|(to, value)| *to = T::of(value.double()));
                }
            }
        }
        squares
    }
}

impl<R: Real, X: Real, T: Real, const N: usize> MultiplyKernel<'_, '_, R, X, T, N> {
    /// Multiplies one row of the spatial matrices with `V` SIMD vectors of the time lines, from `position`
    /// on.
    #[inline(always)]
    fn apply_in_space<S: Simd, const V: usize>(
        &self,
        simd: S,
        row: usize,
        position: usize,
        product: &mut [R],
    ) {
        let line_len = self.pass.line_len;
        let lanes = R::lanes::<S>();
        let entries = self.space.pattern.entries(row);
        let mut sums = [[R::splat(simd, R::default()); V]; N];
        assert!(position + V * lanes <= line_len && product.len() == N * line_len);
        // SAFETY: `apply` has checked that each column has a time line, and the vectors lie within a line.
        unsafe {
            for (&column, values) in
                self.space.pattern.columns()[entries.clone()].iter().zip(&self.space.values[entries])
            {
                let line = self.lines.as_ptr().add(column as usize * line_len + position);
                for v in 0..V {
                    let x = R::load::<S, R>(line.add(v * lanes));
                    for (sum, &value) in sums.iter_mut().zip(values) {
                        sum[v] = R::mul_add(simd, R::splat(simd, value), x, sum[v]);
                    }
                }
            }
            for (m, sums) in sums.iter().enumerate() {
                for (v, &sum) in sums.iter().enumerate() {
                    R::store::<S, R>(product.as_mut_ptr().add(m * line_len + position + v * lanes), sum);
                }
            }
        }
    }

    /// Applies the matrices in time to the `products` in space. A shifted load may reach into a neighbouring
    /// line, but those values are multiplied by zero.
    #[inline(always)]
    fn apply_in_time<S: Simd>(&self, simd: S, products: &[R], results: &mut [R]) {
        let TimePass { line_len, half_bandwidth, ref diagonals, .. } = *self.pass;
        assert!(half_bandwidth <= PADDING && products.len() >= N * results.len() + 2 * PADDING);
        for (row, line) in results.chunks_exact_mut(line_len).enumerate() {
            for position in (0..line_len).step_by(R::lanes::<S>()) {
                // SAFETY: the margins of `products` cover the longest shift.
                unsafe {
                    let mut sums = [R::splat(simd, R::default()); N];
                    for diagonal in 0..2 * half_bandwidth + 1 {
                        for (m, sum) in sums.iter_mut().enumerate() {
                            let entries = diagonals.as_ptr().add((diagonal * N + m) * line_len + position);
                            let unshifted = PADDING + (row * N + m) * line_len + position;
                            let shifted = products.as_ptr().add(unshifted + diagonal - half_bandwidth);
                            *sum = R::mul_add(simd, R::load::<S, R>(entries), R::load::<S, R>(shifted), *sum);
                        }
                    }
                    let sum = if N > 1 { R::plus(simd, sums[0], sums[N - 1]) } else { sums[0] };
                    R::store::<S, R>(line.as_mut_ptr().add(position), sum);
                }
            }
        }
    }
}
