//! Interpolation at the Greville points.

use std::ops::Range;

use crate::KnotVector;

/// The LU factors of C\[i, j\] = Bⱼ(gᵢ), with i and j in a range and g the Greville points.
///
/// C is totally positive and has p bands on each side, so elimination is stable without pivoting.
#[derive(Clone, Debug)]
pub struct Interpolation {
    size: usize,
    bands: usize,
    /// Row after row, each with its diagonal entry in the middle. The unit diagonal of L is left out.
    factors: Vec<f64>,
}

impl Interpolation {
    /// Factors the rows and columns `range` of the collocation matrix.
    pub fn new(knots: &KnotVector, range: Range<usize>) -> Self {
        let (p, size) = (knots.degree(), range.len());
        let mut matrix = Self { size, bands: p, factors: vec![0.0; size * (2 * p + 1)] };
        let (points, elements) = (knots.greville(), knots.elements());
        let (mut values, mut derivatives) = (vec![0.0; p + 1], vec![0.0; p + 1]);
        let mut element = 0;
        for i in range.clone() {
            // At a discontinuity two points coincide: each takes the side that its own B-spline is on.
            while elements.get(element + 1).is_some_and(|next| next.lower <= points[i] && next.first <= i) {
                element += 1;
            }
            knots.evaluate(element, points[i], &mut values, &mut derivatives);
            for (j, &value) in (elements[element].first..).zip(&values).filter(|(j, _)| range.contains(j)) {
                let place = matrix.place(i - range.start, j - range.start);
                matrix.factors[place] = value;
            }
        }
        matrix.factor();
        matrix
    }

    /// Turns values at the points into coefficients, for `data` laid out `[outer][range.len()][inner]`.
    pub fn solve(&self, data: &mut [f64], inner: usize) {
        if self.size * inner == 0 {
            return;
        }
        assert_eq!(data.len() % (self.size * inner), 0, "the data do not fit the range");
        for block in data.chunks_exact_mut(self.size * inner) {
            for i in 1..self.size {
                let (done, rest) = block.split_at_mut(i * inner);
                for j in i.saturating_sub(self.bands)..i {
                    subtract(&mut rest[..inner], self.entry(i, j), &done[j * inner..]);
                }
            }
            for i in (0..self.size).rev() {
                let (row, done) = block[i * inner..].split_at_mut(inner);
                for j in self.after(i) {
                    subtract(row, self.entry(i, j), &done[(j - i - 1) * inner..]);
                }
                let pivot = self.entry(i, i);
                row.iter_mut().for_each(|value| *value /= pivot);
            }
        }
    }

    fn factor(&mut self) {
        for k in 0..self.size {
            for i in self.after(k) {
                let (multiplier, place) = (self.entry(i, k) / self.entry(k, k), self.place(i, k));
                self.factors[place] = multiplier;
                for j in self.after(k) {
                    self.factors[place + j - k] -= multiplier * self.entry(k, j);
                }
            }
        }
    }

    /// The indices after `i` that lie in its band.
    fn after(&self, i: usize) -> Range<usize> {
        i + 1..(i + 1 + self.bands).min(self.size)
    }

    fn place(&self, row: usize, column: usize) -> usize {
        row * 2 * self.bands + self.bands + column
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        self.factors[self.place(row, column)]
    }
}

fn subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    if factor != 0.0 {
        target.iter_mut().zip(source).for_each(|(target, source)| *target -= factor * source);
    }
}
