//! Reads one `Geometry` element of a G+Smo file as a patch.

use roxmltree::Node;
use stmg_spline::{KnotVector, Patch, SplineError};

use super::element::{child, children, error_at, numbers, whole_attribute};
use crate::error::{ParseError, quoted};
use crate::numbers::real;
use crate::points::flat_points;

pub(super) fn read(geometry: Node) -> Result<Patch, ParseError> {
    let PatchType { dimension, is_rational } = PatchType::of(geometry)?;
    if let Some(transform) = children(geometry, "transform").next() {
        return Err(error_at(transform, "<transform> is not supported: apply it to the control points"));
    }
    let mut basis = child(geometry, "Basis")?;
    let mut weights = None;
    if is_rational {
        let element = child(basis, "weights")?;
        weights = Some((element, numbers(element, "weights", real)?));
        basis = child(basis, "Basis")?;
    }
    let (weights_element, weights) = weights.unzip();
    let knots = knot_vectors(basis, dimension)?;
    let coefs = child(geometry, "coefs")?;
    Patch::new(knots, control_points(coefs, dimension)?, weights).map_err(|error| {
        let culprit = match error {
            SplineError::Weight { .. } | SplineError::WeightCount { .. } => weights_element.unwrap_or(basis),
            SplineError::PointCount { .. } | SplineError::PointNotFinite { .. } => coefs,
            _ => basis,
        };
        error_at(culprit, error)
    })
}

/// What the `type` attribute of a `Geometry` says.
struct PatchType {
    dimension: usize,
    /// Whether the patch has weights.
    is_rational: bool,
}

impl PatchType {
    fn of(geometry: Node) -> Result<Self, ParseError> {
        let name = geometry.attribute("type").unwrap_or_default();
        let dimension = match name {
            "BSpline" | "TensorBSpline1" | "Nurbs" | "TensorNurbs1" => 1,
            "TensorBSpline2" | "TensorNurbs2" => 2,
            "TensorBSpline3" | "TensorNurbs3" => 3,
            _ => {
                let family = if name.contains("HB") { "hierarchical splines" } else { "geometries" };
                let remedy = "give TensorBSpline or TensorNurbs patches of dimension 1, 2 or 3";
                let message = format!("{family} of type {} are not supported: {remedy}", quoted(name));
                return Err(error_at(geometry, message));
            }
        };
        Ok(Self { dimension, is_rational: name.contains("Nurbs") })
    }
}

/// The knot vector of each direction. They follow the order of the document, whatever their `index` says.
fn knot_vectors(basis: Node, dimension: usize) -> Result<Vec<KnotVector>, ParseError> {
    // A curve has no tensor basis around its only direction.
    let is_direction = children(basis, "KnotVector").next().is_some();
    let bases = if is_direction { vec![basis] } else { children(basis, "Basis").collect() };
    if bases.len() != dimension {
        let found = bases.len();
        let message =
            format!("the Geometry's type calls for knots in {dimension} directions, but there are {found}");
        return Err(error_at(basis, message + ": give one BSplineBasis for each"));
    }
    bases.into_iter().map(|basis| knot_vector(child(basis, "KnotVector")?)).collect()
}

fn knot_vector(element: Node) -> Result<KnotVector, ParseError> {
    if let Some(mode) = element.attribute("mode") {
        return Err(error_at(
            element,
            format!("knots given by mode {} are not supported: list them", quoted(mode)),
        ));
    }
    KnotVector::new(whole_attribute(element, "degree")?, numbers(element, "knots", real)?)
        .map_err(|error| error_at(element, error))
}

fn control_points(coefs: Node, dimension: usize) -> Result<Vec<[f64; 3]>, ParseError> {
    if coefs.attribute("order") == Some("coordinates") {
        return Err(error_at(
            coefs,
            "order=\"coordinates\" is not supported: list the coefs point after point",
        ));
    }
    let coordinates = whole_attribute(coefs, "geoDim")?;
    if !(dimension..=3).contains(&coordinates) {
        return Err(error_at(
            coefs,
            format!("geoDim is {coordinates}, but a {dimension}D patch needs {dimension}"),
        ));
    }
    let values = numbers(coefs, "coefs", real)?;
    if !values.len().is_multiple_of(coordinates) {
        let message = format!("the coefs hold {} numbers: give {coordinates} for each point", values.len());
        return Err(error_at(coefs, message));
    }
    flat_points(&values.chunks(coordinates).collect::<Vec<_>>(), dimension)
        .map_err(|message| error_at(coefs, message))
}
