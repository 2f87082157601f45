//! Probes of what this machine allows. Each panics if a program that it needs is not installed.

use std::process::{Command, Output};

use crate::launch::root;

/// The reason why a test cannot run on this machine.
pub struct Unavailable(pub String);

/// The exit status by which `scripts/local-slurm` says that the system forbids its network namespaces.
const NO_NAMESPACE: i32 = 77;

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).trim().replace('\n', " ")
}

/// Returns the `unshare` command under which a program can mount a file system that only it sees.
pub fn mount_namespace() -> Result<&'static str, Unavailable> {
    for program in ["unshare", "mount"] {
        let found = Command::new(program).arg("--version").output();
        assert!(found.is_ok(), "`{program}` is not installed");
    }
    let folder = tempfile::tempdir().unwrap();
    let mut refusal = String::new();
    for unshare in ["unshare --mount", "unshare --mount --map-root-user"] {
        let attempt = format!("{unshare} mount -t tmpfs none .");
        let output = Command::new("sh").args(["-c", &attempt]).current_dir(&folder).output().unwrap();
        if output.status.success() {
            return Ok(unshare);
        }
        refusal = stderr(&output);
    }
    Err(Unavailable(format!("the system allows no private mount: {refusal}")))
}

/// Succeeds if `scripts/local-slurm` can give Slurm a network of its own.
pub fn private_slurm() -> Result<(), Unavailable> {
    let output = Command::new(root().join("scripts/local-slurm")).arg("--probe").output().unwrap();
    match output.status.code() {
        Some(0) => Ok(()),
        Some(NO_NAMESPACE) => Err(Unavailable(stderr(&output))),
        _ => panic!("{}", stderr(&output)),
    }
}

/// Succeeds if this process may run on at least two cores.
pub fn two_cores() -> Result<(), Unavailable> {
    match std::thread::available_parallelism().unwrap().get() {
        1 => Err(Unavailable("only one core is available".into())),
        _ => Ok(()),
    }
}

/// Succeeds if the processor has all of the named x86 features.
macro_rules! x86_features {
    ($($feature:tt),*) => {{
        #[cfg(target_arch = "x86_64")]
        let present = $(is_x86_feature_detected!($feature))&&*;
        #[cfg(not(target_arch = "x86_64"))]
        let present = false;
        let features = [$($feature),*].join(", ");
        if present { Ok(()) } else { Err(Unavailable(format!("the processor lacks one of {features}"))) }
    }};
}

/// Succeeds if the processor can run the AVX2 kernels.
pub fn avx2() -> Result<(), Unavailable> {
    x86_features!("avx2", "fma", "bmi1", "bmi2", "lzcnt")
}

/// Succeeds if the processor can run the AVX-512 kernels.
pub fn avx512() -> Result<(), Unavailable> {
    x86_features!("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
}
