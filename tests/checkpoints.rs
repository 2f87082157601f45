//! Runs that are killed, stopped or continued.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use serde_json::json;

use crate::launch::{Case, Report, assert_near, root, stmg, stmg_command};
use crate::output::read;
use crate::shapes::blocks;

/// Returns a run of 100 windows that writes a checkpoint after each.
fn many_windows(geometry: serde_json::Value) -> Case {
    Case::new(json!({
        "geometry": geometry, "space": {"degree": 2, "elements": 12}, "time": {"end": 1, "slabs": 200, "elements": 2},
        "problem": {"exact": "sin(3*x + y)*cos(4*t)"}, "solver": {"window": 2, "tolerance": 1e-12},
        "output": {"checkpoint": "saved", "checkpoint_seconds": 0, "probes": [[0.7, 0.4]], "times": [0.001, 0.5, 1], "fields": "u.pvd", "history": "h.csv"},
    }))
}

fn square() -> Case {
    many_windows(json!({"box": [[0, 0], [1, 1]]}))
}

/// Starts or resumes a run, sends it a `signal` some `milliseconds` after its first checkpoint, and returns its status.
fn interrupt(case: &Case, folder: &Path, signal: i32, milliseconds: u64) -> Option<i32> {
    let manifest = folder.join("saved/manifest");
    let before = std::fs::read(&manifest).ok();
    let mut child = stmg_command(folder, 1)
        .args(case.prepare(folder))
        .arg("--resume")
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while std::fs::read(&manifest).ok() == before && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    std::thread::sleep(Duration::from_millis(milliseconds));
    // SAFETY: the call takes only numbers, and the process is this test's child.
    unsafe { libc::kill(child.id() as i32, signal) };
    child.wait().unwrap().code()
}

#[track_caller]
fn assert_same(found: &Report, wanted: &Report) {
    assert_eq!(found.0["samples"].as_array().unwrap().len(), 3);
    for path in [
        "errors/l2",
        "errors/energy",
        "measure",
        "samples/0/integral",
        "samples/1/probes/0",
        "samples/2/probes/0",
        "samples/2/range/1",
    ] {
        assert_near(found.at(path), wanted.at(path), 1e-6);
    }
}

#[test]
fn a_killed_run_goes_on_with_other_ranks_to_the_same_results() {
    for case in [
        square(),
        many_windows(json!({"patches": blocks(2, 0.1, Some(1)), "motion": ["x*(1 + t/3)", "y"]}))
            .set("space.elements", 4),
    ] {
        let whole = tempfile::tempdir().unwrap();
        let broken = tempfile::tempdir().unwrap();
        let wanted = case.set("output.checkpoint", "null").solve_in(whole.path(), &[]);
        for milliseconds in [0, 3, 7] {
            assert_eq!(interrupt(&case, broken.path(), libc::SIGKILL, milliseconds), None);
        }
        let found =
            case.set("output.checkpoint_seconds", 5).grid(2, 2).solve_in(broken.path(), &["--resume"]);
        assert!(found.at("solver/windows") < 98.0);
        assert_same(&found, &wanted);
        let found_frames = read(&broken.path().join("u.pvd"));
        let wanted_frames = read(&whole.path().join("u.pvd"));
        for frames in [&found_frames, &wanted_frames] {
            assert_eq!(Vec::from_iter(frames.iter().map(|frame| frame.time)), [0.001, 0.5, 1.0]);
        }
        for (found, wanted) in found_frames.iter().zip(wanted_frames) {
            let minimum = |u: &[[f64; 1]]| u.as_flattened().iter().copied().fold(f64::INFINITY, f64::min);
            assert_near(minimum(&found.u), minimum(&wanted.u), 1e-8);
            assert_near(found.measure, wanted.measure, 1e-10);
        }
    }
}

#[test]
fn a_signal_stops_a_run_after_a_checkpoint() {
    let case = square().set("output.checkpoint_seconds", 1000).set("space.elements", 40);
    let folder = tempfile::tempdir().unwrap();
    for signal in [libc::SIGTERM, libc::SIGUSR1] {
        assert_eq!(interrupt(&case, folder.path(), signal, 0), Some(75));
    }
    assert_same(&case.on(3).solve_in(folder.path(), &["--resume"]), &case.solve());
}

