//! Batches of small dense products that stay in the first-level cache.

use pulp::{Simd, WithSimd};

use crate::Real;
use crate::dispatch::{arch, even_pieces, with_constant};
use crate::prefetch::Prefetcher;
use crate::space_time_vector::PADDING;

/// Matrices stored by rows, one for each member of a batch.
pub(crate) struct Operand<T> {
    pub values: T,
    /// The distance between rows.
    pub row: usize,
    /// The distance between the matrices of the batch; 0 repeats one matrix.
    pub step: usize,
}

/// The sizes of `batch` products of a `rows` × `inner` matrix and an `inner` × `columns` matrix.
#[derive(Clone, Copy)]
pub(crate) struct Product {
    pub batch: usize,
    pub rows: usize,
    pub inner: usize,
    /// A multiple of 16.
    pub columns: usize,
}

impl Product {
    /// c = a·b, for each member of the batch. Each entry of c is a step `ahead`.
    #[inline]
    pub fn run<R: Real>(
        self,
        a: Operand<&[R]>,
        b: Operand<&[R]>,
        c: Operand<&mut [R]>,
        ahead: &mut Prefetcher,
    ) {
        let Self { batch, rows, inner, columns } = self;
        assert!(batch > 0 && rows > 0 && inner > 0 && columns.is_multiple_of(PADDING));
        assert!((batch - 1) * a.step + (rows - 1) * a.row + inner <= a.values.len());
        assert!((batch - 1) * b.step + (inner - 1) * b.row + columns <= b.values.len());
        assert!((batch - 1) * c.step + (rows - 1) * c.row + columns <= c.values.len());
        arch().dispatch(Gemm { sizes: self, a, b, c, ahead });
    }
}

struct Gemm<'a, 'w, R> {
    ahead: &'a mut Prefetcher<'w>,
    sizes: Product,
    a: Operand<&'a [R]>,
    b: Operand<&'a [R]>,
    c: Operand<&'a mut [R]>,
}

impl<R: Real> WithSimd for Gemm<'_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Product { rows, columns, .. } = self.sizes;
        let paired = columns - columns % (2 * R::lanes::<S>());
        if paired > 0 {
            for (row, count) in even_pieces(rows, if S::REGISTER_COUNT >= 32 { 12 } else { 6 }) {
                with_constant!(count, M => self.panel::<S, M, 2>(simd, row, 0, paired));
            }
        }
        if paired < columns {
            for (row, count) in even_pieces(rows, 12) {
                with_constant!(count, M => self.panel::<S, M, 1>(simd, row, paired, columns));
            }
        }
    }
}

impl<R: Real> Gemm<'_, '_, R> {
    /// `M` rows of every product, `N` vectors of columns at a time.
    #[inline(always)]
    fn panel<S: Simd, const M: usize, const N: usize>(
        &mut self,
        simd: S,
        row: usize,
        from: usize,
        to: usize,
    ) {
        let (lanes, zero) = (R::lanes::<S>(), R::splat(simd, R::default()));
        for member in 0..self.sizes.batch {
            let mut column = from;
            while column < to {
                self.ahead.advance(M * N * lanes);
                // SAFETY: `run` has checked that all three operands hold their last entry.
                unsafe {
                    let mut a = self.a.values.as_ptr().add(member * self.a.step + row * self.a.row);
                    let mut b = self.b.values.as_ptr().add(member * self.b.step + column);
                    let c = self.c.values.as_mut_ptr().add(member * self.c.step + row * self.c.row + column);
                    let mut sums = [[zero; N]; M];
                    for _ in 0..self.sizes.inner {
                        let mut right = [zero; N];
                        for (v, value) in right.iter_mut().enumerate() {
                            *value = R::load::<S, R>(b.add(v * lanes));
                        }
                        for (i, sum) in sums.iter_mut().enumerate() {
                            let left = R::splat(simd, a.add(i * self.a.row).read());
                            for v in 0..N {
                                sum[v] = R::mul_add(simd, left, right[v], sum[v]);
                            }
                        }
                        (a, b) = (a.add(1), b.wrapping_add(self.b.row));
                    }
                    for (i, sum) in sums.iter().enumerate() {
                        for (v, value) in sum.iter().enumerate() {
                            R::store::<S, R>(c.add(i * self.c.row + v * lanes), *value);
                        }
                    }
                }
                column += N * lanes;
            }
        }
    }
}
