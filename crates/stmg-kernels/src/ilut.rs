//! ILUT: the incomplete LU factorisation with a threshold (Saad, *Iterative Methods for Sparse Linear Systems*,
//! chapter 10).
//!
//! The matrix is scaled to a unit diagonal. Its rows are eliminated in the IKJ order, and entries below the threshold
//! are dropped. A share of what a row drops is added to its pivot, as Ajiz and Jennings (1984) do, which keeps the
//! pivots positive where the matrix is far from an M-matrix. With n rows that keep w entries each, factoring costs
//! O(n·w²) operations and a solve 2·n·w.

use std::ops::Range;

use crate::CsrMatrix;

/// The shares of the magnitudes of a row's dropped entries that are added to its pivot. They are tried in turn until all
/// pivots are positive. The last ensures that for a symmetric positive definite matrix.
const COMPENSATIONS: [f64; 3] = [0.25, 0.5, 1.0];
/// The least pivot, and the shift of the diagonal. It makes the factors of a singular matrix regular.
const MIN_PIVOT: f64 = 1e-4;
/// The most entries that a row keeps in each of the two factors.
const MAX_ROW_ENTRIES: usize = 250;

/// An entry of a factor. Dropping perturbs it far more than single precision does.
#[derive(Clone, Copy)]
struct Entry {
    column: u32,
    value: f32,
}

/// The rows of a triangular factor without its diagonal.
struct Triangle {
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

impl Triangle {
    fn new() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }

    fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// Moves the largest of some `entries` to a new row, and returns the sum of the magnitudes of the others.
    fn push_largest(&mut self, entries: &mut Vec<Entry>) -> f64 {
        let mut dropped = 0.0;
        if entries.len() > MAX_ROW_ENTRIES {
            entries.select_nth_unstable_by(MAX_ROW_ENTRIES, |a, b| b.value.abs().total_cmp(&a.value.abs()));
            dropped = entries.drain(MAX_ROW_ENTRIES..).map(|entry| f64::from(entry.value.abs())).sum();
        }
        self.entries.append(entries);
        self.starts.push(self.entries.len());
        dropped
    }

    fn product(&self, row: usize, x: &[f64]) -> f64 {
        let term = |entry: &Entry| f64::from(entry.value) * x[entry.column as usize];
        // Four sums hide the latency of the additions.
        let (quadruples, rest) = self.row(row).as_chunks::<4>();
        let sums =
            quadruples.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|k| sums[k] + term(&four[k])));
        sums.into_iter().chain(rest.iter().map(term)).sum()
    }
}

/// The row that is being eliminated, scattered. Its entries are taken out by ascending column.
struct WorkRow {
    values: Vec<f64>,
    /// One bit for each column that has an entry.
    is_present: Vec<u64>,
    /// The words of `is_present` that may be nonzero.
    words: Range<usize>,
}

impl WorkRow {
    #[inline]
    fn add(&mut self, column: usize, value: f64) {
        self.values[column] += value;
        self.is_present[column / 64] |= 1 << (column % 64);
        self.words.end = self.words.end.max(column / 64 + 1);
    }

    #[inline]
    fn take_first(&mut self) -> Option<(usize, f64)> {
        let word = self.words.clone().find(|&word| self.is_present[word] != 0)?;
        self.words.start = word;
        let column = 64 * word + self.is_present[word].trailing_zeros() as usize;
        self.is_present[word] &= self.is_present[word] - 1;
        Some((column, std::mem::take(&mut self.values[column])))
    }
}

/// The ILUT factors of a sparse matrix.
pub struct Ilut {
    /// The factors of the rows and of the columns that make the diagonal 1.
    scales: Vec<f64>,
    lower: Triangle,
    upper: Triangle,
    inverse_pivots: Vec<f64>,
}

impl Ilut {
    /// Factors a square `matrix` with a positive diagonal. Entries below the `threshold`, relative to the diagonal, are
    /// dropped.
    pub fn new(matrix: &CsrMatrix<f64>, threshold: f64) -> Self {
        let [gentle @ .., safest] = COMPENSATIONS;
        (gentle.into_iter())
            .find_map(|compensation| {
                Self::factor(matrix, threshold, compensation, |pivot| (pivot > 0.0).then_some(pivot))
            })
            .or_else(|| Self::factor(matrix, threshold, safest, |pivot| Some(pivot.abs())))
            .expect("the last attempt takes every pivot")
    }

