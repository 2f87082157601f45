//! Transposition of small dense arrays, with AVX or NEON shuffles where the processor has them.

use pulp::Simd;

use crate::Real;

/// Both sizes of a transposed array are multiples of this block size.
pub(crate) const TRANSPOSE_BLOCK: usize = 8;

/// A row-major array.
pub(crate) struct RowMajor<T> {
    pub values: T,
    /// The distance between rows.
    pub stride: usize,
}

/// Writes the transpose of the `rows` × `columns` array `source` to `target`.
#[inline(always)]
pub(crate) fn transpose<S: Simd, R: Real>(
    rows: usize,
    columns: usize,
    source: RowMajor<&[R]>,
    target: RowMajor<&mut [R]>,
) {
    assert!(rows > 0 && rows.is_multiple_of(TRANSPOSE_BLOCK));
    assert!(columns > 0 && columns.is_multiple_of(TRANSPOSE_BLOCK));
    assert!((rows - 1) * source.stride + columns <= source.values.len());
    assert!((columns - 1) * target.stride + rows <= target.values.len());
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    if size_of::<R::Vector<S>>() >= shuffles::VECTOR_BYTES {
        let side = shuffles::VECTOR_BYTES / size_of::<R>();
        for j in (0..columns).step_by(side) {
            for i in (0..rows).step_by(side) {
                // SAFETY: vectors of this size imply the instructions, and the assertions put the block within both
                // arrays.
                unsafe {
                    let from = source.values.as_ptr().add(i * source.stride + j);
                    let to = target.values.as_mut_ptr().add(j * target.stride + i);
                    match size_of::<R>() {
                        4 => shuffles::transpose_f32(from.cast(), source.stride, to.cast(), target.stride),
                        _ => shuffles::transpose_f64(from.cast(), source.stride, to.cast(), target.stride),
                    }
                }
            }
        }
        return;
    }
    for j in 0..columns {
        for i in 0..rows {
            target.values[j * target.stride + i] = source.values[i * source.stride + j];
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod shuffles {
    use std::arch::x86_64::{
        _mm256_loadu2_m128, _mm256_loadu2_m128d, _mm256_shuffle_ps, _mm256_storeu_pd, _mm256_storeu_ps,
        _mm256_unpackhi_pd, _mm256_unpackhi_ps, _mm256_unpacklo_pd, _mm256_unpacklo_ps,
    };

    pub const VECTOR_BYTES: usize = 32;

    /// Transposes an 8 × 8 block in single precision. Each half of a register transposes a 4 × 4 block.
    ///
    /// # Safety
    /// The processor must support AVX. `source` must be valid for reading, and `target` for writing, 8 rows
    /// of 8 values at the given strides.
    #[inline(always)]
    pub unsafe fn transpose_f32(
        source: *const f32,
        source_stride: usize,
        target: *mut f32,
        target_stride: usize,
    ) {
        debug_assert!(is_x86_feature_detected!("avx"));
        for half in [0, 4] {
            // SAFETY: all accesses lie in the two blocks, which the caller guarantees.
            unsafe {
                let top = source.add(half);
                let bottom = source.add(4 * source_stride + half);
                let a = _mm256_loadu2_m128(bottom, top);
                let b = _mm256_loadu2_m128(bottom.add(source_stride), top.add(source_stride));
                let c = _mm256_loadu2_m128(bottom.add(2 * source_stride), top.add(2 * source_stride));
                let d = _mm256_loadu2_m128(bottom.add(3 * source_stride), top.add(3 * source_stride));
                let low_ab = _mm256_unpacklo_ps(a, b);
                let low_cd = _mm256_unpacklo_ps(c, d);
                let high_ab = _mm256_unpackhi_ps(a, b);
                let high_cd = _mm256_unpackhi_ps(c, d);
                _mm256_storeu_ps(target.add(half * target_stride), _mm256_shuffle_ps::<0x44>(low_ab, low_cd));
                _mm256_storeu_ps(
                    target.add((half + 1) * target_stride),
                    _mm256_shuffle_ps::<0xEE>(low_ab, low_cd),
                );
                _mm256_storeu_ps(
                    target.add((half + 2) * target_stride),
                    _mm256_shuffle_ps::<0x44>(high_ab, high_cd),
                );
                _mm256_storeu_ps(
                    target.add((half + 3) * target_stride),
                    _mm256_shuffle_ps::<0xEE>(high_ab, high_cd),
                );
            }
        }
    }

    /// Transposes a 4 × 4 block in double precision. Each half of a register transposes a 2 × 2 block.
    ///
    /// # Safety
    /// The processor must support AVX. `source` must be valid for reading, and `target` for writing, 4 rows
    /// of 4 values at the given strides.
    #[inline(always)]
    pub unsafe fn transpose_f64(
        source: *const f64,
        source_stride: usize,
        target: *mut f64,
        target_stride: usize,
    ) {
        debug_assert!(is_x86_feature_detected!("avx"));
        for half in [0, 2] {
            // SAFETY: all accesses lie in the two blocks, which the caller guarantees.
            unsafe {
                let top = source.add(half);
                let bottom = source.add(2 * source_stride + half);
                let a = _mm256_loadu2_m128d(bottom, top);
                let b = _mm256_loadu2_m128d(bottom.add(source_stride), top.add(source_stride));
                _mm256_storeu_pd(target.add(half * target_stride), _mm256_unpacklo_pd(a, b));
                _mm256_storeu_pd(target.add((half + 1) * target_stride), _mm256_unpackhi_pd(a, b));
            }
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod shuffles {
    use std::arch::aarch64::{
        vld1q_f32, vld1q_f64, vst1q_f32, vst1q_f64, vzip1q_f32, vzip1q_f64, vzip2q_f32, vzip2q_f64,
    };

    pub const VECTOR_BYTES: usize = 16;

    /// Transposes a 4 × 4 block in single precision, by interleaving its rows twice.
    ///
    /// # Safety
    /// `source` must be valid for reading, and `target` for writing, 4 rows of 4 values at the given strides.
    #[inline(always)]
    pub unsafe fn transpose_f32(
        source: *const f32,
        source_stride: usize,
        target: *mut f32,
        target_stride: usize,
    ) {
        // SAFETY: NEON is part of aarch64, and all accesses lie in the two blocks, which the caller guarantees.
        unsafe {
            let a = vld1q_f32(source);
            let b = vld1q_f32(source.add(source_stride));
            let c = vld1q_f32(source.add(2 * source_stride));
            let d = vld1q_f32(source.add(3 * source_stride));
            let (low_ac, high_ac) = (vzip1q_f32(a, c), vzip2q_f32(a, c));
            let (low_bd, high_bd) = (vzip1q_f32(b, d), vzip2q_f32(b, d));
            vst1q_f32(target, vzip1q_f32(low_ac, low_bd));
            vst1q_f32(target.add(target_stride), vzip2q_f32(low_ac, low_bd));
            vst1q_f32(target.add(2 * target_stride), vzip1q_f32(high_ac, high_bd));
            vst1q_f32(target.add(3 * target_stride), vzip2q_f32(high_ac, high_bd));
        }
    }

    /// Transposes a 2 × 2 block in double precision.
    ///
    /// # Safety
    /// `source` must be valid for reading, and `target` for writing, 2 rows of 2 values at the given strides.
    #[inline(always)]
    pub unsafe fn transpose_f64(
        source: *const f64,
        source_stride: usize,
        target: *mut f64,
        target_stride: usize,
    ) {
        // SAFETY: NEON is part of aarch64, and all accesses lie in the two blocks, which the caller guarantees.
        unsafe {
            let a = vld1q_f64(source);
            let b = vld1q_f64(source.add(source_stride));
            vst1q_f64(target, vzip1q_f64(a, b));
            vst1q_f64(target.add(target_stride), vzip2q_f64(a, b));
        }
    }
}

#[cfg(test)]
mod tests {
    use pulp::WithSimd;

    use super::*;

    /// Transposes 8 × 24 numbers between arrays with padded rows.
    fn check<S: Simd, R: Real>() {
        let source = Vec::from_iter((0..8 * 27).map(|entry| R::of(f64::from(entry))));
        let mut target = [R::of(-1.0); 24 * 9];
        let from = RowMajor { values: &source[..], stride: 27 };
        transpose::<S, R>(8, 24, from, RowMajor { values: &mut target[..], stride: 9 });
        for (j, row) in target.chunks(9).enumerate() {
            assert_eq!(row, Vec::from_iter((0..8).map(|i| source[27 * i + j]).chain([R::of(-1.0)])));
        }
    }

    #[test]
    fn shuffles_move_each_entry_to_its_place() {
        struct BothPrecisions;
        impl WithSimd for BothPrecisions {
            type Output = ();
            fn with_simd<S: Simd>(self, _: S) {
                check::<S, f32>();
                check::<S, f64>();
            }
        }
        pulp::Arch::new().dispatch(BothPrecisions);
    }
}
