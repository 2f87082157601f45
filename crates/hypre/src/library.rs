//! Initialisation and finalisation of hypre, and the limits of the installed build.

use std::sync::{Mutex, MutexGuard, PoisonError};

use hypre_sys::{HYPRE_BigInt, HYPRE_Int};

use crate::Error;
use crate::call::call;

/// The largest number of rows, or of columns, that a matrix may have over all ranks.
pub const MAX_ROWS: u64 = HYPRE_BigInt::MAX as u64;

/// The largest number of entries, rows or columns that one rank may hold of a matrix.
pub const MAX_LOCAL_ENTRIES: u64 = HYPRE_Int::MAX as u64;

/// The release of hypre that this was built against, such as `2.26.0`.
pub fn version() -> String {
    String::from_utf8_lossy(hypre_sys::HYPRE_RELEASE_VERSION).trim_end_matches('\0').to_owned()
}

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
