//! Many patches, meshes and materials.

use serde_json::{Value, json};

use crate::launch::{Case, assert_near};
use crate::shapes::{Shape, blocks, mesh};

/// Returns a problem of degree 2 with a known solution on a geometry.
fn on(geometry: Value, elements: usize, exact: &str) -> Case {
    Case::new(
        json!({"geometry": geometry, "space": {"degree": 2, "elements": elements}, "time": {"end": 1, "slabs": 3, "elements": 2}, "problem": {"exact": exact}}),
    )
}

fn on_mesh(text: String, exact: &str) -> Case {
    on(json!({"file": "part.msh"}), 1, exact).with("part.msh", text)
}

const FLUX: &str = r#"[{"where": "x > 0.9", "flux": "exact"}]"#;
/// A solution with a kink at x = ½. With k = 1 on the left and 5 on the right, its flux is continuous.
const KINK: &str = "if(x < 0.5, x - 0.5, (x - 0.5)/5) + y + t^2";

#[test]
fn turning_mirroring_and_renumbering_patches_changes_nothing() {
    for (dimension, coupling) in [(2, "auto"), (2, "dg"), (3, "auto"), (3, "dg")] {
        let solve = |seed: Option<u64>| {
            let mut patches = blocks(dimension, 0.1, seed);
            seed.inspect(|&seed| fastrand::Rng::with_seed(seed).shuffle(&mut patches));
            let case =
                on(json!({"patches": patches}), 3, "sin(2*x + y)*exp(-t)").set("problem.boundary", FLUX);
            case.set("space.coupling", coupling)
                .set("solver.tolerance", 1e-12)
                .on(1 + seed.unwrap_or(0) as usize % 2)
                .solve()
        };
        let plain = solve(None);
        for turned in (1..4).map(|seed| solve(Some(seed))) {
            assert_eq!(turned.at("dofs"), plain.at("dofs"));
            assert_near(turned.at("errors/l2"), plain.at("errors/l2"), 1e-6);
            assert_near(turned.last("integral"), plain.last("integral"), 1e-9);
        }
    }
}

