//! The one way into hypre: a call that holds the lock and leaves the error flag clear.

use std::sync::{Mutex, PoisonError};

use hypre_sys::HYPRE_Int;

use crate::Error;

static TURN: Mutex<()> = Mutex::new(());

/// Calls a function of `hypre_sys` and turns its flag into a `Result`. Needs an `unsafe` block.
macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {
        $crate::call::checked(stringify!($function), || hypre_sys::$function($($argument),*))
    };
}
pub(crate) use call;

pub(crate) fn checked(function: &'static str, body: impl FnOnce() -> HYPRE_Int) -> Result<(), Error> {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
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
