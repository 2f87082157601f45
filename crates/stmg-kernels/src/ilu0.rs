//! ILU(0): the incomplete LU factorisation without fill-in.
//!
//! L and U have the pattern of A, and (LU)ᵢⱼ = Aᵢⱼ on that pattern. The rows are eliminated in the IKJ order.
//! With n rows of w entries, factoring costs O(n·w²) operations and a solve 2·n·w. See Saad, *Iterative
//! Methods for Sparse Linear Systems*, chapter 10.

use std::ops::Range;

use crate::CsrMatrix;

/// The ILU(0) factors of a sparse matrix.
pub struct Ilu0 {
    /// L below the diagonal, U above it, and 1/pivot on it.
    factors: CsrMatrix<f64>,
    /// For each row, the position of its diagonal entry.
    diagonals: Vec<usize>,
}

impl Ilu0 {
    /// Factors a square matrix whose rows are sorted and each have their diagonal entry.
    pub fn new(mut factors: CsrMatrix<f64>) -> Self {
        let pattern = &*factors.pattern;
        let values = &mut factors.values;
        let diagonals: Vec<usize> = (0..pattern.rows())
            .map(|i| pattern.entries(i).start + pattern.row(i).partition_point(|&j| (j as usize) < i))
            .collect();
        // The current row, scattered. Fill-in is written here too, but is overwritten before it is read.
        let mut work_row = vec![0.0; pattern.rows()];
        for (i, &diagonal) in diagonals.iter().enumerate() {
            let row_entries = pattern.entries(i);
            let columns = pattern.columns();
            row_entries.clone().for_each(|entry| work_row[columns[entry] as usize] = values[entry]);
            for &k in &columns[row_entries.start..diagonal] {
                let k = k as usize;
                let pivot = diagonals[k];
                let factor = work_row[k] * values[pivot];
                let upper = pivot + 1..pattern.entries(k).end;
                work_row[k] = factor;
                for (&j, value) in columns[upper.clone()].iter().zip(&values[upper]) {
                    work_row[j as usize] -= factor * value;
                }
            }
            work_row[i] = work_row[i].recip();
            row_entries.for_each(|entry| values[entry] = work_row[columns[entry] as usize]);
        }
        Self { factors, diagonals }
    }

    /// Replaces x by (LU)⁻¹x.
    pub fn solve(&self, x: &mut [f64]) {
        let CsrMatrix { pattern, values } = &self.factors;
        let product = |entries: Range<usize>, x: &[f64]| -> f64 {
            pattern.columns()[entries.clone()]
                .iter()
                .zip(&values[entries])
                .map(|(&j, a)| a * x[j as usize])
                .sum()
        };
        for (i, &diagonal) in self.diagonals.iter().enumerate() {
            x[i] -= product(pattern.entries(i).start..diagonal, x);
        }
        for (i, &diagonal) in self.diagonals.iter().enumerate().rev() {
            x[i] = (x[i] - product(diagonal + 1..pattern.entries(i).end, x)) * values[diagonal];
        }
    }
}
