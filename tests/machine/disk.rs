//! Runs on two ranks whose disk is full or read-only. Both ranks end soon, and earlier results stay whole.

use crate::fault_runner::assert_fault_ends_run_under;
use crate::probes::{self, Unavailable};

/// Runs the shell commands of a `fault` with the folder `out` on a private file system of 64 kB.
#[track_caller]
fn assert_ends_on_a_small_disk(fault: &str, words: &[&str]) -> Result<(), Unavailable> {
    let unshare = probes::mount_namespace()?;
    let start = format!("mkdir out; {unshare} sh -ec 'mount -t tmpfs -o size=64k none out; . ./fault'");
    assert_fault_ends_run_under(&start, fault, words);
    Ok(())
}

pub fn a_folder_that_cannot_be_written() -> Result<(), Unavailable> {
    let fault = "mount -o remount,bind,ro out; solve";
    assert_ends_on_a_small_disk(fault, &["status 2\n", "error: ", "output.report", "read-only"])
}

pub fn a_full_disk() -> Result<(), Unavailable> {
    let fault = "cat /dev/zero >out/rest || true; solve; rm out/rest";
    assert_ends_on_a_small_disk(fault, &["status 1\n", "error: ", "output.report", "No space left"])
}

pub fn a_disk_that_fills_while_two_ranks_write_one_file() -> Result<(), Unavailable> {
    let fault = "solve --set output.matrices=out --set space.elements=20000 --set parallel.space=2";
    assert_ends_on_a_small_disk(fault, &["status 1\n", "error: ", "output.matrices", "No space left"])
}
