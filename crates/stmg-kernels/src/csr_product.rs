//! Sparse matrices in space times all time DoFs of a vector.
//!
//! Vector lanes cannot run along the columns of a sparse row. So a few dozen time DoFs at a time are transposed
//! into *lines*, one for each point, and the lanes run along time.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::dispatch::{arch, lanes, with_constant};
use crate::real::Shared;
use crate::space_time_vector::PADDING;
use crate::transpose::{SQUARE, transpose};
use crate::{Buffer, CsrMatrix, Real, SpaceTimeVector, TimeAxis, vector};

/// The points that are transposed together, and those of a task.
const TILE: usize = 64;
const TASK: usize = 32 * TILE;
/// The most bytes of a line.
const LINE_BYTES: usize = 256;

/// Σₘ (matrix m in space) ⊗ (matrix m in time).
#[derive(Clone, Copy)]
pub struct CsrProduct<'a, R, const N: usize> {
    /// \[Mx, Kx\], or one matrix.
    pub space: &'a CsrMatrix<[R; N]>,
    /// How many of its rows to compute. The others are left alone.
    pub rows: usize,
    /// Kt with −Nt, and Mt. Without them, each time DoF is multiplied on its own.
    pub time: Option<&'a TimeAxis<R>>,
}

/// What a product is added to.
#[derive(Clone, Copy)]
pub enum Addend<'a, X> {
    /// Nothing.
    Zero,
    /// What the result held before.
    Own,
    /// Another vector, times a factor.
    Scaled(&'a SpaceTimeVector<X>, f64),
}

/// The time DoFs of one pass. `columns` count from the lead time DoF, so row i has the diagonal column i + 1.
struct Pass<R> {
    columns: Range<usize>,
    rows: Range<usize>,
    width: usize,
    reach: usize,
    /// The matrices in time: \[diagonal\]\[matrix\]\[lane\].
    diagonals: Buffer<R>,
}

impl<R: Real, const N: usize> CsrProduct<'_, R, N> {
    /// y = `addend` + `scale`·Ax. Returns the sum of the squares written. `lines` is work space.
    pub fn apply<X: Real, T: Real>(
        self,
        (scale, x): (f64, &SpaceTimeVector<X>),
        addend: Addend<X>,
        y: &mut SpaceTimeVector<T>,
        lines: &mut Buffer<R>,
    ) -> f64 {
        let (time_dofs, points) = (x.shape().time_dofs, x.shape().space_dofs.next_multiple_of(PADDING));
        assert!(
            self.space.pattern.width() <= x.shape().space_dofs
                && self.space.values.len() == self.space.pattern.columns().len()
        );
        assert!(
            y.shape().time_dofs == time_dofs
                && self.rows <= y.shape().space_dofs.min(self.space.pattern.rows())
        );
        assert!(self.time.map_or(N == 1, |time| time.time_dofs() == time_dofs));
        let (stride, y, mut done, mut squares) = (y.shape().stride(), Shared(y.as_mut_ptr()), 0, 0.0);
        while done < time_dofs && self.rows > 0 {
            let pass = &self.pass(done, time_dofs);
            let lines = lines.scratch(points * pass.width);
            (lines.par_chunks_mut(TASK * pass.width).enumerate())
                .for_each(|(task, lines)| arch().dispatch(Load { x, pass, first: task * TASK, lines }));
            let task = |first: usize| {
                let rows = first..self.rows.min(first + TASK);
                arch().dispatch(Multiply {
                    space: self.space,
                    rows,
                    pass,
                    lines,
                    scale,
                    addend,
                    y: (y, stride),
                })
            };
            squares += (0..self.rows)
                .into_par_iter()
                .step_by(TASK)
                .map(task)
                .collect::<Vec<_>>()
                .iter()
                .sum::<f64>();
            done = pass.rows.end;
        }
        squares
    }

    /// As many rows from the `first` as a line has room for.
    fn pass(&self, first: usize, time_dofs: usize) -> Pass<R> {
        let needs = |row: usize| self.time.map_or(row + 1..row + 2, |time| time.rows[row].columns());
        let start = needs(first).start;
        let fitting =
            (first..time_dofs).take_while(|&row| needs(row).end - start <= LINE_BYTES / size_of::<R>());
        let rows = first..first + fitting.count();
        let columns = start..needs(rows.end - 1).end;
        let width = columns.len().next_multiple_of(SQUARE.max(lanes::<R>()));
        let Some(time) = self.time else {
            return Pass { columns, rows, width, reach: 0, diagonals: Buffer::default() };
        };
        let reach = time.degree.max(1);
        let mut diagonals = Buffer::zeros((2 * reach + 1) * N * width);
        for row in rows.clone() {
            for (column, entry) in needs(row).zip(&time.entries[time.rows[row].entries..]) {
                let diagonal = reach + column - (row + 1);
                (0..N).for_each(|m| diagonals[(diagonal * N + m) * width + row + 1 - start] = entry[m]);
            }
        }
        Pass { columns, rows, width, reach, diagonals }
    }
}

/// Fills the lines of some points.
struct Load<'a, R, X> {
    x: &'a SpaceTimeVector<X>,
    pass: &'a Pass<R>,
    first: usize,
    lines: &'a mut [R],
}

impl<R: Real, X: Real> WithSimd for Load<'_, R, X> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (width, mut tile) = (self.pass.width, Buffer::<R>::zeros(self.pass.width * TILE));
        for (i, lines) in self.lines.chunks_mut(TILE * width).enumerate() {
            let count = lines.len() / width;
            for (column, row) in self.pass.columns.clone().zip(tile.chunks_mut(TILE)) {
                let values = &self.x.column(column)[self.first + i * TILE..][..count];
                row.iter_mut().zip(values).for_each(|(to, from)| *to = R::of(from.double()));
            }
            transpose::<S, R>([width, count], (&tile, TILE), (lines, width));
        }
    }
}

