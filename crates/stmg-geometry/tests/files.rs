//! Reading files: the quirks of each format, and damaged input.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};
use stmg_geometry::{Geometry, MAX_FILE_BYTES, Parts, Patch, Side, TextError, decode_text, read_text};

/// A quarter ring of radii 1 and 3, stored with z = 0.
const RING: &str = r#"<Geometry type="TensorNurbs2" id="7">
<Basis type="TensorNurbsBasis2">
<weights>1 1 0.7071067811865476 <!-- <weights>2</weights> --> 0.7071067811865476 1 1</weights>
<Basis type="TensorBSplineBasis2">
<Basis type="BSplineBasis" index="1"><KnotVector degree="1">0 0 1/3 1/3</KnotVector></Basis>
<Basis type="BSplineBasis" index="0"><KnotVector degree="2">2 2 2 4 4 4</KnotVector></Basis>
</Basis></Basis>
<coefs geoDim="3">1 0 0  3 0 0  1 1 0
3 3 0  0 1 0  0 3.0D+00 0</coefs>
</Geometry>"#;

/// The quarter ring as a GeoPDEs patch.
const RING_LINES: &str = "1 2\n2\t3\n0 0 1 1\n# between the lines\n\n0 0 0 1 1 1
1 3 0.7071067811865476 2.121320343559643 0 0
0 0 0.7071067811865476 2.121320343559643 1 3.0D+00
1 1 0.7071067811865476 0.7071067811865476 1 1\n";

fn gismo() -> String {
    let topology = r#"<MultiPatch id="7"><patches type="id_range">7 7</patches><boundary>7 3</boundary>
<boundary name="in & out">7 1</boundary><boundary name="in &amp; out">7 2</boundary></MultiPatch>"#;
    format!("<!-- -- --><?xml version=\"1.0\"?><xml>{RING}\n{topology}<Function>x < 1 && y</Function></xml>")
}

fn geopdes() -> String {
    let records = "INTERFACE 1\n1 4\n2 3\n1\nSUBDOMAIN 1\n1 2\nhot side (r = 1)\n2\n1 1\n2 1\n";
    format!("# nurbs mesh v.2.1\n 2 2 2 1 1\nPATCH 1\n{RING_LINES}PATCH 2\n{RING_LINES}{records}")
}

fn read(content: impl AsRef<[u8]>) -> Result<Geometry, String> {
    let file = tempfile::NamedTempFile::with_suffix(".shape").unwrap();
    fs::write(&file, content).unwrap();
    Geometry::read(file.path()).map_err(|error| error.to_string())
}

fn patches(geometry: &Geometry) -> &[Patch] {
    let Parts::Patches(patches) = &geometry.parts else { panic!("a mesh") };
    patches
}

fn assert_rings(text: &str, count: usize) -> Geometry {
    let geometry = read(text).unwrap();
    assert_eq!(patches(&geometry).len(), count);
    for patch in patches(&geometry) {
        let [x, y, _] = patch.map([0.5, 0.3, 0.0]).0;
        assert!((x.hypot(y) - 2.0).abs() < 1e-14);
    }
    geometry
}

