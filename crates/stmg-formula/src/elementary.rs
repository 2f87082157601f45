//! exp, tanh, sin and cos without branches or tables, so that loops over them vectorise.
//!
//! Each reduces its argument and sums a Taylor series. They are accurate to a few units in the last place.

use std::f64::consts::{FRAC_1_PI, LN_2, LOG2_E, PI};

/// Below this, the multiple of π that `sin` and `cos` take off is exact.
pub const LARGEST_ANGLE: f64 = 1e6;
/// Adding this rounds to a whole number, which then stands in the lowest bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// 1/n!
const RECIPROCAL_FACTORIALS: [f64; 22] = {
    let (mut table, mut factorial, mut n) = ([1.0; 22], 1.0, 1);
    while n < table.len() {
        factorial *= n as f64;
        table[n] = 1.0 / factorial;
        n += 1;
    }
    table
};

/// x − k·c for c = `value` + `remainder`. Splitting `value` makes its products with k < 2²¹ exact.
#[inline(always)]
fn reduced(x: f64, k: f64, value: f64, remainder: f64) -> f64 {
    let head = f64::from_bits(value.to_bits() >> 22 << 22);
    x - k * head - k * (value - head) - k * remainder
}

/// 2ᵏ for a whole k in the range of normal exponents.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// (k, q) with eˣ = 2ᵏ(1 + q).
#[inline(always)]
fn exp_parts(x: f64) -> (f64, f64) {
    let k = x * LOG2_E + ROUNDER - ROUNDER;
    let r = reduced(x, k, LN_2, 2.319_046_813_846_299_6e-17);
    let (square, mut even, mut odd) = (r * r, RECIPROCAL_FACTORIALS[12], RECIPROCAL_FACTORIALS[13]);
    for n in [10, 8, 6, 4, 2] {
        even = even * square + RECIPROCAL_FACTORIALS[n];
        odd = odd * square + RECIPROCAL_FACTORIALS[n + 1];
    }
    (k, r + square * (even + r * odd))
}

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (k, q) = exp_parts(x.clamp(-746.0, 710.0));
    // Two factors reach the subnormal numbers and infinity.
    let half = 0.5 * k + ROUNDER - ROUNDER;
    (1.0 + q) * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
pub fn tanh(x: f64) -> f64 {
    let (k, q) = exp_parts((2.0 * x.abs()).clamp(0.0, 40.0));
    let scale = power_of_two(k);
    let less_one = scale * q + (scale - 1.0);
    (less_one / (less_one + 2.0)).copysign(x)
}

/// sin(x + `turn`·π)
#[inline(always)]
fn turned_sine(x: f64, turn: f64) -> f64 {
    let rounded = x * FRAC_1_PI + turn + ROUNDER;
    let r = reduced(x, rounded - ROUNDER - turn, PI, 1.224_646_799_147_353_2e-16);
    let (square, mut sum) = (-r * r, RECIPROCAL_FACTORIALS[21]);
    for n in [19, 17, 15, 13, 11, 9, 7, 5, 3] {
        sum = sum * square + RECIPROCAL_FACTORIALS[n];
    }
    // Rounding must not leave [−1, 1], or acos(cos(x)) would fail.
    let sine = (r + r * square * sum).clamp(-1.0, 1.0);
    f64::from_bits(sine.to_bits() ^ rounded.to_bits() << 63)
}

#[inline(always)]
pub fn sin(x: f64) -> f64 {
    turned_sine(x, 0.0)
}

#[inline(always)]
pub fn cos(x: f64) -> f64 {
    turned_sine(x, 0.5)
}
