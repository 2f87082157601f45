//! Matrices whose rows are short runs, applied along one index of a tensor.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use crate::Real;
use crate::dispatch::{arch, lanes, with_constant};

/// Consecutive entries, from some column on.
#[derive(Clone)]
struct Run {
    first: usize,
    entries: Range<usize>,
}

/// A matrix with one run of entries in each row: a table of B-splines, or a knot insertion.
#[derive(Clone)]
pub struct BandMatrix<R> {
    columns: usize,
    rows: Vec<Run>,
    values: Vec<R>,
    /// The same matrix as dense panels of one vector of rows, stored by columns. They keep the lanes
    /// busy when the matrix acts on the fastest index.
    panels: Vec<Run>,
    panel_values: Vec<R>,
}

impl<R: Real> BandMatrix<R> {
    /// The matrix whose rows have the given first column and entries.
    pub fn new<V: AsRef<[f64]>>(columns: usize, rows: impl IntoIterator<Item = (usize, V)>) -> Self {
        let mut band = Self { columns, rows: vec![], values: vec![], panels: vec![], panel_values: vec![] };
        for (first, entries) in rows {
            let (entries, start) = (entries.as_ref(), band.values.len());
            assert!(entries.is_empty() || first + entries.len() <= columns);
            band.values.extend(entries.iter().map(|&value| R::of(value)));
            band.rows.push(Run {
                first: if entries.is_empty() { 0 } else { first },
                entries: start..band.values.len(),
            });
        }
        let lanes = lanes::<R>();
        for rows in band.rows.chunks(lanes) {
            let used = rows.iter().filter(|row| !row.entries.is_empty());
            let first = used.clone().map(|row| row.first).min().unwrap_or(0);
            let end = used.map(|row| row.first + row.entries.len()).max().unwrap_or(0);
            let start = band.panel_values.len();
            band.panel_values.resize(start + (end - first) * lanes, R::default());
            for (lane, row) in rows.iter().enumerate() {
                for (j, &value) in band.values[row.entries.clone()].iter().enumerate() {
                    band.panel_values[start + (row.first + j - first) * lanes + lane] = value;
                }
            }
            band.panels.push(Run { first, entries: start..band.panel_values.len() });
        }
        band
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The first column of a row, and its entries.
    #[inline]
    pub fn row(&self, row: usize) -> (usize, &[R]) {
        (self.rows[row].first, &self.values[self.rows[row].entries.clone()])
    }

    /// The transpose.
    pub fn transposed(&self) -> Self {
        let mut columns: Vec<(usize, Vec<f64>)> = vec![(0, Vec::new()); self.columns];
        for row in 0..self.rows() {
            let (first, entries) = self.row(row);
            for ((start, column), value) in columns[first..].iter_mut().zip(entries) {
                if column.is_empty() {
                    *start = row;
                }
                column.resize(row - *start, 0.0);
                column.push(value.double());
            }
        }
        Self::new(self.rows(), columns)
    }

    /// Whether this is the 1 × 1 matrix of a direction that the problem lacks.
    pub(crate) fn is_one(&self) -> bool {
        self.columns == 1 && self.rows() == 1 && self.values == [R::of(1.0)]
    }

    /// Applies the matrix to the middle index of `source`, laid out \[outer\]\[column\]\[inner\], and writes
    /// or `add`s the result to `target`, laid out \[outer\]\[row\]\[inner\].
    pub fn apply(&self, source: &[R], target: &mut [R], [outer, inner]: [usize; 2], add: bool) {
        assert!(source.len() >= outer * self.columns * inner && target.len() >= outer * self.rows() * inner);
        if inner == 1 {
            arch().dispatch(Fastest { band: self, source, target, outer, add });
        } else {
            arch().dispatch(Slower { band: self, rows: 0..self.rows(), source, target, outer, inner, add });
        }
    }

    /// Applies one row to the first index of `source`, laid out \[column\]\[`target.len()`\].
    pub fn apply_row(&self, row: usize, source: &[R], target: &mut [R], add: bool) {
        let inner = target.len();
        assert!(source.len() >= self.columns * inner);
        arch().dispatch(Slower { band: self, rows: row..row + 1, source, target, outer: 1, inner, add });
    }
}

/// The product along an index that has `inner` values below it, which fill the lanes.
struct Slower<'a, R> {
    band: &'a BandMatrix<R>,
    rows: Range<usize>,
    source: &'a [R],
    target: &'a mut [R],
    outer: usize,
    inner: usize,
    add: bool,
}

