//! `stmg scale`: scaling series that run on this machine, and the batch scripts that it writes for clusters.

use std::fs::{read_to_string, remove_dir_all};

use serde_json::json;
use tempfile::TempDir;

use crate::launch::{Outcome, Report, assert_near, stmg};
use crate::series::{column, folder_with_case};
use crate::shell::shell;

/// Runs `stmg scale` and asserts its exit status. `flags` is split at spaces, and `more` follows it unsplit.
#[track_caller]
fn scale(folder: &TempDir, flags: &str, more: &[&str], status: i32) -> Outcome {
    let words: Vec<_> = ["scale"].into_iter().chain(flags.split(' ')).chain(more.iter().copied()).collect();
    let outcome = stmg(folder.path(), 1, &words);
    assert_eq!(outcome.status, Some(status), "{flags}: {}{}", outcome.stdout, outcome.stderr);
    outcome
}

#[test]
fn a_weak_series_is_measured_and_only_gaps_are_filled() {
    let folder = folder_with_case();
    let name = "it's $(touch x) `touch x`; \"a\"";
    let series = folder.path().join(name);
    let flags = "weak -c case.json --grids 1x1,1x2 --repeats 2 --baseline --cores 1 -o";
    scale(&folder, flags, &[name], 0);
    assert!(!folder.path().join("x").exists());
    let results = Report::read(series.join("scaling.json"));
    assert_eq!(column(&results, "dofs"), json!([200, 400, 200, 400]));
    assert_eq!(column(&results, "grid"), json!([[1, 1], [1, 2], [1, 1], [2, 1]]));
    assert_eq!(column(&results, "oversubscribed"), json!([false, true, false, true]));
    let report = |run: &str| Report::read(series.join(format!("runs/{run}/report.json")));
    assert_eq!(report("n2-t1-stepping-r1").at("solver/windows"), 4.0);
    let seconds =
        |case: &str| [1, 2].map(|k| report(&format!("{case}-r{k}")).at("seconds/total")).iter().sum::<f64>();
    assert_near(results.at("cases/1/efficiency"), seconds("1x1-t1") / seconds("1x2-t1"), 1e-12);
    assert_near(results.at("cases/1/gain"), seconds("n2-t1-stepping") / seconds("1x2-t1"), 1e-12);
    assert!(read_to_string(series.join("scaling.svg")).unwrap().contains("oversubscribed"));

    let kept = report("1x2-t1-r1").0;
    remove_dir_all(series.join("runs/1x2-t1-r2")).unwrap();
    assert!(scale(&folder, "collect", &[name], 0).stdout.contains("1x2-t1-r2: missing"));
    assert!(scale(&folder, flags, &[name], 0).stderr.contains("1 of 8 runs to do"));
    assert_eq!(report("1x2-t1-r1").0, kept);
    assert!(scale(&folder, flags, &[name, "--set", "refine=1"], 2).stderr.contains("another configuration"));
}

#[test]
fn a_strong_series_keeps_its_problem_and_takes_any_reference() {
    let folder = folder_with_case();
    scale(&folder, "strong -c case.json --ranks 2,1 --threads 1,2 --set output.matrices=m", &[], 0);
    scale(&folder, "collect --reference 4 --measure solver", &[], 0);
    let results = Report::read(folder.path().join("scaling/scaling.json"));
    assert_eq!(column(&results, "cores"), json!([1, 2, 2, 4]));
    assert_eq!(column(&results, "dofs"), json!([200, 200, 200, 200]));
    let last = Report::read(folder.path().join("scaling/runs/n2-t2-r1/report.json"));
    assert_eq!(last.at("parallel/threads"), 2.0);
    assert_eq!(results.at("cases/3/efficiency"), 1.0);
    let ratio = (last.at("seconds/setup") + last.at("seconds/solve")) / results.at("cases/0/seconds");
    assert_near(results.at("cases/0/efficiency"), 4.0 * ratio, 1e-12);
    assert!(folder.path().join("scaling/runs/n1-t2-r1/output/m/Mx.mtx").exists());
}

