//! Fields as VTK's own reader sees them, the history, and the page.

use std::path::Path;
use std::process::Command;

use serde::Deserialize;
use serde_json::json;

use crate::launch::{Case, assert_near, root};
use crate::shapes::{Shape, blocks, mesh};

/// One frame of a `.pvd` file, as `read_fields.py` prints it.
#[derive(Deserialize)]
pub struct Frame {
    pub time: f64,
    /// The total length, area or volume of the cells.
    pub measure: f64,
    /// VTK's numbers for the shapes that occur.
    types: Vec<u8>,
    regions: Vec<i32>,
    points: Vec<[f64; 3]>,
    pub u: Vec<[f64; 1]>,
    flux: Vec<[f64; 3]>,
    error: Option<Vec<[f64; 1]>>,
}

/// Reads the frames of a `.pvd` file with VTK, in the Python environment of `scripts/install-packages`.
pub fn read(path: &Path) -> Vec<Frame> {
    let python = root().join("target/python/bin/python");
    let output = Command::new(python)
        .arg(root().join("tests/read_fields.py"))
        .arg(path)
        .output()
        .expect("`make test` installs VTK");
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let frames: Vec<Frame> = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        !frames.is_empty() && frames.iter().all(|frame| !frame.points.is_empty()),
        "there is nothing to see"
    );
    const WEDGE: u8 = 13;
    assert!(!frames.iter().any(|frame| frame.types.contains(&WEDGE)), "releases of VTK disagree on wedges");
    frames
}

fn fields(case: &Case) -> Vec<Frame> {
    let folder = tempfile::tempdir().unwrap();
    case.set("output.fields", "out/a & <b>.pvd").set("solver.tolerance", 1e-12).solve_in(folder.path(), &[]);
    read(&folder.path().join("out/a & <b>.pvd"))
}

/// Returns the problem with the solution u = 2x + 3t and k = 4.
fn linear(geometry: serde_json::Value) -> Case {
    Case::new(json!({
        "geometry": geometry, "space": {"degree": 2}, "time": {"end": 1, "slabs": 2, "elements": 2},
        "problem": {"exact": "2*x + 3*t", "conductivity": 4}, "output": {"times": [0.3, 1]},
    }))
}

/// Asserts that a frame shows the solution of [`linear`]. `time_axis` is the coordinate that holds the time, if any.
#[track_caller]
fn assert_linear(frame: &Frame, time_axis: Option<usize>, measure: f64) {
    assert_near(frame.measure, measure, 1e-8);
    for (i, point) in frame.points.iter().enumerate() {
        let time = time_axis.map_or(frame.time, |axis| point[axis]);
        let [u] = frame.u[i];
        assert!((u - 2.0 * point[0] - 3.0 * time).abs() < 1e-8, "u = {u} at {point:?}");
        // The flux and the error are stored in single precision.
        let [flux_x, flux_y, _] = frame.flux[i];
        let [error] = frame.error.as_ref().unwrap()[i];
        assert!((flux_x + 8.0).abs() + flux_y.abs() + error.abs() < 1e-5, "at {point:?}");
    }
}

#[test]
fn patches_and_meshes_are_drawn_whole_inside_slabs() {
    let patches = linear(json!({"patches": blocks(2, 0.1, Some(2))})).set("space.elements", 5);
    let cells = |shape| linear(json!({"file": "part.msh"})).with("part.msh", mesh(shape, 2));
    let cases = [
        (linear(json!({"box": [[0], [1]]})).set("space.elements", 40).grid(2, 2), 1),
        (patches.grid(3, 1), 4),
        (cells(Shape::Triangle).on(2), 2),
        (cells(Shape::Tetrahedron).set("output.times", "[0.3]").grid(2, 1), 2),
        (cells(Shape::Hexahedron).set("space.degree", 1), 2),
    ];
    for (case, regions) in cases {
        let frames = fields(&case);
        assert_eq!(frames[0].time, 0.3);
        assert_eq!(frames[0].regions, Vec::from_iter(1..=regions));
        frames.iter().for_each(|frame| assert_linear(frame, None, 1.0));
    }
}

#[test]
fn groups_of_ranks_share_files_even_if_some_pieces_are_empty() {
    let square = linear(json!({"box": [[0, 0], [1, 1]]})).set("space.elements", 6);
    // Some ranks have no cell at either of the two times.
    let solid = linear(json!({"file": "part.msh", "space_time": true}))
        .with("part.msh", mesh(Shape::Triangle, 4))
        .set("time", "{}");
    for (case, files_per_frame) in [
        (square.grid(3, 2), 1),
        (square.set("output.ranks_per_file", 2).grid(5, 1), 3),
        (solid.set("output.ranks_per_file", 3).on(6), 2),
    ] {
        let folder = tempfile::tempdir().unwrap();
        case.set("output.fields", "u.pvd").set("solver.tolerance", 1e-12).solve_in(folder.path(), &[]);
        let frames = read(&folder.path().join("u.pvd"));
        assert_eq!(frames.len(), 2);
        frames.iter().for_each(|frame| assert_linear(frame, None, 1.0));
        assert_eq!(folder.path().join("u_frames").read_dir().unwrap().count(), 2 * (files_per_frame + 1));
    }
}

