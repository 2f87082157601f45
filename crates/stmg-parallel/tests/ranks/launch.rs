//! Runs the body of a test on several MPI ranks.

use std::process::{Command, Output};

use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use stmg_parallel::Comm;

/// The variable that is set in the processes that `mpirun` starts.
const IS_RANK: &str = "STMG_TEST_IS_RANK";
const SUCCESS: &str = "this rank has passed";

/// The script that sets MPI up for one machine, with a session folder for each job.
const LOCAL_MPI: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/local-mpi");

/// Runs `check` on every rank of a job with `ranks` ranks, and returns the job's output.
///
/// The job runs the calling test again. There this function runs `check` itself, and returns `None`.
pub fn run_job(ranks: usize, check: impl FnOnce(&Comm)) -> Option<Output> {
    if std::env::var_os(IS_RANK).is_some() {
        let _universe = mpi::initialize().unwrap();
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            SimpleCommunicator::world().abort(1)
        }));
        check(&Comm::world());
        println!("{SUCCESS}");
        return None;
    }
    let test_thread = std::thread::current();
    let output = Command::new(LOCAL_MPI)
        .args(["mpirun", "-n", &ranks.to_string()])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", test_thread.name().expect("a test's thread has its name"), "--nocapture"])
        .env("MPIEXEC_TIMEOUT", "120")
        .env(IS_RANK, "1")
        .output()
        .expect("mpirun starts");
    Some(output)
}

/// Asserts that `check` passes on communicators of every size from 1 to `max_ranks`.
pub fn on_up_to(max_ranks: usize, check: impl Fn(&Comm)) {
    let check_each_size = |world: &Comm| {
        for size in 1..=world.size() {
            let is_member = world.rank() < size;
            let comm = world.split(usize::from(is_member));
            if is_member {
                check(&comm);
            }
        }
    };
    let Some(output) = run_job(max_ranks, check_each_size) else { return };
    let stdout = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{stdout}{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(stdout.matches(SUCCESS).count(), max_ranks, "{stdout}");
}
