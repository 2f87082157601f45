//! A sparse matrix whose rows are distributed over the ranks.

use std::ptr::null_mut;

use hypre_sys::{HYPRE_BigInt, HYPRE_IJMatrix, HYPRE_Int, HYPRE_PARCSR, HYPRE_ParCSRMatrix};
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;

use crate::call::call;
use crate::error::agree;
use crate::partition::{Partition, check_local_count};
use crate::rows::RowSizes;
use crate::vector::Vector;
use crate::{Error, Library, Rows, clock};

/// Rows handed over at once, which bounds the copy of their columns in hypre's integer type.
const BATCH: usize = 1024;

/// A matrix A in hypre's ParCSR form.
pub struct Matrix {
    // Fields drop in this order: hypre's objects first, then what they rely on.
    storage: Storage,
    /// Work space shaped like x and y in y = Ax.
    pub(crate) x: Vector,
    pub(crate) y: Vector,
    /// Whether this rank's rows match its columns and have no zero on the diagonal.
    pub(crate) has_diagonal: bool,
    pub(crate) comm: SimpleCommunicator,
    _library: Library,
}

impl Matrix {
    /// Copies every rank's rows into hypre. Collective; bad input on one rank is an error on all.
    ///
    /// The matrix works on its own duplicate of `comm`. So `comm` need not outlive it, and hypre's
    /// messages cannot meet the caller's.
    pub fn new(comm: &SimpleCommunicator, rows: &Rows) -> Result<Matrix, Error> {
        clock::MATRICES.time(|| {
            let (range, domain) = (Partition::new(comm, &rows.rows), Partition::new(comm, &rows.own_columns));
            range.check_total("matrix rows")?;
            domain.check_total("matrix columns")?;
            check_local_count(comm, rows.columns.len().max(range.size()).max(domain.size()))?;
            let check = || {
                range.check_share("rows", &rows.rows)?;
                domain.check_share("columns", &rows.own_columns)?;
                Ok((rows.sizes(range.size(), domain.total)?, Library::share()?))
            };
            let (sizes, library) = agree(comm, check())?;

            let comm = comm.duplicate();
            let mut storage = agree(&comm, Storage::filled(&comm, &range, &domain, rows, &sizes))?;
            agree(&comm, storage.assemble())?;
            let x = agree(&comm, Vector::new(&comm, &domain))?;
            let y = agree(&comm, Vector::new(&comm, &range))?;
            let has_diagonal = range.own == domain.own && rows.has_diagonal();
            Ok(Matrix { storage, x, y, has_diagonal, comm, _library: library })
        })
    }

    /// y = αAx + βy, on this rank's parts of x and y. With β = 0, y is not read.
    ///
    /// Collective. To save a reduction, an error is reported only on the rank that has it.
    pub fn multiply(&self, alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) -> Result<(), Error> {
        let (from, to) = (self.x.object(), self.y.object());
        // SAFETY: the vectors have the partitions of the columns and of the rows.
        let product = || unsafe { call!(HYPRE_ParCSRMatrixMatvec(alpha, self.object(), from, beta, to)) };
        through((&self.x, x), beta, (&self.y, y), product)
    }

    /// y = αAᵀx + βy; otherwise as [`Matrix::multiply`].
    pub fn multiply_transposed(&self, alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) -> Result<(), Error> {
        let (from, to) = (self.y.object(), self.x.object());
        // SAFETY: the vectors have the partitions of the rows and of the columns.
        let product = || unsafe { call!(HYPRE_ParCSRMatrixMatvecT(alpha, self.object(), from, beta, to)) };
        through((&self.y, x), beta, (&self.x, y), product)
    }

    pub(crate) fn object(&self) -> HYPRE_ParCSRMatrix {
        self.storage.object
    }
}

/// Runs a product on hypre's vectors, with the caller's slices copied in and out.
fn through(
    (from, x): (&Vector, &[f64]),
    beta: f64,
    (to, y): (&Vector, &mut [f64]),
    product: impl FnOnce() -> Result<(), Error>,
) -> Result<(), Error> {
    clock::MATRICES.time(|| {
        let loaded = from.copy_from(x).and(if beta == 0.0 { to.clear() } else { to.copy_from(y) });
        // Take part even after an error, or the other ranks would wait for ever.
        loaded.and(product())?;
        to.copy_to(y)
    })
}

/// Owns hypre's matrix, also while that is half built.
struct Storage {
    handle: HYPRE_IJMatrix,
    object: HYPRE_ParCSRMatrix,
}

impl Storage {
    fn filled(
        comm: &SimpleCommunicator,
        range: &Partition,
        domain: &Partition,
        rows: &Rows,
        sizes: &RowSizes,
    ) -> Result<Storage, Error> {
        let mut storage = Storage { handle: null_mut(), object: null_mut() };
        let ((top, bottom), (left, right)) = (range.bounds(), domain.bounds());
        // SAFETY: both lists of sizes have one number for each row. Given these exact sizes, hypre
        // writes the entries straight to their final place.
        unsafe {
            call!(HYPRE_IJMatrixCreate(comm.as_raw(), top, bottom, left, right, &mut storage.handle))?;
            call!(HYPRE_IJMatrixSetObjectType(storage.handle, HYPRE_PARCSR as HYPRE_Int))?;
            call!(HYPRE_IJMatrixSetDiagOffdSizes(storage.handle, sizes.own.as_ptr(), sizes.other.as_ptr()))?;
            call!(HYPRE_IJMatrixInitialize(storage.handle))?;
        }
        for first in (0..range.size()).step_by(BATCH) {
            let end = range.size().min(first + BATCH);
            let entries = rows.starts[first]..rows.starts[end];
            if entries.is_empty() {
                continue;
            }
            let numbers: Vec<_> = (first..end).map(|row| top + row as HYPRE_BigInt).collect();
            let mut lengths: Vec<_> = (first..end).map(|row| sizes.own[row] + sizes.other[row]).collect();
            let columns: Vec<_> = rows.columns[entries.clone()].iter().map(|&j| j as HYPRE_BigInt).collect();
            // SAFETY: the lengths add up to the number of columns and of values, and `Rows::sizes`
            // has checked that every column exists.
            unsafe {
                call!(HYPRE_IJMatrixSetValues(
                    storage.handle,
                    numbers.len() as HYPRE_Int,
                    lengths.as_mut_ptr(),
                    numbers.as_ptr(),
                    columns.as_ptr(),
                    rows.values[entries].as_ptr(),
                ))?;
            }
        }
        Ok(storage)
    }

    fn assemble(&mut self) -> Result<(), Error> {
        // SAFETY: every entry that was announced has been set.
        unsafe {
            call!(HYPRE_IJMatrixAssemble(self.handle))?;
            call!(HYPRE_IJMatrixGetObject(self.handle, (&raw mut self.object).cast()))
        }
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        if !self.handle.is_null() {
            // SAFETY: the handle is ours alone, and it owns `object`.
            let _ = unsafe { call!(HYPRE_IJMatrixDestroy(self.handle)) };
        }
    }
}
