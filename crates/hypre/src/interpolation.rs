//! The interpolation operators of BoomerAMG's set-up.

use std::ptr::null_mut;

use hypre_sys::{HYPRE_BigInt, HYPRE_ParCSRMatrix, hypre_ParAMGData};

use crate::call::call;
use crate::{BoomerAmg, Error, Rows};

impl BoomerAmg {
    /// This rank's rows of P on each level, from the finest. Does not communicate.
    pub fn interpolations(&self) -> Result<Vec<Rows>, Error> {
        // hypre has no function for this. The struct is generated from the installed headers, so it fits.
        // SAFETY: a BoomerAMG solver is this struct, and after its set-up all levels but the last have a P.
        let operators = unsafe {
            let data = &*self.solver.cast::<hypre_ParAMGData>();
            (1..data.num_levels as usize).map(|level| data.P_array.add(level - 1).read())
        };
        // SAFETY: the solver keeps them alive.
        operators.map(|matrix| unsafe { rows(matrix.cast()) }).collect()
    }
}

unsafe fn rows(matrix: HYPRE_ParCSRMatrix) -> Result<Rows, Error> {
    let [mut top, mut bottom, mut left, mut right] = [0 as HYPRE_BigInt; 4];
    // SAFETY: the caller vouches for the matrix. A row is valid from `GetRow` to `RestoreRow`.
    unsafe {
        call!(HYPRE_ParCSRMatrixGetLocalRange(matrix, &mut top, &mut bottom, &mut left, &mut right))?;
        let [rows, own_columns] =
            [(top, bottom), (left, right)].map(|(first, last)| first as u64..(last + 1) as u64);
        let mut all = Rows { rows, own_columns, starts: vec![0], ..Rows::default() };
        for row in top..=bottom {
            let (mut length, mut columns, mut values) = (0, null_mut(), null_mut());
            call!(HYPRE_ParCSRMatrixGetRow(matrix, row, &mut length, &mut columns, &mut values))?;
            all.columns.extend((0..length as usize).map(|i| columns.add(i).read() as u64));
            all.values.extend((0..length as usize).map(|i| values.add(i).read()));
            all.starts.push(all.columns.len());
            call!(HYPRE_ParCSRMatrixRestoreRow(matrix, row, &mut length, &mut columns, &mut values))?;
        }
        Ok(all)
    }
}
