//! A distributed vector that carries slices into and out of hypre.
//!
//! The values are copied: lending hypre the caller's memory would need a struct that changes between
//! releases.

use std::ptr::{null, null_mut};

use hypre_sys::{HYPRE_IJVector, HYPRE_Int, HYPRE_PARCSR, HYPRE_ParVector};
use mpi::raw::AsRaw;
use mpi::topology::SimpleCommunicator;

use crate::Error;
use crate::call::call;
use crate::partition::Partition;

/// An IJ vector of hypre, with the ParCSR vector that it owns.
pub(crate) struct Vector {
    handle: HYPRE_IJVector,
    object: HYPRE_ParVector,
    size: usize,
}

impl Vector {
    /// Creates a vector. Collective. The caller must keep `comm` and the library alive for longer than the
    /// vector.
    pub fn new(comm: &SimpleCommunicator, partition: &Partition) -> Result<Vector, Error> {
        let mut vector = Vector { handle: null_mut(), object: null_mut(), size: partition.size() };
        // SAFETY: hypre's sequence for making a vector; each step runs only if the last succeeded.
        unsafe {
            call!(HYPRE_IJVectorCreate(
                comm.as_raw(),
                partition.first(),
                partition.last(),
                &mut vector.handle
            ))?;
            call!(HYPRE_IJVectorSetObjectType(vector.handle, HYPRE_PARCSR as HYPRE_Int))?;
            call!(HYPRE_IJVectorInitialize(vector.handle))?;
            call!(HYPRE_IJVectorAssemble(vector.handle))?;
            call!(HYPRE_IJVectorGetObject(vector.handle, (&raw mut vector.object).cast()))?;
        }
        Ok(vector)
    }

    pub fn object(&self) -> HYPRE_ParVector {
        self.object
    }

    fn check_size(&self, values: &[f64]) -> Result<(), Error> {
        if values.len() == self.size {
            return Ok(());
        }
        Err(Error::Invalid(format!("a vector of {} values where this rank has {}", values.len(), self.size)))
    }

    pub fn clear(&self) -> Result<(), Error> {
        // SAFETY: the vector is alive.
        unsafe { call!(HYPRE_ParVectorSetConstantValues(self.object, 0.0)) }
    }

    pub fn copy_from(&self, values: &[f64]) -> Result<(), Error> {
        self.check_size(values)?;
        // SAFETY: without indices hypre reads the first `size` values, which the slice has.
        unsafe {
            call!(HYPRE_IJVectorSetValues(self.handle, self.size as HYPRE_Int, null(), values.as_ptr()))
        }
    }

    pub fn copy_to(&self, values: &mut [f64]) -> Result<(), Error> {
        self.check_size(values)?;
        let size = self.size as HYPRE_Int;
        // SAFETY: without indices hypre writes the first `size` values, which the slice has.
        unsafe { call!(HYPRE_IJVectorGetValues(self.handle, size, null(), values.as_mut_ptr())) }
    }
}

impl Drop for Vector {
    fn drop(&mut self) {
        if !self.handle.is_null() {
            // SAFETY: the handle belongs to this value alone, and it owns `object`.
            let _ = unsafe { call!(HYPRE_IJVectorDestroy(self.handle)) };
        }
    }
}
