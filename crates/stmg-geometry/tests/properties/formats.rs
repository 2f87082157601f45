//! Each format gives back what was written, however an editor or another program saved it.

use std::path::Path;

use fastrand::Rng;
use stmg_geometry::vector::distance;
use stmg_geometry::{Domain, Geometry, Parts};
use stmg_parallel::Comm;

use crate::meshes::Grid;
use crate::shapes::*;
use crate::writers::{Style, geopdes, gismo, mfem};

const STYLES: [Style; 3] =
    [|x| x.to_string(), |x| format!("{x:+.17E}").replace('E', "D"), |x| format!("{x:?},")];

/// A text as people save it.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        text.into(),
        format!("\u{feff}{windows}").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', " \t\n").trim_end().into(),
        utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        // Windows-1252, with the end mark of DOS.
        windows.chars().map(|c| c as u8).chain([0x1a]).collect(),
    ]
}

pub fn parse(bytes: &[u8]) -> Geometry {
    Geometry::parse(bytes, Path::new("shape")).unwrap()
}

#[test]
fn patches_come_back_from_every_format() {
    let mut rng = Rng::with_seed(1);
    for (dimension, style) in (1..=3).flat_map(|dimension| STYLES.map(|style| (dimension, style))) {
        let plain = block(&mut rng, &[2, 1, 1][..dimension]);
        let patches = shuffled(&mut rng, &plain);
        for bytes in [gismo, geopdes, mfem]
            .iter()
            .flat_map(|write| saved(&write(&patches, style).replace("1 1 ", "1\t1  ")))
        {
            let Parts::Patches(read) = parse(&bytes).parts else { panic!("a mesh") };
            assert_eq!(read.len(), 2);
            for (read, written) in read.iter().zip(&patches) {
                let at = [rng.f64(), rng.f64(), rng.f64()];
                assert!(distance(read.map(at).0, written.map(at).0) < 1e-14);
            }
        }
    }
}

#[test]
fn six_digits_and_a_missing_list_still_join() {
    let mut rng = Rng::with_seed(2);
    for write in [geopdes, mfem].repeat(3) {
        let plain = block(&mut rng, &[3, 2]);
        let (text, mut warnings) = (write(&shuffled(&mut rng, &plain), |x| format!("{x:.5e}")), Vec::new());
        let domain = Domain::new(parse(text.as_bytes()), &Comm::alone(), &mut warnings).unwrap();
        assert!(
            domain.interfaces.len() == 7 && domain.interfaces.iter().all(|joint| joint.orientation.is_some())
        );
        assert!(warnings[0].contains("7 missing and 0 wrong"), "{warnings:?}");
    }
}

#[test]
fn a_mesh_comes_back_however_it_was_saved() {
    let grid = Grid::new(&mut Rng::with_seed(3), 2, true, 2);
    for (is_old, style) in [true, false].into_iter().flat_map(|is_old| STYLES.map(|style| (is_old, style))) {
        let text = String::from_utf8(grid.gmsh().bytes(is_old, Some(style))).unwrap();
        let commented = format!("# by a script\n{}", text.replace("$EndNodes", "# no more\n$EndNodes"));
        for bytes in [saved(&text), saved(&commented)].concat() {
            let domain = checked(parse(&bytes)).unwrap();
            assert_near(measures(&domain), [4.0, 8.0], 1e-14);
            assert_eq!(domain.regions[0].name.as_deref(), Some("Wärme 1"));
        }
    }
}

/// The seeds of the fuzzer are small files with known shapes. Those of Gmsh were saved by Gmsh 4.8.
#[test]
fn the_seeds_have_their_measures_and_labels() {
    use std::f64::consts::{PI, SQRT_2};
    let mixed = [1.5, 4.0 + SQRT_2];
    for (file, wanted, boundary, region) in [
        ("gismo/ring-and-plate.xml", [0.75 * PI + 1.0, 1.5 * PI + 4.0], 0.5 * PI + 1.0, 0.75 * PI),
        ("gismo/interval.xml", [4.0, 2.0], 1.0, 4.0),
        ("geopdes/two-squares.txt", [2.0, 6.0], 1.0, 2.0),
        ("geopdes/wedge.txt", [1.0, 5.0 + 2.0 * SQRT_2], 2.0, 1.0),
        ("mfem/global.mesh", [2.0, 6.0], 1.0, 1.0),
        ("mfem/cube.mesh", [6.0, 22.0], 22.0, 6.0),
        ("mfem/patches.mesh", [2.0 * PI, 2.0 * PI + 4.0], 0.5 * PI, 2.0 * PI),
        ("gmsh/mixed-2.2.msh", mixed, SQRT_2, 1.5),
        ("gmsh/mixed-2.2-binary.msh", mixed, SQRT_2, 1.5),
        ("gmsh/mixed-4.1-partitioned.msh", mixed, SQRT_2, 1.5),
        ("gmsh/tetrahedra-4.1-binary.msh", [1.0, 5.0 + 2.0 * SQRT_2], 0.5, 1.0),
        ("gmsh/hexahedron-4.1.msh", [3.0, 14.0], 1.0, 3.0),
    ] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fuzz/seeds").join(file);
        let domain = checked(Geometry::read(&path).unwrap()).unwrap();
        assert_near(measures(&domain), wanted, 1e-8);
        let first = [
            domain.extent_of_sides(&domain.boundaries[0].members),
            domain.extent_of_parts(&domain.regions[0].members),
        ];
        assert_near(first.map(|extent| extent.size), [boundary, region], 1e-8);
    }
}