    /// The factors with one `compensation`, unless `accept` refuses a pivot.
    fn factor(
        matrix: &CsrMatrix<f64>,
        threshold: f64,
        compensation: f64,
        accept: fn(f64) -> Option<f64>,
    ) -> Option<Self> {
        let n = matrix.rows();
        let scale = |i: usize| {
            let diagonal = matrix.row(i).find(|&(j, value)| j == i && value != 0.0);
            diagonal.map_or(1.0, |(_, value)| value.abs().sqrt().recip())
        };
        let scales: Vec<f64> = (0..n).map(scale).collect();
        let (mut lower, mut upper) = (Triangle::new(), Triangle::new());
        let mut inverse_pivots: Vec<f64> = Vec::with_capacity(n);
        let mut row = WorkRow { values: vec![0.0; n], is_present: vec![0; n.div_ceil(64)], words: 0..0 };
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for i in 0..n {
            let first_word = matrix.row(i).fold(i, |first, (j, _)| first.min(j)) / 64;
            row.words = first_word..first_word;
            matrix.row(i).for_each(|(j, value)| row.add(j, scales[i] * value * scales[j]));
            let mut pivot = MIN_PIVOT;
            let mut dropped = 0.0;
            while let Some((k, value)) = row.take_first() {
                // An entry of L counts as it would in a Cholesky factor.
                let weight = if k < i { inverse_pivots[k] } else { 1.0 };
                if k == i {
                    pivot += value;
                } else if value * value * weight < threshold * threshold {
                    dropped += value.abs();
                } else if k < i {
                    let factor = value * weight;
                    left.push(Entry { column: k as u32, value: factor as f32 });
                    for entry in upper.row(k) {
                        row.add(entry.column as usize, -factor * f64::from(entry.value));
                    }
                } else {
                    right.push(Entry { column: k as u32, value: value as f32 });
                }
            }
            dropped += lower.push_largest(&mut left) + upper.push_largest(&mut right);
            inverse_pivots.push(accept(pivot + compensation * dropped)?.max(MIN_PIVOT).recip());
        }
        lower.entries.shrink_to_fit();
        upper.entries.shrink_to_fit();
        Some(Self { scales, lower, upper, inverse_pivots })
    }

    /// The number of entries of both factors.
    pub fn entries(&self) -> usize {
        self.lower.entries.len() + self.upper.entries.len() + self.scales.len()
    }

    /// Replaces x by (LU)⁻¹x.
    pub fn solve(&self, x: &mut [f64]) {
        for (i, scale) in self.scales.iter().enumerate() {
            x[i] = scale * x[i] - self.lower.product(i, x);
        }
        for (i, inverse_pivot) in self.inverse_pivots.iter().enumerate().rev() {
            x[i] = (x[i] - self.upper.product(i, x)) * inverse_pivot;
        }
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error of the factors for advection and diffusion on a grid, whose unknowns have unequal scales, and the
    /// number of their entries.
    fn error_and_entries(threshold: f64) -> (f64, usize) {
        const WIDTH: usize = 20;
        let n = WIDTH * WIDTH;
        let scale = |i: usize| 10f64.powi(i as i32 % 7);
        let matrix = CsrMatrix::from_rows(0..n, |i, entries| {
            let stencil =
                [(0, 4.5), (1, -0.5), (-1, -1.5), (WIDTH as isize, -1.0), (-(WIDTH as isize), -1.0)];
            for (offset, value) in stencil {
                let column = i.checked_add_signed(offset).filter(|&j| j < n);
                entries.extend(column.map(|j| (j as u32, scale(i) * value * scale(j))));
            }
        });
        let exact = |i: usize| (i as f64).sin() / scale(i);
        let mut x: Vec<f64> =
            (0..n).map(|i| matrix.row(i).map(|(j, value)| value * exact(j)).sum()).collect();
        let factors = Ilut::new(&matrix, threshold);
        factors.solve(&mut x);
        ((0..n).map(|i| (x[i] - exact(i)).abs() * scale(i)).fold(0.0, f64::max), factors.entries())
    }

    #[test]
    fn the_threshold_trades_entries_for_accuracy() {
        let (error, all_entries) = error_and_entries(0.0);
        assert!(error < 10.0 * MIN_PIVOT, "{error}");
        let (error, entries) = error_and_entries(3e-3);
        assert!(error < 0.05 && 2 * entries < all_entries, "{error} with {entries} of {all_entries}");
    }
}
