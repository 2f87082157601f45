//! Banded LU factorisation of one slab's matrix m·Kt + k·Mt, for many modes (m, k) at once.
//!
//! The modes lie in the SIMD lanes, so there is no pivoting. With n time DoFs of degree p, factoring costs
//! O(n·p²) operations for each mode, and a solve 2·n·(2p + 1).
//!
//! Where the right-hand side is zero, both substitutions are decaying recurrences, which would end in
//! subnormal numbers. So they flush tiny values to zero. Values are flushed before the division by the pivot,
//! where they have the scale of the right-hand side, whatever the scale of the matrix.

use pulp::Simd;

use crate::time_axis::{SlabGroup, band_position};
use crate::{Real, TimeAxis};

/// The substitutions flush once in this many rows, which keeps the flush off most of their dependency chain.
/// To become subnormal in between, a value must decay by a factor of over 10⁴ in each row.
const FLUSH_INTERVAL: usize = 4;

/// One value for each mode of a pack: `G` SIMD vectors.
pub(crate) type Pack<S, R, const G: usize> = [<R as Real>::Vector<S>; G];

/// Rows of modal coefficients in memory, one row for each time DoF. Only the first pack of each row is used.
#[derive(Clone, Copy)]
pub(crate) struct ModalRows<R> {
    pub start: *mut R,
    /// The distance between rows.
    pub stride: usize,
    /// The number of valid rows, for debug assertions.
    pub len: usize,
}

impl<R> ModalRows<R> {
    /// The rows after the first `count`.
    #[inline(always)]
    pub fn skip(self, count: usize) -> Self {
        Self {
            start: self.start.wrapping_add(count * self.stride),
            stride: self.stride,
            len: self.len - count,
        }
    }

    #[inline(always)]
    fn row(self, index: usize) -> *mut R {
        debug_assert!(index < self.len);
        self.start.wrapping_add(index * self.stride)
    }
}

/// Arithmetic on packs of `G` SIMD vectors. A recurrence is one chain of dependent operations, so several
/// independent vectors are needed to hide its latency.
pub(crate) struct PackOps<S, R, const G: usize> {
    simd: S,
    flush_threshold: R,
}

impl<S: Simd, R: Real, const G: usize> PackOps<S, R, G> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, flush_threshold: R::of(R::FLUSH_THRESHOLD) }
    }

    /// Loads a pack.
    ///
    /// # Safety
    /// `source` must be valid for reading `G` SIMD vectors.
    #[inline(always)]
    pub unsafe fn load(&self, source: *const R) -> Pack<S, R, G> {
        // SAFETY: the caller guarantees the range.
        unsafe { source.cast::<Pack<S, R, G>>().read_unaligned() }
    }

    /// Stores a pack.
    ///
    /// # Safety
    /// `target` must be valid for writing `G` SIMD vectors.
    #[inline(always)]
    pub unsafe fn store(&self, target: *mut R, value: Pack<S, R, G>) {
        // SAFETY: the caller guarantees the range.
        unsafe { target.cast::<Pack<S, R, G>>().write_unaligned(value) }
    }

    /// A pack with `value` in every lane.
    #[inline(always)]
    pub fn splat(&self, value: R) -> Pack<S, R, G> {
        [R::splat(self.simd, value); G]
    }

    /// a + b
    #[inline(always)]
    fn plus(&self, mut a: Pack<S, R, G>, b: Pack<S, R, G>) -> Pack<S, R, G> {
        for v in 0..G {
            a[v] = R::plus(self.simd, a[v], b[v]);
        }
        a
    }

    /// a·b
    #[inline(always)]
    pub fn times(&self, mut a: Pack<S, R, G>, b: Pack<S, R, G>) -> Pack<S, R, G> {
        for v in 0..G {
            a[v] = R::times(self.simd, a[v], b[v]);
        }
        a
    }

    /// a·b + c
    #[inline(always)]
    fn mul_add(&self, a: Pack<S, R, G>, b: Pack<S, R, G>, mut c: Pack<S, R, G>) -> Pack<S, R, G> {
        for v in 0..G {
            c[v] = R::mul_add(self.simd, a[v], b[v], c[v]);
        }
        c
    }

    /// c − a·b
    #[inline(always)]
    pub fn mul_sub(&self, a: Pack<S, R, G>, b: Pack<S, R, G>, mut c: Pack<S, R, G>) -> Pack<S, R, G> {
        for v in 0..G {
            c[v] = R::mul_sub(self.simd, a[v], b[v], c[v]);
        }
        c
    }

    /// 1/a
    #[inline(always)]
    fn reciprocal(&self, mut a: Pack<S, R, G>) -> Pack<S, R, G> {
        for vector in &mut a {
            *vector = R::over(self.simd, R::splat(self.simd, R::of(1.0)), *vector);
        }
        a
    }

    /// Sets the lanes below `Real::FLUSH_THRESHOLD` to zero.
    #[inline(always)]
    pub fn flush(&self, mut a: Pack<S, R, G>) -> Pack<S, R, G> {
        for vector in &mut a {
            *vector = R::flush_lanes(self.simd, *vector, self.flush_threshold);
        }
        a
    }
}

/// The LU factors of one slab for a pack of modes, in band storage. L has a unit diagonal, which is not
/// stored, and the diagonal holds 1/pivot.
pub(crate) struct SlabLu<'a, S: Simd, R: Real, const G: usize> {
    ops: PackOps<S, R, G>,
    degree: usize,
    time_dofs: usize,
    /// The band, with `band_len(time_dofs, degree)` packs.
    factors: &'a mut [Pack<S, R, G>],
}

