//! The smoother of meshes and algebraic levels: each unknown's time line alone, with Chebyshev's weights.

use std::f64::consts::PI;

use rayon::prelude::*;
use stmg_kernels::{FdmSolver, Real, SpaceTimeVector, VectorShape};

use super::Frozen;
use crate::Rung;

/// The unknowns of a block.
const BLOCK: usize = 256;
/// The steps of the power iteration, and what makes up for its falling short.
const POWERS: usize = 8;
const MARGIN: f64 = 1.12;
/// The smoothing steps, and the share of the spectrum from which they damp.
const STEPS: usize = 3;
const ROUGH: f64 = 0.15;

/// The blocks for matrices divided by `units`, and the weight of each step. Collective.
pub fn smoother<R: Real>(level: &Frozen, units: [f64; 2]) -> (Vec<FdmSolver<R>>, Option<Vec<f64>>) {
    let diagonal: Vec<[f64; 2]> = level.diagonal().collect();
    let largest = largest_eigenvalues(level, &diagonal);
    let entry = |i: usize| [0, 1].map(|m| MARGIN * largest[m] * diagonal[i][m] / units[m]);
    let blocks = (0..diagonal.len())
        .step_by(BLOCK)
        .map(|first| FdmSolver::pointwise(first..diagonal.len().min(first + BLOCK), entry));

    let root =
        |i: usize| 0.5 * (1.0 + ROUGH) + 0.5 * (1.0 - ROUGH) * (PI * (i as f64 + 0.5) / STEPS as f64).cos();
    (blocks.collect(), Some((0..STEPS).map(|i| root(i).recip()).collect()))
}

/// Those of Mx and of Kx against their diagonals.
fn largest_eigenvalues(level: &Frozen, diagonal: &[[f64; 2]]) -> [f64; 2] {
    let (points, matrices, halo) = (&level.points, &*level.matrices, level.points.halo());
    let (mut x, mut largest) = (
        SpaceTimeVector::<f64>::zeros(VectorShape { time_dofs: 2, space_dofs: points.len(), margin: 0 }),
        [1.0; 2],
    );
    for (i, (id, diagonal)) in points.global_dofs().iter().zip(diagonal).enumerate() {
        x.time_dof_mut(0)[i] = diagonal[0].sqrt().recip();
        x.time_dof_mut(1)[i] =
            ((id.key().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as f64).sin() / diagonal[1].sqrt();
    }
    for _ in 0..POWERS {
        halo.update_ghosts(&mut x);
        let (first, second) = (x.time_dof(0), x.time_dof(1));
        let product = |row: usize| {
            matrices.row(row).fold([0.0; 2], |sum, (j, entry)| {
                [sum[0] + entry[0] * first[j], sum[1] + entry[1] * second[j]]
            })
        };
        let (products, mut sums): (Vec<[f64; 2]>, _) =
            ((0..diagonal.len()).into_par_iter().map(product).collect(), [0.0; 4]);
        for m in 0..2 {
            for ((x, product), diagonal) in x.time_dof_mut(m).iter_mut().zip(&products).zip(diagonal) {
                sums[m] += *x * product[m];
                *x = product[m] / diagonal[m];
                sums[2 + m] += *x * product[m];
            }
        }
        points.comm.sum_each(&mut sums);
        largest = [0, 1].map(|m| (sums[2 + m] / sums[m]).max(1.0));
    }
    largest
}
