//! Initialisation and finalisation of hypre.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Error;
use crate::call::call;

/// A guard that keeps hypre initialised. hypre is finalised when the last guard and the last matrix are gone.
#[derive(Debug)]
#[must_use = "hypre is finalised when this is dropped"]
pub struct Library(());

/// The number of live guards.
fn guard_count() -> MutexGuard<'static, usize> {
    static GUARD_COUNT: Mutex<usize> = Mutex::new(0);
    GUARD_COUNT.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Library {
    /// Initialises hypre, unless another guard already has. MPI must be running.
    pub fn initialize() -> Result<Library, Error> {
        if !mpi::environment::is_initialized() || mpi::environment::is_finalized() {
            return Err(Error::NotInitialized("MPI"));
        }
        let mut guards = guard_count();
        if *guards == 0 {
            // SAFETY: MPI is running, and hypre is not.
            unsafe { call!(HYPRE_Init()) }?;
        }
        *guards += 1;
        Ok(Library(()))
    }

    /// Creates another guard. Fails unless hypre is already initialised.
    pub(crate) fn share() -> Result<Library, Error> {
        let mut guards = guard_count();
        if *guards == 0 {
            return Err(Error::NotInitialized("hypre"));
        }
        *guards += 1;
        Ok(Library(()))
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        let mut guards = guard_count();
        *guards -= 1;
        if *guards == 0 {
            // SAFETY: every object of hypre holds a guard, so none is left.
            let _ = unsafe { call!(HYPRE_Finalize()) };
        }
    }
}
