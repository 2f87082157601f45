//! ILU(0): Gaussian elimination that keeps to a matrix's own pattern.

use std::ops::Range;

use crate::CsrMatrix;

/// L and U in the places of the matrix.
pub struct Ilu0 {
    /// The diagonal holds 1/pivot.
    factors: CsrMatrix<f64>,
    diagonals: Vec<usize>,
}

impl Ilu0 {
    /// Factors a square matrix whose rows are sorted and each have their diagonal entry.
    pub fn new(mut factors: CsrMatrix<f64>) -> Self {
        let (pattern, values) = (&*factors.pattern, &mut factors.values);
        let diagonals: Vec<usize> = (0..pattern.rows())
            .map(|i| pattern.entries(i).start + pattern.row(i).partition_point(|&j| (j as usize) < i))
            .collect();
        // What falls outside a row's pattern lands here too, and is overwritten before it is read.
        let mut dense = vec![0.0; pattern.rows()];
        for (i, &diagonal) in diagonals.iter().enumerate() {
            let (own, columns) = (pattern.entries(i), pattern.columns());
            own.clone().for_each(|entry| dense[columns[entry] as usize] = values[entry]);
            for &k in &columns[own.start..diagonal] {
                let (k, pivot) = (k as usize, diagonals[k as usize]);
                let (factor, upper) = (dense[k] * values[pivot], pivot + 1..pattern.entries(k).end);
                dense[k] = factor;
                for (&j, value) in columns[upper.clone()].iter().zip(&values[upper]) {
                    dense[j as usize] -= factor * value;
                }
            }
            dense[i] = dense[i].recip();
            own.for_each(|entry| values[entry] = dense[columns[entry] as usize]);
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
