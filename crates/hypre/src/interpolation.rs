//! The interpolation operators of BoomerAMG's set-up.

use std::ptr::null_mut;

use hypre_sys::{HYPRE_BigInt, HYPRE_ParCSRMatrix, hypre_ParAMGData};

use crate::call::call;
use crate::{BoomerAmg, Error, Rows};

impl BoomerAmg {
    /// This rank's rows of the interpolation matrix P of each level, from the finest. Does not communicate.
    pub fn interpolations(&self) -> Result<Vec<Rows>, Error> {
        // hypre has no function for this. The struct is generated from the installed headers, so its layout
        // is right. SAFETY: a BoomerAMG solver is this struct, and after its set-up all levels but the last
        // have a P.
        let operators = unsafe {
            let data = &*self.solver.cast::<hypre_ParAMGData>();
            (1..data.num_levels as usize).map(|level| data.P_array.add(level - 1).read())
        };
        // SAFETY: the matrices are assembled, and the solver keeps them alive.
        operators.map(|matrix| unsafe { local_rows(matrix.cast()) }).collect()
    }
}

/// Copies this rank's rows out of a matrix of hypre.
///
/// # Safety
/// `matrix` must be a live, assembled ParCSR matrix, and no other `GetRow` on it may be pending.
unsafe fn local_rows(matrix: HYPRE_ParCSRMatrix) -> Result<Rows, Error> {
    debug_assert!(!matrix.is_null());
    let [mut first_row, mut last_row, mut first_column, mut last_column] = [0 as HYPRE_BigInt; 4];
    // SAFETY: the caller guarantees the matrix. A row is valid from `GetRow` to `RestoreRow`.
    unsafe {
        call!(HYPRE_ParCSRMatrixGetLocalRange(
            matrix,
            &mut first_row,
            &mut last_row,
            &mut first_column,
            &mut last_column
        ))?;
        let mut rows = Rows {
            rows: first_row as u64..(last_row + 1) as u64,
            own_columns: first_column as u64..(last_column + 1) as u64,
            starts: vec![0],
            ..Rows::default()
        };
        for row in first_row..=last_row {
            let mut length = 0;
            let mut columns = null_mut();
            let mut values = null_mut();
            call!(HYPRE_ParCSRMatrixGetRow(matrix, row, &mut length, &mut columns, &mut values))?;
            rows.columns.extend((0..length as usize).map(|i| columns.add(i).read() as u64));
            rows.values.extend((0..length as usize).map(|i| values.add(i).read()));
            rows.starts.push(rows.columns.len());
            call!(HYPRE_ParCSRMatrixRestoreRow(matrix, row, &mut length, &mut columns, &mut values))?;
        }
        Ok(rows)
    }
}
