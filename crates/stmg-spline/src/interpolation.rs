//! Spline interpolation at the Greville points.
//!
//! The coefficients c solve C c = f with the collocation matrix C\[i, j\] = Bⱼ(gᵢ), where g are the Greville
//! points. C has half bandwidth p and is totally positive, so banded Gaussian elimination is stable without
//! pivoting. For n B-splines, the factorisation costs O(n p²) and each solve O(n p).
//!
//! Source: de Boor, *A Practical Guide to Splines*, chapter XIII.

use std::ops::Range;

use crate::knots::KnotVector;

/// The banded LU factorisation of a collocation matrix, restricted to a range of rows and columns.
#[derive(Clone, Debug)]
pub struct Interpolation {
    size: usize,
    half_bandwidth: usize,
    /// The band of L and U by rows, each with its diagonal entry in the middle. L's unit diagonal is not stored.
    factors: Vec<f64>,
}

impl Interpolation {
    /// Factors the collocation matrix of the B-splines and Greville points with indices in `range`.
    pub fn new(knots: &KnotVector, range: Range<usize>) -> Self {
        let p = knots.degree();
        let size = range.len();
        let mut matrix = Self { size, half_bandwidth: p, factors: vec![0.0; size * (2 * p + 1)] };
        let points = knots.greville();
        let elements = knots.elements();
        let mut values = vec![0.0; p + 1];
        let mut derivatives = vec![0.0; p + 1];
        let mut element = 0;
        for i in range.clone() {
            // At a discontinuity two points coincide. Each is evaluated on the side of its own B-spline.
            while elements.get(element + 1).is_some_and(|next| next.lower <= points[i] && next.first <= i) {
                element += 1;
            }
            knots.evaluate(element, points[i], &mut values, &mut derivatives);
            for (j, &value) in (elements[element].first..).zip(&values).filter(|(j, _)| range.contains(j)) {
                let index = matrix.band_index(i - range.start, j - range.start);
                matrix.factors[index] = value;
            }
        }
        matrix.factor();
        matrix
    }

    /// Overwrites values at the Greville points with the coefficients of the interpolating spline.
    ///
    /// `data` has the layout `[outer][range.len()][inner]`, and the solve runs along the middle index. Calling
    /// it once for each direction interpolates in a tensor-product space.
    pub fn solve(&self, data: &mut [f64], inner: usize) {
        if self.size * inner == 0 {
            return;
        }
        assert_eq!(data.len() % (self.size * inner), 0, "the data do not fit the range");
        for block in data.chunks_exact_mut(self.size * inner) {
            // Forward substitution with L.
            for i in 1..self.size {
                let (solved, rest) = block.split_at_mut(i * inner);
                for j in i.saturating_sub(self.half_bandwidth)..i {
                    subtract_multiple(&mut rest[..inner], self.entry(i, j), &solved[j * inner..]);
                }
            }
            // Backward substitution with U.
            for i in (0..self.size).rev() {
                let (row, solved) = block[i * inner..].split_at_mut(inner);
                for j in self.band_after(i) {
                    subtract_multiple(row, self.entry(i, j), &solved[(j - i - 1) * inner..]);
                }
                let pivot = self.entry(i, i);
                row.iter_mut().for_each(|value| *value /= pivot);
            }
        }
    }

    /// Overwrites the band of the matrix with its factors.
    fn factor(&mut self) {
        for k in 0..self.size {
            for i in self.band_after(k) {
                let multiplier = self.entry(i, k) / self.entry(k, k);
                let index = self.band_index(i, k);
                self.factors[index] = multiplier;
                for j in self.band_after(k) {
                    self.factors[index + j - k] -= multiplier * self.entry(k, j);
                }
            }
        }
    }

    /// Returns the indices greater than `i` that lie within the band of row or column `i`.
    fn band_after(&self, i: usize) -> Range<usize> {
        i + 1..(i + 1 + self.half_bandwidth).min(self.size)
    }

    /// Returns the position of a matrix entry in `factors`.
    fn band_index(&self, row: usize, column: usize) -> usize {
        row * 2 * self.half_bandwidth + self.half_bandwidth + column
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        self.factors[self.band_index(row, column)]
    }
}

/// Computes `target` −= `factor` · `source`.
fn subtract_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * source);
    }
}
