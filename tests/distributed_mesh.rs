//! The ranks read, check and hold a mesh in parts, and nothing that a user sees depends on how many they are.

use serde_json::{Value, json};

use crate::launch::{Case, Report, assert_near};
use crate::shapes::{Shape, grid_of_patches, mesh};
use crate::shuffled_mesh::{Encoding, ShuffledCube};

const TEXT_2: Encoding = Encoding::of(true, false);
const TEXT_4: Encoding = Encoding::of(false, false);

/// A problem on a [`ShuffledCube`] that uses all its labels. The probes lie in a cell, on a node, and just outside.
fn on_cube(file: impl Into<Vec<u8>>) -> Case {
    Case::new(json!({
        "geometry": {"file": "cube.msh"}, "space": {"degree": 1}, "time": {"end": 1, "slabs": 4, "elements": 1},
        "problem": {
            "source": "sin(3*x + y + t)",
            "regions": [{"on": 1, "conductivity": 5, "initial": 2}, {"on": 3, "capacity": 2, "initial": 1}],
            "boundary": [
                {"on": 11, "dirichlet": "1 + x*t"}, {"on": 12, "flux": 3},
                {"where": "y == 1", "robin": {"coefficient": 2, "ambient": "z"}},
            ],
        },
        "solver": {"tolerance": 1e-12},
        "output": {"times": [0, 1], "probes": [[0.31, 0.77, 0.52], [0.5, 0.5, 0.5], [0.71, 1.0000001, 0.5]]},
    }))
    .with("cube.msh", file)
}

#[track_caller]
fn assert_same(report: &Report, wanted: &Report) {
    assert_eq!(report.value("warnings"), wanted.value("warnings"));
    assert_eq!(report.value("dofs"), wanted.value("dofs"));
    assert_near(report.at("measure"), wanted.at("measure"), 1e-12);
    for (index, sample) in wanted.value("samples").as_array().unwrap().iter().enumerate() {
        let probes = (0..sample["probes"].as_array().unwrap().len()).map(|probe| format!("probes/{probe}"));
        for path in probes.chain(["integral".into()]).map(|path| format!("samples/{index}/{path}")) {
            assert_near(report.at(&path), wanted.at(&path), 1e-9);
        }
    }
}

#[test]
fn each_encoding_gives_the_answer_of_one_rank() {
    let cube = ShuffledCube::new(12);
    let wanted = on_cube(cube.file(TEXT_4)).solve();
    assert_eq!((wanted.at("dofs"), wanted.at("samples/0/probes/0")), ((13 * 13 * 13 * 4 * 2).into(), 2.0));
    for (encoding, (space, time)) in Encoding::ALL.into_iter().zip([(5, 1), (3, 2), (7, 1), (1, 3)]) {
        assert_same(&on_cube(cube.file(encoding)).grid(space, time).solve(), &wanted);
    }
}

#[test]
fn elements_need_not_take_a_line_each() {
    let text = String::from_utf8(ShuffledCube::new(10).file(TEXT_2)).unwrap();
    let wanted = on_cube(text.clone()).solve();
    let one_on_two_lines = text.replacen("\n1 4 2 3 3 ", "\n1 4 2 3 3\n# a comment\n\n", 1);
    let two_on_one_line = one_on_two_lines.replacen("\n1 4 2 2 4 ", " 1 4 2 2 4 ", 1);
    assert!(text != one_on_two_lines && one_on_two_lines != two_on_one_line);
    for odd in [one_on_two_lines, two_on_one_line] {
        assert_same(&on_cube(odd).grid(4, 1).solve(), &wanted);
    }
}

#[test]
fn quadratic_refined_and_moving_meshes_give_the_answer_of_one_rank() {
    let case = on_cube(ShuffledCube::new(4).file(TEXT_4));
    let slabs = json!([{"end": 0.5, "refine_space": 1}, {"end": 1}]);
    let moving = case
        .set("geometry.motion", json!(["x", "y", "z*(1 + x*t/4)"]))
        .set("output.probes", "[[0.3, 0.7, 0.9]]");
    for case in [case.set("space.degree", 2), case.set("time.slabs", slabs), moving] {
        assert_same(&case.grid(6, 1).solve(), &case.solve());
    }
}

#[test]
fn a_mesh_in_space_and_time_gives_the_answer_of_one_rank() {
    let case = Case::new(json!({
        "geometry": {"file": "cube.msh", "space_time": true}, "space": {"degree": 2},
        "problem": {"source": "x + y*t", "boundary": [{"where": "x == 0", "dirichlet": "t"}]},
        "solver": {"tolerance": 1e-12}, "output": {"times": [0.4, 1], "probes": [[0.6, 0.3]]},
    }))
    .with("cube.msh", ShuffledCube::new(4).file(TEXT_4));
    assert_same(&case.on(5).solve(), &case.solve());
}

/// The first line of the message with which a case is refused, without the name of its folder.
fn refusal(case: &Case) -> String {
    let folder = tempfile::tempdir().unwrap();
    let outcome = case.run_in(folder.path(), &[]);
    assert_eq!(outcome.status, Some(2), "{}", outcome.stderr);
    outcome.stderr.lines().next().unwrap().replace(folder.path().to_str().unwrap(), "")
}

