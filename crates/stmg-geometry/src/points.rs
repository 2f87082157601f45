//! Points from the input, whose number of coordinates may differ from the dimension of the geometry.

use std::array::from_fn;

use crate::vector::Vector;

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
    let width = |c: usize| {
        let coordinates = || points().map(|point| point[c]);
        coordinates().fold(f64::MIN, f64::max) - coordinates().fold(f64::MAX, f64::min)
    };
    let size = (0..dimension).map(width).fold(0.0, f64::max);
    if (dimension..n_coordinates).any(|c| width(c) > 1e-9 * size) {
        return Err(embedding_message(dimension, n_coordinates));
    }
    Ok(points().map(|point| from_fn(|c| if c < dimension { point[c] } else { 0.0 })).collect())
}

/// The message that refuses a curve or a surface in a space of higher dimension.
pub(crate) fn embedding_message(dimension: usize, n_coordinates: usize) -> String {
    let (shape, remedy) = match dimension {
        1 => ("curve", "give an interval of the x axis, or the region that the curve bounds"),
        _ => ("surface", "give a flat domain in x and y, or a volume"),
    };
    format!("a {shape} in space ({dimension}D, with {n_coordinates} coordinates) is not supported: {remedy}")
}
