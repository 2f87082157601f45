//! A sparse matrix whose rows are distributed over the ranks.

use std::ptr::null_mut;
use std::rc::Rc;

use hypre_sys::{HYPRE_BigInt, HYPRE_IJMatrix, HYPRE_Int, HYPRE_PARCSR, HYPRE_ParCSRMatrix};
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::call::call;
use crate::error::sync_error;
use crate::partition::{Partition, check_local_count};
use crate::rows::RowSizes;
use crate::vector::Vector;
use crate::{Error, Library, Rows, timer};

/// The number of rows passed to hypre in one call. It bounds the copy of their columns in hypre's integer
/// type.
const ROWS_PER_CALL: usize = 1024;

/// A duplicate of a communicator, which some matrices and their solvers share. MPICH has only 2048 communicators, so
/// many matrices cannot have one each.
pub struct MatrixGroup(Rc<SimpleCommunicator>);

impl MatrixGroup {
    /// Duplicates `comm`. So `comm` need not outlive the matrices, and hypre's messages cannot meet the caller's.
    /// Collective.
    pub fn new(comm: &SimpleCommunicator) -> Self {
        Self(Rc::new(comm.duplicate()))
    }
}

/// A matrix A in hypre's ParCSR form.
pub struct Matrix {
    // Fields drop in this order: hypre's objects first, then what they rely on.
    ij_matrix: IjMatrix,
    /// A work vector with the partition of the columns, like x in y = Ax.
    pub(crate) domain_vector: Vector,
    /// A work vector with the partition of the rows, like y in y = Ax.
    pub(crate) range_vector: Vector,
    /// Whether this rank's rows match its columns and have no zero on the diagonal.
    pub(crate) has_diagonal: bool,
    pub(crate) comm: Rc<SimpleCommunicator>,
    _library: Library,
}

impl Matrix {
    /// Copies every rank's rows into hypre, as the only matrix of a [`MatrixGroup`]. Collective; bad input on one rank
    /// is an error on all.
    pub fn new(comm: &SimpleCommunicator, rows: &Rows) -> Result<Matrix, Error> {
        Matrix::in_group(&MatrixGroup::new(comm), rows)
    }

    /// Copies every rank's rows into hypre, as one more matrix of a `group`. Collective; bad input on one rank is an
    /// error on all.
    pub fn in_group(group: &MatrixGroup, rows: &Rows) -> Result<Matrix, Error> {
        let comm = &*group.0;
        timer::MATRICES.time(|| {
            let range = Partition::new(comm, &rows.rows);
            let domain = Partition::new(comm, &rows.own_columns);
            range.check_total("matrix rows")?;
            domain.check_total("matrix columns")?;
            check_local_count(comm, rows.columns.len().max(range.size()).max(domain.size()))?;
            let check = || {
                range.check_range("rows", &rows.rows)?;
                domain.check_range("columns", &rows.own_columns)?;
                Ok((rows.sizes(range.size(), domain.total)?, Library::share()?))
            };
            let (sizes, library) = sync_error(comm, check())?;

            let mut ij_matrix =
                sync_error(comm, IjMatrix::with_entries(comm, &range, &domain, rows, &sizes))?;
            sync_error(comm, ij_matrix.assemble())?;
            let domain_vector = sync_error(comm, Vector::new(comm, &domain))?;
            let range_vector = sync_error(comm, Vector::new(comm, &range))?;
            let has_diagonal = range.owned == domain.owned && rows.has_diagonal();
            let comm = Rc::clone(&group.0);
            Ok(Matrix { ij_matrix, domain_vector, range_vector, has_diagonal, comm, _library: library })
        })
    }

    /// y = αAx + βy, on this rank's parts of x and y. With β = 0, y is not read.
    ///
    /// Collective. To save a reduction, an error is reported only on the rank that has it.
    pub fn multiply(&self, alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) -> Result<(), Error> {
        self.multiply_with(Transpose::No, alpha, x, beta, y)
    }

    /// y = αAᵀx + βy; otherwise as [`Matrix::multiply`].
    pub fn multiply_transposed(&self, alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) -> Result<(), Error> {
        self.multiply_with(Transpose::Yes, alpha, x, beta, y)
    }

