//! The wrapper around every call into hypre. It holds a global lock, and clears hypre's error flag.

use std::sync::{Mutex, PoisonError};

use hypre_sys::HYPRE_Int;

use crate::Error;

static HYPRE_LOCK: Mutex<()> = Mutex::new(());

/// Calls a function of `hypre_sys` and turns its error flag into a `Result`. Needs an `unsafe` block.
macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        $crate::call::checked(stringify!($function), || hypre_sys::$function($($argument),*))
    };
}
pub(crate) use call;

/// Runs `body`, a call of the named `function`, under the lock.
pub(crate) fn checked(function: &'static str, body: impl FnOnce() -> HYPRE_Int) -> Result<(), Error> {
    let _lock = HYPRE_LOCK.lock().unwrap_or_else(PoisonError::into_inner);
    let code = body();
    if code == 0 {
        return Ok(());
    }
    // SAFETY: this only resets the global flag, which the lock guards. Left set, every later call
    // would return it.
    unsafe { hypre_sys::HYPRE_ClearAllErrors() };
    #[allow(clippy::useless_conversion, reason = "HYPRE_Int has 32 or 64 bits")]
    Err(Error::Failed { function, code: code.into() })
}
