//! Single and double precision behind one trait.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Mul, Sub};
#[cfg(target_arch = "x86_64")]
use std::{arch::x86_64, mem::transmute_copy};

use bytemuck::{Pod, Zeroable};
use pulp::Simd;

/// `f32` or `f64`, with its vector type under each instruction set.
pub trait Real:
    Pod
    + Debug
    + Default
    + PartialEq
    + Send
    + Sync
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
{
    /// One vector register of this type.
    type Vector<S: Simd>: Pod;
    /// The distance from 1 to the next larger number.
    const EPSILON: f64;
    /// The magnitude below which the kernels replace a decaying value by zero, to avoid subnormal numbers.
    ///
    /// In single precision it is 2⁻⁶³ ≈ 10⁻¹⁹: the product of two values that are kept is still a normal
    /// number, and the change is far below the rounding error of a vector of norm 1. In double precision
    /// it is 10⁻²⁵⁰, so that vectors need no scaling.
    const FLUSH_THRESHOLD: f64;

    /// Rounds `value` to this precision.
    fn of(value: f64) -> Self;
    /// Converts the number to double precision, exactly.
    fn double(self) -> f64;
    /// A vector with `value` in every lane.
    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// a·b + c
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    /// c − a·b
    fn mul_sub<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    /// a + b
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a·b
    fn times<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a/b
    fn over<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// Sets to zero the lanes of `a` whose magnitude is below `threshold`. NaN is kept.
    fn flush_lanes<S: Simd>(simd: S, a: Self::Vector<S>, threshold: Self) -> Self::Vector<S>;
    /// Returns zero if the number's magnitude is below `threshold`, and otherwise the number. NaN is kept.
    fn flush_below(self, threshold: Self) -> Self;
    /// The sum of the lanes.
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    /// Loads as many lanes as `source` has values, and sets the other lanes to zero.
    fn load_part<S: Simd>(simd: S, source: &[Self]) -> Self::Vector<S>;
    /// Stores as many lanes as `target` has room for.
    fn store_part<S: Simd>(simd: S, target: &mut [Self], value: Self::Vector<S>);

    /// The number of lanes in a vector.
    #[inline(always)]
    fn lanes<S: Simd>() -> usize {
        size_of::<Self::Vector<S>>() / size_of::<Self>()
    }

    /// Loads one vector, converting from the precision `T`.
    ///
    /// # Safety
    /// `source` must be valid for reading one value per lane.
    #[inline(always)]
    unsafe fn load<S: Simd, T: Real>(source: *const T) -> Self::Vector<S> {
        if size_of::<T>() == size_of::<Self>() {
            // SAFETY: T is Self, and the caller guarantees one value per lane.
            return unsafe { source.cast::<Self::Vector<S>>().read_unaligned() };
        }
        let mut vector = Self::Vector::<S>::zeroed();
        let lanes: &mut [Self] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut vector));
        for (i, lane) in lanes.iter_mut().enumerate() {
            // SAFETY: the caller guarantees one value per lane.
            *lane = Self::of(unsafe { source.add(i).read() }.double());
        }
        vector
    }

    /// Stores one vector, converting to the precision `T`.
    ///
    /// # Safety
    /// `target` must be valid for writing one value per lane.
    #[inline(always)]
    unsafe fn store<S: Simd, T: Real>(target: *mut T, vector: Self::Vector<S>) {
        if size_of::<T>() == size_of::<Self>() {
            // SAFETY: T is Self, and the caller guarantees one value per lane.
            return unsafe { target.cast::<Self::Vector<S>>().write_unaligned(vector) };
        }
        let lanes: &[Self] = bytemuck::cast_slice(std::slice::from_ref(&vector));
        for (i, lane) in lanes.iter().enumerate() {
            // SAFETY: the caller guarantees one value per lane.
            unsafe { target.add(i).write(T::of(lane.double())) };
        }
    }
}

/// The flush threshold for values that are computed in the precision `R` and stored in the precision `T`.
#[inline(always)]
pub(crate) fn flush_threshold<R: Real, T: Real>() -> R {
    R::of(R::FLUSH_THRESHOLD.max(T::FLUSH_THRESHOLD))
}

/// The AVX-512 mask that selects the first `len` of at most 16 lanes.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn mask(len: usize) -> u32 {
    (1 << len.min(16)) - 1
}

