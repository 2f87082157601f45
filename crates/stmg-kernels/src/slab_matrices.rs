//! Aₙ and Bₙ of a rank's slabs, where they have no Kronecker form.

use std::sync::Arc;

use rayon::prelude::*;

use crate::real::Shared;
use crate::{Buffer, Real, SpaceTimeVector, SparsityPattern, vector, vectorized};

/// The rows of a task.
const TASK: usize = 256;

/// For each entry of a pattern in space, a banded matrix in time. −Bₙ lies just left of a slab's first diagonal
/// entry. So a row of (2p + 1)ᵈ⁺¹ entries needs only (2p + 1)ᵈ column numbers, which all time DoFs share.
pub struct SlabMatrices {
    /// The places in space.
    pub pattern: Arc<SparsityPattern>,
    /// The number of coefficients in time.
    pub time_dofs: usize,
    /// How far apart coupled time DoFs may be.
    pub half_bandwidth: usize,
    /// \[entry\]\[diagonal\]\[time DoF of the row\]
    pub values: Buffer<f64>,
}

impl SlabMatrices {
    /// Zero matrices.
    pub fn zeros(pattern: &Arc<SparsityPattern>, time_dofs: usize, reach: usize) -> Self {
        let values = Buffer::zeros(pattern.columns().len() * (2 * reach + 1) * time_dofs);
        Self { pattern: Arc::clone(pattern), time_dofs, half_bandwidth: reach, values }
    }

    /// The values of one entry in space.
    #[inline]
    pub fn values_per_entry(&self) -> usize {
        (2 * self.half_bandwidth + 1) * self.time_dofs
    }

    /// Where among those a time DoF's row meets the time DoF a `step` later.
    #[inline]
    pub fn position(&self, time_dof: usize, step: isize) -> usize {
        self.half_bandwidth.wrapping_add_signed(step) * self.time_dofs + time_dof
    }

    /// Decouples the first time DoF, and leaves it only its diagonal.
    pub fn constrain_first_time_dof(&mut self) {
        let (width, diagonal) = (self.values_per_entry(), self.position(0, 0));
        let steps = 0..self.time_dofs.min(self.half_bandwidth + 1);
        let places: Vec<_> =
            steps.flat_map(|i| [self.position(0, i as isize), self.position(i, -(i as isize))]).collect();
        for row in 0..self.pattern.rows() {
            for (entry, &column) in self.pattern.entries(row).zip(self.pattern.row(row)) {
                let others = places.iter().filter(|&&place| place != diagonal || column as usize != row);
                others.for_each(|place| self.values[entry * width + place] = 0.0);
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
        let (&Self { time_dofs, half_bandwidth: reach, .. }, width) = (self, self.values_per_entry());
        assert!(x.shape().time_dofs == time_dofs && r.shape() == x.shape() && rows <= r.shape().space_dofs);
        // For each point, x in the layout of an entry's values.
        let mut lines = vec![0.0; x.shape().space_dofs * width];
        lines.par_chunks_mut(TASK * width).enumerate().for_each(|(task, lines)| {
            for place in 0..width {
                let column = (place % time_dofs + 1 + place / time_dofs)
                    .checked_sub(reach)
                    .filter(|&column| column <= time_dofs);
                let Some(column) = column else { continue };
                (lines.chunks_mut(width).zip(&x.column(column)[task * TASK..]))
                    .for_each(|(line, x)| line[place] = x.double());
            }
        });
        let (stride, r) = (r.shape().stride(), &Shared(r.as_mut_ptr()));
        let task = |first: usize| {
            let (mut sums, mut squares) = (vec![0.0; width], 0.0);
            for row in first..rows.min(first + TASK) {
                self.multiply(row, &lines, &mut sums);
                for time_dof in 0..time_dofs {
                    let product: f64 = sums[time_dof..].iter().step_by(time_dofs).sum();
                    let value = scale * (b.time_dof(time_dof)[row].double() - factor * product);
                    // SAFETY: the row lies in the time DoF, and no other task has it.
                    unsafe { r.0.add(time_dof * stride + row).write(T::of(value)) };
                    squares += value * value;
                }
            }
            squares
        };
        (0..rows).into_par_iter().step_by(TASK).map(task).collect::<Vec<_>>().iter().sum()
    }

    /// The products of a row's values with the lines of its columns, summed place by place.
    fn multiply(&self, row: usize, lines: &[f64], sums: &mut [f64]) {
        let (width, entries) = (sums.len(), self.pattern.entries(row));
        let (columns, values) =
            (self.pattern.row(row), &self.values[entries.start * width..entries.end * width]);
        if width == 1 {
            return sums[0] =
                columns.iter().zip(values).map(|(&column, value)| value * lines[column as usize]).sum();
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
