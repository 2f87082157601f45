//! Sheets, slivers and thin skins take few iterations of `waveform`, and have the right answer.

use serde_json::json;

use crate::boxes::BoxKind::{Mesh, OnePatch, TwoPatches};
use crate::launch::Case;
use crate::shapes::Shape::{Hexahedron, Quadrilateral, Tetrahedron, Triangle};
use crate::shapes::{grid_of_patches, mapped_mesh, mesh};

const MAX_ITERATIONS: u32 = 25;

/// A problem of a `degree` with a discontinuous source, which excites all modes, and weak cooling on all sides.
fn rough(degree: usize) -> Case {
    Case::new(json!({
        "space": {"degree": degree},
        "time": {"end": 0.5, "slabs": 2, "elements": 2},
        "problem": {
            "source": "if(sin(11*x - 4*t) > cos(8*y), 5, -2)",
            "boundary": [{"where": "1", "robin": {"coefficient": 1e-3, "ambient": 1}}],
        },
        "parallel": {"threads": 1},
    }))
}

/// Asserts that a `case` converges quickly on one rank and on three, to the probe that `direct` finds.
#[track_caller]
fn assert_converges(case: &Case, probe: &[f64]) {
    let case = case.set("output.probes", json!([probe]));
    let wanted = case.set("solver.method", "direct").solve().last("probes/0");
    for case in [case.grid(1, 1), case.grid(3, 1)] {
        let report = case.solve();
        report.assert_solved_by("waveform", MAX_ITERATIONS);
        let found = report.last("probes/0");
        assert!((found - wanted).abs() < 1e-5, "{found} is not {wanted}");
    }
}

#[test]
fn a_strip_in_two_dimensions() {
    for kind in [OnePatch, TwoPatches, Mesh(Triangle), Mesh(Quadrilateral)] {
        for degree in [1, 2] {
            assert_converges(&kind.fill(&rough(degree), &[1.0, 1e-3], 24), &[0.3, 0.0]);
        }
    }
}

#[test]
fn a_sheet_in_three_dimensions() {
    for kind in [TwoPatches, Mesh(Tetrahedron), Mesh(Hexahedron)] {
        assert_converges(&kind.fill(&rough(2), &[1.0, 1.0, 2e-3], 6), &[0.3, 0.6, 0.0]);
    }
}

#[test]
fn a_tilted_sheet_that_the_ranks_cut_obliquely() {
    let tilt = |[x, y, z]: [f64; 3]| [0.8 * x - 0.6 * 2e-3 * z, y, 0.6 * x + 0.8 * 2e-3 * z];
    let case =
        rough(2).set("geometry.file", "sheet.msh").with("sheet.msh", mapped_mesh(&mesh(Hexahedron, 6), tilt));
    assert_converges(&case, &[0.0; 3]);
}

#[test]
fn slivers_among_tetrahedra() {
    // Some inner nodes move almost into a face of one of their cells.
    let flatten = |[x, y, z]: [f64; 3]| {
        let is_moved = [x, z].iter().all(|value| (4.0 * value - 2.0).abs() == 1.0) && (0.2..0.8).contains(&y);
        [if is_moved { x + 0.12499 } else { x }, y, z]
    };
    let case = rough(2)
        .set("geometry.file", "cube.msh")
        .with("cube.msh", mapped_mesh(&mesh(Tetrahedron, 8), flatten));
    assert_converges(&case, &[0.3; 3]);
}

#[test]
fn a_metal_skin_on_an_insulator() {
    let skin = "if(max(x, y) > 1, 1000, 1)";
    let coated = |planes: &[Vec<f64>], degree: usize, elements: usize| {
        let case = rough(degree).set("geometry", json!({"patches": grid_of_patches(planes)}));
        case.set("space.elements", elements).set("problem.conductivity", skin)
    };
    let one_layer = vec![0.0, 1.0, 1.003];
    for degree in [1, 2, 3] {
        assert_converges(&coated(&[one_layer.clone(), one_layer.clone()], degree, 16), &[1.0, 0.5]);
    }
    let three_layers = vec![0.0, 1.0, 1.001, 1.002, 1.004];
    assert_converges(&coated(&[three_layers.clone(), three_layers], 2, 12), &[1.0, 0.5]);
    assert_converges(&coated(&[one_layer.clone(), one_layer, vec![0.0, 1.0]], 2, 4), &[1.0, 0.5, 0.5]);
}

#[test]
fn a_skin_that_has_one_element_across_from_the_start() {
    let along: Vec<f64> = (0..=40).map(|i| f64::from(i) / 40.0).collect();
    let across = vec![1.0, 1.001];
    let knots = |n: usize| [vec![0], (0..n).collect(), vec![n - 1]].concat();
    let patch = |xs: &[f64], ys: &[f64]| {
        let points: Vec<_> = ys.iter().flat_map(|y| xs.iter().map(move |x| [x, y])).collect();
        json!({"degrees": [1, 1], "knots": [knots(xs.len()), knots(ys.len())], "points": points})
    };
    let patches =
        [patch(&along, &along), patch(&across, &along), patch(&along, &across), patch(&across, &across)];
    let case = rough(2).set("geometry", json!({"patches": patches})).set("space.elements", 1);
    assert_converges(&case.set("problem.conductivity", "if(max(x, y) > 1, 1000, 1)"), &[1.0, 0.5]);
}
