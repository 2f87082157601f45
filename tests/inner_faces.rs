//! Conditions act on the inner faces that they name.

use serde_json::{Value, json};

use crate::launch::Case;

/// The unit square as two quadrilaterals, with the line x = 0.25 between them and the side x = 1 as groups.
const MESH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 \"wire\"\n1 2 \"end\"\n$EndPhysicalNames\n\
    $Nodes\n6\n1 0 0 0\n2 0.25 0 0\n3 1 0 0\n4 0 1 0\n5 0.25 1 0\n6 1 1 0\n$EndNodes\n\
    $Elements\n4\n1 1 2 1 1 2 5\n2 1 2 2 2 3 6\n3 3 2 3 3 1 2 5 4\n4 3 2 3 3 2 3 6 5\n$EndElements\n";

/// The unit square as two patches in G+Smo's format.
fn two_patches() -> String {
    let line = |index: usize| {
        format!(
            r#"<Basis type="BSplineBasis" index="{index}"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>"#
        )
    };
    let patch = |id: usize, left: f64, right: f64| {
        format!(
            r#"<Geometry type="TensorBSpline2" id="{id}"><Basis type="TensorBSplineBasis2">{}{}</Basis>
            <coefs geoDim="2">{left} 0 {right} 0 {left} 1 {right} 1</coefs></Geometry>"#,
            line(0),
            line(1),
        )
    };
    format!(
        r#"<xml>{}{}<MultiPatch id="2"><patches type="id_range">0 1</patches>
        <boundary name="wire">0 2 1 1</boundary><boundary name="end">1 2</boundary></MultiPatch></xml>"#,
        patch(0, 0.0, 0.25),
        patch(1, 0.25, 1.0),
    )
}

/// The square as a mesh, and as two patches that join conformingly and by a penalty.
fn squares(boundary: Value) -> [Case; 3] {
    let case = Case::new(json!({
        "space": {"degree": 2},
        "refine": 2,
        "time": {"end": 1e4, "slabs": 2},
        "problem": {"boundary": boundary},
        "output": {"probes": [[0.1, 0.3], [0.625, 0.8]]},
    }));
    let patches = case.set("geometry.file", "square.xml").with("square.xml", two_patches());
    [
        case.set("geometry.file", "square.msh").with("square.msh", MESH),
        patches.set("space.coupling", "dg"),
        patches,
    ]
}

#[test]
fn a_wire_delivers_its_heat_once() {
    for case in squares(json!([{"on": ["wire", "end"], "flux": 1e-4}])) {
        let integral = case.grid(2, 1).set("time.end", 1).solve().last("integral");
        assert!((integral / 2e-4 - 1.0).abs() < 1e-6, "{integral}");
    }
}

#[test]
fn each_kind_of_condition_gives_its_steady_state() {
    let conditions = [
        (json!({"on": "wire", "flux": 4}), 3.0),
        (json!({"on": "wire", "dirichlet": 5}), 5.0),
        (json!({"on": "wire", "robin": {"coefficient": 4, "ambient": 8}}), 6.0),
    ];
    for (condition, at_wire) in conditions {
        for case in squares(json!([condition, {"on": "end", "dirichlet": 0}])) {
            let report = case.grid(2, 1).solve();
            let found = [report.last("probes/0"), report.last("probes/1")];
            assert!(
                (found[0] - at_wire).abs() + (found[1] - 0.5 * at_wire).abs() < 1e-5,
                "{condition}: {found:?}"
            );
        }
    }
}
