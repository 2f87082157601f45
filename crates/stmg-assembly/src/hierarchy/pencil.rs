//! A basis in which two symmetric matrices M > 0 and K ≥ 0 are both diagonal.

use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, Par, Side};

/// V, with the diagonals of VᵀMV and VᵀKV.
pub(crate) struct Modes {
    pub vectors: Mat<f64>,
    pub mass: Vec<f64>,
    pub stiffness: Vec<f64>,
}

impl Modes {
    /// Takes the eigenvectors of M against B = M/tr M + K/tr K, which is better conditioned than M.
    /// B is shifted if rounding has left it indefinite, as it may at high degrees.
    pub fn new(m: &Mat<f64>, k: &Mat<f64>) -> Self {
        let n = m.nrows();
        let [mass, stiffness] = [m, k].map(|a| (0..n).map(|i| a[(i, i)]).sum::<f64>().max(f64::MIN_POSITIVE));
        let basis = |shift: f64| {
            let b = Mat::from_fn(n, n, |i, j| {
                (m[(i, j)] / mass + k[(i, j)] / stiffness) * if i == j { 1.0 + shift } else { 1.0 }
            });
            let (factors, mut reduced) = (b.llt(Side::Lower).ok()?, m / mass);
            solve_lower_triangular_in_place(factors.L(), reduced.as_mut(), Par::Seq);
            solve_lower_triangular_in_place(factors.L(), reduced.as_mut().transpose_mut(), Par::Seq);
            let mut vectors = reduced.self_adjoint_eigen(Side::Lower).ok()?.U().to_owned();
            solve_upper_triangular_in_place(factors.L().transpose(), vectors.as_mut(), Par::Seq);
            Some(vectors)
        };
        // Without any basis the block is a point smoother, and GMRES reports what that costs.
        let vectors = [0.0, 1e-14, 1e-12, 1e-9, 1e-4]
            .into_iter()
            .find_map(basis)
            .unwrap_or_else(|| Mat::identity(n, n));
        let diagonal = |a: &Mat<f64>, least: f64| {
            let product = a * &vectors;
            (0..n).map(|j| (vectors.col(j).transpose() * product.col(j)).max(least)).collect()
        };
        Self { mass: diagonal(m, 1e-18 * mass), stiffness: diagonal(k, 0.0), vectors }
    }
}
