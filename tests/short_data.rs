//! Sources and fluxes deliver their true heat, however short they are against the slabs.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::boxes::BoxKind::{self, Mesh, OnePatch, TwoPatches};
use crate::launch::{Case, Report};
use crate::shapes::Shape::{Tetrahedron, Triangle};

const BOXES: [(BoxKind, usize); 4] =
    [(OnePatch, 1), (TwoPatches, 2), (Mesh(Triangle), 2), (Mesh(Tetrahedron), 3)];

/// An insulated unit box that starts at 0, until t = 1.
fn insulated((kind, dimension): (BoxKind, usize), problem: Value) -> Case {
    let case = Case::new(json!({
        "space": {"degree": 2},
        "time": {"end": 1, "slabs": 2, "elements": 3},
        "problem": problem,
        "parallel": {"threads": 1},
    }));
    kind.fill(&case, &vec![1.0; dimension], 3)
}

#[track_caller]
fn assert_heat(report: &Report, wanted: f64, tolerance: f64) {
    let found = report.last("integral");
    assert!((found / wanted - 1.0).abs() < tolerance, "{found} is not {wanted}");
    assert_eq!(report.value("warnings"), &json!([]));
}

#[test]
fn a_pulse_of_any_shape_delivers_its_heat() {
    let pulses = [
        ("if(t > 0.2965 && t < 0.2975, 1000, 0)", 1.0),
        ("if(t < 1e-7, 1e7, 0)", 1.0),
        ("max(0, 1 - abs(t - 0.61)/1e-4)", 1e-4),
        ("exp(-((t - 0.4)/1e-5)^2)", 1e-5 * PI.sqrt()),
        ("1/(1 + ((t - 0.7)/1e-6)^2)", 1e-6 * PI),
        ("exp(-t/1e-4)", 1e-4),
        ("1/sqrt(t)", 2.0),
        ("if(1000*t - floor(1000*t) < 0.03, 1, 0)", 0.03),
        ("sin(300*pi*t)^2", 0.5),
    ];
    for (source, heat) in pulses {
        assert_heat(&insulated(BOXES[0], json!({"source": source})).solve(), heat, 2e-4);
    }
}

#[test]
fn a_flash_heats_every_kind_of_body_on_any_ranks() {
    for discretisation in BOXES {
        let case = insulated(
            discretisation,
            json!({"boundary": [{"where": "x == 0", "flux": "if(abs(t - 0.55) < 5e-4, 2e3, 0)"}]}),
        );
        for case in [case.grid(1, 1), case.grid(2, 2)] {
            assert_heat(&case.solve(), 2.0, 1e-6);
        }
    }
}

#[test]
fn a_pulse_need_not_separate_from_space() {
    let pulses = [
        ("exp(-((t - 0.4 - 1e-4*x)/1e-3)^2)", 1e-3 * PI.sqrt()),
        ("if(t > 0.2 && t < 0.201, sin(x + t) - sin(x + 0.2005) + 1, 0)", 1e-3),
    ];
    for (source, heat) in pulses {
        assert_heat(&insulated(BOXES[2], json!({"source": source})).solve(), heat, 2e-4);
    }
}

#[test]
fn a_pulse_heats_a_body_that_moves() {
    let case = insulated(BOXES[0], json!({"source": "if(t > 0.2965 && t < 0.2975, 1000, 0)"}));
    // Under a motion the scheme conserves heat only up to its discretisation error.
    assert_heat(&case.set("geometry.motion", json!(["x + 0.1*t"])).solve(), 1.0, 2e-4);
}

#[test]
fn a_film_that_switches_inside_an_element_does_not_heat_a_body_at_its_ambient() {
    let robin = json!({"coefficient": "if(t < 0.237, 50, 1)", "ambient": 293});
    let case = insulated(BOXES[1], json!({"initial": 293, "boundary": [{"where": "1", "robin": robin}]}));
    assert_heat(&case.solve(), 293.0, 1e-8);
}

#[test]
fn an_explicit_rule_is_kept() {
    let case = insulated(BOXES[0], json!({"source": "1 + if(t < 1e-3, 1e3, 0)"}));
    assert_heat(&case.set("scheme.quadrature.time", 2).solve(), 1.0, 1e-6);
}

#[test]
fn data_that_cannot_be_followed_get_a_warning() {
    let report = insulated(BOXES[0], json!({"source": "if(t > 0.5, sin(1e9*t)^2, 0)"})).grid(1, 2).solve();
    let warning = report.value("warnings/0").as_str().unwrap();
    assert!(warning.starts_with("problem.source") && warning.contains("switches or oscillates"), "{warning}");
}
