//! A converged run has the right u, whatever the scales of the equations, the units and the offset of u.

use std::f64::consts::PI;

use serde_json::json;

use crate::boxes::BoxKind::{self, Mesh, OnePatch, TwoPatches};
use crate::launch::{Case, Report};
use crate::shapes::Shape::{Hexahedron, Quadrilateral, Tetrahedron, Triangle};

/// Each kind of discretisation, with its dimension and enough cells for several levels.
const BOXES: [(BoxKind, usize, usize); 8] = [
    (OnePatch, 1, 300),
    (OnePatch, 2, 24),
    (OnePatch, 3, 8),
    (TwoPatches, 2, 16),
    (Mesh(Triangle), 2, 16),
    (Mesh(Quadrilateral), 2, 16),
    (Mesh(Tetrahedron), 3, 6),
    (Mesh(Hexahedron), 3, 6),
];

#[track_caller]
fn assert_probe(report: &Report, wanted: f64, tolerance: f64) {
    let found = report.last("probes/0");
    assert!((found - wanted).abs() <= tolerance, "{found} is not {wanted}: {}", report.value("solver"));
    assert_eq!(report.value("warnings"), &json!([]));
}

/// A unit box that starts at the `ambient` temperature and is cooled at x = 0. Its source raises the far side by
/// `rise`·(1 + 2/`film`) in the steady state, which the run reaches.
fn cooled_box((kind, dimension, n): (BoxKind, usize, usize), film: f64, ambient: f64, rise: f64) -> Case {
    let case = Case::new(json!({
        "space": {"degree": 2},
        "time": {"end": 1000, "slabs": 6},
        "problem": {
            "initial": ambient,
            "source": 2.0 * rise,
            "boundary": [{"where": "x == 0", "robin": {"coefficient": film, "ambient": ambient}}],
        },
        "output": {"probes": [&[1.0, 0.5, 0.5][..dimension]]},
        "parallel": {"threads": 1},
    }));
    kind.fill(&case, &vec![1.0; dimension], n)
}

#[test]
fn a_huge_film_coefficient_acts_as_a_prescribed_temperature() {
    for discretisation in BOXES {
        for film in [1e12, 1e16, 1e30] {
            let report = cooled_box(discretisation, film, 100.0, 2.0).solve();
            assert_probe(&report, 102.0, 2e-5);
            report.assert_solved_by("waveform", 25);
        }
    }
}

#[test]
fn every_method_sees_the_small_equations() {
    for method in ["waveform", "block-jacobi", "amg", "direct"] {
        let case = cooled_box((Mesh(Triangle), 2, 16), 1e12, 100.0, 2.0).set("solver.method", method);
        assert_probe(&case.grid(2, 2).solve(), 102.0, 2e-5);
    }
}

#[test]
fn a_small_rise_in_kelvin_is_resolved() {
    for discretisation in BOXES {
        let case = cooled_box(discretisation, 1e5, 293.15, 0.1);
        assert_probe(&case.solve(), 293.250002, 1e-6);
    }
    assert_probe(&cooled_box(BOXES[1], 1e5, 293.15, 0.1).grid(2, 3).solve(), 293.250002, 1e-6);
}

#[test]
fn a_film_coefficient_may_change_with_time() {
    let case = cooled_box(BOXES[1], 1.0, 100.0, 2.0)
        .set("problem.boundary[0].robin.coefficient", "1e12*(1 + t/1000)");
    assert_probe(&case.grid(2, 1).solve(), 102.0, 2e-5);
}

/// An insulated aluminium foil, 0.1 m long, in which a cosine decays for 10 s.
fn foil(kind: BoxKind, thickness: f64) -> Case {
    let case = Case::new(json!({
        "space": {"degree": 2},
        "time": {"end": 10, "elements": 16},
        "problem": {"conductivity": 237, "capacity": 2.4e6, "initial": "300 + 10*cos(pi*x/0.1)"},
        "output": {"probes": [[0, 0]]},
        "parallel": {"threads": 1},
    }));
    kind.fill(&case, &[0.1, thickness], 12)
}

#[test]
fn an_answer_as_good_as_rounding_allows_is_a_success() {
    let wanted = 300.0 + 10.0 * (-237.0 / 2.4e6 * (PI / 0.1).powi(2) * 10.0).exp();
    for kind in [OnePatch, TwoPatches, Mesh(Quadrilateral)] {
        for case in [foil(kind, 1e-5), foil(kind, 1e-5).on(2)] {
            let report = case.solve();
            assert_probe(&report, wanted, 2e-3);
            report.assert_solved_by("waveform", 25);
            assert!(report.at("solver/residual") > 1e-8);
        }
    }
}

