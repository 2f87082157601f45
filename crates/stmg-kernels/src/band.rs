//! Rectangular banded matrices, applied along one index of a tensor (the mode-n product).
//!
//! target\[o\]\[i\]\[k\] = Σⱼ Aᵢⱼ·source\[o\]\[j\]\[k\] costs two operations for each entry of A and each
//! pair (o, k). The SIMD lanes run along k, or along i if there is no index k.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use sprs::CsMatView;

use crate::Real;
use crate::dispatch::{arch, lanes, with_constant};

/// The stored entries of a row or of a panel, which lie in consecutive columns.
#[derive(Clone)]
struct Segment {
    /// The first column.
    first: usize,
    /// The positions of the entries in the array of values.
    entries: Range<usize>,
}

/// A matrix whose entries lie in consecutive columns in each row, such as a table of B-splines or a
/// knot-insertion matrix.
#[derive(Clone)]
pub struct BandMatrix<R> {
    columns: usize,
    rows: Vec<Segment>,
    values: Vec<R>,
    /// A second copy of the matrix, as dense column-major panels with one row for each SIMD lane. It is
    /// used when the matrix acts on the fastest index.
    panels: Vec<Segment>,
    panel_values: Vec<R>,
}

impl<R: Real> BandMatrix<R> {
    /// The matrix whose rows have the given first column and entries.
    pub fn new<V: AsRef<[f64]>>(columns: usize, rows: impl IntoIterator<Item = (usize, V)>) -> Self {
        let mut band = Self { columns, rows: vec![], values: vec![], panels: vec![], panel_values: vec![] };
        for (first, entries) in rows {
            let entries = entries.as_ref();
            let start = band.values.len();
            assert!(entries.is_empty() || first + entries.len() <= columns);
            band.values.extend(entries.iter().map(|&value| R::of(value)));
            band.rows.push(Segment {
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
            band.panels.push(Segment { first, entries: start..band.panel_values.len() });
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

    /// The transpose. Gaps between the entries of a column are filled with zeros.
    pub fn transposed(&self) -> Self {
        let row_starts: Vec<usize> =
            self.rows.iter().map(|row| row.entries.start).chain([self.values.len()]).collect();
        let columns: Vec<usize> =
            self.rows.iter().flat_map(|row| row.first..row.first + row.entries.len()).collect();
        let by_columns =
            CsMatView::new((self.rows(), self.columns), &row_starts, &columns, &self.values).to_csc();
        let transposed_rows = by_columns.outer_iterator().map(|column| {
            let first = column.indices().first().copied().unwrap_or(0);
            let end = column.indices().last().map_or(0, |last| last + 1);
            let mut entries = vec![0.0; end - first];
            for (row, value) in column.iter() {
                entries[row - first] = value.double();
            }
            (first, entries)
        });
        Self::new(self.rows(), transposed_rows)
    }

    /// Whether this is the 1 × 1 identity, which stands for an unused direction in 1D and 2D.
    pub(crate) fn is_scalar_one(&self) -> bool {
        self.columns == 1 && self.rows() == 1 && self.values == [R::of(1.0)]
    }

    /// Applies the matrix to the middle index of `source`, laid out \[outer\]\[column\]\[inner\]. The result,
    /// laid out \[outer\]\[row\]\[inner\], is added to `target` if `add` is set, and otherwise overwrites it.
    pub fn apply(&self, source: &[R], target: &mut [R], [outer, inner]: [usize; 2], add: bool) {
        assert!(source.len() >= outer * self.columns * inner && target.len() >= outer * self.rows() * inner);
        if inner == 1 {
            arch().dispatch(FastestIndexKernel { band: self, source, target, outer, add });
        } else {
            arch().dispatch(SlowIndexKernel {
                band: self,
                rows: 0..self.rows(),
                source,
                target,
                outer,
                inner,
                add,
            });
        }
    }

    /// Applies one row to the first index of `source`, laid out \[column\]\[`target.len()`\].
    pub fn apply_row(&self, row: usize, source: &[R], target: &mut [R], add: bool) {
        let inner = target.len();
        assert!(source.len() >= self.columns * inner);
        arch().dispatch(SlowIndexKernel {
            band: self,
            rows: row..row + 1,
            source,
            target,
            outer: 1,
            inner,
            add,
        });
    }
}

/// The product along an index other than the fastest. The `inner` faster values fill the SIMD lanes.
struct SlowIndexKernel<'a, R> {
    band: &'a BandMatrix<R>,
    rows: Range<usize>,
    source: &'a [R],
    target: &'a mut [R],
    outer: usize,
    inner: usize,
    add: bool,
}

impl<R: Real> WithSimd for SlowIndexKernel<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let lanes = R::lanes::<S>();
        let inner = self.inner;
        let mut target = self.target.as_mut_ptr();
        for outer in 0..self.outer {
            for row in self.rows.clone() {
                let (first, weights) = self.band.row(row);
                let source = self.source.as_ptr().wrapping_add((outer * self.band.columns + first) * inner);
                let mut done = 0;
                while done < inner {
                    let len = (inner - done).min(4 * lanes);
                    // SAFETY: `apply` or `apply_row` has checked the lengths of both arrays, and N fits
                    // `len`.
                    unsafe {
                        let from = source.add(done);
                        let to = target.add(done);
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

/// Writes Σⱼ `weights`\[j\]·`source`\[j·`stride` + i\] to `target`\[i\], or adds it, for i below `len`.
///
/// # Safety
/// `len` must end within the `N`th SIMD vector. `source` must be valid for reading one row of `len` values
/// for each weight, `stride` apart. `target` must be valid for reading and writing `len` other values.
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
    debug_assert!(len.div_ceil(R::lanes::<S>()) == N && len <= stride);
    let whole = (N - 1) * R::lanes::<S>();
    let mut sums = [R::splat(simd, R::default()); N];
    // SAFETY: the caller guarantees `len` values in each row and in the target.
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
struct FastestIndexKernel<'a, R> {
    band: &'a BandMatrix<R>,
    source: &'a [R],
    target: &'a mut [R],
    outer: usize,
    add: bool,
}

impl<R: Real> WithSimd for FastestIndexKernel<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for first in (0..self.outer).step_by(8) {
            with_constant!((self.outer - first).min(8), N => self.lines::<S, N>(simd, first), 1 2 3 4 5 6 7 8);
        }
    }
}

impl<R: Real> FastestIndexKernel<'_, R> {
    /// Computes the `N` lines of the tensor whose outer index is `first..first + N`.
    #[inline(always)]
    fn lines<S: Simd, const N: usize>(&mut self, simd: S, first: usize) {
        let lanes = R::lanes::<S>();
        let rows = self.band.rows();
        let columns = self.band.columns;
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
