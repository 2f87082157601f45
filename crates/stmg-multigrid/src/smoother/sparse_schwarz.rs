//! Restricted additive Schwarz (Cai and Sarkis, 1999) on large subdomains with sparse factors:
//! x += Σᵢ R̃ᵢᵀ Aᵢ⁻¹ Rᵢ r, where Rᵢ restricts to subdomain i and R̃ᵢ only to the DoFs that it owns.

use rayon::prelude::*;
use stmg_kernels::{CsrMatrix, Ilu0, Ilut};
use stmg_parallel::Failure;
use stmg_solver::SparseLu;

/// A DoF of a subdomain.
#[derive(Clone, Copy)]
pub struct SubdomainDof {
    /// The position in the rank's vectors.
    pub local: usize,
    /// Whether this subdomain corrects it. Otherwise it is in the overlap.
    pub is_owned: bool,
}

/// Some of a rank's owned and ghost DoFs, with the factors of their matrix.
pub struct SparseSubdomain {
    dofs: Vec<SubdomainDof>,
    factors: Factors,
}

enum Factors {
    Incomplete(Ilu0),
    Thresholded(Ilut),
    Exact(SparseLu),
}

impl SparseSubdomain {
    /// A subdomain that is solved by ILU(0) of the `matrix` of its `dofs`. The columns of each row must ascend.
    pub fn with_ilu0(dofs: Vec<SubdomainDof>, matrix: CsrMatrix<f64>) -> Self {
        Self { dofs, factors: Factors::Incomplete(Ilu0::new(matrix)) }
    }

    /// A subdomain that is solved by ILUT of the `matrix` of its `dofs`, with a `threshold`.
    pub fn with_ilut(dofs: Vec<SubdomainDof>, matrix: &CsrMatrix<f64>, threshold: f64) -> Self {
        let factors = Ilut::new(matrix, threshold);
        log::debug!("ILUT has {} entries in {} rows", factors.entries(), dofs.len());
        Self { dofs, factors: Factors::Thresholded(factors) }
    }

    /// A subdomain that is solved by a sparse LU of the `matrix` of its `dofs`. The columns of each row must ascend.
    pub fn with_lu(dofs: Vec<SubdomainDof>, matrix: CsrMatrix<f64>) -> Result<Self, Failure> {
        let row_ends = (0..matrix.rows()).map(|row| matrix.pattern.entries(row).end);
        let row_starts: Vec<usize> = [0].into_iter().chain(row_ends).collect();
        let columns: Vec<usize> = matrix.pattern.columns().iter().map(|&column| column as usize).collect();
        Ok(Self { dofs, factors: Factors::Exact(SparseLu::new(&row_starts, &columns, &matrix.values)?) })
    }

    fn solve(&self, r: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = self.dofs.iter().map(|dof| r[dof.local]).collect();
        match &self.factors {
            Factors::Incomplete(factors) => factors.solve(&mut values),
            Factors::Thresholded(factors) => factors.solve(&mut values),
            Factors::Exact(factors) => factors.solve_in_place(&mut values),
        }
        values
    }
}

/// One step of restricted additive Schwarz on a rank's subdomains.
pub struct SparseSchwarzSmoother {
    /// The subdomains. No two own the same DoF.
    pub subdomains: Vec<SparseSubdomain>,
}

impl SparseSchwarzSmoother {
    /// Solves each subdomain for the residual `r`, whose ghost DoFs must be up to date, and adds the corrections to `x`.
    pub fn apply_add(&self, r: &[f64], x: &mut [f64]) {
        let corrections: Vec<_> = self.subdomains.par_iter().map(|subdomain| subdomain.solve(r)).collect();
        for (subdomain, correction) in self.subdomains.iter().zip(corrections) {
            for (dof, value) in subdomain.dofs.iter().zip(correction).filter(|(dof, _)| dof.is_owned) {
                x[dof.local] += value;
            }
        }
    }
}
