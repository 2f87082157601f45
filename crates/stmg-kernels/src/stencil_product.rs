//! The products Mx·x and Kx·x of a stencil with many time DoFs.
//!
//! The SIMD lanes hold consecutive rows. Each loaded matrix entry serves up to 12 time DoFs, whose sums stay
//! in registers. A value costs 4·(2w + 1)ᵈ operations for both matrices, with the stencil width w.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use crate::dispatch::{arch, balanced_chunks, with_constant};
use crate::prefetch::{PrefetchList, Prefetcher};
use crate::space_time_vector::{PADDING, RawColumns};
use crate::{Buffer, Real, SpaceTimeVector, Stencil};

impl<R: Real> Stencil<R> {
    /// Writes the `rows` of Mx·x and Kx·x, for the first `time_dofs` of `x`, to `products`, laid out as
    /// \[time DoF\]\[matrix\]\[row\]. Both ends of `rows` are multiples of 16. The next rows are prefetched.
    pub fn multiply(&self, x: &SpaceTimeVector<R>, time_dofs: usize, rows: Range<usize>, products: &mut [R]) {
        assert!(x.shape() == self.shape(x.shape().time_dofs) && time_dofs <= x.shape().time_dofs);
        assert!(rows.start.is_multiple_of(PADDING) && rows.end.is_multiple_of(PADDING));
        assert!(rows.end <= self.index_box().len().next_multiple_of(PADDING));
        assert!(products.len() >= 2 * time_dofs * rows.len());
        arch().dispatch(MultiplyKernel { stencil: self, x: x.raw_columns(), time_dofs, rows, products });
    }

    /// Lists the matrix entries of `rows` for prefetching.
    pub(crate) fn prefetch_entries(&self, rows: Range<usize>, list: &mut PrefetchList) {
        // The entries for the offsets −s and s lie in one diagonal, so they are listed together to be merged.
        let (lower, upper) = self.entries.split_at(self.entries.len() / 2);
        for (i, upper_entry) in upper.iter().enumerate() {
            let mirrored = lower.get(lower.len().wrapping_sub(i));
            for matrix in [0, self.stride] {
                for entry in mirrored.into_iter().chain([upper_entry]) {
                    list.add(
                        self.values.as_ptr().wrapping_add(entry.value + matrix + rows.start),
                        rows.len(),
                    );
                }
            }
        }
    }

    /// Lists for prefetching the values that `rows` read from the time DoF that starts at `x`.
    pub(crate) fn prefetch_operand<X>(&self, x: *const X, rows: Range<usize>, list: &mut PrefetchList) {
        for entry in self.entries.iter().step_by(self.line_len()) {
            let first = x.wrapping_add(rows.start).wrapping_offset(entry.column_shift);
            list.add(first, rows.len() + self.line_len() - 1);
        }
    }

    /// The number of time DoFs that one pass over the entries serves. Two sums for each must fit in
    /// registers.
    #[inline(always)]
    pub(crate) fn time_dofs_per_pass<S: Simd>() -> usize {
        if S::REGISTER_COUNT >= 32 { 12 } else { 6 }
    }

    /// The number of offsets in one line of the stencil along the first direction.
    #[inline(always)]
    fn line_len(&self) -> usize {
        2 * self.width()[0] + 1
    }

    /// The number of steps by which `products` advances its prefetcher: one for each line of the stencil.
    pub(crate) fn prefetch_steps(&self) -> usize {
        self.entries.len() / self.line_len()
    }

    /// The number of values that `pack` writes for each row.
    pub(crate) fn packed_len(&self) -> usize {
        2 * self.entries.len()
    }

    /// Copies `rows`, which are whole SIMD vectors, into the order in which `products` reads them:
    /// \[vector of rows\]\[offset\]\[matrix\]\[lane\].
    #[inline(always)]
    pub(crate) fn pack<S: Simd>(&self, rows: Range<usize>, packed: &mut [R]) {
        let lanes = R::lanes::<S>();
        let diagonals = self.entries.iter().flat_map(|entry| [entry.value, entry.value + self.stride]);
        for (i, diagonal) in diagonals.enumerate() {
            let source = self.values[diagonal + rows.start..][..rows.len()].chunks_exact(lanes);
            for (from, to) in source.zip(packed.chunks_exact_mut(self.packed_len() * lanes)) {
                to[i * lanes..][..lanes].copy_from_slice(from);
            }
        }
    }

