//! Simultaneous diagonalisation of two dense symmetric matrices M > 0 and K ≥ 0, by a Cholesky factorisation and a
//! symmetric eigenproblem. It takes O(n³) operations.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{
    ComputeEigenvectors, SelfAdjointEvdParams, self_adjoint_evd, self_adjoint_evd_scratch,
};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Auto, Mat, Par, Side};

/// The relative shifts of the diagonal that are tried in turn until a Cholesky factorisation succeeds.
const DIAGONAL_SHIFTS: [f64; 5] = [0.0, 1e-14, 1e-12, 1e-9, 1e-4];

/// Divide and conquer leaves blocks of this size to the QR algorithm, which is slower on larger ones.
const MAX_QR_ROWS: usize = 24;

/// A mass matrix M and a stiffness matrix K of the same size.
pub(crate) struct DensePair {
    pub mass: Mat<f64>,
    pub stiffness: Mat<f64>,
}

/// A basis V, with the diagonals of VᵀMV and VᵀKV.
pub(crate) struct Modes {
    pub vectors: Mat<f64>,
    pub mass: Vec<f64>,
    pub stiffness: Vec<f64>,
}

impl DensePair {
    /// Two zero matrices with `n` rows.
    pub fn zeros(n: usize) -> Self {
        Self { mass: Mat::zeros(n, n), stiffness: Mat::zeros(n, n) }
    }

    /// Finds the eigenvectors of M against B = M + K/σ, which is better conditioned than M. B is shifted if rounding has
    /// left it indefinite, as it may at high degrees.
    ///
    /// σ is the least ratio Kᵢᵢ/Mᵢᵢ. A mean would follow a few huge rows, such as those of a huge film coefficient, and
    /// rounding would then mix all other modes.
    pub fn modes(&self) -> Modes {
        let n = self.mass.nrows();
        let mass_trace = (0..n).map(|i| self.mass[(i, i)]).sum::<f64>().max(f64::MIN_POSITIVE);
        let rates = (0..n).map(|i| self.stiffness[(i, i)] / self.mass[(i, i)]).filter(|&rate| rate > 0.0);
        let stiffness_unit = mass_trace * rates.fold(f64::INFINITY, f64::min);
        let eigenvectors = |shift: f64| {
            let b = Mat::from_fn(n, n, |i, j| {
                let entry = self.mass[(i, j)] / mass_trace + self.stiffness[(i, j)] / stiffness_unit;
                if i == j { entry * (1.0 + shift) } else { entry }
            });
            let factors = b.llt(Side::Lower).ok()?;
            let mut reduced = &self.mass / mass_trace;
            solve_lower_triangular_in_place(factors.L(), reduced.as_mut(), Par::Seq);
            solve_lower_triangular_in_place(factors.L(), reduced.as_mut().transpose_mut(), Par::Seq);
            let mut vectors = symmetric_eigenvectors(&reduced)?;
            solve_upper_triangular_in_place(factors.L().transpose(), vectors.as_mut(), Par::Seq);
            Some(vectors)
        };
        // With the identity the subdomain is smoothed by point Jacobi, and GMRES reports what that costs.
        let vectors =
            DIAGONAL_SHIFTS.into_iter().find_map(eigenvectors).unwrap_or_else(|| Mat::identity(n, n));
        Modes {
            mass: projected_diagonal(&self.mass, &vectors).map(|m| m.max(1e-18 * mass_trace)).collect(),
            stiffness: projected_diagonal(&self.stiffness, &vectors).map(|k| k.max(0.0)).collect(),
            vectors,
        }
    }
}

/// The eigenvectors of a symmetric `matrix`, unless the iteration fails.
fn symmetric_eigenvectors(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    let n = matrix.nrows();
    let options = SelfAdjointEvdParams { recursion_threshold: MAX_QR_ROWS, ..Auto::<f64>::auto() };
    let mut scratch = MemBuffer::new(self_adjoint_evd_scratch::<f64>(
        n,
        ComputeEigenvectors::Yes,
        Par::Seq,
        options.into(),
    ));
    let (mut values, mut vectors) = (Diag::zeros(n), Mat::zeros(n, n));
    let stack = MemStack::new(&mut scratch);
    self_adjoint_evd(
        matrix.as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        stack,
        options.into(),
    )
    .ok()?;
    Some(vectors)
}

/// The diagonal of VᵀAV, for a `matrix` A and the `vectors` V.
pub(crate) fn projected_diagonal(matrix: &Mat<f64>, vectors: &Mat<f64>) -> impl Iterator<Item = f64> {
    let product = matrix * vectors;
    (0..vectors.ncols()).map(move |j| vectors.col(j).transpose() * product.col(j))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_matrices_become_diagonal_whatever_their_units() {
        // Linear elements on an insulated rod, so that K is singular.
        let mut pair = DensePair::zeros(6);
        for element in 0..5 {
            let h = 1.0 + element as f64;
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                pair.mass[(element + i, element + j)] += 1e9 * h * if i == j { 2.0 } else { 1.0 };
                pair.stiffness[(element + i, element + j)] += 1e-9 / h * if i == j { 1.0 } else { -1.0 };
            }
        }
        let modes = pair.modes();
        for (matrix, diagonal) in [(&pair.mass, &modes.mass), (&pair.stiffness, &modes.stiffness)] {
            let expected = Mat::from_fn(6, 6, |i, j| if i == j { diagonal[i] } else { 0.0 });
            let error = modes.vectors.transpose() * matrix * &modes.vectors - &expected;
            assert!(error.norm_max() < 1e-13 * expected.norm_max());
        }
    }
}
