//! Tests that need more than installable programs: namespaces, several cores or a vector instruction set.
//!
//! Each test first probes the machine. If the machine lacks what the test needs, the test counts as ignored and
//! gives the reason. A missing program is never such a reason: it fails the test.

#[path = "../fault_runner.rs"]
mod fault_runner;
#[path = "../launch.rs"]
#[allow(dead_code, reason = "the tests in main.rs use the rest")]
mod launch;
#[path = "../series.rs"]
mod series;
#[path = "../shell.rs"]
mod shell;

mod checks;
mod disk;
mod probes;
mod processor;
mod slurm;
mod two_nodes;

use libtest_mimic::{Arguments, Completion, Trial};

use crate::probes::Unavailable;

/// Makes a trial of a test function that returns `Err` if the machine cannot run it, and panics if it fails.
fn trial(name: &str, test: impl FnOnce() -> Result<(), Unavailable> + Send + 'static) -> Trial {
    Trial::ignorable_test(name, move || match test() {
        Ok(()) => Ok(Completion::Completed),
        Err(Unavailable(reason)) => Ok(Completion::ignored_with(reason)),
    })
}

/// Lists test functions under their own paths. A function that is left out is dead code, which `make lint` refuses.
macro_rules! trials {
    ($($test:path),* $(,)?) => {
        vec![$(trial(stringify!($test), $test)),*]
    };
}

fn main() {
    let mut trials = trials![
        disk::a_folder_that_cannot_be_written,
        disk::a_full_disk,
        disk::a_disk_that_fills_while_two_ranks_write_one_file,
        processor::avx2_kernels_solve,
        processor::avx512_kernels_solve,
        processor::scalar_kernels_solve,
        processor::threads_that_must_share_a_core_are_warned_of,
        slurm::a_job_plans_with_the_memory_that_slurm_grants,
        slurm::slurm_runs_the_job_scripts,
        slurm::slurm_takes_a_weak_series_to_a_plot,
        two_nodes::a_run_stops_at_the_signal_and_goes_on_after_a_requeue,
        two_nodes::series_take_the_fewest_nodes_and_cross_the_network,
    ];
    let overflow_panics = checks::overflow_panics();
    trials.push(trial("checks::make_test_has_overflow_checks_and_debug_assertions", move || {
        checks::make_test_has_overflow_checks_and_debug_assertions(overflow_panics)
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
