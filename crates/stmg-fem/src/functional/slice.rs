//! Quadrature over the domain at one time, on a geometry in space and time.

use std::array::from_fn;

use stmg_geometry::cut::{Crossing, cut};
use stmg_geometry::vector::{Vector, cross, determinant, dot, length, minus};
use stmg_geometry::{ReferenceCell, Subcell};
use stmg_spline::{Element, gauss};

use crate::problem::setup::ProblemSetup;
use crate::space::element_box::ElementBox;
use crate::space::function_space::FunctionSpace;
use crate::space::lagrange::LagrangeNodes;

/// The most steps of the search for the parameter at which a line of a patch reaches a time.
const MAX_NEWTON_STEPS: usize = 60;

/// A quadrature point of a slice.
pub struct SlicePoint {
    /// The patch, or the cell of the file.
    pub part: usize,
    /// The parameters in that part.
    pub parameters: Vector,
    /// The weight in physical space.
    pub weight: f64,
}

/// A rule over the part of the domain at a `time` that lies in a rank's cells. No facet may lie at exactly that time.
pub fn slice_quadrature(space: &FunctionSpace, time: f64, gauss_points: usize) -> Vec<SlicePoint> {
    match space {
        FunctionSpace::Splines { splines, element_boxes } => element_boxes
            .iter()
            .flat_map(|elements| in_patch(&splines.setup, elements, time, gauss_points))
            .collect(),
        FunctionSpace::Lagrange { nodes, cells } => {
            let rule = ReferenceCell::simplex(nodes.setup.dimension()).quadrature(gauss_points.min(2), None);
            cells.cells.iter().flat_map(|cell| in_simplex(nodes, cell, time, &rule)).collect()
        }
    }
}

/// Follows the last parameter of a patch to the `time`, from each point of a Gauss rule in the other parameters.
fn in_patch(setup: &ProblemSetup, elements: &ElementBox, time: f64, gauss_points: usize) -> Vec<SlicePoint> {
    let time_axis = setup.dimension();
    let along = |a: usize| &elements.knots[a].elements()[elements.elements.range(a)];
    let (nodes, weights) = gauss(gauss_points);
    let mut rule = vec![([0.0; 3], 1.0)];
    for a in 0..time_axis {
        let mut product = Vec::new();
        for &Element { lower, upper, .. } in along(a) {
            for (node, weight) in nodes.iter().zip(&weights) {
                let extended = |&(mut parameters, before): &(Vector, f64)| {
                    parameters[a] = lower + node * (upper - lower);
                    (parameters, before * weight * (upper - lower))
                };
                product.extend(rule.iter().map(extended));
            }
        }
        rule = product;
    }
    let bounds = [along(time_axis)[0].lower, along(time_axis)[along(time_axis).len() - 1].upper];
    let follow = |(start, weight): (Vector, f64)| {
        let on_line = |x: f64| from_fn(|a| if a == time_axis { x } else { start[a] });
        let lateness = |x: f64| {
            let (position, jacobian) = setup.domain.map(elements.patch, on_line(x));
            (position[time_axis] - time, jacobian[time_axis][time_axis])
        };
        let parameters = on_line(root_between(bounds, lateness)?);
        let jacobian = setup.domain.map(elements.patch, parameters).1;
        let weight = weight * (determinant(jacobian) / jacobian[time_axis][time_axis]).abs();
        weight.is_finite().then_some(SlicePoint { part: elements.patch, parameters, weight })
    };
    rule.into_iter().filter_map(follow).collect()
}

/// The root of a `function` that changes its sign between two `bounds`, by Newton's method with bisection as a safeguard.
/// The function returns its value and its derivative.
fn root_between(mut bounds: [f64; 2], function: impl Fn(f64) -> (f64, f64)) -> Option<f64> {
    let [at_lower, at_upper] = bounds.map(|x| function(x).0 >= 0.0);
    if at_lower == at_upper {
        return None;
    }
    let mut x = 0.5 * (bounds[0] + bounds[1]);
    for _ in 0..MAX_NEWTON_STEPS {
        let (value, derivative) = function(x);
        bounds[usize::from((value >= 0.0) == at_upper)] = x;
        let next = x - value / derivative;
        if (next - x).abs() < 1e-14 {
            break;
        }
        x = if bounds[0] < next && next < bounds[1] { next } else { 0.5 * (bounds[0] + bounds[1]) };
    }
    Some(x)
}

/// Cuts a simplex at the `time`, and maps a `rule` to each simplex of the cut.
fn in_simplex(nodes: &LagrangeNodes, cell: &Subcell, time: f64, rule: &[(Vector, f64)]) -> Vec<SlicePoint> {
    let time_axis = nodes.setup.dimension();
    let shape = cell.reference_cell();
    let lateness: Vec<f64> =
        nodes.vertex_positions(cell).map(|position| position[time_axis] - time).collect();
    let on_edge = |&Crossing { from, to, fraction }: &Crossing| {
        from_fn(|a| {
            f64::from(shape.vertex(from)[a]) * (1.0 - fraction) + f64::from(shape.vertex(to)[a]) * fraction
        })
    };
    let mut points = Vec::new();
    for crossings in cut(&lateness) {
        let corners: Vec<Vector> = crossings.iter().map(on_edge).collect();
        let edges: Vec<Vector> = corners[1..].iter().map(|&corner| minus(corner, corners[0])).collect();
        for &(in_cut, weight) in rule {
            let parameters = from_fn(|a| {
                corners[0][a] + edges.iter().zip(in_cut).map(|(edge, x)| edge[a] * x).sum::<f64>()
            });
            let jacobian = nodes.map(cell, parameters).1;
            let image = |edge: Vector| jacobian.map(|row| dot(row, edge));
            let size = length(if time_axis == 1 {
                image(edges[0])
            } else {
                cross(image(edges[0]), image(edges[1]))
            });
            points.push(SlicePoint {
                part: cell.cell as usize,
                parameters: nodes.in_root(cell, parameters),
                weight: weight * size,
            });
        }
    }
    points
}