/// The number of entries in the band storage of a slab.
#[inline(always)]
pub(crate) fn band_len(time_dofs: usize, degree: usize) -> usize {
    time_dofs * (2 * degree + 1)
}

impl<'a, S: Simd, R: Real, const G: usize> SlabLu<'a, S, R, G> {
    /// Factors `mass`·Kt + `stiffness`·Mt into `storage`, for a slab of `group`. `degree` is the degree of
    /// `time`; it is a parameter so that the caller can make it a compile-time constant.
    #[inline(always)]
    pub fn factor(
        simd: S,
        time: &TimeAxis<R>,
        degree: usize,
        group: &SlabGroup,
        mass: Pack<S, R, G>,
        stiffness: Pack<S, R, G>,
        storage: &'a mut [Pack<S, R, G>],
    ) -> Self {
        let ops = PackOps::<S, R, G>::new(simd);
        let time_dofs = group.time_dofs;
        let band = &time.entries[group.band..][..band_len(time_dofs, degree)];
        let lu = Self { ops: PackOps::new(simd), degree, time_dofs, factors: &mut storage[..band.len()] };
        for i in 0..time_dofs {
            for j in i.saturating_sub(degree)..time_dofs.min(i + degree + 1) {
                // SAFETY: all positions lie in the band, and both slices have the band's length.
                unsafe {
                    let [kt, mt] = *band.get_unchecked(band_position(degree, i, j));
                    let mut value = ops.mul_add(stiffness, ops.splat(mt), ops.times(mass, ops.splat(kt)));
                    for k in i.max(j).saturating_sub(degree)..i.min(j) {
                        value = ops.mul_sub(lu.entry(i, k), lu.entry(k, j), value);
                    }
                    if j < i {
                        value = ops.times(value, lu.entry(j, j));
                    } else if j == i {
                        value = ops.reciprocal(value);
                    }
                    *lu.factors.get_unchecked_mut(band_position(degree, i, j)) = value;
                }
            }
        }
        lu
    }

    /// An entry of the factors.
    ///
    /// # Safety
    /// `row` and `column` must be below `time_dofs`, and at most `degree` apart.
    #[inline(always)]
    unsafe fn entry(&self, row: usize, column: usize) -> Pack<S, R, G> {
        debug_assert!(row < self.time_dofs && column < self.time_dofs);
        // SAFETY: the caller guarantees a position in the band.
        unsafe { *self.factors.get_unchecked(band_position(self.degree, row, column)) }
    }

    /// The reciprocal of the last pivot, which turns the last entry of y into the slab's end value.
    #[inline(always)]
    pub fn last_inverse_pivot(&self) -> Pack<S, R, G> {
        self.factors[band_position(self.degree, self.time_dofs - 1, self.time_dofs - 1)]
    }

    /// Forward substitution: solves L y = `rhs` + `inflow`·e₀, and returns the last entry of y, flushed.
    ///
    /// # Safety
    /// `rhs` must be valid for reading, and `y` for reading and writing, one pack in each of `time_dofs`
    /// rows. They may be the same rows.
    #[inline(always)]
    pub unsafe fn forward(&self, inflow: Pack<S, R, G>, rhs: ModalRows<R>, y: ModalRows<R>) -> Pack<S, R, G> {
        debug_assert!(rhs.len >= self.time_dofs && y.len >= self.time_dofs);
        let ops = &self.ops;
        // SAFETY: the caller guarantees the rows, and the loops stay within the band.
        unsafe {
            let mut previous = ops.plus(ops.load(rhs.row(0)), inflow);
            ops.store(y.row(0), previous);
            for i in 1..self.time_dofs {
                let mut value = ops.load(rhs.row(i));
                for distance in 2..self.degree + 1 {
                    if distance <= i {
                        value =
                            ops.mul_sub(self.entry(i, i - distance), ops.load(y.row(i - distance)), value);
                    }
                }
                if self.degree > 0 {
                    value = ops.mul_sub(self.entry(i, i - 1), previous, value);
                }
                if self.flushes_row(i) {
                    value = ops.flush(value);
                }
                ops.store(y.row(i), value);
                previous = value;
            }
            ops.flush(previous)
        }
    }

    /// Back substitution: solves U u = y in place, given the last entry of u.
    ///
    /// # Safety
    /// `y` must be valid for reading and writing one pack in each of `time_dofs` rows.
    #[inline(always)]
    pub unsafe fn backward(&self, last: Pack<S, R, G>, y: ModalRows<R>) {
        debug_assert!(y.len >= self.time_dofs);
        let ops = &self.ops;
        let mut next = last;
        // SAFETY: the caller guarantees the rows, and the loops stay within the band.
        unsafe {
            ops.store(y.row(self.time_dofs - 1), next);
            for i in (0..self.time_dofs - 1).rev() {
                let mut value = ops.load(y.row(i));
                for distance in 2..self.degree + 1 {
                    if i + distance < self.time_dofs {
                        value =
                            ops.mul_sub(self.entry(i, i + distance), ops.load(y.row(i + distance)), value);
                    }
                }
                if self.degree > 0 {
                    value = ops.mul_sub(self.entry(i, i + 1), next, value);
                }
                if self.flushes_row(i) {
                    value = ops.flush(value);
                }
                next = ops.times(value, self.entry(i, i));
                ops.store(y.row(i), next);
            }
        }
    }

    /// Whether the substitutions flush this row. A recurrence of degree p only stops at p zeros in a row, so
    /// above degree 1 every row is flushed.
    #[inline(always)]
    fn flushes_row(&self, row: usize) -> bool {
        self.degree > 1 || row % FLUSH_INTERVAL == FLUSH_INTERVAL - 1
    }
}
