//! exp, tanh, sin and cos without branches or table look-ups, so that loops over them vectorise.
//!
//! Each function reduces its argument by a multiple k of a constant and sums a Taylor series by Horner's rule:
//!
//! ```text
//! exp(x) = 2ᵏ exp(r)       with r = x − k ln 2,  |r| ≤ ln(2)/2,  degree 13
//! sin(x) = (−1)ᵏ sin(r)    with r = x − k π,     |r| ≤ π/2,      degree 21
//! ```
//!
//! The reduction is that of Cody and Waite, *Software Manual for the Elementary Functions* (1980). A value
//! costs some 40 operations, and is accurate to a few units in the last place.

use std::f64::consts::{FRAC_1_PI, LN_2, LOG2_E, PI};

/// The bound on |x| below which the argument reduction of [`sin`] and [`cos`] is accurate.
pub const MAX_ANGLE: f64 = 1e6;
/// Adding this constant rounds a number to the nearest integer, and leaves that integer in the lowest bits of
/// the sum. Subtracting it again gives the rounded number.
const ROUNDING_SHIFT: f64 = 1.5 * (1u64 << 52) as f64;
/// The true ln 2 minus its double-precision value.
const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;
/// The true π minus its double-precision value.
const PI_REMAINDER: f64 = 1.224_646_799_147_353_2e-16;

/// The Taylor coefficients 1/n!.
const RECIPROCAL_FACTORIALS: [f64; 22] = {
    let mut table = [1.0; 22];
    let mut factorial = 1.0;
    let mut n = 1;
    while n < table.len() {
        factorial *= n as f64;
        table[n] = 1.0 / factorial;
        n += 1;
    }
    table
};

/// Returns x − k·c for the constant c = `value` + `remainder`. `value` is split into two parts whose products
/// with an integer k < 2²¹ are exact.
#[inline(always)]
fn reduce_argument(x: f64, k: f64, value: f64, remainder: f64) -> f64 {
    let high = f64::from_bits(value.to_bits() >> 22 << 22);
    x - k * high - k * (value - high) - k * remainder
}

/// Returns 2ᵏ for an integer k in the range of normal exponents.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDING_SHIFT + 1023.0)).to_bits() << 52)
}

/// Returns the integer k and the small number q for which eˣ = 2ᵏ(1 + q).
#[inline(always)]
fn exp_parts(x: f64) -> (f64, f64) {
    let k = x * LOG2_E + ROUNDING_SHIFT - ROUNDING_SHIFT;
    let r = reduce_argument(x, k, LN_2, LN_2_REMAINDER);
    // The even and the odd terms are summed apart, which halves the chain of dependent operations.
    let square = r * r;
    let mut even = RECIPROCAL_FACTORIALS[12];
    let mut odd = RECIPROCAL_FACTORIALS[13];
    for n in [10, 8, 6, 4, 2] {
        even = even * square + RECIPROCAL_FACTORIALS[n];
        odd = odd * square + RECIPROCAL_FACTORIALS[n + 1];
    }
    (k, r + square * (even + r * odd))
}

/// Returns eˣ, for any x.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (k, q) = exp_parts(x.clamp(-746.0, 710.0));
    // 2ᵏ is applied in two factors, so that the result can be subnormal or infinite.
    let half = 0.5 * k + ROUNDING_SHIFT - ROUNDING_SHIFT;
    (1.0 + q) * power_of_two(half) * power_of_two(k - half)
}

/// Returns tanh x = (e²ˣ − 1)/(e²ˣ + 1), for any x.
#[inline(always)]
pub fn tanh(x: f64) -> f64 {
    let (k, q) = exp_parts((2.0 * x.abs()).clamp(0.0, 40.0));
    let scale = power_of_two(k);
    let exp_minus_one = scale * q + (scale - 1.0);
    (exp_minus_one / (exp_minus_one + 2.0)).copysign(x)
}

/// Returns sin(x + `phase`·π).
#[inline(always)]
fn sin_with_phase(x: f64, phase: f64) -> f64 {
    let shifted_k = x * FRAC_1_PI + phase + ROUNDING_SHIFT;
    let r = reduce_argument(x, shifted_k - ROUNDING_SHIFT - phase, PI, PI_REMAINDER);
    let minus_square = -r * r;
    let mut sum = RECIPROCAL_FACTORIALS[21];
    for n in [19, 17, 15, 13, 11, 9, 7, 5, 3] {
        sum = sum * minus_square + RECIPROCAL_FACTORIALS[n];
    }
    // Rounding errors must not push the value out of [−1, 1], or acos(cos(x)) would be NaN.
    let sine = (r + r * minus_square * sum).clamp(-1.0, 1.0);
    // The lowest bit of k gives the sign (−1)ᵏ.
    f64::from_bits(sine.to_bits() ^ shifted_k.to_bits() << 63)
}

/// Returns sin x, for |x| below [`MAX_ANGLE`].
#[inline(always)]
pub fn sin(x: f64) -> f64 {
    sin_with_phase(x, 0.0)
}

/// Returns cos x, for |x| below [`MAX_ANGLE`].
#[inline(always)]
pub fn cos(x: f64) -> f64 {
    sin_with_phase(x, 0.5)
}
