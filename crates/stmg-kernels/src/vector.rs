//! Sums and inner products of long vectors, several in one pass. Results do not depend on the threads.

use rayon::prelude::*;

use crate::{Real, vectorized};

/// The values of one task.
const TASK: usize = 1 << 15;
/// The values that stay in the first-level cache, and that are summed in their own precision.
const PIECE: usize = 1 << 10;

/// The inner product of two short arrays.
#[inline(always)]
pub fn dot<R: Real>(a: &[R], b: &[R]) -> f64 {
    const LANES: usize = 32;
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sums = [R::default(); LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    for (sum, (&a, &b)) in sums.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *sum += a * b;
    }
    let mut quarter = [0.0; 8];
    for part in sums.as_chunks::<8>().0 {
        for lane in 0..8 {
            quarter[lane] += part[lane].double();
        }
    }
    quarter.iter().sum()
}

/// y += `weight`·x for two short arrays.
#[inline(always)]
pub fn add_scaled<R: Real, X: Real>(y: &mut [R], weight: f64, x: &[X]) {
    let weight = R::of(weight);
    y.iter_mut().zip(x).for_each(|(y, x)| *y += weight * R::of(x.double()));
}

/// y += a·b, entry by entry, for three short arrays.
#[inline(always)]
pub fn add_products(y: &mut [f64], a: &[f64], b: &[f64]) {
    y.iter_mut().zip(a).zip(b).for_each(|((y, a), b)| *y += a * b);
}

/// The inner products of `w` with each of `others`.
pub fn dots<R: Real>(w: &[R], others: &[&[R]]) -> Vec<f64> {
    let parts: Vec<Vec<f64>> = (w.par_chunks(TASK).enumerate())
        .map(|(task, w)| {
            let mut sums = vec![0.0; others.len()];
            vectorized(
                #[inline(always)]
                || {
                    for (piece, w) in w.chunks(PIECE).enumerate() {
                        for (sum, other) in sums.iter_mut().zip(others) {
                            *sum += dot(w, &other[task * TASK + piece * PIECE..]);
                        }
                    }
                },
            );
            sums
        })
        .collect();
    (0..others.len()).map(|i| parts.iter().map(|part| part[i]).sum()).collect()
}

/// y += Σ `weights`\[i\]·`terms`\[i\]. Returns ‖y‖².
pub fn add_combination<R: Real, X: Real>(y: &mut [R], weights: &[f64], terms: &[&[X]]) -> f64 {
    let parts: Vec<f64> = (y.par_chunks_mut(TASK).enumerate())
        .map(|(task, y)| {
            vectorized(
                #[inline(always)]
                || {
                    let mut squares = 0.0;
                    for (piece, y) in y.chunks_mut(PIECE).enumerate() {
                        for (&weight, term) in weights.iter().zip(terms) {
                            add_scaled(y, weight, &term[task * TASK + piece * PIECE..]);
                        }
                        squares += dot(y, y);
                    }
                    squares
                },
            )
        })
        .collect();
    parts.iter().sum()
}

/// Writes or `add`s Σ `weights`\[i\]·`terms`\[i\] to y.
pub fn combine<R: Real, X: Real>(y: &mut [R], weights: &[f64], terms: &[&[X]], add: bool) {
    y.par_chunks_mut(TASK).enumerate().for_each(|(task, y)| {
        vectorized(
            #[inline(always)]
            || {
                for (piece, y) in y.chunks_mut(PIECE).enumerate() {
                    if !add {
                        y.fill(R::default());
                    }
                    for (&weight, term) in weights.iter().zip(terms) {
                        add_scaled(y, weight, &term[task * TASK + piece * PIECE..]);
                    }
                }
            },
        )
    });
}

/// y = `scale`·x
pub fn assign_scaled<R: Real, X: Real>(y: &mut [R], scale: f64, x: &[X]) {
    y.par_chunks_mut(TASK).zip(x.par_chunks(TASK)).for_each(|(y, x)| {
        vectorized(
            #[inline(always)]
            || y.iter_mut().zip(x).for_each(|(y, x)| *y = R::of(scale * x.double())),
        )
    });
}

/// y = 0
pub fn clear<R: Real>(y: &mut [R]) {
    y.par_chunks_mut(TASK).for_each(|y| y.fill(R::default()));
}
