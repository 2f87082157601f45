//! The limits of `docs/limits.md`, and counts that promise more than a file holds.

use std::path::Path;

use stmg_geometry::Geometry;

#[track_caller]
fn assert_refused(text: &str, words: &str) {
    let message = Geometry::parse(text.as_bytes(), Path::new("huge")).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn gismo() {
    assert_refused(&format!("<xml>{}</xml>", "<Geometry/>".repeat(100_001)), "limit of 100000");
    assert_refused(&"<a>".repeat(33), "32");
    assert_refused(&format!("<xml {}/>", (0..65).map(|i| format!("a{i}='' ")).collect::<String>()), "64");
    assert_refused(&format!("<xml>{}</xml>", "<a/>".repeat(4_000_001)), "4000000");
}

#[test]
fn geopdes() {
    assert_refused("1 1\n1\n4000000000\n0 0 1 1\n0 1\n1 1\n", "line 4");
    let [zeros, ones] = ["0 ", "1 "].map(|word| word.repeat(33));
    assert_refused(&format!("1 1\n32\n33\n{zeros}{ones}\n{zeros}\n{ones}\n"), "31");
}

#[test]
fn mfem() {
    assert_refused("MFEM NURBS mesh v1.0\ndimension 2 elements 100001", "limit of 100000");
    // One knot vector of 30 kB serves both directions.
    let knots: String = (0..5000).map(|i| format!("{i} ")).collect();
    let square = "dimension 2 elements 1 1 3 0 1 2 3 boundary 0 edges 4 0 0 1 0 3 2 0 0 3 0 1 2 vertices 4";
    let text = format!("MFEM NURBS mesh v1.0\n{square} knotvectors 1 1 5000 0 {knots} 4999 unitweights");
    assert_refused(&text, "limit of 20000000");
}

#[test]
fn gmsh() {
    let file = |version: &str, rest: &str| format!("$MeshFormat\n{version} 0 8\n$EndMeshFormat\n{rest}\n");
    assert_refused(&file("2.2", "$Nodes\n4000000000\n1 0 0 0"), "ends too early");
    assert_refused(&file("4.1", "$Nodes\n1 4000000000 1 4000000000\n2 1 0 4000000000\n1"), "ends too early");
    assert_refused(
        &file("4.1", &format!("$Entities\n1 0 0 0\n1 0 0 0 101 {}", "1 ".repeat(101))),
        "limit of 100",
    );
}
