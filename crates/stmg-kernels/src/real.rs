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

    /// `value`, rounded.
    fn of(value: f64) -> Self;
    /// The same number in double precision.
    fn double(self) -> f64;
    /// `value` in every lane.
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
    /// The sum of the lanes.
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    /// The first lanes from `source`, and zero in the others.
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
            // SAFETY: T is Self, and the caller vouches for the range.
            return unsafe { source.cast::<Self::Vector<S>>().read_unaligned() };
        }
        let mut vector = Self::Vector::<S>::zeroed();
        let lanes: &mut [Self] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut vector));
        for (i, lane) in lanes.iter_mut().enumerate() {
            // SAFETY: the caller vouches for the range.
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
            // SAFETY: T is Self, and the caller vouches for the range.
            return unsafe { target.cast::<Self::Vector<S>>().write_unaligned(vector) };
        }
        let lanes: &[Self] = bytemuck::cast_slice(std::slice::from_ref(&vector));
        for (i, lane) in lanes.iter().enumerate() {
            // SAFETY: the caller vouches for the range.
            unsafe { target.add(i).write(T::of(lane.double())) };
        }
    }
}

/// The first `len` of at most 16 lanes.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn mask(len: usize) -> u32 {
    (1 << len.min(16)) - 1
}

macro_rules! forward {
    ($($name:ident($($argument:ident),*) = $target:ident;)*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(simd: S, $($argument: Self::Vector<S>),*) -> Self::Vector<S> {
            simd.$target($($argument),*)
        }
    )*};
}

macro_rules! real {
    ($real:ident, $vector:ident, $splat:ident, $total:ident, $load:ident, $store:ident, $masked_load:ident, $masked_store:ident, $($arithmetic:tt)*) => {
        impl Real for $real {
            type Vector<S: Simd> = S::$vector;
            const EPSILON: f64 = $real::EPSILON as f64;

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
            fn load_part<S: Simd>(simd: S, source: &[Self]) -> S::$vector {
                // The library's own goes through a table of functions.
                #[cfg(target_arch = "x86_64")]
                if size_of::<S::$vector>() == 64 {
                    // SAFETY: only AVX-512 has such vectors, and the mask keeps the load within the slice.
                    return unsafe { transmute_copy(&x86_64::$masked_load(mask(source.len()) as _, source.as_ptr())) };
                }
                simd.$load(source)
            }
            #[inline(always)]
            fn store_part<S: Simd>(simd: S, target: &mut [Self], value: S::$vector) {
                #[cfg(target_arch = "x86_64")]
                if size_of::<S::$vector>() == 64 {
                    // SAFETY: as for the load.
                    return unsafe { x86_64::$masked_store(target.as_mut_ptr(), mask(target.len()) as _, transmute_copy(&value)) };
                }
                simd.$store(target, value)
            }
            forward!($($arithmetic)*);
        }
    };
}

real! {
    f32, f32s, splat_f32s, reduce_sum_f32s, partial_load_f32s, partial_store_f32s,
    _mm512_maskz_loadu_ps, _mm512_mask_storeu_ps,
    mul_add(a, b, c) = mul_add_e_f32s;
    mul_sub(a, b, c) = negate_mul_add_e_f32s;
    plus(a, b) = add_f32s;
    times(a, b) = mul_f32s;
    over(a, b) = div_f32s;
}

real! {
    f64, f64s, splat_f64s, reduce_sum_f64s, partial_load_f64s, partial_store_f64s,
    _mm512_maskz_loadu_pd, _mm512_mask_storeu_pd,
    mul_add(a, b, c) = mul_add_e_f64s;
    mul_sub(a, b, c) = negate_mul_add_e_f64s;
    plus(a, b) = add_f64s;
    times(a, b) = mul_f64s;
    over(a, b) = div_f64s;
}

/// A pointer that threads share, each to write its own part of an array.
#[derive(Clone, Copy)]
pub(crate) struct Shared<T>(pub *mut T);

// SAFETY: only the address crosses threads; each write through it states why it is exclusive.
unsafe impl<T: Send> Send for Shared<T> {}
// SAFETY: as for Send.
unsafe impl<T: Send> Sync for Shared<T> {}
