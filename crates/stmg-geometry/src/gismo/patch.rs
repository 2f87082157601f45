//! One `Geometry` element.

use roxmltree::Node;
use stmg_spline::{KnotVector, Patch, SplineError};

use super::element::{child, children, fault, numbers, whole_attribute};
use crate::error::{Fault, quoted};
use crate::geometry::flat_points;
use crate::numbers::real;

pub(super) fn read(geometry: Node) -> Result<Patch, Fault> {
    let (dimension, rational) = kind(geometry)?;
    if let Some(transform) = children(geometry, "transform").next() {
        return Err(fault(transform, "<transform> is not supported: apply it to the control points"));
    }
    let mut basis = child(geometry, "Basis")?;
    let mut weights = None;
    if rational {
        let element = child(basis, "weights")?;
        weights = Some((element, numbers(element, "weights", real)?));
        basis = child(basis, "Basis")?;
    }
    let (weights_element, weights) = weights.unzip();
    let knots = directions(basis, dimension)?;
    let coefs = child(geometry, "coefs")?;
    Patch::new(knots, points(coefs, dimension)?, weights).map_err(|error| {
        let culprit = match error {
            SplineError::Weight { .. } | SplineError::WeightCount { .. } => weights_element.unwrap_or(basis),
            SplineError::PointCount { .. } | SplineError::PointNotFinite { .. } => coefs,
            _ => basis,
        };
        fault(culprit, error)
    })
}

/// The number of directions, and whether there are weights.
fn kind(geometry: Node) -> Result<(usize, bool), Fault> {
    let name = geometry.attribute("type").unwrap_or_default();
    Ok(match name {
        "BSpline" | "TensorBSpline1" => (1, false),
        "TensorBSpline2" => (2, false),
        "TensorBSpline3" => (3, false),
        "Nurbs" | "TensorNurbs1" => (1, true),
        "TensorNurbs2" => (2, true),
        "TensorNurbs3" => (3, true),
        _ => {
            let family = if name.contains("HB") { "hierarchical splines" } else { "geometries" };
            let mend = "give TensorBSpline or TensorNurbs patches of dimension 1, 2 or 3";
            return Err(fault(
                geometry,
                format!("{family} of type {} are not supported: {mend}", quoted(name)),
            ));
        }
    })
}

/// Directions follow the order of the document, whatever their `index` says.
fn directions(basis: Node, dimension: usize) -> Result<Vec<KnotVector>, Fault> {
    // A curve has no tensor basis around its only direction.
    let is_direction = children(basis, "KnotVector").next().is_some();
    let bases = if is_direction { vec![basis] } else { children(basis, "Basis").collect() };
    if bases.len() != dimension {
        let found = bases.len();
        let message =
            format!("the Geometry's type calls for knots in {dimension} directions, but there are {found}");
        return Err(fault(basis, message + ": give one BSplineBasis for each"));
    }
    bases.into_iter().map(|basis| knot_vector(child(basis, "KnotVector")?)).collect()
}

fn knot_vector(element: Node) -> Result<KnotVector, Fault> {
    if let Some(mode) = element.attribute("mode") {
        return Err(fault(
            element,
            format!("knots given by mode {} are not supported: list them", quoted(mode)),
        ));
    }
    KnotVector::new(whole_attribute(element, "degree")?, numbers(element, "knots", real)?)
        .map_err(|error| fault(element, error))
}

fn points(coefs: Node, dimension: usize) -> Result<Vec<[f64; 3]>, Fault> {
    if coefs.attribute("order") == Some("coordinates") {
        return Err(fault(coefs, "order=\"coordinates\" is not supported: list the coefs point after point"));
    }
    let coordinates = whole_attribute(coefs, "geoDim")?;
    if !(dimension..=3).contains(&coordinates) {
        return Err(fault(
            coefs,
            format!("geoDim is {coordinates}, but a {dimension}D patch needs {dimension}"),
        ));
    }
    let values = numbers(coefs, "coefs", real)?;
    if !values.len().is_multiple_of(coordinates) {
        let message = format!("the coefs hold {} numbers: give {coordinates} for each point", values.len());
        return Err(fault(coefs, message));
    }
    flat_points(&values.chunks(coordinates).collect::<Vec<_>>(), dimension)
        .map_err(|message| fault(coefs, message))
}