/// Defines methods of `Real` that only call a method of `pulp::Simd`.
macro_rules! forward {
    ($($name:ident($($argument:ident),*) = $target:ident;)*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(simd: S, $($argument: Self::Vector<S>),*) -> Self::Vector<S> {
            simd.$target($($argument),*)
        }
    )*};
}

/// Implements `Real` for one type, given the names of its operations in `pulp` and in AVX-512.
macro_rules! impl_real {
    (
        scalar: $real:ident,
        vector: $vector:ident,
        flush_threshold: $threshold:expr,
        splat: $splat:ident,
        total: $total:ident,
        abs: $abs:ident,
        less_than: $less_than:ident,
        select: $select:ident,
        partial_load: $load:ident,
        partial_store: $store:ident,
        avx512_load: $masked_load:ident,
        avx512_store: $masked_store:ident,
        arithmetic: { $($arithmetic:tt)* }
    ) => {
        impl Real for $real {
            type Vector<S: Simd> = S::$vector;
            const EPSILON: f64 = $real::EPSILON as f64;
            const FLUSH_THRESHOLD: f64 = $threshold;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn double(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$total(a)
            }
            #[inline(always)]
            fn flush_lanes<S: Simd>(simd: S, a: S::$vector, threshold: Self) -> S::$vector {
                let is_tiny = simd.$less_than(simd.$abs(a), simd.$splat(threshold));
                simd.$select(is_tiny, simd.$splat(0.0), a)
            }
            #[inline(always)]
            fn flush_below(self, threshold: Self) -> Self {
                if self.abs() < threshold { 0.0 } else { self }
            }
            #[inline(always)]
            fn load_part<S: Simd>(simd: S, source: &[Self]) -> S::$vector {
                // With AVX-512, one masked load is faster than pulp's call through a table of functions.
                #[cfg(target_arch = "x86_64")]
                if size_of::<S::$vector>() == 64 {
                    // SAFETY: only AVX-512 has such vectors, and the mask keeps the load within the slice.
                    return unsafe {
                        let lanes = mask(source.len()) as _;
                        transmute_copy(&x86_64::$masked_load(lanes, source.as_ptr()))
                    };
                }
                simd.$load(source)
            }
            #[inline(always)]
            fn store_part<S: Simd>(simd: S, target: &mut [Self], value: S::$vector) {
                #[cfg(target_arch = "x86_64")]
                if size_of::<S::$vector>() == 64 {
                    // SAFETY: only AVX-512 has such vectors, and the mask keeps the store within the slice.
                    return unsafe {
                        let lanes = mask(target.len()) as _;
                        x86_64::$masked_store(target.as_mut_ptr(), lanes, transmute_copy(&value))
                    };
                }
                simd.$store(target, value)
            }
            forward!($($arithmetic)*);
        }
    };
}

impl_real! {
    scalar: f32,
    vector: f32s,
    flush_threshold: 1.0 / (1u64 << 63) as f64,
    splat: splat_f32s,
    total: reduce_sum_f32s,
    abs: abs_f32s,
    less_than: less_than_f32s,
    select: select_f32s,
    partial_load: partial_load_f32s,
    partial_store: partial_store_f32s,
    avx512_load: _mm512_maskz_loadu_ps,
    avx512_store: _mm512_mask_storeu_ps,
    arithmetic: {
        mul_add(a, b, c) = mul_add_e_f32s;
        mul_sub(a, b, c) = negate_mul_add_e_f32s;
        plus(a, b) = add_f32s;
        times(a, b) = mul_f32s;
        over(a, b) = div_f32s;
    }
}

impl_real! {
    scalar: f64,
    vector: f64s,
    flush_threshold: 1e-250,
    splat: splat_f64s,
    total: reduce_sum_f64s,
    abs: abs_f64s,
    less_than: less_than_f64s,
    select: select_f64s,
    partial_load: partial_load_f64s,
    partial_store: partial_store_f64s,
    avx512_load: _mm512_maskz_loadu_pd,
    avx512_store: _mm512_mask_storeu_pd,
    arithmetic: {
        mul_add(a, b, c) = mul_add_e_f64s;
        mul_sub(a, b, c) = negate_mul_add_e_f64s;
        plus(a, b) = add_f64s;
        times(a, b) = mul_f64s;
        over(a, b) = div_f64s;
    }
}
