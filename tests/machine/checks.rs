//! The build settings of `make test`, which come from `.cargo/checked.toml`.

use std::hint::black_box;
use std::panic;
use std::path::Path;

use crate::launch::root;
use crate::probes::Unavailable;

/// Whether an integer overflow panics in this build. Call it before other threads start: it swaps the panic hook.
pub fn overflow_panics() -> bool {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(|| black_box(u8::MAX) + 1);
    panic::set_hook(hook);
    outcome.is_err()
}

/// The profile names no crate, so what holds for this crate holds for every member of the workspace.
pub fn make_test_has_overflow_checks_and_debug_assertions(overflow_panics: bool) -> Result<(), Unavailable> {
    if std::env::var_os("STMG_MAKE_TEST").is_none() {
        return Err(Unavailable("this run was not started by `make test`".into()));
    }
    assert!(overflow_panics, "overflow checks are off");
    assert!(black_box(cfg!(debug_assertions)), "debug assertions are off");

    let tested = Path::new(env!("CARGO_BIN_EXE_stmg")).canonicalize().unwrap();
    let released = root().join("target/release/stmg").canonicalize().ok();
    assert_ne!(Some(tested), released, "the checked program has replaced that of `make build`");
    Ok(())
}