/// Computes some rows.
struct Multiply<'a, R, X, T, const N: usize> {
    space: &'a CsrMatrix<[R; N]>,
    rows: Range<usize>,
    pass: &'a Pass<R>,
    lines: &'a [R],
    scale: f64,
    addend: Addend<'a, X>,
    y: (Shared<T>, usize),
}

impl<R: Real, X: Real, T: Real, const N: usize> WithSimd for Multiply<'_, R, X, T, N> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (&Pass { width, reach, .. }, lanes) = (self.pass, R::lanes::<S>());
        // The products in space, as [row][matrix][lane], with room for the shifts in time at both ends.
        let mut products = Buffer::<R>::zeros(TILE * N * width + 2 * PADDING);
        let (mut combined, mut tile, mut squares) =
            (Buffer::zeros(TILE * width), Buffer::zeros(width * TILE), 0.0);
        for first in self.rows.clone().step_by(TILE) {
            let count = TILE.min(self.rows.end - first);
            for (i, product) in products[PADDING..].chunks_mut(N * width).take(count).enumerate() {
                for lane in (0..width).step_by(4 * lanes) {
                    with_constant!(((width - lane) / lanes).min(4), V => self.row::<S, V>(simd, first + i, lane, product), 1 2 3 4);
                }
            }
            if reach > 0 {
                self.combine(simd, &products, &mut combined[..count * width]);
            }
            let results = if reach > 0 { &combined[..] } else { &products[PADDING..] };
            transpose::<S, R>([count.next_multiple_of(SQUARE), width], (results, width), (&mut tile, TILE));
            for time_dof in self.pass.rows.clone() {
                let values = &mut tile[(time_dof + 1 - self.pass.columns.start) * TILE..][..count];
                // SAFETY: `apply` has checked that the rows lie in the time DoF, and no other task has them.
                let y = unsafe {
                    std::slice::from_raw_parts_mut(self.y.0.0.add(time_dof * self.y.1 + first), count)
                };
                let scale = R::of(self.scale);
                values.iter_mut().for_each(|value| *value = scale * *value);
                match self.addend {
                    Addend::Zero => {}
                    Addend::Own => vector::add_scaled(values, 1.0, y),
                    Addend::Scaled(other, factor) => {
                        vector::add_scaled(values, factor, &other.time_dof(time_dof)[first..])
                    }
                }
                y.iter_mut().zip(&*values).for_each(|(to, from)| *to = T::of(from.double()));
                squares += if reach > 0 { vector::dot(values, values) } else { 0.0 };
            }
        }
        squares
    }
}

impl<R: Real, X: Real, T: Real, const N: usize> Multiply<'_, R, X, T, N> {
    /// One row of the matrices in space, times `V` vectors of the lines from a `lane` on.
    #[inline(always)]
    fn row<S: Simd, const V: usize>(&self, simd: S, row: usize, lane: usize, product: &mut [R]) {
        let (width, lanes, entries) = (self.pass.width, R::lanes::<S>(), self.space.pattern.entries(row));
        let mut sums = [[R::splat(simd, R::default()); V]; N];
        assert!(lane + V * lanes <= width && product.len() == N * width);
        // SAFETY: `apply` has checked that each column has a line, and the vectors lie within one.
        unsafe {
            for (&column, values) in
                self.space.pattern.columns()[entries.clone()].iter().zip(&self.space.values[entries])
            {
                let line = self.lines.as_ptr().add(column as usize * width + lane);
                for v in 0..V {
                    let x = R::load::<S, R>(line.add(v * lanes));
                    for (sum, &value) in sums.iter_mut().zip(values) {
                        sum[v] = R::mul_add(simd, R::splat(simd, value), x, sum[v]);
                    }
                }
            }
            for (m, sums) in sums.iter().enumerate() {
                for (v, &sum) in sums.iter().enumerate() {
                    R::store::<S, R>(product.as_mut_ptr().add(m * width + lane + v * lanes), sum);
                }
            }
        }
    }

    /// Applies the matrices in time. What a shift takes from a neighbouring line meets a zero in them.
    #[inline(always)]
    fn combine<S: Simd>(&self, simd: S, products: &[R], combined: &mut [R]) {
        let Pass { width, reach, ref diagonals, .. } = *self.pass;
        assert!(reach <= PADDING && products.len() >= N * combined.len() + 2 * PADDING);
        for (row, line) in combined.chunks_exact_mut(width).enumerate() {
            for lane in (0..width).step_by(R::lanes::<S>()) {
                // SAFETY: the products have a margin of the longest shift.
                unsafe {
                    let mut sums = [R::splat(simd, R::default()); N];
                    for diagonal in 0..2 * reach + 1 {
                        for (m, sum) in sums.iter_mut().enumerate() {
                            let entries = diagonals.as_ptr().add((diagonal * N + m) * width + lane);
                            let shifted = products
                                .as_ptr()
                                .add(PADDING + (row * N + m) * width + lane + diagonal - reach);
                            *sum = R::mul_add(simd, R::load::<S, R>(entries), R::load::<S, R>(shifted), *sum);
                        }
                    }
                    let sum = if N > 1 { R::plus(simd, sums[0], sums[N - 1]) } else { sums[0] };
                    R::store::<S, R>(line.as_mut_ptr().add(lane), sum);
                }
            }
        }
    }
}
