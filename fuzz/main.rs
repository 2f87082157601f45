//! Hands libFuzzer the target that `STMG_FUZZ` names.

#![no_main]

mod targets;

use std::sync::LazyLock;

static TARGET: LazyLock<&targets::Target> = LazyLock::new(|| {
    let name = std::env::var("STMG_FUZZ").unwrap_or_default();
    targets::ALL.iter().find(|target| target.name == name).expect("STMG_FUZZ names a target")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop((TARGET.run)(bytes)));
