//! Run-time choice of the SIMD instruction set, and helpers for register blocking.

use std::sync::OnceLock;

use pulp::{Arch, Simd, WithSimd};

use crate::Real;

/// The widest instruction set that the processor has and `STMG_VECTORS` allows.
pub(crate) fn arch() -> Arch {
    static CHOSEN: OnceLock<Arch> = OnceLock::new();
    *CHOSEN.get_or_init(|| match std::env::var("STMG_VECTORS").as_deref() {
        Ok("scalar") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// The name of the SIMD instruction set in use.
pub fn instruction_set() -> &'static str {
    match lanes::<f32>() {
        16 => "avx512",
        8 => "avx2",
        4 => "neon",
        _ => "scalar",
    }
}

/// The number of values of type `R` in one SIMD vector of the chosen instruction set.
pub(crate) fn lanes<R: Real>() -> usize {
    struct LaneCount<R>(std::marker::PhantomData<R>);
    impl<R: Real> WithSimd for LaneCount<R> {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            R::lanes::<S>()
        }
    }
    arch().dispatch(LaneCount::<R>(std::marker::PhantomData))
}

/// Runs plain loops compiled for the chosen instruction set. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<T>(loops: impl FnOnce() -> T) -> T {
    arch().dispatch(loops)
}

/// Runs `rounds` of independent multiply-adds in registers and returns the number of floating-point
/// operations done. Timing it gives the arithmetic peak that the kernels are compared with.
pub fn multiply_add_peak<R: Real>(rounds: usize) -> usize {
    struct MultiplyAddLoop<R> {
        rounds: usize,
        factor: R,
    }
    impl<R: Real> WithSimd for MultiplyAddLoop<R> {
        type Output = usize;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> usize {
            let factor = R::splat(simd, self.factor);
            let mut sums = std::hint::black_box([factor; 12]);
            for _ in 0..self.rounds {
                for sum in &mut sums {
                    *sum = R::mul_add(simd, *sum, factor, factor);
                }
            }
            std::hint::black_box(sums);
            2 * sums.len() * R::lanes::<S>() * self.rounds
        }
    }
    arch().dispatch(MultiplyAddLoop { rounds, factor: std::hint::black_box(R::of(0.5)) })
}

/// Turns a run-time size into a compile-time one: evaluates `$call` with the constant `$name` equal to
/// `$value`, which must be one of the listed cases (by default 1 to 12).
macro_rules! with_constant {
    ($value:expr, $name:ident => $call:expr) => {
        with_constant!($value, $name => $call, 1 2 3 4 5 6 7 8 9 10 11 12)
    };
    ($value:expr, $name:ident => $call:expr, $($case:literal)*) => {
        match $value {
            $($case => {
                const $name: usize = $case;
                $call
            })*
            _ => unreachable!("a register block is larger than the kernel allows"),
        }
    };
}
pub(crate) use with_constant;

/// A range of consecutive items that are processed together.
#[derive(Clone, Copy)]
pub(crate) struct Chunk {
    pub start: usize,
    pub len: usize,
}

/// Splits `0..count` into the fewest chunks of at most `max_len` items, with nearly equal lengths.
#[inline(always)]
pub(crate) fn balanced_chunks(count: usize, max_len: usize) -> impl Iterator<Item = Chunk> + Clone {
    let chunks = count.div_ceil(max_len);
    let (base_len, remainder) = if chunks <= 1 { (count, 0) } else { (count / chunks, count % chunks) };
    (0..chunks).map(move |i| Chunk {
        start: i * base_len + i.min(remainder),
        len: base_len + usize::from(i < remainder),
    })
}