#[test]
fn a_tighter_tolerance_than_the_default_must_be_met() {
    let outcome = foil(OnePatch, 1e-5).set("solver.tolerance", 1e-10).run();
    assert_eq!(outcome.status, Some(3));
    assert!(outcome.stderr.contains("rounding"), "{}", outcome.stderr);
}

#[test]
fn rounding_that_spoils_the_answer_is_reported() {
    let report = foil(OnePatch, 1e-7).solve();
    assert!(report.value("warnings").to_string().contains("rounding"), "{}", report.value("warnings"));
    let outcome = foil(OnePatch, 1e-8).run();
    assert_eq!(outcome.status, Some(3), "{}", outcome.stderr);
}

/// The units of a problem, and the offset of u.
#[derive(Clone, Copy, Debug)]
struct Units {
    length: f64,
    time: f64,
    temperature: f64,
    capacity: f64,
    offset: f64,
}

impl Units {
    const ONE: Self = Self { length: 1.0, time: 1.0, temperature: 1.0, capacity: 1.0, offset: 0.0 };

    fn random(random: &mut fastrand::Rng) -> Self {
        let mut power_of_ten = |low: f64, high: f64| 10f64.powf(low + (high - low) * random.f64());
        let temperature = power_of_ten(-8.0, 8.0);
        Self {
            length: power_of_ten(-7.0, 5.0),
            time: power_of_ten(-9.0, 9.0),
            temperature,
            capacity: power_of_ten(-6.0, 9.0),
            offset: temperature * power_of_ten(1.0, 5.0) * if random.bool() { 1.0 } else { -1.0 },
        }
    }

    /// The probes of one problem with all kinds of data, solved in these units and converted back.
    fn probes(self, (kind, dimension, n): (BoxKind, usize, usize), film: f64, ranks: usize) -> Vec<f64> {
        let Self { length, time, temperature, capacity, offset } = self;
        let points = [[0.03, 0.4, 0.7], [0.45, 0.9, 0.2], [0.8, 0.1, 0.5]];
        let mut boundary = vec![
            json!({"where": "x == 0", "robin": {"coefficient": format!("{film}*K/L"), "ambient": "O + U*t/T"}}),
            json!({"where": "x > 0.9999*L", "flux": "K*U/L*cos(3*t/T)"}),
        ];
        boundary
            .extend((dimension > 1).then(|| json!({"where": "y == 0", "dirichlet": "O + U*t/T*cos(x/L)"})));
        let case = Case::new(json!({
            "parameters": {
                "L": length, "T": time, "U": temperature, "O": offset, "C": capacity, "K": capacity * length * length / time,
            },
            "space": {"degree": 2},
            "time": {"end": time, "slabs": 4, "elements": 2},
            "problem": {
                "capacity": "C*(2 - x/L)",
                "conductivity": "K*(0.2 + x/L)",
                "initial": "O",
                "source": "C*U/T*sin(5*x/L - 2*t/T)",
                "boundary": boundary,
            },
            "output": {"probes": points.map(|point| Vec::from_iter(point[..dimension].iter().map(|x| x * length)))},
            "parallel": {"threads": 1},
        }));
        let report = kind.fill(&case, &vec![length; dimension], n).on(ranks).solve();
        assert_eq!(report.value("solver/method"), "waveform", "{self:?}");
        (0..points.len()).map(|i| (report.last(&format!("probes/{i}")) - offset) / temperature).collect()
    }
}

#[test]
fn the_answer_does_not_depend_on_the_units_or_the_offset() {
    let mut random = fastrand::Rng::with_seed(13);
    for discretisation in BOXES {
        let film = [0.5, 1e4, 1e10][random.usize(..3)];
        let wanted = Units::ONE.probes(discretisation, film, 1);
        assert!(wanted.iter().all(|value| value.abs() > 0.05), "{wanted:?}");
        for ranks in [1, 1, 2] {
            let units = Units::random(&mut random);
            let found = units.probes(discretisation, film, ranks);
            let is_same = found.iter().zip(&wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-5);
            assert!(is_same, "{discretisation:?}, {film}, {units:?}: {found:?} is not {wanted:?}");
        }
    }
}
