//! The choice of vector instructions at run time.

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

/// The name of the vector instructions in use.
pub fn instruction_set() -> &'static str {
    match lanes::<f32>() {
        16 => "avx512",
        8 => "avx2",
        4 => "neon",
        _ => "scalar",
    }
}

/// The number of `R` in one vector of the chosen instruction set.
pub(crate) fn lanes<R: Real>() -> usize {
    struct Count<R>(std::marker::PhantomData<R>);
    impl<R: Real> WithSimd for Count<R> {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            R::lanes::<S>()
        }
    }
    arch().dispatch(Count::<R>(std::marker::PhantomData))
}

/// Runs plain loops compiled for the chosen instruction set. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<T>(loops: impl FnOnce() -> T) -> T {
    arch().dispatch(loops)
}

/// Makes this thread treat subnormal numbers as zero. Heat that has barely spread is full of them in single
/// precision, and most processors are far slower on them.
pub fn flush_subnormals() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: only the flush-to-zero and denormals-are-zero bits change, on which no memory safety rests.
    unsafe {
        let mut control = 0u32;
        std::arch::asm!("stmxcsr [{0}]", "or dword ptr [{0}], 0x8040", "ldmxcsr [{0}]", in(reg) &raw mut control);
    }
}

/// Runs `rounds` of independent multiply-adds in registers and returns the number of floating-point
/// operations done. Timing it gives the arithmetic peak that the kernels are compared with.
pub fn multiply_add_peak<R: Real>(rounds: usize) -> usize {
    struct Spin<R>(usize, R);
    impl<R: Real> WithSimd for Spin<R> {
        type Output = usize;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> usize {
            let factor = R::splat(simd, self.1);
            let mut sums = std::hint::black_box([factor; 12]);
            for _ in 0..self.0 {
                for sum in &mut sums {
                    *sum = R::mul_add(simd, *sum, factor, factor);
                }
            }
            std::hint::black_box(sums);
            2 * sums.len() * R::lanes::<S>() * self.0
        }
    }
    arch().dispatch(Spin(rounds, std::hint::black_box(R::of(0.5))))
}

/// Calls `$call` with the constant `$name` equal to `$value`, which is between 1 and 12.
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

/// Cuts `0..count` into the fewest nearly equal pieces of at most `limit`, as (start, length).
#[inline(always)]
pub(crate) fn even_pieces(count: usize, limit: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    let pieces = count.div_ceil(limit);
    let (short, longer) = if pieces <= 1 { (count, 0) } else { (count / pieces, count % pieces) };
    (0..pieces).map(move |i| (i * short + i.min(longer), short + usize::from(i < longer)))
}
