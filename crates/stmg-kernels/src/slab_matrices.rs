//! Aₙ and Bₙ of a rank's slabs, where they have no Kronecker form.

use std::sync::Arc;

use rayon::prelude::*;

use crate::real::Shared;
use crate::{Buffer, Pattern, Planes, Real, vector, vectorized};

/// The rows of a task.
const TASK: usize = 256;

/// For each entry of a pattern in space, a banded matrix in time. −Bₙ lies just left of a slab's first diagonal
/// entry. So a row of (2p + 1)ᵈ⁺¹ entries needs only (2p + 1)ᵈ column numbers, which all planes share.
pub struct SlabMatrices {
    /// The places in space.
    pub pattern: Arc<Pattern>,
    /// The number of coefficients in time.
    pub planes: usize,
    /// How far apart coupled planes may be.
    pub reach: usize,
    /// \[entry\]\[diagonal\]\[plane of the row\]
    pub values: Buffer<f64>,
}

impl SlabMatrices {
    /// Zero matrices.
    pub fn zeros(pattern: &Arc<Pattern>, planes: usize, reach: usize) -> Self {
        let values = Buffer::zeros(pattern.columns().len() * (2 * reach + 1) * planes);
        Self { pattern: Arc::clone(pattern), planes, reach, values }
    }

    /// The values of one entry in space.
    #[inline]
    pub fn width(&self) -> usize {
        (2 * self.reach + 1) * self.planes
    }

    /// Where among those a plane's row meets the plane a `step` later.
    #[inline]
    pub fn place(&self, plane: usize, step: isize) -> usize {
        self.reach.wrapping_add_signed(step) * self.planes + plane
    }

    /// Decouples the first plane, and leaves it only its diagonal.
    pub fn pin_first_plane(&mut self) {
        let (width, diagonal) = (self.width(), self.place(0, 0));
        let steps = 0..self.planes.min(self.reach + 1);
        let places: Vec<_> =
            steps.flat_map(|i| [self.place(0, i as isize), self.place(i, -(i as isize))]).collect();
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
        (b, factor, x): (&Planes<X>, f64, &Planes<X>),
        scale: f64,
        r: &mut Planes<T>,
    ) -> f64 {
        let (&Self { planes, reach, .. }, width) = (self, self.width());
        assert!(x.shape().count == planes && r.shape() == x.shape() && rows <= r.shape().len);
        // For each point, x in the layout of an entry's values.
        let mut lines = vec![0.0; x.shape().len * width];
        lines.par_chunks_mut(TASK * width).enumerate().for_each(|(task, lines)| {
            for place in 0..width {
                let column = (place % planes + 1 + place / planes)
                    .checked_sub(reach)
                    .filter(|&column| column <= planes);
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
                for plane in 0..planes {
                    let product: f64 = sums[plane..].iter().step_by(planes).sum();
                    let value = scale * (b.plane(plane)[row].double() - factor * product);
                    // SAFETY: the row lies in the plane, and no other task has it.
                    unsafe { r.0.add(plane * stride + row).write(T::of(value)) };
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