#[test]
fn a_fault_in_the_file_has_the_same_message_on_any_ranks() {
    for encoding in [TEXT_2, TEXT_4] {
        let text = String::from_utf8(ShuffledCube::new(10).file(encoding)).unwrap();
        let lines: Vec<&str> = text.lines().collect();
        let late = lines.len() - 100;
        let with_last_word = |word: &str| {
            let (start, _) = lines[late].trim_end().rsplit_once(' ').unwrap();
            [&lines[..late], &[&format!("{start} {word}")], &lines[late + 1..]].concat().join("\n")
        };
        let on_its_line = format!("line {}: ", late + 1);
        for (file, words) in [
            (with_last_word("six"), format!("{on_its_line}`six` is not a finite number")),
            (with_last_word("6"), format!("{on_its_line}an element has the node 6,")),
            (lines[..late].join("\n"), "ends too early".into()),
        ] {
            let case = on_cube(file);
            let message = refusal(&case.on(4));
            assert!(message.contains(&words), "{message}");
            assert_eq!(message, refusal(&case));
        }
    }
}

/// A square of 16 × 16 quadrilaterals, with some more `nodes` and `cells`.
fn square_with(nodes: &[&str], cells: &[&str]) -> Case {
    let extend = |text: String, section: &str, count: usize, lines: &[&str]| {
        let start = format!("${section}\n{count}\n");
        assert!(text.contains(&start));
        text.replace(&start, &format!("${section}\n{}\n{}\n", count + lines.len(), lines.join("\n")))
    };
    let file = extend(extend(mesh(Shape::Quadrilateral, 16), "Nodes", 289, nodes), "Elements", 256, cells);
    Case::new(json!({"geometry": {"file": "square.msh"}, "space": {"degree": 1}, "time": {"end": 1}}))
        .with("square.msh", file)
}

#[test]
fn a_fault_in_the_mesh_is_found_wherever_the_cuts_lie() {
    // Node 9 is (½, 0), and nodes 8 and 10 are its neighbours on the lower side.
    let hanging = square_with(&["900 0.5 -1 0"], &["900 2 2 1 1 8 10 900"]);
    let flat = square_with(&[], &["900 2 2 1 1 8 9 10"]);
    let unmerged =
        square_with(&["900 0.5 0 0", "901 0.5625 0 0", "902 0.5 -1 0"], &["900 2 2 1 1 900 901 902"]);
    for ranks in [2, 3, 7] {
        hanging.on(ranks).assert_refused("hanging nodes");
        flat.on(ranks).assert_refused("degenerate");
        let warnings = unmerged.on(ranks).solve().value("warnings").to_string();
        assert!(warnings.contains("two nodes lie at"), "{warnings}");
    }
}

#[test]
fn check_measures_the_whole_of_each_label() {
    let folder = tempfile::tempdir().unwrap();
    let findings = on_cube(ShuffledCube::new(6).file(TEXT_2)).on(5).solve_in(folder.path(), &["check"]);
    for (label, size, x) in [
        ("boundaries/0", 1.0, 0.5),
        ("boundaries/1", 1.0, 0.5),
        ("regions/1", 0.5, 0.75),
        ("regions/2", 1.0, 0.5),
    ] {
        assert_near(findings.at(&format!("{label}/size")), size, 1e-12);
        assert_near(findings.at(&format!("{label}/centre/0")), x, 1e-12);
    }
    assert_eq!(findings.value("warnings"), &json!([]));
}

#[test]
fn a_checkpoint_resumes_on_other_ranks() {
    let case =
        on_cube(ShuffledCube::new(6).file(TEXT_2)).set("space.degree", 2).set("output.checkpoint", "saved");
    let folder = tempfile::tempdir().unwrap();
    case.set("time.end", 0.5)
        .set("time.slabs", 2)
        .set("output.times", "[0]")
        .grid(5, 1)
        .solve_in(folder.path(), &[]);
    let outcome = case.grid(3, 2).run_in(folder.path(), &["--resume"]);
    assert!(outcome.stderr.contains("going on from t = 0.5"), "{}", outcome.stderr);
    assert_same(&Report::parse(&outcome.stdout), &case.solve());
}

#[test]
fn a_rank_takes_only_its_share_of_the_memory() {
    let plain = |n: usize| {
        let file = ShuffledCube::new(n).file(Encoding::of(false, true));
        on_cube(file).set("time.slabs", 1).set("solver.tolerance", 1e-2)
    };
    let of_mesh = |ranks: usize| {
        let [small, large] = [4, 40].map(|n| plain(n).grid(ranks, 1).solve().at("peak_rank_memory_bytes"));
        large - small
    };
    let [alone, shared] = [1, 8].map(of_mesh);
    assert!(shared < 2.0 * alone / 8.0, "{shared} of {alone}");
}

#[test]
fn the_ranks_share_the_checks_of_many_patches() {
    let planes = Vec::from_iter((0..=6).map(f64::from));
    let mut patches = grid_of_patches(&[planes.clone(), planes]);
    let case = |patches: &[Value]| {
        Case::new(json!({
            "geometry": {"patches": patches}, "space": {"degree": 2}, "time": {"end": 1},
            "problem": {"exact": "x^2 - x*y + t"},
        }))
    };
    assert_eq!(case(&patches).on(5).assert_exact().at("dofs"), case(&patches).solve().at("dofs"));
    patches.push(patches[3].clone());
    let message = refusal(&case(&patches).on(5));
    assert!(message.contains("patches overlap"), "{message}");
    assert_eq!(message, refusal(&case(&patches)));
}