impl<R: Real> WithSimd for Slower<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (lanes, inner) = (R::lanes::<S>(), self.inner);
        let mut target = self.target.as_mut_ptr();
        for outer in 0..self.outer {
            for row in self.rows.clone() {
                let (first, weights) = self.band.row(row);
                let source = self.source.as_ptr().wrapping_add((outer * self.band.columns + first) * inner);
                let mut done = 0;
                while done < inner {
                    let len = (inner - done).min(4 * lanes);
                    // SAFETY: the callers have checked the lengths of both arrays.
                    unsafe {
                        let (from, to) = (source.add(done), target.add(done));
                        with_constant!(len.div_ceil(lanes), N => {
                            weighted_sum::<S, R, N>(simd, weights, from, inner, to, len, self.add)
                        }, 1 2 3 4);
                    }
                    done += len;
                }
                target = target.wrapping_add(inner);
            }
        }
    }
}

/// Σ `weights`\[j\]·`source`\[j·`stride` + i\] for i below `len`, which ends within the `N`th vector.
#[inline(always)]
unsafe fn weighted_sum<S: Simd, R: Real, const N: usize>(
    simd: S,
    weights: &[R],
    mut source: *const R,
    stride: usize,
    target: *mut R,
    len: usize,
    add: bool,
) {
    let whole = (N - 1) * R::lanes::<S>();
    let mut sums = [R::splat(simd, R::default()); N];
    // SAFETY: the caller vouches for `len` values in each row and in the target.
    unsafe {
        if add {
            for (v, sum) in sums[..N - 1].iter_mut().enumerate() {
                *sum = R::load::<S, R>(target.add(v * R::lanes::<S>()));
            }
            sums[N - 1] = R::load_part(simd, std::slice::from_raw_parts(target.add(whole), len - whole));
        }
        for &weight in weights {
            let weight = R::splat(simd, weight);
            for (v, sum) in sums[..N - 1].iter_mut().enumerate() {
                *sum = R::mul_add(simd, weight, R::load::<S, R>(source.add(v * R::lanes::<S>())), *sum);
            }
            let last = R::load_part(simd, std::slice::from_raw_parts(source.add(whole), len - whole));
            sums[N - 1] = R::mul_add(simd, weight, last, sums[N - 1]);
            source = source.wrapping_add(stride);
        }
        for (v, sum) in sums[..N - 1].iter().enumerate() {
            R::store::<S, R>(target.add(v * R::lanes::<S>()), *sum);
        }
        R::store_part(simd, std::slice::from_raw_parts_mut(target.add(whole), len - whole), sums[N - 1]);
    }
}

/// The product along the fastest index, with the rows of the matrix in the lanes.
struct Fastest<'a, R> {
    band: &'a BandMatrix<R>,
    source: &'a [R],
    target: &'a mut [R],
    outer: usize,
    add: bool,
}

impl<R: Real> WithSimd for Fastest<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for first in (0..self.outer).step_by(8) {
            with_constant!((self.outer - first).min(8), N => self.lines::<S, N>(simd, first), 1 2 3 4 5 6 7 8);
        }
    }
}

impl<R: Real> Fastest<'_, R> {
    /// `N` lines of the tensor, from the `first`.
    #[inline(always)]
    fn lines<S: Simd, const N: usize>(&mut self, simd: S, first: usize) {
        let (lanes, rows, columns) = (R::lanes::<S>(), self.band.rows(), self.band.columns);
        for (i, panel) in self.band.panels.iter().enumerate() {
            let mut sums = [R::splat(simd, R::default()); N];
            // SAFETY: `apply` has checked both arrays, and the panels were built for these lanes.
            unsafe {
                let mut source = self.source.as_ptr().add(first * columns + panel.first);
                for entries in self.band.panel_values[panel.entries.clone()].chunks_exact(lanes) {
                    let entries = R::load::<S, R>(entries.as_ptr());
                    for (line, sum) in sums.iter_mut().enumerate() {
                        *sum = R::mul_add(
                            simd,
                            R::splat(simd, source.add(line * columns).read()),
                            entries,
                            *sum,
                        );
                    }
                    source = source.add(1);
                }
                let len = lanes.min(rows - i * lanes);
                for (line, mut sum) in sums.into_iter().enumerate() {
                    let start = self.target.as_mut_ptr().add((first + line) * rows + i * lanes);
                    let target = std::slice::from_raw_parts_mut(start, len);
                    if self.add {
                        sum = R::plus(simd, sum, R::load_part(simd, target));
                    }
                    R::store_part(simd, target, sum);
                }
            }
        }
    }
}