#[test]
fn a_run_can_be_continued_to_a_later_end() {
    let slabs = json!([{"end": 0.25}, {"end": 0.5, "refine_space": 1}, {"end": 1}]);
    let case = square().set("time.end", "null").set("time.slabs", &slabs);
    let folder = tempfile::tempdir().unwrap();
    case.set("time.slabs", json!([slabs[0], slabs[1]]))
        .set("output.times", "[0.001, 0.5]")
        .grid(3, 1)
        .solve_in(folder.path(), &[]);
    let wanted = case.solve();
    assert_same(&case.grid(2, 1).solve_in(folder.path(), &["--resume"]), &wanted);
    // A run that has reached its end gives the same report again.
    assert_same(&case.solve_in(folder.path(), &["--resume"]), &wanted);
}

#[test]
fn a_damaged_or_foreign_checkpoint_is_refused_and_left_alone() {
    let case = square().set("time.slabs", 4).set("output.html", "page.html");
    let folder = tempfile::tempdir().unwrap();
    case.solve_in(folder.path(), &[]);
    let files = || {
        let mut paths = Vec::from_iter(
            folder.path().join("saved").read_dir().unwrap().map(|entry| entry.unwrap().path()),
        );
        paths.sort();
        Vec::from_iter(paths.into_iter().map(|path| (std::fs::read(&path).unwrap(), path)))
    };
    let refused = |case: &Case, words: &str| {
        let before = files();
        let outcome = case.run_in(folder.path(), &["--resume"]);
        assert_eq!(outcome.status, Some(2), "{}", outcome.stderr);
        assert!(outcome.stderr.contains(words), "{words}: {}", outcome.stderr);
        assert!(files() == before, "the checkpoint has changed");
    };
    refused(&case.set("problem.conductivity", 2).on(2), "another problem.conductivity");
    refused(&case.set("time.slabs", 8), "another time.slabs");
    refused(&case.set("time.end", 1.7), "raise time.slabs");
    let intact = files();
    let mut random = fastrand::Rng::with_seed(1);
    assert_eq!(intact.len(), 3);
    for (bytes, path) in intact {
        let mut flipped = bytes.clone();
        flipped[random.usize(20..bytes.len())] ^= 4;
        for damaged in [&flipped[..], &bytes[..bytes.len() / 2], &[]] {
            std::fs::write(&path, damaged).unwrap();
            refused(&case, "is damaged");
        }
        std::fs::write(&path, bytes).unwrap();
    }
}

#[test]
fn stored_checkpoints_of_format_1_go_on() {
    for name in ["patch", "patches", "mesh"] {
        let folder = tempfile::tempdir().unwrap();
        let stored = root().join("tests/stored");
        for entry in stored.join(name).read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
        }
        let config = stored.join(format!("{name}.json")).display().to_string();
        let changes = ["output.checkpoint=.", "time.end=2", "time.slabs=4", "solver.window=100"]
            .map(|change| ["--set", change]);
        let outcome = stmg(
            folder.path(),
            1,
            &[&["--resume", "--report", "-", "--config", &config], changes.as_flattened()].concat(),
        );
        assert!(outcome.stderr.contains("going on from t = 1"), "{}", outcome.stderr);
        let report = Report::parse(&outcome.stdout);
        assert!(report.at("errors/energy") < 1e-9);
        assert_near(report.at("samples/0/probes/0"), report.at("samples/0/time").powi(2) - 0.09, 1e-9);
    }
}

#[test]
fn a_folder_may_move_and_output_that_is_new_is_warned_of() {
    let case = square().set("output.times", "null");
    let parent = tempfile::tempdir().unwrap();
    let [before, after] = ["before", "after"].map(|name| parent.path().join(name));
    std::fs::create_dir(&before).unwrap();
    case.set("time.slabs", 2).solve_in(&before, &[]);
    std::fs::rename(&before, &after).unwrap();
    let longer = case.set("time.slabs", 4).set("time.end", 2);
    assert_eq!(longer.solve_in(&after, &["--resume"]).0["warnings"], json!([]));
    assert_eq!(
        Vec::from_iter(read(&after.join("u.pvd")).iter().map(|frame| frame.time)),
        [0.5, 1.0, 1.5, 2.0]
    );
    for (key, value) in [("output.times", "[0.25]"), ("output.fields", "v.pvd"), ("output.html", "page.html")]
    {
        assert!(
            longer.set(key, value).solve_in(&after, &["--resume"]).0["warnings"].to_string().contains(key)
        );
    }
}