fn assert_refused(content: impl AsRef<[u8]>, words: &[&str]) {
    let message = read(content).unwrap_err();
    assert!(message.contains(".shape") && words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn a_single_gismo_patch_has_numbers_and_names() {
    let boundaries = assert_rings(&gismo(), 1).boundaries;
    let numbers: Vec<_> = boundaries.iter().map(|boundary| boundary.number).collect();
    assert_eq!(numbers, [Some(1), Some(2), Some(3), Some(4), None]);
    assert_eq!(boundaries[4].name.as_deref(), Some("in & out"));
    assert_eq!(boundaries[4].members, [boundaries[0].members[0], boundaries[1].members[0]]);
    assert_rings(&gismo().replace("2\" id=\"7\"", "2\""), 1);
}

#[test]
fn gismo_patches_are_found_by_id() {
    assert_rings(&format!("<xml>{RING}{RING}{RING}</xml>"), 3);
    let topology = r#"<MultiPatch><patches type="id_index">9 7</patches><boundary name="top">7 4</boundary></MultiPatch>"#;
    let (other, unused) = (RING.replace("id=\"7", "id=\"9"), "<Geometry type=\"THBSpline2\" id=\"8\"/>");
    let geometry = assert_rings(&format!("<xml>{topology}{RING}{unused}{other}</xml>"), 2);
    assert_eq!(geometry.boundaries[0].members, [Side::new(1, 1, true)]);
}

#[test]
fn a_gismo_curve_on_the_axis_is_an_interval() {
    let basis = r#"<Basis type="BSplineBasis"><KnotVector degree="1">0 0 1 1</KnotVector></Basis>"#;
    let text =
        format!(r#"<xml><Geometry type="BSpline">{basis}<coefs geoDim="1">2 5</coefs></Geometry></xml>"#);
    assert_eq!(patches(&read(text).unwrap())[0].size(), 3.0);
}

#[test]
fn gismo_faults_are_named() {
    let cases: [(&str, &str, &[&str]); 13] = [
        ("3 3 0", "3 3 1", &["line 8", "surface", "not supported"]),
        ("3 3 0", "3 x 0", &["line 9", "`x`"]),
        ("3 3 0", "", &["line 8", "knots", "6 control points"]),
        ("2 2 2 4", "2 2 5 4", &["line 6", "knots"]),
        ("1/3 1/3", "1/0 1/0", &["line 5", "knots"]),
        ("<weights>1", "<weights>-1", &["line 3", "positive"]),
        ("TensorNurbs2", "THBSpline2", &["hierarchical", "THBSpline2"]),
        ("<coefs", "<coefs format=\"b64float64\"", &["base64"]),
        ("<coefs", "<coefs order=\"coordinates\"", &["order"]),
        ("<coefs", "<transform/><coefs", &["transform"]),
        ("degree=\"1\"", "mode=\"uniform\"", &["knots", "uniform"]),
        (">7 7<", ">7 4000000000<", &["line 11", "patch 8"]),
        ("</xml>", "", &["line 12", "malformed"]),
    ];
    for (from, to, words) in cases {
        assert_refused(gismo().replace(from, to), words);
    }
    assert_refused("<a b='/>'>".repeat(100_000), &["nested"]);
}

#[test]
fn every_geopdes_header_is_understood() {
    let headers = [
        "2 1",
        "2 1 0",
        "2 1 0 0",
        "2 2 1",
        "2 2 1 0",
        "2 2 1 0 0",
        "2 2 1 0 1",
        "# nurbs mesh v.2.1\n2 2 1",
    ];
    for header in headers {
        for ending in ["\n", "\r\n", "\r"] {
            let text = format!("{header}\n{RING_LINES}").replace('\n', ending);
            assert_eq!(assert_rings(&text, 1).boundaries.len(), 4);
        }
    }
    let boundaries = assert_rings(&geopdes(), 2).boundaries;
    assert_eq!((boundaries[0].number, boundaries[0].name.as_deref()), (Some(1), Some("hot side (r = 1)")));
    assert_eq!(boundaries[0].members[1], Side::new(1, 0, false));
    for header in ["v.0.7\n2 2 1 1", "v.2.1\n2 2 2 1", "\n2 2 1 1"] {
        assert_eq!(assert_rings(&geopdes().replace("v.2.1\n 2 2 2 1 1", header), 2).boundaries, boundaries);
    }
}

#[test]
fn geopdes_faults_are_named() {
    let cases: [(&str, &str, &[&str]); 8] = [
        (" 2 2 2", "2 4 2", &["line 2", "not supported"]),
        (" 2 2 2", "2 2 4000", &["patch 3"]),
        (" 2 2 2", "2 2 4000000000", &["line 2", "limit of 100000"]),
        ("0 0 1 1", "0 0 1,0 1,0", &["line 6", "decimal mark"]),
        ("2\t3", "2 4000000000", &["line 9", "knots"]),
        ("6 1 1", "6 1 0", &["line 12", "positive"]),
        ("\n2 1\n", "\n3 1\n", &["no patch 3"]),
        ("\n2 1\n", "\n2 5\n", &["no side 5"]),
    ];
    for (from, to, words) in cases {
        assert_refused(geopdes().replace(from, to), words);
    }
    let with_z = |z: &str| format!("2 3 1 0 0\n{}", RING_LINES.replace("D+00", &format!("D+00\n{z}")));
    assert_rings(&with_z("0 0 0 0 0 0"), 1);
    assert_refused(with_z("0 0 0 0 0 1"), &["surface", "not supported"]);
}

#[test]
fn other_formats_are_refused_by_name() {
    assert_refused("MFEM NC mesh v1.0\ndimension 2", &["MFEM NC mesh v1.0", "not supported"]);
    assert_refused("MFEM NURBS NC-patch mesh v1.0\n", &["NC-patch", "not supported"]);
    assert_refused("$MeshFormat\n4 0 8\n", &["Gmsh format 4", "not supported"]);
    assert_refused(b"\x1f\x8b\x08\0\0\0\0\0", &["binary"]);
    assert_refused("", &["empty"]);
    assert_refused("a shopping list", &["unknown"]);
}

#[test]
fn foreign_formats_come_with_a_way_to_convert_them() {
    let cases: [(&[u8], &str, &str); 14] = [
        (b"# vtk DataFile Version 2.0\n1 part\nBINARY\n\0", "VTK", "meshio convert"),
        (
            b"<?xml version=\"1.0\"?>\n<!-- a grid -->\n<VTKFile type=\"UnstructuredGrid\">",
            "VTK",
            "meshio convert",
        ),
        (b"** a comment\r\n*Heading\r\n", "Abaqus", "meshio convert"),
        (b"*NODE, NSET=all\n1, 0, 0", "Abaqus", "meshio convert"),
        (b"(0 \"GAMBIT to Fluent File\")\n(2 3)", "ANSYS", "--input-format ansys"),
        (b"/COM,ANSYS RELEASE 2021\n/PREP7", "ANSYS", "Abaqus"),
        (b"CDF\x02\0\0\0\0", "Exodus", "meshio convert"),
        (b"\x89HDF\r\n\x1a\n\0", "Exodus", "meshio convert"),
        (b"MATLAB 5.0 MAT-file, Platform: GLNXA64\0", "MATLAB", "nrbexport"),
        (b"# Created by Octave 8.2\n# name: geo\n# rows: 1\n 2 2\n", "MATLAB", "nrbexport"),
        (b"$ Created by Gmsh\nGRID    1       0", "Nastran", "gmsh FILE -save"),
        (b"    -1\n  2411\n", "UNV", "gmsh FILE -save"),
        (b"h = 0.1;\nPoint(1) = {0, 0, 0, h};", "Gmsh script", "gmsh FILE -3"),
        (b"solid cube", "STL", "volume"),
    ];
    for (content, name, remedy) in cases {
        assert_refused(content, &[name, "not supported", remedy]);
    }
    assert_rings(&geopdes().replace("hot side", "Point(1)"), 2);
    assert_rings(&gismo().replace("<xml>", "<xml><!--\nPoint(1)\n-->"), 1);
}

#[test]
fn gismo_numbers_may_be_in_base64() {
    let doubles =
        |values: &[f64]| BASE64_STANDARD.encode(Vec::from_iter(values.iter().flat_map(|x| x.to_le_bytes())));
    let knots = BASE64_STANDARD.encode([2f32, 2.0, 2.0, 4.0, 4.0, 4.0].map(f32::to_le_bytes).concat());
    let points = doubles(&[1.0, 0.0, 3.0, 0.0, 1.0, 1.0, 3.0, 3.0, 0.0, 1.0, 0.0, 3.0]);
    let (basis, _) = RING.split_once("<coefs").unwrap();
    let ring = |weight: f64| {
        let weights = doubles(&[1.0, 1.0, weight, weight, 1.0, 1.0]);
        let (before, rest) = basis.split_once("<weights>").unwrap();
        let (_, after) = rest.rsplit_once("</weights>").unwrap();
        let after = after.replace(">2 2 2 4 4 4", &format!(" format=\"b64float32\">{knots}"));
        format!(
            "<xml>{before}<weights format=\"B64Float64\">\n {weights}\n</weights>{after}\
             <coefs geoDim=\"2\" format=\"B64Float64\">{points}</coefs></Geometry></xml>"
        )
    };
    assert_rings(&ring(0.5f64.sqrt()), 1);
    assert_refused(ring(f64::NAN), &["weights", "finite"]);
    assert_refused(ring(1.0).replace(&points, &points[4..]), &["coefs", "damaged"]);
    assert_refused(ring(1.0).replace("b64float32", "b64int16"), &["knots", "b64int16"]);
}

#[test]
fn encodings_are_recognised() {
    for text in ["{\"é\": \"€\"}", "\u{feff}{\"é\": \"€\"}"] {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for bytes in [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(decode_text(&bytes).unwrap(), "{\"é\": \"€\"}");
        }
    }
    assert_eq!(decode_text(b"\xe9 \x80").unwrap(), "é €");
    assert_eq!(decode_text(b"\xff\xfea\0b"), Err(TextError::Damaged { encoding: "UTF-16LE" }));
}

#[test]
fn huge_and_missing_files_are_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_FILE_BYTES + 1).unwrap();
    assert!(read_text(&file).unwrap_err().to_string().contains("2048 MiB"));
    assert!(read_text("/dev/zero").unwrap_err().to_string().contains("256 MiB"));
    assert!(read_text(file.path().join("absent")).unwrap_err().to_string().contains("absent"));
}
