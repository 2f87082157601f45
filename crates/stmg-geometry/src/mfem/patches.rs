//! The knots and control points of an MFEM NURBS file, in its two layouts.

use stmg_spline::{KnotVector, Patch};

use super::numbering::Numbering;
use super::tokens::Tokens;
use super::topology::Topology;
use crate::error::ParseError;
use crate::points::{embedding_message, flat_points};

/// Reads all that follows the topology.
pub(super) fn read_patches(tokens: &mut Tokens, topology: &Topology) -> Result<Vec<Patch>, ParseError> {
    match tokens.keyword(&["patches", "knotvectors"])? {
        "patches" => topology.elements.iter().map(|_| read_patch(tokens, topology.dimension)).collect(),
        _ => read_globally_numbered(tokens, topology),
    }
}

/// Reads one patch that lists its own knots and control points.
fn read_patch(tokens: &mut Tokens, dimension: usize) -> Result<Patch, ParseError> {
    tokens.keyword(&["knotvectors"])?;
    let knots = tokens.knot_vectors()?;
    if knots.len() != dimension {
        let message = format!("a {dimension}D patch needs {dimension} knot vectors, not {}", knots.len());
        return Err(tokens.error(message));
    }
    let n_coordinates = read_n_coordinates(tokens, "dimension", dimension)?;
    let layout =
        tokens.keyword(&["controlpoints", "controlpoints_homogeneous", "controlpoints_cartesian"])?;
    let n_values = knots.iter().map(KnotVector::count).fold(n_coordinates + 1, usize::saturating_mul);
    let mut points = Vec::new();
    let mut weights = Vec::new();
    for row in tokens.reals(n_values)?.chunks(n_coordinates + 1) {
        let weight = row[n_coordinates];
        // `Patch::new` refuses a weight that is not positive.
        let divisor = if layout == "controlpoints_cartesian" || weight <= 0.0 { 1.0 } else { weight };
        points.push(Vec::from_iter(row[..n_coordinates].iter().map(|x| x / divisor)));
        weights.push(weight);
    }
    let points = flat_points(&points, dimension).map_err(|message| tokens.error(message))?;
    Patch::new(knots, points, Some(weights)).map_err(|error| tokens.error(error))
}

/// Reads patches that share one list of knot vectors, and one of control points.
fn read_globally_numbered(tokens: &mut Tokens, topology: &Topology) -> Result<Vec<Patch>, ParseError> {
    let knots = tokens.knot_vectors()?;
    let numbering = Numbering::new(topology, &knots).map_err(|message| tokens.error(message))?;
    // Rules for later refinement, and periodic links, do not change the shape.
    if matches!(tokens.peek(), "spacing" | "periodic") {
        while !tokens.peek().ends_with("weights") {
            tokens.word()?;
        }
    }
    let weights = match tokens.keyword(&["weights", "unitweights", "autoweights"])? {
        "weights" => Some(tokens.reals(numbering.count)?),
        _ => None,
    };
    tokens.keyword(&["FiniteElementSpace"])?;
    tokens.keyword(&["FiniteElementCollection:"])?;
    tokens.word()?;
    let n_coordinates = read_n_coordinates(tokens, "VDim:", topology.dimension)?;
    let is_by_coordinate = tokens.section("Ordering:")? == 0;
    let values = tokens.reals(numbering.count.saturating_mul(n_coordinates))?;
    let coordinate = |point: usize, c: usize| {
        values[if is_by_coordinate { c * numbering.count + point } else { point * n_coordinates + c }]
    };
    let build = |patch: usize| {
        let numbers = numbering.of_patch(patch)?;
        let point = |&number: &usize| Vec::from_iter((0..n_coordinates).map(|c| coordinate(number, c)));
        let points = flat_points(&Vec::from_iter(numbers.iter().map(point)), topology.dimension)?;
        let weights = weights.as_ref().map(|weights| numbers.iter().map(|&number| weights[number]).collect());
        Patch::new(numbering.knots[patch].clone(), points, weights).map_err(|error| error.to_string())
    };
    (0..topology.elements.len())
        .map(|patch| {
            build(patch).map_err(|message| tokens.error(format!("in patch {}, {message}", patch + 1)))
        })
        .collect()
}

/// Reads the number of coordinates of a control point, which follows a `keyword`.
fn read_n_coordinates(tokens: &mut Tokens, keyword: &str, dimension: usize) -> Result<usize, ParseError> {
    match tokens.section(keyword)? {
        count if (dimension..=3).contains(&count) => Ok(count),
        count if count > 3 => Err(tokens.error(embedding_message(dimension, count))),
        count => {
            Err(tokens.error(format!("a {dimension}D patch needs {dimension} coordinates, not {count}")))
        }
    }
}