    /// \[Mx·x, Kx·x\] for the SIMD vector of rows from `row` on, and the `N` columns of `x` from `column` on.
    ///
    /// # Safety
    /// - `packed` must be valid for reading `packed_len` SIMD vectors: the result of `pack` for these rows.
    /// - `x` must belong to a live vector of this stencil's shape that has these columns.
    /// - The rows must lie within the padded box.
    #[inline(always)]
    pub(crate) unsafe fn products<S: Simd, X: Real, const N: usize>(
        &self,
        simd: S,
        mut packed: *const R,
        x: RawColumns<X>,
        column: usize,
        row: usize,
        prefetcher: &mut Prefetcher,
    ) -> [[R::Vector<S>; 2]; N] {
        let lanes = R::lanes::<S>();
        debug_assert!(x.shape == self.shape(x.shape.time_dofs) && column + N <= x.shape.time_dofs + 1);
        debug_assert!(row + lanes <= x.shape.space_dofs.next_multiple_of(PADDING));
        let x_at_row = x.address(column, row);
        let mut sums = [[R::splat(simd, R::default()); 2]; N];
        // SAFETY: a vector of this shape is padded, and its margins cover the largest column shift.
        unsafe {
            for line in self.entries.chunks_exact(self.line_len()) {
                prefetcher.advance(1);
                for entry in line {
                    let mass = R::load::<S, R>(packed);
                    let stiffness = R::load::<S, R>(packed.add(lanes));
                    let mut source = x_at_row.offset(entry.column_shift);
                    for sum in &mut sums {
                        let value = R::load::<S, X>(source);
                        *sum = [
                            R::mul_add(simd, mass, value, sum[0]),
                            R::mul_add(simd, stiffness, value, sum[1]),
                        ];
                        source = source.wrapping_add(x.stride);
                    }
                    packed = packed.add(2 * lanes);
                }
            }
        }
        sums
    }
}

struct MultiplyKernel<'a, R> {
    stencil: &'a Stencil<R>,
    x: RawColumns<R>,
    time_dofs: usize,
    rows: Range<usize>,
    products: &'a mut [R],
}

impl<R: Real> WithSimd for MultiplyKernel<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { stencil, x, time_dofs, rows, products } = self;
        let lanes = R::lanes::<S>();
        let n_rows = rows.len();
        let passes = balanced_chunks(time_dofs, Stencil::<R>::time_dofs_per_pass::<S>());

        let next_rows = rows.end..rows.end + n_rows;
        let mut prefetch_list = PrefetchList::default();
        stencil.prefetch_entries(next_rows.clone(), &mut prefetch_list);
        for time_dof in 0..time_dofs {
            stencil.prefetch_operand(x.address(time_dof + 1, 0), next_rows.clone(), &mut prefetch_list);
        }
        let steps = passes.clone().count() * n_rows / lanes * stencil.prefetch_steps();
        let mut prefetcher = prefetch_list.prefetcher(0, steps);

        let mut packed = Buffer::zeros(lanes * stencil.packed_len());
        for i in (0..n_rows).step_by(lanes) {
            let row = rows.start + i;
            stencil.pack::<S>(row..row + lanes, &mut packed);
            for pass in passes.clone() {
                let column = pass.start + 1;
                // SAFETY: `multiply` has checked the shape, the rows and the length of `products`.
                unsafe {
                    let target = products.as_mut_ptr().add(2 * pass.start * n_rows + i);
                    with_constant!(pass.len, N => {
                        let sums =
                            stencil.products::<S, R, N>(simd, packed.as_ptr(), x, column, row, &mut prefetcher);
                        for (k, sum) in sums.as_flattened().iter().enumerate() {
                            R::store::<S, R>(target.add(k * n_rows), *sum);
                        }
                    });
                }
            }
        }
    }
}
