//! Scaling series on this machine, and the scripts for others.

use std::fs::{read_to_string, remove_dir_all, write};
use std::path::Path;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::launch::{Outcome, Report, assert_near, stmg};

/// A folder with a `case.json` of 100 unknowns in each of two slabs.
pub fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let config = json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 2, "elements": 8}, "time": {"end": 1, "slabs": 2},
        "problem": {"exact": "sin(x + t)"},
    });
    write(folder.path().join("case.json"), config.to_string()).unwrap();
    folder
}

pub fn read(path: impl AsRef<Path>) -> Report {
    let text = read_to_string(&path).unwrap_or_else(|_| panic!("no {}", path.as_ref().display()));
    Report(serde_json::from_str(&text).unwrap())
}

/// One key of every case in a `scaling.json`.
pub fn column(results: &Report, key: &str) -> Value {
    results.0["cases"].as_array().unwrap().iter().map(|case| case[key].clone()).collect()
}

/// Runs `stmg scale` with `flags` between spaces, and then `more`.
#[track_caller]
fn scale(folder: &TempDir, flags: &str, more: &[&str], status: i32) -> Outcome {
    let words: Vec<_> = ["scale"].into_iter().chain(flags.split(' ')).chain(more.iter().copied()).collect();
    let outcome = stmg(folder.path(), 1, &words);
    assert_eq!(outcome.status, Some(status), "{flags}: {}{}", outcome.stdout, outcome.stderr);
    outcome
}

#[test]
fn a_weak_series_is_measured_and_only_gaps_are_filled() {
    let (folder, name) = (folder(), "it's $(touch x) `touch x`; \"a\"");
    let (series, flags) =
        (folder.path().join(name), "weak -c case.json --grids 1x1,1x2 --repeats 2 --baseline --cores 1 -o");
    scale(&folder, flags, &[name], 0);
    assert!(!folder.path().join("x").exists());
    let results = read(series.join("scaling.json"));
    assert_eq!(column(&results, "dofs"), json!([200, 400, 200, 400]));
    assert_eq!(column(&results, "grid"), json!([[1, 1], [1, 2], [1, 1], [2, 1]]));
    assert_eq!(column(&results, "oversubscribed"), json!([false, true, false, true]));
    let report = |run: &str| read(series.join(format!("runs/{run}/report.json")));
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
    let folder = folder();
    scale(&folder, "strong -c case.json --ranks 2,1 --threads 1,2 --set output.matrices=m", &[], 0);
    scale(&folder, "collect --reference 4 --measure solver", &[], 0);
    let results = read(folder.path().join("scaling/scaling.json"));
    assert_eq!(
        [column(&results, "cores"), column(&results, "dofs")],
        [json!([1, 2, 2, 4]), json!([200, 200, 200, 200])]
    );
    let last = read(folder.path().join("scaling/runs/n2-t2-r1/report.json"));
    assert_eq!([last.at("parallel/threads"), results.at("cases/3/efficiency")], [2.0, 1.0]);
    let ratio = (last.at("seconds/setup") + last.at("seconds/solve")) / results.at("cases/0/seconds");
    assert_near(results.at("cases/0/efficiency"), 4.0 * ratio, 1e-12);
    assert!(folder.path().join("scaling/runs/n1-t2-r1/output/m/Mx.mtx").exists());
}

#[test]
fn failed_runs_are_named_and_tried_again() {
    let (folder, flags) = (folder(), "strong -c case.json --ranks 1,2");
    // As a launcher of the wrong MPI does, this one starts the program alone.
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
    let folder = folder();
    for (scheduler, wanted) in [
        ("slurm", "#SBATCH --nodes=3 --ntasks-per-node=22\n#SBATCH -A a\n"),
        (
            "pbs",
            "#PBS -l select=3:ncpus=44:mpiprocs=22\n#PBS -l place=scatter:excl -l walltime=01:30:00\n#PBS -A a\n",
        ),
    ] {
        let flags = "weak -c case.json --ranks 1,64 --threads 2 --cores-per-node 48 --minutes 90 --scheduler";
        scale(&folder, flags, &[scheduler, "--directive", "-A a"], 0);
        let script = read_to_string(folder.path().join("scaling/runs/n64-t2-r1/job.sh")).unwrap();
        assert!(script.contains(wanted), "{script}");
    }
}

#[test]
fn mistakes_are_refused_before_anything_is_written() {
    let folder = folder();
    for (flags, named) in [
        ("--ranks 0", "--ranks"),
        ("--grids 2", "4x2"),
        ("--ranks 4,5", "time.slabs"),
        ("--ranks 1,2 --grow space", "space.elements"),
        ("--ranks 1 --set problem.exact=sin(q)", "problem.exact"),
        ("--ranks 1 --scheduler slurm --directive a\nb", "one line"),
        ("--ranks 1 --scheduler pbs", "--cores-per-node"),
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
