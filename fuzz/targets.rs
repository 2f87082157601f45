//! The fuzz targets: for each parser, the properties that must hold for any input.
//!
//! `scripts/fuzz` runs them under libFuzzer, and `tests/fuzz.rs` on a fixed set of mutations.

use std::path::Path;

use stmg::Config;
use stmg_formula::{Formula, Program, Scope, Table, Variable};
use stmg_geometry::{Domain, Geometry, decode_text};
use stmg_output::{CheckpointFolder, Frame};
use stmg_parallel::Comm;

/// A parser under test.
pub struct Target {
    /// The target's name, which is also that of its folder of valid inputs in `seeds`.
    pub name: &'static str,
    /// Parses an input. Returns the error message if the input is refused, and panics if a property is violated.
    pub run: fn(&[u8]) -> Result<(), String>,
}

/// All fuzz targets. The geometry reader tells the formats apart by content, so their targets differ only in seeds.
pub const ALL: &[Target] = &[
    Target { name: "formula", run: formula },
    Target { name: "table", run: table },
    Target { name: "config", run: config },
    Target { name: "gismo", run: geometry },
    Target { name: "geopdes", run: geometry },
    Target { name: "mfem", run: geometry },
    Target { name: "gmsh", run: geometry },
    Target { name: "checkpoint", run: checkpoint },
];

/// Checks that any formula that parses can be differentiated, separated, compiled and evaluated.
fn formula(bytes: &[u8]) -> Result<(), String> {
    let scope = Scope { dimension: 2, parameters: [("k".to_owned(), 3.0)].into(), ..Scope::default() };
    let text = String::from_utf8_lossy(bytes);
    let formula = Formula::parse(&text, &scope).map_err(|error| {
        assert!(error.column <= text.chars().count() + 1);
        error.to_string()
    })?;
    let source = formula.derivative(Variable::T) - formula.derivative(Variable::X).derivative(Variable::X);
    assert!(!source.depends_on(Variable::Z));
    for term in source.separate().terms {
        assert!(!term.space.depends_on(Variable::T) && !term.time.depends_on(Variable::X));
    }
    let program = Program::compile(&[formula, source]);
    let mut evaluator = program.evaluator();
    evaluator.set_points([&[0.3, -2.0], &[1.5, 0.0], &[0.0; 2]]);
    evaluator.at_time(0.7);
    assert_eq!(evaluator.output(1).len(), 2);
    Ok(())
}

/// Checks that any table that is read has finite values.
fn table(bytes: &[u8]) -> Result<(), String> {
    let text = decode_text(bytes).map_err(|error| error.to_string())?;
    let table = Table::parse(&text).map_err(|error| error.message)?;
    assert!([f64::NEG_INFINITY, 0.0, 0.7, 1e300].into_iter().all(|x| table.value(x).is_finite()));
    Ok(())
}

/// Checks that a configuration is unchanged by being written and parsed again. Each `|KEY=VALUE` after its text
/// is applied as by `--set`.
fn config(bytes: &[u8]) -> Result<(), String> {
    let text = decode_text(bytes).map_err(|error| error.to_string())?;
    let mut pieces = text.split('|');
    let mut config = Config::parse(pieces.next().unwrap_or_default()).map_err(|error| error.to_string())?;
    for (key, value) in pieces.filter_map(|change| change.split_once('=')) {
        config.set(key, value).map_err(|error| error.to_string())?;
    }
    let json = config.to_json();
    assert_eq!(Config::parse(&json).unwrap().to_json(), json);
    Ok(())
}

/// Checks that a domain has a positive size, and that each side of a patch is on the boundary or on one interface.
fn geometry(bytes: &[u8]) -> Result<(), String> {
    let geometry = Geometry::parse(bytes, Path::new("input"));
    let domain = geometry
        .and_then(|geometry| Domain::new(geometry, &Comm::alone(), &mut Vec::new()))
        .map_err(|error| error.to_string())?;
    let size = domain.extent_of_parts(&[0, domain.count() - 1]).size;
    assert!(size > 0.0 && size.is_finite(), "{size}");
    assert!(domain.extent_of_sides(&domain.outer[..domain.outer.len().min(4)]).size.is_finite());
    assert!(domain.regions.iter().flat_map(|region| &region.members).all(|&part| part < domain.count()));
    if let patches @ [_, ..] = domain.patches() {
        assert_eq!(domain.outer.len() + 2 * domain.interfaces.len(), 2 * domain.dimension() * patches.len());
    }
    domain.locate(domain.map(0, domain.reference_cell(0).centroid(None)).0);
    Ok(())
}

/// Reads the bytes both as a manifest and as a piece of a checkpoint, and checks that any frames in it can be drawn.
fn checkpoint(bytes: &[u8]) -> Result<(), String> {
    let words: Vec<u64> = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect();
    let frames: Vec<Frame> = Frame::decode(&words).collect();
    for frame in &frames {
        assert!(frame.values.len() == frame.points.len() && frame.coarsened(3, 8).points.len() <= 8);
    }
    let manifest = CheckpointFolder("saved".into()).open_manifest(bytes);
    if frames.is_empty() { manifest.map(drop).map_err(|error| error.to_string()) } else { Ok(()) }
}