#[test]
fn failed_runs_are_named_and_tried_again() {
    let folder = folder_with_case();
    let flags = "strong -c case.json --ranks 1,2";
    // `env` starts the program on one rank, as the launcher of another MPI would.
    let outcome = scale(&folder, flags, &["--launcher", "env A=$(id>x)"], 1);
    assert!(outcome.stdout.contains("n2-t1-r1: failed: it did not run on 2 ranks"), "{}", outcome.stdout);
    assert!(!folder.path().join("scaling/runs/n1-t1-r1/x").exists());
    assert!(scale(&folder, flags, &[], 0).stderr.contains("1 of 2 runs to do"));
    let outcome =
        scale(&folder, "strong -c case.json --ranks 1 -o hard --set solver.tolerance=1e-30", &[], 1);
    assert!(outcome.stdout.contains("failed: status 3, not converged"), "{}", outcome.stdout);
}

#[test]
fn batch_scripts_ask_for_whole_nodes() {
    let folder = folder_with_case();
    for (scheduler, wanted) in [
        ("slurm", "--exclusive\n#SBATCH --mem=0\n#SBATCH --nodes=3 --ntasks-per-node=22\n#SBATCH -A a\n"),
        (
            "pbs",
            "#PBS -l select=3:ncpus=44:mpiprocs=22\n#PBS -l place=scatter:excl -l walltime=01:30:00\n#PBS -A a\n",
        ),
    ] {
        let flags = "weak -c case.json --ranks 1,64 --threads 2 --cores-per-node 48 --minutes 90 --scheduler";
        scale(&folder, flags, &[scheduler, "--directive", "-A a"], 0);
        let script = read_to_string(folder.path().join("scaling/runs/n64-t2-r1/job.sh")).unwrap();
        assert!(script.contains(wanted), "{script}");
        assert_eq!(script.contains(" --kill-on-bad-exit "), scheduler == "slurm", "{script}");
    }
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let folder = folder_with_case();
    for (flags, named) in [
        ("--ranks 0", "--ranks"),
        ("--grids 2", "4x2"),
        ("--ranks 4,5", "time.slabs"),
        ("--ranks 1,2 --grow space", "space.elements"),
        ("--ranks 1 --set problem.exact=sin(q)", "problem.exact"),
        ("--ranks 1 --scheduler slurm --directive a\nb", "one line"),
        ("--ranks 1 --scheduler pbs", "--cores-per-node"),
        ("--ranks 1 --launcher {nodes}", "--cores-per-node"),
        ("--ranks 1 --submit", "--scheduler"),
        ("--ranks 1,2 --reference 3", "--reference"),
        ("--ranks 1 -o case.json/out", "--output"),
    ] {
        let outcome = scale(&folder, &format!("weak -c case.json {flags}"), &[], 2);
        assert!(outcome.stderr.contains(named), "{flags}: {}", outcome.stderr);
    }
    assert!(scale(&folder, "collect", &[], 2).stderr.contains("series.json"));
    assert_eq!(stmg(folder.path(), 2, &["scale", "weak", "-c", "case.json", "--ranks", "1"]).status, Some(2));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn the_ladder_is_that_of_the_paper() {
    let folder = folder_with_case();
    shell(
        "local-mpi",
        folder.path(),
        r#""$JOBSCRIPTS/ladder" 4; "$JOBSCRIPTS/ladder" 131072 --scheduler slurm"#,
    );
    let results = Report::read(folder.path().join("ladder/scaling.json"));
    assert_eq!(column(&results, "cores"), json!([1, 2, 4, 32, 512, 8192, 131_072]));
    assert_eq!(column(&results, "dofs"), json!([1125, 13_122, 176_868, null, null, null, null]));
    let largest = Report::read(folder.path().join("ladder/runs/2048x64-t1-r1/config.json"));
    assert_eq!(["refine", "parallel/space", "parallel/time"].map(|key| largest.at(key)), [6.0, 2048.0, 64.0]);
}
