//! Strided batched GEMM for matrices that fit in the L1 cache.
//!
//! Each product C = A·B costs 2·rows·inner·columns operations. A block of C of up to 12 rows and two SIMD
//! vectors stays in registers. The operands are not packed: at these sizes packing would cost as much as the
//! product.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use crate::Real;
use crate::dispatch::{Chunk, arch, balanced_chunks, with_constant};
use crate::prefetch::Prefetcher;
use crate::space_time_vector::PADDING;

/// Row-major matrices, one for each member of a batch.
pub(crate) struct Operand<T> {
    pub values: T,
    /// The distance between rows.
    pub row_stride: usize,
    /// The distance between the matrices of the batch; 0 repeats one matrix.
    pub batch_stride: usize,
}

/// The sizes of `batch` products of a `rows` × `inner` matrix and an `inner` × `columns` matrix.
#[derive(Clone, Copy)]
pub(crate) struct BatchedGemm {
    pub batch: usize,
    pub rows: usize,
    pub inner: usize,
    /// The number of columns, a multiple of `PADDING`.
    pub columns: usize,
}

impl BatchedGemm {
    /// c = a·b, for each member of the batch. The prefetcher advances one step for each entry of c.
    #[inline]
    pub fn run<R: Real>(
        self,
        a: Operand<&[R]>,
        b: Operand<&[R]>,
        c: Operand<&mut [R]>,
        prefetcher: &mut Prefetcher,
    ) {
        let Self { batch, rows, inner, columns } = self;
        assert!(batch > 0 && rows > 0 && inner > 0 && columns.is_multiple_of(PADDING));
        assert!((batch - 1) * a.batch_stride + (rows - 1) * a.row_stride + inner <= a.values.len());
        assert!((batch - 1) * b.batch_stride + (inner - 1) * b.row_stride + columns <= b.values.len());
        assert!((batch - 1) * c.batch_stride + (rows - 1) * c.row_stride + columns <= c.values.len());
        arch().dispatch(GemmKernel { sizes: self, a, b, c, prefetcher });
    }
}

struct GemmKernel<'a, 'w, R> {
    prefetcher: &'a mut Prefetcher<'w>,
    sizes: BatchedGemm,
    a: Operand<&'a [R]>,
    b: Operand<&'a [R]>,
    c: Operand<&'a mut [R]>,
}

impl<R: Real> WithSimd for GemmKernel<'_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let BatchedGemm { rows, columns, .. } = self.sizes;
        // The columns that are computed two vectors at a time.
        let paired = columns - columns % (2 * R::lanes::<S>());
        if paired > 0 {
            for Chunk { start, len } in balanced_chunks(rows, if S::REGISTER_COUNT >= 32 { 12 } else { 6 }) {
                with_constant!(len, M => self.panel::<S, M, 2>(simd, start, 0..paired));
            }
        }
        if paired < columns {
            for Chunk { start, len } in balanced_chunks(rows, 12) {
                with_constant!(len, M => self.panel::<S, M, 1>(simd, start, paired..columns));
            }
        }
    }
}

impl<R: Real> GemmKernel<'_, '_, R> {
    /// Computes `M` rows from `row` on, in the given `columns` of every product, `N` SIMD vectors at a time.
    #[inline(always)]
    fn panel<S: Simd, const M: usize, const N: usize>(&mut self, simd: S, row: usize, columns: Range<usize>) {
        let lanes = R::lanes::<S>();
        let zero = R::splat(simd, R::default());
        for member in 0..self.sizes.batch {
            let mut column = columns.start;
            while column < columns.end {
                self.prefetcher.advance(M * N * lanes);
                // SAFETY: `run` has checked that all three operands hold their last entry.
                unsafe {
                    let mut a =
                        self.a.values.as_ptr().add(member * self.a.batch_stride + row * self.a.row_stride);
                    let mut b = self.b.values.as_ptr().add(member * self.b.batch_stride + column);
                    let c = self
                        .c
                        .values
                        .as_mut_ptr()
                        .add(member * self.c.batch_stride + row * self.c.row_stride + column);
                    let mut sums = [[zero; N]; M];
                    for _ in 0..self.sizes.inner {
                        let mut right = [zero; N];
                        for (v, value) in right.iter_mut().enumerate() {
                            *value = R::load::<S, R>(b.add(v * lanes));
                        }
                        for (i, sum) in sums.iter_mut().enumerate() {
                            let left = R::splat(simd, a.add(i * self.a.row_stride).read());
                            for v in 0..N {
                                sum[v] = R::mul_add(simd, left, right[v], sum[v]);
                            }
                        }
                        a = a.add(1);
                        b = b.wrapping_add(self.b.row_stride);
                    }
                    for (i, sum) in sums.iter().enumerate() {
                        for (v, value) in sum.iter().enumerate() {
                            R::store::<S, R>(c.add(i * self.c.row_stride + v * lanes), *value);
                        }
                    }
                }
                column += N * lanes;
            }
        }
    }
}
