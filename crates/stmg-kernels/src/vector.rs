//! Level-1 BLAS operations, fused so that several vectors take one pass over memory (like PETSc's `VecMDot`
//! and `VecMAXPY`).
//!
//! The functions for short arrays are inlined into the caller's loop. The others use all threads, and sum in
//! a fixed order, so their results do not depend on the number of threads.

use rayon::prelude::*;

use crate::{Real, vectorized};

/// The number of values in one parallel task.
const TASK_LEN: usize = 1 << 15;
/// The number of values that stay in the L1 cache together, and are summed in their own precision.
const CHUNK_LEN: usize = 1 << 10;

/// The inner product of two short arrays.
#[inline(always)]
pub fn dot<R: Real>(a: &[R], b: &[R]) -> f64 {
    const LANES: usize = 32;
    let (b, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let (a, a_rest) = a.as_chunks::<LANES>();
    let mut sums = [R::default(); LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    for (sum, (&a, &b)) in sums.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *sum += a * b;
    }
    let mut double_sums = [0.0; 8];
    for part in sums.as_chunks::<8>().0 {
        for lane in 0..8 {
            double_sums[lane] += part[lane].double();
        }
    }
    double_sums.iter().sum()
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
    let parts: Vec<Vec<f64>> = (w.par_chunks(TASK_LEN).enumerate())
        .map(|(task, w)| {
            let mut sums = vec![0.0; others.len()];
            vectorized(
                #[inline(always)]
                || {
                    for (chunk, w) in w.chunks(CHUNK_LEN).enumerate() {
                        for (sum, other) in sums.iter_mut().zip(others) {
                            *sum += dot(w, &other[task * TASK_LEN + chunk * CHUNK_LEN..]);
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
    let parts: Vec<f64> = (y.par_chunks_mut(TASK_LEN).enumerate())
        .map(|(task, y)| {
            vectorized(
                #[inline(always)]
                || {
                    let mut squares = 0.0;
                    for (chunk, y) in y.chunks_mut(CHUNK_LEN).enumerate() {
                        for (&weight, term) in weights.iter().zip(terms) {
                            add_scaled(y, weight, &term[task * TASK_LEN + chunk * CHUNK_LEN..]);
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

/// y = Σ `weights`\[i\]·`terms`\[i\], or y += that sum if `add` is set.
pub fn combine<R: Real, X: Real>(y: &mut [R], weights: &[f64], terms: &[&[X]], add: bool) {
    y.par_chunks_mut(TASK_LEN).enumerate().for_each(|(task, y)| {
        vectorized(
            #[inline(always)]
            || {
                for (chunk, y) in y.chunks_mut(CHUNK_LEN).enumerate() {
                    if !add {
                        y.fill(R::default());
                    }
                    for (&weight, term) in weights.iter().zip(terms) {
                        add_scaled(y, weight, &term[task * TASK_LEN + chunk * CHUNK_LEN..]);
                    }
                }
            },
        )
    });
}

/// y = `scale`·x. Results below [`Real::FLUSH_THRESHOLD`] of y's precision become zero.
pub fn assign_scaled<R: Real, X: Real>(y: &mut [R], scale: f64, x: &[X]) {
    y.par_chunks_mut(TASK_LEN).zip(x.par_chunks(TASK_LEN)).for_each(|(y, x)| {
        vectorized(
            #[inline(always)]
            || {
                y.iter_mut()
                    .zip(x)
                    .for_each(|(y, x)| *y = R::of((scale * x.double()).flush_below(R::FLUSH_THRESHOLD)))
            },
        )
    });
}

/// y = 0
pub fn clear<R: Real>(y: &mut [R]) {
    y.par_chunks_mut(TASK_LEN).for_each(|y| y.fill(R::default()));
}