#[test]
fn a_rank_that_fails_between_frames_leaves_none_waiting() {
    let rod = linear(json!({"box": [[0], [1]]}))
        .set("space.elements", 30_000)
        .set("output", r#"{"fields": "u.pvd", "times": [0.1, 0.2, 0.3, 0.4]}"#)
        .grid(3, 1);
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(folder.path().join("u_frames/00001_0.vtu")).unwrap();
    let outcome = rod.run_in(folder.path(), &[]);
    assert_eq!(outcome.status, Some(1), "{}", outcome.stderr);
    assert!(outcome.stderr.contains("00001_0.vtu"), "{}", outcome.stderr);
    assert!(!folder.path().join("u.pvd").exists());
}

#[test]
fn moving_domains_move_and_time_may_be_an_axis() {
    let moving = linear(json!({"box": [[0, 0], [1, 1]], "motion": ["x*(1 + t)", "y"]}))
        .set("space.elements", 2)
        .grid(1, 2);
    fields(&moving).iter().for_each(|frame| assert_linear(frame, None, 1.0 + frame.time));
    let slabs = fields(
        &moving
            .set("geometry", r#"{"box": [[0], [1]], "motion": ["x*(1 + t)"]}"#)
            .set("output.time_axis", true),
    );
    assert_eq!(slabs.len(), 2);
    slabs.iter().zip([0.625, 0.875]).for_each(|(slab, area)| assert_linear(slab, Some(1), area));
    let triangles = linear(json!({"file": "part.msh"}))
        .with("part.msh", mesh(Shape::Triangle, 2))
        .set("space.degree", 1)
        .set("output.time_axis", true);
    fields(&triangles).iter().for_each(|slab| assert_linear(slab, Some(2), 0.5));
    let solid = triangles
        .with("part.msh", mesh(Shape::Tetrahedron, 2))
        .set("geometry.space_time", true)
        .set("time", "{}")
        .on(2);
    assert_linear(&fields(&solid)[0], Some(2), 1.0);
    fields(&solid.set("output.time_axis", false)).iter().for_each(|frame| assert_linear(frame, None, 1.0));
}

#[test]
fn curved_sides_look_smooth_and_collapsed_ones_are_finite() {
    // One element, and the inner side is a point.
    let sector = Case::example("ring")
        .set("geometry.patches[0].points", "[[0, 0], [2, 0], [0, 0], [2, 2], [0, 0], [0, 2]]");
    let frames = fields(&sector.set("space.elements", 1).set("output", r#"{"times": [5]}"#));
    assert_near(frames[0].measure, std::f64::consts::PI, 1e-3);
    assert!(frames[0].error.is_none() && frames[0].flux.as_flattened().iter().all(|flux| flux.abs() < 1e3));
}

#[test]
fn the_history_has_the_extremes_and_the_probes() {
    let folder = tempfile::tempdir().unwrap();
    linear(json!({"box": [[0], [1]], "motion": ["x + t"]}))
        .set("output.history", "h.csv")
        .set("output.probes", "[[0.5]]")
        .set("solver.tolerance", 1e-13)
        .grid(1, 2)
        .solve_in(folder.path(), &[]);
    let text = std::fs::read_to_string(folder.path().join("h.csv")).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["time", "integral", "min", "max", "probe1"]);
    assert_eq!(rows[1].len(), 5);
    assert_eq!(rows[2][4], "", "the domain has left the probe behind");
    rows[1]
        .iter()
        .zip([0.3, 2.5, 1.5, 3.5, 1.9])
        .for_each(|(found, wanted)| assert_near(found.parse().unwrap(), wanted, 1e-9));
}

#[test]
fn the_page_of_a_large_run_stays_small() {
    let folder = tempfile::tempdir().unwrap();
    Case::example("ring")
        .set("space.elements", 400)
        .set("time.slabs", 1)
        .set("output.html", "page.html")
        .grid(2, 1)
        .solve_in(folder.path(), &[]);
    assert!((200_000..10_000_000).contains(&folder.path().join("page.html").metadata().unwrap().len()));
}

#[test]
fn paths_are_checked_before_the_solve() {
    let case = Case::example("ring");
    for key in ["fields", "history", "html", "checkpoint"] {
        case.set(&format!("output.{key}"), "case.json/below.pvd").assert_refused(&format!("output.{key}"));
    }
    case.set("output.fields", "u.vtk").assert_refused(".pvd");
    case.set("output.history", "same").set("output.html", "same").assert_refused("taken by output.history");
    case.set("output.history", "./case.json").assert_refused("taken by the configuration");
    let folder = tempfile::tempdir().unwrap();
    case.prepare(folder.path());
    let outcome =
        crate::launch::stmg(folder.path(), 1, &["check", "--config", "case.json", "--report", "case.json"]);
    assert!(outcome.status == Some(2) && outcome.stderr.contains("taken by the configuration"));
}
