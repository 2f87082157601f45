//! Vectors and matrices of three coordinates.

use std::array::from_fn;

/// A point or a direction. Coordinates that a geometry lacks are 0.
pub type Vector = [f64; 3];

/// a − b
pub fn minus(a: Vector, b: Vector) -> Vector {
    from_fn(|c| a[c] - b[c])
}

/// a·b
pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// a × b
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// |a|
pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// |a − b|
pub fn distance(a: Vector, b: Vector) -> f64 {
    length(minus(a, b))
}

/// The determinant of three rows, or of three columns.
pub fn determinant([a, b, c]: [Vector; 3]) -> f64 {
    dot(cross(a, b), c)
}

/// The adjugate of `J[coordinate][direction]`: row a is det J · ∇ξₐ.
pub fn adjugate(jacobian: [Vector; 3]) -> [Vector; 3] {
    let column = |a: usize| jacobian.map(|row| row[a % 3]);
    from_fn(|a| cross(column(a + 1), column(a + 2)))
}

/// The lower and the upper corner of the box around some points.
pub fn bounds(points: impl IntoIterator<Item = Vector>) -> [Vector; 2] {
    points.into_iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[lower, upper], point| {
        [from_fn(|c| lower[c].min(point[c])), from_fn(|c| upper[c].max(point[c]))]
    })
}

/// Formats the first `dimension` coordinates for a message, rounded to five digits of `scale`.
pub fn rounded(values: Vector, dimension: usize, scale: f64) -> String {
    let decimals = (4.0 - scale.log10().floor()).clamp(0.0, 36.0) as usize;
    let rounded = |value: &f64| (format!("{value:.decimals$}").parse().unwrap_or(*value) + 0.0).to_string();
    format!("({})", values[..dimension].iter().map(rounded).collect::<Vec<_>>().join(", "))
}

/// The product of two matrices, given by their rows.
pub fn product(left: [Vector; 3], right: [Vector; 3]) -> [Vector; 3] {
    left.map(|row| from_fn(|j| dot(row, right.map(|row| row[j]))))
}
