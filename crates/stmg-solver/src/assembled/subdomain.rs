//! Restricted additive Schwarz on large, sparse blocks.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use rayon::prelude::*;
use stmg_kernels::{CsrMatrix, Ilu0};
use stmg_parallel::Failure;

use super::direct::factored;

/// Some unknowns of a rank and its halo, with the factors of their matrix.
pub struct Subdomain {
    /// Each with whether this block corrects it.
    points: Vec<(usize, bool)>,
    factors: Factors,
}

enum Factors {
    Ilu0(Ilu0),
    Exact(Box<Lu<usize, f64>>),
}

impl Subdomain {
    /// With ILU(0) of a `matrix` on the `points`, whose rows are sorted.
    pub fn incomplete(points: Vec<(usize, bool)>, matrix: CsrMatrix<f64>) -> Self {
        Self { points, factors: Factors::Ilu0(Ilu0::new(matrix)) }
    }

    /// The same with a sparse LU.
    pub fn exact(points: Vec<(usize, bool)>, matrix: CsrMatrix<f64>) -> Result<Self, Failure> {
        let starts =
            Vec::from_iter([0].into_iter().chain((0..matrix.rows()).map(|i| matrix.pattern.entries(i).end)));
        let columns = Vec::from_iter(matrix.pattern.columns().iter().map(|&j| j as usize));
        Ok(Self { points, factors: Factors::Exact(Box::new(factored(&starts, &columns, &matrix.values)?)) })
    }

    /// Solves all `blocks` for the residual `r`, and adds their own parts to `x`.
    pub(super) fn add_all(blocks: &[Self], r: &[f64], x: &mut [f64]) {
        let solutions: Vec<_> = blocks.par_iter().map(|block| block.solve(r)).collect();
        for (block, solution) in blocks.iter().zip(solutions) {
            let own = block.points.iter().zip(solution).filter(|(point, _)| point.1);
            own.for_each(|(point, value)| x[point.0] += value);
        }
    }

    fn solve(&self, r: &[f64]) -> Vec<f64> {
        let mut values = Vec::from_iter(self.points.iter().map(|point| r[point.0]));
        match &self.factors {
            Factors::Ilu0(factors) => factors.solve(&mut values),
            Factors::Exact(lu) => {
                lu.solve_in_place(MatMut::from_column_major_slice_mut(&mut values, self.points.len(), 1))
            }
        }
        values
    }
}
