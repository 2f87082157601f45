//! Arrays over the quadrature points of a batch.

use std::ops::{Index, IndexMut, Range};

use stmg_kernels::{Buffer, vectorized};

use crate::basis::lanes::{LANES, LaneVector, Lanes};

/// Several arrays over the same points, each padded to whole groups. Indexing gives one array without its padding.
#[derive(Default)]
pub struct PointArrays {
    values: Buffer<f64>,
    n_points: usize,
    /// The groups from one array to the next. The number is odd, so that the arrays fall into different cache sets.
    stride: usize,
}

impl PointArrays {
    /// Makes room for `count` arrays, whose values are left undefined. Their padding is zero, so that it drops out of
    /// whatever is multiplied by a quadrature weight.
    pub fn resize(&mut self, count: usize, n_points: usize) {
        self.n_points = n_points;
        self.stride = n_points.div_ceil(LANES) | 1;
        let length = self.stride * LANES;
        self.values.scratch(count * length).chunks_mut(length).for_each(|array| array[n_points..].fill(0.0));
    }

    /// The number of points.
    #[inline(always)]
    pub fn n_points(&self) -> usize {
        self.n_points
    }

    /// The groups of points. The last may have padding.
    #[inline(always)]
    pub fn groups(&self) -> Range<usize> {
        0..self.n_points.div_ceil(LANES)
    }

    /// One group of an array.
    #[inline(always)]
    pub fn get(&self, array: usize, group: usize) -> Lanes {
        Lanes(self.values.as_chunks().0[array * self.stride + group])
    }

    /// One group of three consecutive arrays.
    #[inline(always)]
    pub fn vector(&self, first: usize, group: usize) -> LaneVector {
        [self.get(first, group), self.get(first + 1, group), self.get(first + 2, group)]
    }

    /// Writes one group of an array.
    #[inline(always)]
    pub fn set(&mut self, array: usize, group: usize, values: Lanes) {
        self.values.as_chunks_mut().0[array * self.stride + group] = values.0;
    }

    /// Writes one group of three consecutive arrays.
    #[inline(always)]
    pub fn set_vector(&mut self, first: usize, group: usize, vector: LaneVector) {
        self.set(first, group, vector[0]);
        self.set(first + 1, group, vector[1]);
        self.set(first + 2, group, vector[2]);
    }

    /// Multiplies an `array` by another, point by point.
    pub fn multiply(&mut self, array: usize, by: usize) {
        vectorized(
            #[inline(always)]
            || {
                for group in self.groups() {
                    self.set(array, group, self.get(array, group) * self.get(by, group));
                }
            },
        );
    }
}

impl Index<usize> for PointArrays {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, array: usize) -> &[f64] {
        &self.values[array * self.stride * LANES..][..self.n_points]
    }
}

impl IndexMut<usize> for PointArrays {
    #[inline(always)]
    fn index_mut(&mut self, array: usize) -> &mut [f64] {
        &mut self.values[array * self.stride * LANES..][..self.n_points]
    }
}
