//! The LU factorisation of a sparse matrix on one rank, by faer.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseRowMatRef, SymbolicSparseRowMatRef};
use stmg_parallel::Failure;

/// The factors of a square sparse matrix, with partial pivoting and a fill-reducing ordering.
pub struct SparseLu(Box<Lu<usize, f64>>);

impl SparseLu {
    /// Factors a matrix in compressed sparse rows, where the `columns` of each row ascend.
    pub fn new(row_starts: &[usize], columns: &[usize], values: &[f64]) -> Result<Self, Failure> {
        let size = row_starts.len() - 1;
        let pattern = SymbolicSparseRowMatRef::new_checked(size, size, row_starts, None, columns);
        match SparseRowMatRef::new(pattern, values).sp_lu() {
            Ok(factors) => Ok(Self(Box::new(factors))),
            Err(error) => Err(Failure::Machine(format!(
                "solver.method: the sparse LU failed ({error:?}): use another method"
            ))),
        }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve_in_place(&self, values: &mut [f64]) {
        let size = values.len();
        self.0.solve_in_place(MatMut::from_column_major_slice_mut(values, size, 1));
    }
}