#[test]
fn polynomials_are_exact_with_each_coupling_and_method() {
    let case =
        on(json!({"patches": blocks(2, 0.0, Some(7))}), 6, "x^2 - x*y + 3*t^2").set("problem.boundary", FLUX);
    for method in ["waveform", "block-jacobi", "amg", "direct"] {
        assert_eq!(
            case.set("solver.method", method).grid(2, 2).assert_exact().at("dofs"),
            15.0 * 15.0 * 12.0
        );
    }
    assert_eq!(case.set("space.coupling", "dg").on(3).assert_exact().at("dofs"), 4.0 * 64.0 * 12.0);
    case.set("space.refine_patches", r#"{"2": 1}"#).grid(3, 1).assert_exact();
    case.set(
        "time.slabs",
        r#"[{"end": 0.3, "refine_space": 1}, {"end": 0.5}, {"end": 1, "refine_space": 1}]"#,
    )
    .grid(2, 1)
    .assert_exact();
}

#[test]
fn sides_with_other_parameters_are_coupled_at_the_full_rate() {
    let left = json!({"degrees": [1, 1], "knots": [[0, 0, 1, 1], [0, 0, 1, 1]], "points": [[0, 0], [1, 0], [0, 1], [1, 1]]});
    let points = [[1.0, 0.0], [2.0, 0.0], [1.0, 0.3], [2.0, 0.5], [1.0, 1.0], [2.0, 1.0]];
    let right = json!({"degrees": [1, 2], "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 1]], "points": points});
    for degree in [1, 3] {
        let rates = on(json!({"patches": [left, right]}), 2, "sin(2*x + y)*exp(-t)")
            .set("space.degree", degree)
            .on(2)
            .rates(2);
        assert!(rates.l2 > f64::from(degree) + 0.85 && rates.energy > f64::from(degree) - 0.1, "{rates:?}");
    }
}

#[test]
fn a_patch_may_close_on_itself_around_a_collapsed_side() {
    let circle = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]];
    let corner_weight = 0.5f64.sqrt();
    let disc = json!({
        "degrees": [1, 2], "knots": [[0, 0, 1, 1], [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4]],
        "points": Vec::from_iter(circle.into_iter().flat_map(|point| [[0, 0], point])),
        "weights": Vec::from_iter((0..18).map(|i| if i / 2 % 2 == 1 { corner_weight } else { 1.0 })),
    });
    // The steady state under a source of 4 is 1 − r², so the centre must stay free.
    let problem = r#"{"source": 4, "initial": "1 - x^2 - y^2", "boundary": [{"on": "all", "dirichlet": 0}]}"#;
    let report = on(json!({"patches": [disc]}), 4, "0")
        .set("problem", problem)
        .set("output.probes", "[[0, 0]]")
        .on(2)
        .solve();
    assert_near(report.last("probes/0"), 1.0, 1e-5);
    assert_near(report.at("measure"), std::f64::consts::PI, 1e-8);
}

#[test]
fn a_kink_between_materials_is_exact() {
    let patches = on(json!({"patches": blocks(2, 0.0, Some(1))}), 3, KINK)
        .set("problem.regions", r#"[{"on": [2, 4], "conductivity": 5, "capacity": 2}]"#);
    patches.on(2).assert_exact();
    patches.set("space.coupling", "dg").assert_exact();
    on_mesh(mesh(Shape::Triangle, 4), KINK)
        .set("problem.regions", r#"[{"on": 2, "conductivity": 5}]"#)
        .on(2)
        .assert_exact();
}

#[test]
fn meshes_of_each_kind_are_exact_after_refinement() {
    for (shape, degree) in [
        (Shape::Triangle, 2),
        (Shape::Quadrilateral, 2),
        (Shape::Tetrahedron, 1),
        (Shape::Tetrahedron, 2),
        (Shape::Hexahedron, 1),
        (Shape::Hexahedron, 2),
    ] {
        let dimension = shape.dimension();
        let case = on_mesh(mesh(shape, 2), if degree == 1 { "x - 2*y + t" } else { "x^2 - x*y + t^2" });
        let case = case
            .set("space.degree", degree)
            .set("time.refine", "elements")
            .set("refine", 2)
            .set("problem.boundary", FLUX);
        let report = case.set("output.probes", json!([vec![0.3; dimension]])).grid(3, 1).assert_exact();
        assert_eq!(
            report.at("dofs"),
            f64::from(8 * degree + 1).powi(dimension as i32) * f64::from(3 * (8 + degree))
        );
        assert_near(report.last("probes/0"), if degree == 1 { 0.7 } else { 1.0 }, 1e-9);
        assert_near(report.at("measure"), 1.0, 1e-12);
    }
}

#[test]
fn iterations_stay_few_across_a_contrast_of_1000() {
    let problem = json!({
        "source": "if(sin(9*x + 5*t)*cos(7*y) > 0.2, 10, -3)", "regions": [{"on": [1, 4], "conductivity": 1000}],
        "boundary": [{"on": "all", "dirichlet": 0}],
    });
    for (dimension, elements, degree) in
        [(2, 48, 1), (2, 48, 2), (2, 32, 3), (2, 32, 4), (3, 12, 1), (3, 10, 2), (3, 8, 3)]
    {
        let case =
            on(json!({"patches": blocks(dimension, 0.08, Some(3))}), elements, "0").set("problem", &problem);
        case.set("space.degree", degree).grid(2, 1).solve().assert_solved_by("waveform", 15);
    }
}

#[test]
fn the_example_keeps_the_heat_that_it_is_given() {
    let case = Case::example("heat-sink")
        .set("problem.boundary[1].robin.coefficient", 0)
        .set("problem.regions[0].capacity", 3.45e6);
    let report = case.set("solver.tolerance", 1e-11).on(2).solve();
    assert_near(report.last("integral") - 20.0 * report.at("measure"), 5e5 * 0.014 * 40.0 / 3.45e6, 1e-7);
}

#[test]
fn keys_that_do_not_fit_the_geometry_are_refused() {
    let patches = on(json!({"patches": blocks(2, 0.0, None)}), 2, "x");
    let cells = on_mesh(mesh(Shape::Triangle, 2), "x");
    patches.set("space.refine_patches", r#"{"5": 1}"#).assert_refused("from 1 to 4");
    patches
        .set("problem.regions", r#"[{"on": "steel", "capacity": 2}]"#)
        .assert_refused("there is no region `steel`");
    patches
        .set("problem.regions", r#"[{"on": 2, "capacity": "x - 0.7"}]"#)
        .on(2)
        .assert_refused("problem.regions[0].capacity");
    cells.set("space.degree", 3).assert_refused("degree 1 or 2");
    cells.set("space.elements", 4).assert_refused("space.elements");
}

#[test]
fn a_short_side_takes_its_flux_and_a_collapsed_one_is_warned_of() {
    let strip = Case::new(json!({
        "geometry": {"box": [[0, 0], [1, 1e-5]]}, "space": {"degree": 2, "elements": [8, 1]}, "time": {"end": 1},
        "problem": {"boundary": [{"on": 1, "flux": 1}]}, "solver": {"tolerance": 1e-4},
    }));
    assert_near(strip.solve().last("integral"), 1e-5, 1e-3);
    let wedge = strip.set("geometry", r#"{"corners": [[0, 0], [1, 0], [0, 0], [1, 1]]}"#).solve();
    assert!(wedge.0["warnings"].to_string().contains("collapsed"));
}
