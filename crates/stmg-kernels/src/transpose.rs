//! Transposing small arrays.

use pulp::Simd;

use crate::Real;

/// The side of the squares that are transposed at once.
pub(crate) const SQUARE: usize = 8;

/// Writes the transpose of `source`, whose sizes are multiples of `SQUARE`. Each array comes with the distance
/// between its rows.
#[inline(always)]
pub(crate) fn transpose<S: Simd, R: Real>(
    [rows, columns]: [usize; 2],
    (source, from): (&[R], usize),
    (target, to): (&mut [R], usize),
) {
    assert!(rows.is_multiple_of(SQUARE) && columns.is_multiple_of(SQUARE) && rows > 0 && columns > 0);
    assert!((rows - 1) * from + columns <= source.len() && (columns - 1) * to + rows <= target.len());
    #[cfg(target_arch = "x86_64")]
    if size_of::<R::Vector<S>>() >= 32 {
        let side = 32 / size_of::<R>();
        for j in (0..columns).step_by(side) {
            for i in (0..rows).step_by(side) {
                // SAFETY: such vectors come with AVX, and the square lies within both arrays.
                unsafe {
                    let (source, target) =
                        (source.as_ptr().add(i * from + j), target.as_mut_ptr().add(j * to + i));
                    match side {
                        8 => avx::singles(source.cast(), from, target.cast(), to),
                        _ => avx::doubles(source.cast(), from, target.cast(), to),
                    }
                }
            }
        }
        return;
    }
    for j in 0..columns {
        (0..rows).for_each(|i| target[j * to + i] = source[i * from + j]);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::x86_64::{
        _mm256_loadu2_m128, _mm256_loadu2_m128d, _mm256_shuffle_ps, _mm256_storeu_pd, _mm256_storeu_ps,
        _mm256_unpackhi_pd, _mm256_unpackhi_ps, _mm256_unpacklo_pd, _mm256_unpacklo_ps,
    };

    /// 8 × 8. Each half of a register transposes a square of 4.
    #[inline(always)]
    pub unsafe fn singles(source: *const f32, from: usize, target: *mut f32, to: usize) {
        for half in [0, 4] {
            // SAFETY: see the caller.
            unsafe {
                let (top, bottom) = (source.add(half), source.add(4 * from + half));
                let a = _mm256_loadu2_m128(bottom, top);
                let b = _mm256_loadu2_m128(bottom.add(from), top.add(from));
                let c = _mm256_loadu2_m128(bottom.add(2 * from), top.add(2 * from));
                let d = _mm256_loadu2_m128(bottom.add(3 * from), top.add(3 * from));
                let low = (_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d));
                let high = (_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d));
                _mm256_storeu_ps(target.add(half * to), _mm256_shuffle_ps::<0x44>(low.0, low.1));
                _mm256_storeu_ps(target.add((half + 1) * to), _mm256_shuffle_ps::<0xEE>(low.0, low.1));
                _mm256_storeu_ps(target.add((half + 2) * to), _mm256_shuffle_ps::<0x44>(high.0, high.1));
                _mm256_storeu_ps(target.add((half + 3) * to), _mm256_shuffle_ps::<0xEE>(high.0, high.1));
            }
        }
    }

    /// 4 × 4, likewise.
    #[inline(always)]
    pub unsafe fn doubles(source: *const f64, from: usize, target: *mut f64, to: usize) {
        for half in [0, 2] {
            // SAFETY: see the caller.
            unsafe {
                let (top, bottom) = (source.add(half), source.add(2 * from + half));
                let a = _mm256_loadu2_m128d(bottom, top);
                let b = _mm256_loadu2_m128d(bottom.add(from), top.add(from));
                _mm256_storeu_pd(target.add(half * to), _mm256_unpacklo_pd(a, b));
                _mm256_storeu_pd(target.add((half + 1) * to), _mm256_unpackhi_pd(a, b));
            }
        }
    }
}
