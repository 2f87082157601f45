//! The machine fails under a run on two ranks. Both end soon, the status is not 0, and earlier results stay whole.
//!
//! The faults that need a private file system are in `machine/disk.rs`.

use crate::fault_runner::assert_fault_ends_run_under;
use crate::rerun::{is_rank, rerun_command};

#[track_caller]
fn assert_fault_ends_run(fault: &str, words: &[&str]) {
    assert_fault_ends_run_under(". ./fault", fault, words);
}

#[test]
fn a_full_device() {
    let fault = "solve --set output.report=/dev/full";
    assert_fault_ends_run(fault, &["status 1\n", "error: ", "output.report", "No space left"]);
}

#[test]
fn a_closed_pipe() {
    let fault = r#"ranks sh -c 'mkfifo pipe$$; exec 3<>pipe$$ >pipe$$ 3<&- stmg --config case.json'"#;
    assert_fault_ends_run(fault, &["status 1\n", "error: cannot write to stdout"]);
}

#[test]
fn a_killed_rank() {
    for end in ["head", "tail"] {
        let fault = format!(
            "solve --set time.slabs=1e9 --set solver.window=1 --set parallel.space=2 &
             until grep -qs iteration errors; do kill -0 $!; sleep 0.1; done
             kill -9 $({end} -n 1 ranks)
             wait"
        );
        assert_fault_ends_run(&fault, &["status "]);
    }
}

#[test]
fn a_panic_on_one_rank() {
    if is_rank() {
        let session = stmg::Session::start().unwrap();
        assert_eq!(session.rank(), 0, "a bug on rank 1");
        session.run(&stmg::Config::load("case.json").unwrap()).unwrap();
    } else {
        let fault = format!("ranks {}", rerun_command("faults::a_panic_on_one_rank"));
        assert_fault_ends_run(&fault, &["status 1\n", "a bug on rank 1"]);
    }
}
