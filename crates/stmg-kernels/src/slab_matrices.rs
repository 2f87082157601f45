//! The assembled space-time matrix of a rank's slabs, for operators that have no Kronecker form: moving
//! domains, and coefficients that depend on time.
//!
//! Slab n contributes Aₙuₙ − Bₙuₙ₋₁. A product costs two operations and eight bytes for each stored value.

use std::sync::Arc;

use rayon::prelude::*;

use crate::shared_vector::SharedVector;
use crate::{Buffer, Real, SpaceTimeVector, SparsityPattern, vector, vectorized};

/// The number of spatial DoFs in one parallel task.
const TASK_DOFS: usize = 256;

/// A space-time matrix that stores, for each entry of a spatial pattern, a banded matrix in time. −Bₙ lies
/// just left of a slab's first diagonal entry. So a row of (2p + 1)ᵈ⁺¹ entries needs only (2p + 1)ᵈ column
/// numbers, which all time DoFs share.
pub struct SlabMatrices {
    /// The sparsity pattern in space.
    pub pattern: Arc<SparsityPattern>,
    /// The number of time DoFs.
    pub time_dofs: usize,
    /// The largest distance between coupled time DoFs.
    pub half_bandwidth: usize,
    /// The values, as \[spatial entry\]\[diagonal\]\[time DoF of the row\]
    pub values: Buffer<f64>,
}

impl SlabMatrices {
    /// Zero matrices.
    pub fn zeros(pattern: &Arc<SparsityPattern>, time_dofs: usize, half_bandwidth: usize) -> Self {
        let values = Buffer::zeros(pattern.columns().len() * (2 * half_bandwidth + 1) * time_dofs);
        Self { pattern: Arc::clone(pattern), time_dofs, half_bandwidth, values }
    }

    /// The number of values for each spatial entry.
    #[inline]
    pub fn values_per_entry(&self) -> usize {
        (2 * self.half_bandwidth + 1) * self.time_dofs
    }

    /// The position, among the values of a spatial entry, of row `time_dof` and column `time_dof` + `step`.
    #[inline]
    pub fn position(&self, time_dof: usize, step: isize) -> usize {
        self.half_bandwidth.wrapping_add_signed(step) * self.time_dofs + time_dof
    }

    /// Sets the rows and columns of the first time DoF to zero, except for the matrix's diagonal.
    pub fn constrain_first_time_dof(&mut self) {
        let width = self.values_per_entry();
        let diagonal = self.position(0, 0);
        let steps = 0..self.time_dofs.min(self.half_bandwidth + 1);
        let positions: Vec<_> =
            steps.flat_map(|i| [self.position(0, i as isize), self.position(i, -(i as isize))]).collect();
        for row in 0..self.pattern.rows() {
            for (entry, &column) in self.pattern.entries(row).zip(self.pattern.row(row)) {
                let others =
                    positions.iter().filter(|&&position| position != diagonal || column as usize != row);
                others.for_each(|position| self.values[entry * width + position] = 0.0);
            }
        }
    }

    /// Writes the first `rows` of r = `scale`·(b − `factor`·Lx), and returns the sum of their squares.
    pub fn residual<X: Real, T: Real>(
        &self,
        rows: usize,
        (b, factor, x): (&SpaceTimeVector<X>, f64, &SpaceTimeVector<X>),
        scale: f64,
        r: &mut SpaceTimeVector<T>,
    ) -> f64 {
        let time_dofs = self.time_dofs;
        let width = self.values_per_entry();
        assert!(x.shape().time_dofs == time_dofs && r.shape() == x.shape() && rows <= r.shape().space_dofs);
        let lines = self.time_lines(x);
        let r = SharedVector::new(r);
        let task = |first: usize| {
            let mut sums = vec![0.0; width];
            let mut squares = 0.0;
            for row in first..rows.min(first + TASK_DOFS) {
                self.multiply_row(row, &lines, &mut sums);
                for time_dof in 0..time_dofs {
                    let product: f64 = sums[time_dof..].iter().step_by(time_dofs).sum();
                    let value = scale * (b.time_dof(time_dof)[row].double() - factor * product);
                    let value = value.flush_below(T::FLUSH_THRESHOLD);
                    // SAFETY: the row lies in the vector, and belongs to this task alone.
                    unsafe { r.slice_mut(time_dof, row, 1)[0] = T::of(value) };
                    squares += value * value;
                }
            }
            squares
        };
        (0..rows).into_par_iter().step_by(TASK_DOFS).map(task).collect::<Vec<_>>().iter().sum()
    }

    /// For each spatial DoF, the values of `x` that multiply a spatial entry's values, in the same layout.
    fn time_lines<X: Real>(&self, x: &SpaceTimeVector<X>) -> Vec<f64> {
        let width = self.values_per_entry();
        let mut lines = vec![0.0; x.shape().space_dofs * width];
        lines.par_chunks_mut(TASK_DOFS * width).enumerate().for_each(|(task, lines)| {
            for position in 0..width {
                let diagonal = position / self.time_dofs;
                let time_dof = position % self.time_dofs;
                let column = (time_dof + 1 + diagonal).checked_sub(self.half_bandwidth);
                let Some(column) = column.filter(|&column| column <= self.time_dofs) else { continue };
                (lines.chunks_mut(width).zip(&x.column(column)[task * TASK_DOFS..]))
                    .for_each(|(line, x)| line[position] = x.double());
            }
        });
        lines
    }

    /// Multiplies the values of a spatial row with the time lines of its columns, and sums over the columns.
    fn multiply_row(&self, row: usize, lines: &[f64], sums: &mut [f64]) {
        let width = sums.len();
        let entries = self.pattern.entries(row);
        let columns = self.pattern.row(row);
        let values = &self.values[entries.start * width..entries.end * width];
        if width == 1 {
            sums[0] = columns.iter().zip(values).map(|(&column, value)| value * lines[column as usize]).sum();
            return;
        }
        sums.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for (&column, values) in columns.iter().zip(values.chunks_exact(width)) {
                    vector::add_products(sums, values, &lines[column as usize * width..]);
                }
            },
        );
    }
}
