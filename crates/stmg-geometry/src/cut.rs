//! The zero level set of a linear function on a simplex, as in marching triangles and marching tetrahedra.

/// The point on an edge of a simplex where a linear function vanishes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossing {
    /// The vertex at which the function is negative.
    pub from: usize,
    /// The vertex at the other end of the edge.
    pub to: usize,
    /// The position on the edge, from 0 at `from` to 1 at `to`.
    pub fraction: f64,
}

/// The simplices on which a linear function vanishes, given its `values` at the vertices of a simplex.
///
/// They have one dimension less. There are none, one, or two that make a quadrilateral.
pub fn cut(values: &[f64]) -> Vec<Vec<Crossing>> {
    let (negative, others): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&i| values[i] < 0.0);
    let mut crossings = Vec::new();
    for &from in &negative {
        for &to in &others {
            crossings.push(Crossing { from, to, fraction: values[from] / (values[from] - values[to]) });
        }
    }
    crossings.windows(values.len() - 1).map(<[_]>::to_vec).collect()
}
