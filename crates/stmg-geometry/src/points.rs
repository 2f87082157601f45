//! Points from the input, whose number of coordinates may differ from the dimension of the geometry.

use std::array::from_fn;

use crate::vector::{Vector, minus};

/// A coordinate is constant if it varies by less than this fraction of the geometry's size.
const FLAT: f64 = 1e-9;

/// Reduces points to `dimension` coordinates. Further ones must be constant, as in a plane domain with z = 0.
pub(crate) fn flat_points(points: &[impl AsRef<[f64]>], dimension: usize) -> Result<Vec<Vector>, String> {
    let points = || points.iter().map(AsRef::as_ref);
    let n_coordinates = points().next().map_or(dimension, <[f64]>::len);
    let fits = |point: &[f64]| point.len() == n_coordinates && (dimension..=3).contains(&n_coordinates);
    if let Some((number, point)) = (1..).zip(points()).find(|(_, point)| !fits(point)) {
        return Err(format!(
            "point {number} has {} coordinates, but the patch is {dimension}D: give every point {dimension}",
            point.len()
        ));
    }
    let width = |c: usize| width(points().map(|point| point[c]));
    let size = (0..dimension).map(width).fold(0.0, f64::max);
    if (dimension..n_coordinates).any(|c| width(c) > FLAT * size) {
        return Err(embedding_message(dimension, n_coordinates));
    }
    Ok(points().map(|point| from_fn(|c| if c < dimension { point[c] } else { 0.0 })).collect())
}

/// Reduces some `points` of a mesh to `dimension` coordinates, by dropping those that are constant within the box
/// around all its cells.
///
/// So a mesh may lie in any coordinate plane, or along any axis. There is a warning if y then means something else.
pub(crate) fn flatten_nodes(
    points: &mut [Vector],
    [lower, upper]: [Vector; 2],
    dimension: usize,
    warnings: &mut Vec<String>,
) -> Result<(), String> {
    let widths = minus(upper, lower);
    let size = widths.into_iter().fold(0.0, f64::max);
    let mut kept = vec![0, 1, 2];
    while kept.len() > dimension {
        let Some(constant) = kept.iter().rposition(|&c| widths[c] <= FLAT * size) else {
            let (shape, place) = if dimension == 1 { ("curve", "line") } else { ("surface", "plane") };
            return Err(format!(
                "a {shape} in space is not supported: a {dimension}D mesh must lie in a {place} that is parallel to \
                 the axes"
            ));
        };
        kept.remove(constant);
    }
    if kept == [1, 2] {
        warnings.push(
            "the mesh lies in the yz plane: formulas, probes and pictures call its y and z coordinates x and y".into(),
        );
    }
    for point in points {
        *point = from_fn(|a| kept.get(a).map_or(0.0, |&c| point[c]));
    }
    Ok(())
}

fn width(coordinates: impl Iterator<Item = f64> + Clone) -> f64 {
    coordinates.clone().fold(f64::MIN, f64::max) - coordinates.fold(f64::MAX, f64::min)
}

/// The message that refuses a patch that is a curve or a surface in a space of higher dimension.
pub(crate) fn embedding_message(dimension: usize, n_coordinates: usize) -> String {
    let (shape, remedy) = match dimension {
        1 => ("curve", "give an interval of the x axis, or the region that the curve bounds"),
        _ => ("surface", "give a flat domain in x and y, or a volume"),
    };
    format!("a {shape} in space ({dimension}D, with {n_coordinates} coordinates) is not supported: {remedy}")
}
