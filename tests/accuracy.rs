//! Runs whose answers are known: orders of convergence, exact polynomials and the conservation of heat.

use std::f64::consts::PI;

use serde_json::json;

use crate::launch::{Case, assert_near};

/// Returns the ring with a known solution, variable coefficients, and both flux and Dirichlet sides.
fn ring(exact: &str) -> Case {
    let problem = json!({"exact": exact, "conductivity": "1 + x*y/4", "capacity": "2 + sin(x)",
                         "boundary": [{"on": [1, 4], "flux": "exact"}]});
    let case = Case::example("ring").set("problem", problem).set("parameters", "null");
    case.set("time", json!({"end": 1, "slabs": 2, "elements": 4}))
        .set("space.elements", 8)
        .set("solver.tolerance", 1e-12)
}

#[test]
fn errors_fall_at_the_rates_of_the_theory() {
    for degree in 1..=4 {
        let rates = ring("sin(x + 0.5*y - t)").set("space.degree", degree).rates(1);
        assert!((rates.energy - f64::from(degree)).abs() < 0.25, "degree {degree}: {rates:?}");
        assert!((rates.l2 - f64::from(degree + 1)).abs() < 0.3, "degree {degree}: {rates:?}");
    }
}

#[test]
fn polynomials_of_the_space_are_exact() {
    let cases = [
        (json!([[2], [-1]]), 10, "x^10/1000 + (x*t)^7/100"),
        (json!([[0, 0], [2, 0.5], [0.3, 1], [2.3, 1.5]]), 3, "x^3 - x*y*t^3 + y^2"),
        (
            json!([[0, 0, 0], [1, 0, 0], [0, 2, 0], [1, 2, 0], [0, 0, 1], [1, 0, 1], [0, 2, 1], [1, 2, 1]]),
            2,
            "(x + y*t)^2 + z",
        ),
    ];
    for (corners, degree, exact) in cases {
        let case = Case::new(json!({
            "geometry": {"corners": corners}, "space": {"degree": degree, "elements": 5},
            "time": {"start": -0.5, "slabs": [{"end": 0, "elements": 2}, {"end": 0.2, "refine_space": 1}, {"end": 1}]},
            "problem": {"exact": exact, "boundary": [{"on": 1, "flux": "exact"}]}, "solver": {"tolerance": 1e-12},
        }));
        assert!(case.on(2).solve().at("errors/energy") < 1e-8, "{exact}");
    }
}

#[test]
fn a_robin_side_is_exact_for_a_polynomial() {
    // At x = 1, 2·∂u/∂x = 4t = 3·(ambient − u).
    let report = Case::new(json!({
        "geometry": {"box": [[0, 0], [1, 1]]}, "space": {"degree": 2, "elements": 3}, "time": {"end": 1},
        "problem": {"exact": "x^2*t + y", "conductivity": 2,
                    "boundary": [{"where": "x > 0.9", "robin": {"coefficient": 3, "ambient": "7*t/3 + y"}}]},
        "solver": {"tolerance": 1e-12}, "output": {"times": [0.3], "probes": [[0.5, 0.25]]},
    }))
    .solve();
    assert!(report.at("errors/energy") < 1e-10);
    assert_near(report.last("probes/0"), 0.325, 1e-10);
    assert_near(report.last("integral"), 0.6, 1e-10);
}

#[test]
fn separated_and_pointwise_integrals_agree() {
    // The `if` is always true, but keeps the formula from separating.
    let product = "cos(x)*y*exp(-t) + sin(y)*t^3";
    let [separated, pointwise] =
        [product.to_owned(), format!("if(x + t > -1, {product}, 0)")].map(|exact| ring(&exact).solve());
    for path in ["errors/l2", "errors/energy", "samples/1/integral"] {
        assert_near(separated.at(path), pointwise.at(path), 1e-8);
    }
}

#[test]
fn heat_is_conserved() {
    let problem = json!({"initial": 2, "boundary": [{"on": 1, "flux": "if(t < 5, 1, 0)"}]});
    let report = Case::example("ring").set("problem", problem).set("solver.tolerance", 1e-11).on(3).solve();
    assert_near(report.at("measure"), 0.75 * PI, 1e-12);
    assert_near(report.last("integral"), 1.5 * PI + 2.5 * PI, 1e-9);
}

#[test]
fn the_steel_bar_has_its_series_solution() {
    // The Fourier series gives 36.60 degrees at 0.08 m and 32 s.
    assert_near(Case::example("steel-bar").solve().last("probes/0"), 36.60, 2e-4);
}

#[test]
fn a_solution_may_decay_until_it_underflows() {
    let report = Case::new(json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 4, "elements": 16}, "time": {"end": 100, "slabs": 500},
        "problem": {"initial": "sin(pi*x)", "boundary": [{"on": "all", "dirichlet": 0}]}, "solver": {"window": 1},
        "output": {"times": [50, 100], "probes": [[0.5]]},
    }))
    .solve();
    assert_near(report.at("samples/0/probes/0"), (-50.0 * PI * PI).exp(), 1e-4);
    assert_eq!(report.last("probes/0"), 0.0);
}

#[test]
fn data_may_switch_at_a_slabs_end() {
    let report = Case::new(json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 2}, "time": {"start": -100, "end": 1, "slabs": 1010},
        "problem": {"boundary": [{"on": 1, "dirichlet": "if(t < 0.4, 0, 1)"}]}, "output": {"times": [0.4, 0.41], "probes": [[0]]},
    }))
    .solve();
    assert_eq!(report.at("samples/0/probes/0"), 0.0);
    assert_near(report.at("samples/1/probes/0"), 1.0, 1e-12);
}
