//! The smoother of meshes and of algebraic levels: Jacobi waveform relaxation with Chebyshev's weights.
//!
//! Each DoF is solved exactly over the whole window, with the diagonals of Mx and Kx in place of the matrices. Each
//! diagonal is scaled by the largest eigenvalue of its matrix against it, so that the spectrum of the smoothed operator
//! ends at 1 for long and for short time steps.

use std::f64::consts::PI;

use rayon::prelude::*;
use stmg_kernels::{CsrMatrix, FdmSolver, Real, SpaceTimeVector, VectorShape};
use stmg_operator::{MassStiffness, SpatialMatrices};
use stmg_parallel::DofMap;

/// The number of DoFs whose equations in time are solved together.
const DOFS_PER_SOLVER: usize = 256;
/// The steps of the power iteration.
const POWER_ITERATIONS: usize = 8;
/// The factor that makes up for the power iteration's falling short.
const EIGENVALUE_MARGIN: f64 = 1.12;
/// The degree of the Chebyshev polynomial.
const SMOOTHING_STEPS: usize = 3;
/// The steps damp the eigenvalues from this share of the largest upwards.
const SMOOTHING_RANGE: f64 = 0.15;

/// The weight of each step: the reciprocal roots of the Chebyshev polynomial on the smoothing range.
pub(crate) fn chebyshev_weights() -> Vec<f64> {
    let centre = 0.5 * (1.0 + SMOOTHING_RANGE);
    let radius = 0.5 * (1.0 - SMOOTHING_RANGE);
    let root = |i: usize| centre + radius * (PI * (i as f64 + 0.5) / SMOOTHING_STEPS as f64).cos();
    (0..SMOOTHING_STEPS).map(|i| root(i).recip()).collect()
}

/// The solvers for the `matrices` divided by the `units`. `matrix` and `dof_map` are their storage. Collective.
pub(crate) fn solvers<R: Real>(
    matrices: &SpatialMatrices,
    matrix: &CsrMatrix<[f64; 2]>,
    dof_map: &DofMap,
    units: MassStiffness,
) -> Vec<FdmSolver<R>> {
    let diagonal: Vec<[f64; 2]> = matrices.diagonal().map(Into::into).collect();
    let largest = largest_eigenvalues(matrices, matrix, dof_map, &diagonal);
    let units: [f64; 2] = units.into();
    let entry = |dof: usize| [0, 1].map(|m| EIGENVALUE_MARGIN * largest[m] * diagonal[dof][m] / units[m]);
    let solver =
        |first: usize| FdmSolver::pointwise(first..diagonal.len().min(first + DOFS_PER_SOLVER), entry);
    (0..diagonal.len()).step_by(DOFS_PER_SOLVER).map(solver).collect()
}

/// The largest eigenvalues of Mx and of Kx against their diagonals, by the power method. Collective.
fn largest_eigenvalues(
    matrices: &SpatialMatrices,
    matrix: &CsrMatrix<[f64; 2]>,
    dof_map: &DofMap,
    diagonal: &[[f64; 2]],
) -> [f64; 2] {
    // The iterates for the two matrices travel as two time DoFs. That of Mx starts smooth, and that of Kx rough.
    let mut x =
        SpaceTimeVector::<f64>::zeros(VectorShape { time_dofs: 2, space_dofs: dof_map.len(), margin: 0 });
    for (i, (dof, [mass, stiffness])) in dof_map.global_dofs().iter().zip(diagonal).enumerate() {
        let noise = ((dof.key().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as f64).sin();
        x.time_dof_mut(0)[i] = mass.sqrt().recip();
        x.time_dof_mut(1)[i] = noise / stiffness.sqrt();
    }
    let mut largest = [1.0; 2];
    for _ in 0..POWER_ITERATIONS {
        matrices.distribution().update_ghosts(&mut x);
        let iterates = [x.time_dof(0), x.time_dof(1)];
        let product = |row: usize| {
            matrix
                .row(row)
                .fold([0.0; 2], |sum, (j, entry)| [0, 1].map(|m| sum[m] + entry[m] * iterates[m][j]))
        };
        let products: Vec<[f64; 2]> = (0..diagonal.len()).into_par_iter().map(product).collect();
        // For each matrix A with the diagonal D, the sums are xᵀAx and (Ax)ᵀD⁻¹Ax.
        let mut sums = [[0.0; 2]; 2];
        for (m, [energy, next_norm]) in sums.iter_mut().enumerate() {
            for ((x, product), diagonal) in x.time_dof_mut(m).iter_mut().zip(&products).zip(diagonal) {
                *energy += *x * product[m];
                *x = product[m] / diagonal[m];
                *next_norm += *x * product[m];
            }
        }
        dof_map.comm.sum_each(sums.as_flattened_mut());
        largest = sums.map(|[energy, next_norm]| (next_norm / energy).max(1.0));
    }
    largest
}
