//! Running one test under `mpirun`.

use std::process::Command;

use mpi::Threading;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use stmg_parallel::Comm;

/// The environment variable that tells a process that it is one of the ranks.
const IS_RANK: &str = "STMG_TEST_IS_RANK";
/// What each rank prints once the test's body has returned.
const PASSED: &str = "this rank has passed";

/// The script that sets MPI up for one machine, with a session folder for each job.
const LOCAL_MPI: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/local-mpi");

/// Runs `body` on all ranks of an MPI job, once for each of the `rank_counts`, and panics if it fails on any rank.
///
/// A process can start MPI only once. So the test binary starts itself again under `mpirun`, with the name of the
/// calling test as its filter. A test must therefore call this function exactly once, from its own thread.
pub fn on_ranks(rank_counts: &[usize], body: impl FnOnce(&Comm)) {
    if std::env::var_os(IS_RANK).is_some() {
        return run_as_rank(body);
    }
    let thread = std::thread::current();
    let test_name = thread.name().expect("the test harness names each thread after its test");
    for &ranks in rank_counts {
        let output = Command::new(LOCAL_MPI)
            .args(["mpirun", "-n", &ranks.to_string()])
            .arg(std::env::current_exe().expect("the test binary has a path"))
            .args(["--exact", test_name, "--include-ignored", "--nocapture"])
            .env(IS_RANK, "1")
            .envs([("RAYON_NUM_THREADS", "2"), ("MPIEXEC_TIMEOUT", "600")])
            .output()
            .expect("mpirun starts");
        let stdout = String::from_utf8_lossy(&output.stdout);
        let stderr = String::from_utf8_lossy(&output.stderr);
        let have_passed = output.status.success() && stdout.matches(PASSED).count() == ranks;
        assert!(have_passed, "on {ranks} ranks:\n{stdout}{stderr}");
    }
}

fn run_as_rank(body: impl FnOnce(&Comm)) {
    let _mpi = mpi::initialize_with_threading(Threading::Serialized).expect("MPI starts once per process");
    // The other ranks would wait for ever for one that has panicked.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        SimpleCommunicator::world().abort(1)
    }));
    body(&Comm::world());
    println!("{PASSED}");
}