    /// Copies x and y into the work vectors, multiplies, and copies y back.
    fn multiply_with(
        &self,
        transpose: Transpose,
        alpha: f64,
        x: &[f64],
        beta: f64,
        y: &mut [f64],
    ) -> Result<(), Error> {
        let (input, output) = match transpose {
            Transpose::No => (&self.domain_vector, &self.range_vector),
            Transpose::Yes => (&self.range_vector, &self.domain_vector),
        };
        timer::MATRICES.time(|| {
            let loaded =
                input.copy_from(x).and(if beta == 0.0 { output.clear() } else { output.copy_from(y) });
            let a = self.object();
            // SAFETY: the vectors have the partitions that the product needs. The rank takes part even after
            // an error, or the others would wait for ever.
            let multiplied = unsafe {
                match transpose {
                    Transpose::No => {
                        call!(HYPRE_ParCSRMatrixMatvec(alpha, a, input.object(), beta, output.object()))
                    }
                    Transpose::Yes => {
                        call!(HYPRE_ParCSRMatrixMatvecT(alpha, a, input.object(), beta, output.object()))
                    }
                }
            };
            loaded.and(multiplied)?;
            output.copy_to(y)
        })
    }

    pub(crate) fn object(&self) -> HYPRE_ParCSRMatrix {
        self.ij_matrix.object
    }
}

/// Whether a product is with A or with Aᵀ.
#[derive(Clone, Copy)]
enum Transpose {
    No,
    Yes,
}

/// An IJ matrix of hypre, with the ParCSR matrix that it owns. It is freed on drop, even if it is half built.
struct IjMatrix {
    handle: HYPRE_IJMatrix,
    object: HYPRE_ParCSRMatrix,
}

impl IjMatrix {
    /// Creates the matrix and sets its entries. `sizes` must come from `Rows::sizes` of `rows`.
    fn with_entries(
        comm: &SimpleCommunicator,
        range: &Partition,
        domain: &Partition,
        rows: &Rows,
        sizes: &RowSizes,
    ) -> Result<IjMatrix, Error> {
        let mut ij_matrix = IjMatrix { handle: null_mut(), object: null_mut() };
        // SAFETY: both lists of sizes have one number for each row. Given these exact sizes, hypre
        // writes the entries straight to their final place.
        unsafe {
            call!(HYPRE_IJMatrixCreate(
                comm.as_raw(),
                range.first(),
                range.last(),
                domain.first(),
                domain.last(),
                &mut ij_matrix.handle
            ))?;
            call!(HYPRE_IJMatrixSetObjectType(ij_matrix.handle, HYPRE_PARCSR as HYPRE_Int))?;
            call!(HYPRE_IJMatrixSetDiagOffdSizes(
                ij_matrix.handle,
                sizes.diagonal_block.as_ptr(),
                sizes.off_diagonal_block.as_ptr()
            ))?;
            call!(HYPRE_IJMatrixInitialize(ij_matrix.handle))?;
        }
        for first in (0..range.size()).step_by(ROWS_PER_CALL) {
            let end = range.size().min(first + ROWS_PER_CALL);
            let entries = rows.starts[first]..rows.starts[end];
            if entries.is_empty() {
                continue;
            }
            let row_numbers: Vec<_> = (first..end).map(|row| range.first() + row as HYPRE_BigInt).collect();
            let mut lengths: Vec<_> =
                (first..end).map(|row| sizes.diagonal_block[row] + sizes.off_diagonal_block[row]).collect();
            let columns: Vec<_> = rows.columns[entries.clone()].iter().map(|&j| j as HYPRE_BigInt).collect();
            // SAFETY: the lengths add up to the number of columns and of values, and `Rows::sizes`
            // has checked that every column exists.
            unsafe {
                call!(HYPRE_IJMatrixSetValues(
                    ij_matrix.handle,
                    row_numbers.len() as HYPRE_Int,
                    lengths.as_mut_ptr(),
                    row_numbers.as_ptr(),
                    columns.as_ptr(),
                    rows.values[entries].as_ptr(),
                ))?;
            }
        }
        Ok(ij_matrix)
    }

    fn assemble(&mut self) -> Result<(), Error> {
        // SAFETY: every entry that was announced has been set.
        unsafe {
            call!(HYPRE_IJMatrixAssemble(self.handle))?;
            call!(HYPRE_IJMatrixGetObject(self.handle, (&raw mut self.object).cast()))
        }
    }
}

impl Drop for IjMatrix {
    fn drop(&mut self) {
        if !self.handle.is_null() {
            // SAFETY: the handle belongs to this value alone, and it owns `object`.
            let _ = unsafe { call!(HYPRE_IJMatrixDestroy(self.handle)) };
        }
    }
}
