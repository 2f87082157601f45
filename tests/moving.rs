//! Domains that move, geometries in space and time, and coefficients that change.

use serde_json::{Value, json};

use crate::launch::{Case, Rates, assert_near, root};
use crate::shapes::{Shape, blocks, mapped_mesh, mesh};

const QUADRATIC: &str = "x^2 - x*t + 3*t^2";

/// Returns a problem of degree 2 with a known solution on a geometry that follows a `motion`.
fn moved(mut geometry: Value, motion: &[&str], exact: &str) -> Case {
    geometry["motion"] = json!(motion);
    Case::new(
        json!({"geometry": geometry, "space": {"degree": 2, "elements": 4}, "time": {"end": 1, "slabs": 4, "elements": 2}, "problem": {"exact": exact}}),
    )
}

fn simplices() -> Case {
    Case::example("moore-simplices").with(
        "moore-simplices.msh",
        std::fs::read_to_string(root().join("examples/moore-simplices.msh")).unwrap(),
    )
}

#[track_caller]
fn assert_rates_exceed(case: &Case, refine: usize, least: Rates) {
    let found = case.rates(refine);
    assert!(found.l2 > least.l2 && found.energy > least.energy, "{found:?}");
}

#[test]
fn one_patch_in_space_and_time_is_exact_and_converges() {
    let case = Case::example("langer-table9");
    let exact = case.set("problem.exact", QUADRATIC).set("refine", 2);
    exact.on(2).assert_exact();
    let report = exact
        .set("scheme", "{}")
        .set("problem.boundary", r#"[{"on": 2, "flux": "exact"}]"#)
        .set("output.probes", "[[1.25]]")
        .assert_exact();
    assert_near(report.at("measure"), 2.0, 1e-9);
    assert_near(report.last("integral"), 3.5 / 3.0 + 5.0, 1e-9);
    assert_near(report.last("probes/0"), 3.3125, 1e-9);
    assert!(report.value("samples/0/probes/0").is_null());
    assert_rates_exceed(&case, 4, Rates { l2: 2.9, energy: 1.95 });
}

/// Returns two patches in space and time with a curved interface between unequal meshes.
fn halves() -> Case {
    let patch = |x: [[f64; 2]; 3]| {
        let points = Vec::from_iter(x.iter().zip([0.0, 0.5, 1.0]).flat_map(|(x, t)| x.map(|x| [x, t])));
        json!({"degrees": [1, 2], "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]], "points": points})
    };
    let halves =
        json!([patch([[0.0, 0.5], [-0.25, 0.7], [0.0, 0.5]]), patch([[0.5, 1.0], [0.7, 1.25], [0.5, 1.0]])]);
    Case::example("moore-dg").set("geometry.patches", halves).set("space.refine_patches", r#"{"2": 1}"#)
}

#[test]
fn patches_in_space_and_time_take_few_iterations() {
    let solid = Case::example("moore-dg").set("geometry.patches", json!(blocks(3, 0.0, None)));
    for (case, ranks, threads) in [
        (Case::example("langer-table9").set("refine", 7), 1, 1),
        (Case::example("moore-dg").set("refine", 6), 4, 1),
        (halves().set("refine", 5), 3, 2),
        (solid.set("refine", 2), 2, 1),
    ] {
        for degree in 1..=4 {
            let case = case
                .set("space.degree", degree)
                .set("solver.tolerance", 1e-10)
                .set("parallel.threads", threads);
            case.on(ranks).solve().assert_solved_by("waveform", 12);
        }
    }
}

#[test]
fn patches_in_space_and_time_are_exact_and_converge() {
    for case in [halves(), Case::example("moore-dg")] {
        case.set("problem.exact", QUADRATIC).set("space.degree", 4).set("refine", 1).on(2).assert_exact();
        assert_rates_exceed(&case.set("solver.tolerance", 1e-10), 3, Rates { l2: 2.85, energy: 1.9 });
    }
    assert_near(Case::example("moore-dg").on(2).solve().at("errors/l2"), 6.939829e-5, 1e-3);
}

#[test]
fn simplices_in_space_and_time_are_exact_and_converge() {
    simplices().set("problem.exact", QUADRATIC).set("refine", 2).on(3).assert_exact();
    let solid = simplices()
        .with("solid.msh", mesh(Shape::Tetrahedron, 2))
        .set("geometry.file", "solid.msh")
        .set("refine", 1)
        .set("scheme.initial", "weak");
    let report = solid.set("problem.exact", "x*y - x*t + t^2").on(2).assert_exact();
    assert_near(report.last("integral"), 0.75, 1e-9);
    assert_rates_exceed(&simplices().set("space.degree", 1), 5, Rates { l2: 1.5, energy: 0.8 });
    assert_rates_exceed(&simplices(), 4, Rates { l2: 2.5, energy: 1.8 });
}

/// Returns simplices in space and time on a mesh of the unit box with so many `cells` along each edge, which a `map` moves.
fn mapped_simplices(shape: Shape, cells: usize, map: impl Fn([f64; 3]) -> [f64; 3]) -> Case {
    let file = mapped_mesh(&mesh(shape, cells), map);
    let case = simplices().with("mapped.msh", file).set("geometry.file", "mapped.msh");
    case.set("refine", 0).set("parallel.threads", 1)
}

/// Moves a `point` of a unit square with so many `cells` erratically, so that the nodes lie in no layers.
fn jitter(point: [f64; 3], cells: usize) -> [f64; 3] {
    let [x, t, _] = point;
    let shift = |coordinate: f64, phase: f64| {
        let is_inside = 0.0 < coordinate && coordinate < 1.0;
        coordinate
            + f64::from(is_inside) * 0.2 / cells as f64 * (phase * (1.0 + 7.0 * x + 13.0 * t * t)).sin()
    };
    [shift(x, 1234.5), shift(t, 987.6), 0.0]
}

#[test]
fn triangles_in_space_and_time_take_few_iterations_on_any_mesh_size_and_ranks() {
    let case = simplices().set("parallel.threads", 1);
    for (refine, ranks) in [(5, 1), (5, 3), (6, 8), (7, 4)] {
        case.set("refine", refine).on(ranks).solve().assert_solved_by("waveform", 14);
    }
    case.set("refine", 6).set("parallel.threads", 3).solve().assert_solved_by("waveform", 14);
    case.set("refine", 7).set("space.degree", 1).on(2).solve().assert_solved_by("waveform", 11);
}

#[test]
fn triangles_in_space_and_time_converge_with_other_weights_and_coefficients() {
    let case = simplices().set("refine", 6).set("parallel.threads", 1).on(2);
    case.set("scheme.theta", 0.01).solve().assert_solved_by("waveform", 10);
    case.set("scheme.theta", 0.5).solve().assert_solved_by("waveform", 30);
    for conductivity in ["1e-3", "1e3", "1 + 100*x^2"] {
        case.set("problem.conductivity", conductivity).solve().assert_solved_by("waveform", 18);
    }
}

#[test]
fn triangles_in_space_and_time_need_no_refinement_and_no_layers() {
    let slanted = |[x, t, _]: [f64; 3]| [0.3 * x + 2.0 * t, t, 0.0];
    let graded = |[x, t, _]: [f64; 3]| [x * (0.1 + x), t * (0.2 + 0.8 * t), 0.0];
    let maps: [fn([f64; 3]) -> [f64; 3]; 3] = [|point| point, graded, slanted];
    for (map, max_iterations) in maps.into_iter().zip([12, 16, 60]) {
        let case = mapped_simplices(Shape::Triangle, 48, |point| map(jitter(point, 48)));
        for ranks in [1, 5] {
            case.set("scheme.theta", 0.02).on(ranks).solve().assert_solved_by("waveform", max_iterations);
        }
    }
}

#[test]
fn tetrahedra_in_space_and_time_take_few_iterations() {
    let growing = |[x, y, t]: [f64; 3]| [x * (1.0 + 0.5 * t), y, t];
    for (degree, cells, ranks) in [(1, 16, 2), (2, 8, 1), (2, 8, 4)] {
        let case = mapped_simplices(Shape::Tetrahedron, cells, growing).set("space.degree", degree);
        case.set("problem.exact", "sin(3*x) * y * sin(2*t)")
            .on(ranks)
            .solve()
            .assert_solved_by("waveform", 14);
    }
}

#[test]
fn a_motion_is_exact_with_each_side_coupling_and_method() {
    let case = moved(
        json!({"patches": blocks(2, 0.0, Some(5))}),
        &["x*(1 + t/2)", "y - t/3"],
        "x^2 - x*y + y*t + 3*t^2",
    );
    let robin = json!({"coefficient": "1 + t", "ambient": "x^2 - x*y + y*t + 3*t^2 + (t - x)/(1 + t)"});
    let case = case.set(
        "problem.boundary",
        json!([{"where": "x == 1", "flux": "exact"}, {"where": "y == 1", "robin": robin}]),
    );
    for method in ["waveform", "block-jacobi", "amg", "direct"] {
        assert_near(
            case.set("solver.method", method).set("solver.window", 3).grid(2, 2).assert_exact().at("measure"),
            1.5,
            1e-12,
        );
    }
    case.set("space.refine_patches", r#"{"3": 1}"#)
        .set("scheme", r#"{"initial": "strong", "fit": "project"}"#)
        .on(2)
        .assert_exact();
    case.set("time.slabs", r#"[{"end": 0.4, "refine_space": 1}, {"end": 1}]"#)
        .set("problem.conductivity", 1)
        .grid(2, 1)
        .assert_exact();
    moved(json!({"box": [[0, 0, 0], [1, 1, 1]]}), &["x", "y*(1 + t)", "z + t/2"], "x*z + y^2 - t*y")
        .set("space.elements", 2)
        .on(2)
        .assert_exact();
}

#[test]
fn a_moving_kink_between_materials_is_exact() {
    let motion = ["x + t/4", "y"];
    let kink = "if(x - t/4 < 0.5, 1, 0.2)*(x - t/4 - 0.5) + y + t";
    let patches = moved(json!({"patches": blocks(2, 0.0, None)}), &motion, kink)
        .set("problem.regions", r#"[{"on": [2, 4], "conductivity": 5}]"#);
    patches.assert_exact();
    patches.set("space.coupling", "dg").on(2).assert_exact();
    let cells = moved(json!({"file": "part.msh"}), &motion, kink)
        .with("part.msh", mesh(Shape::Quadrilateral, 4))
        .set("space.elements", 1);
    cells.set("problem.regions", r#"[{"on": 2, "conductivity": 5}]"#).on(2).assert_exact();
}

#[test]
fn a_motion_converges_in_few_iterations() {
    let case = Case::example("moving-ring")
        .set("problem", r#"{"exact": "sin(x)*cos(y)*exp(-t)", "conductivity": "1 + t*x^2/8"}"#)
        .set("space.elements", 4);
    assert_rates_exceed(&case.on(2), 1, Rates { l2: 2.85, energy: 1.9 });
    for degree in 1..=4 {
        case.set("space.degree", degree).set("refine", 1).on(2).solve().assert_solved_by("waveform", 30);
    }
}

#[test]
fn probes_and_integrals_follow_the_domain() {
    let report = moved(json!({"box": [[0], [1]]}), &["x + t"], "x*t")
        .set("output", r#"{"probes": [[0.3], [1.6]], "times": [0.2, 0.7]}"#)
        .assert_exact();
    assert!(report.value("samples/0/probes/1").is_null());
    assert!(report.value("samples/1/probes/0").is_null());
    assert_near(report.at("samples/0/probes/0"), 0.06, 1e-9);
    assert_near(report.last("probes/1"), 1.12, 1e-9);
    assert_near(report.last("integral"), 1.2 * 0.7, 1e-9);
}

#[test]
fn coefficients_may_change_with_time() {
    let case = Case::new(json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 2, "elements": 8}, "time": {"end": 1, "slabs": 16, "elements": 2},
        "problem": {"exact": QUADRATIC, "conductivity": "exp(4*t) + x", "capacity": "2 + t"},
    }));
    // The preconditioner takes the coefficients at the middle of a window, so the run is cut into several.
    assert!(case.on(2).assert_exact().at("solver/windows") >= 3.0);
    case.set("problem.capacity", "1 - 2*t").assert_refused("problem.capacity");
}

#[test]
fn folds_are_refused_and_fast_sides_are_warned_of() {
    let shrinking = moved(json!({"box": [[0], [1]]}), &["x*(1 - 0.9*t)"], "x").set("space.degree", 3);
    shrinking.set("geometry.motion", r#"["x*(1 - 2*t)"]"#).assert_refused("folds the domain at t = 0.5");
    let warnings = shrinking.solve().0["warnings"].to_string();
    let safe = warnings.split_once("coercivity; ").and_then(|(_, rest)| rest.split_once(' ')).unwrap().0;
    assert_eq!(shrinking.set("scheme.theta", safe).solve().0["warnings"], json!([]));
    Case::example("moore-dg").set("time.end", 2).assert_refused("time.end");
    Case::example("moore-dg").set("solver.method", "block-jacobi").assert_refused("needs slabs");
    simplices().set("solver.method", "block-jacobi").assert_refused("needs slabs");
}

/// Returns a square whose one patch closes on itself around a collapsed centre.
fn polar() -> Value {
    let points = [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]].map(|corner| [[0, 0], corner]).concat();
    json!({"patches": [{"degrees": [1, 1], "knots": [[0, 0, 1, 1], [0, 0, 1, 2, 3, 4, 4]], "points": points}]})
}

#[test]
fn collapsed_sides_that_move_are_exact() {
    let flux = r#"[{"on": "all", "flux": "exact"}]"#;
    let linear = "1 + 2*x + 3*y - t";
    let solid = |top: [[i32; 3]; 4]| json!({"corners": ([[[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]], top].concat())});
    let motion_2d = ["x + t/7", "y + t/9"];
    let motion_3d = ["x + t/7", "y + t/9", "z - t/8"];
    for case in [
        moved(json!({"corners": [[0, 0], [1, 0], [0, 1], [0, 1]]}), &motion_2d, linear),
        moved(polar(), &motion_2d, linear).set("scheme", r#"{"initial": "strong"}"#),
        moved(solid([[0, 0, 1]; 4]), &motion_3d, linear).set("space.elements", 2),
        moved(solid([[0, 0, 1], [1, 0, 1], [0, 0, 1], [1, 0, 1]]), &motion_3d, linear).set("space.elements", 2),
        Case::example("langer-table9").set("refine", 2).set("problem.exact", linear).set(
            "geometry.corners",
            "[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0.1, 0.2, 1], [1.1, 0.2, 1], [0.1, 1.2, 1], [0.1, 1.2, 1]]",
        ),
    ] {
        case.set("problem.boundary", flux).on(3).assert_exact();
    }
}

#[test]
fn a_centre_that_moves_fast_is_warned_of_with_a_theta_that_converges() {
    let case = moved(polar(), &["x + t/2", "y"], "sin(x + y)*cos(t)").set("refine", 2);
    let warnings = case.solve_in(tempfile::tempdir().unwrap().path(), &["check"]).0["warnings"].to_string();
    let safe = warnings.split_once("converging; ").and_then(|(_, rest)| rest.split_once(' ')).unwrap().0;
    let report = case.set("scheme.theta", safe).on(2).solve();
    report.assert_solved_by("waveform", 30);
    assert_eq!(report.0["warnings"], json!([]));
}

#[test]
fn the_unit_of_time_changes_nothing_in_space_and_time() {
    let solve = |metre: f64, second: f64| {
        let patch = |x: [f64; 4]| {
            let points = Vec::from_iter((0..4).map(|i| [x[i] * metre, (i / 2) as f64 * second]));
            json!({"degrees": [1, 1], "knots": [[0, 0, 1, 1], [0, 0, 1, 1]], "points": points})
        };
        Case::new(json!({
            "geometry": {"space_time": true, "patches": [patch([0.0, 0.5, 0.0, 0.25]), patch([0.5, 1.0, 0.25, 0.5])]},
            "space": {"degree": 2, "elements": 4}, "output": {"probes": [[0.4 * metre], [0.51 * metre]]},
            "problem": {"conductivity": metre * metre / second, "boundary": [{"on": 1, "flux": metre / second}]},
        }))
        .solve()
    };
    let wanted = solve(1.0, 1.0).last("probes/0");
    for report in [solve(0.01, 86400.0), solve(1e3, 1e-4)] {
        assert_near(report.last("probes/0"), wanted, 1e-7);
        assert!(report.value("samples/9/probes/1").is_null());
    }
}

#[test]
fn windows_end_where_coefficients_jump() {
    let robin =
        |coefficient: &str| json!([{"on": "all", "robin": {"coefficient": coefficient, "ambient": 0}}]);
    let case = Case::new(json!({
        "geometry": {"box": [[0, 0], [2, 1]]}, "space": {"degree": 2, "elements": 16}, "time": {"end": 1, "slabs": 10},
        "problem": {"initial": 1, "conductivity": 0.01, "boundary": robin("1")},
    }));
    for case in [
        case.set("problem.conductivity", "if(t < 0.3, 0.01, 4)"),
        case.set("problem.conductivity", "if(t < 0.3, 4, 0.01)"),
        case.set("problem.boundary", robin("if(t < 0.7, 0.01, 20)")),
    ] {
        let report = case.on(2).solve();
        assert_eq!(report.at("solver/windows"), 2.0);
        report.assert_solved_by("waveform", 10);
    }
    let jumping = moved(json!({"box": [[0], [1]]}), &["x + if(t < 0.5, 0, 0.3)"], "x").solve();
    assert!(jumping.0["warnings"].to_string().contains("jumps at t = 0.5"));
}
