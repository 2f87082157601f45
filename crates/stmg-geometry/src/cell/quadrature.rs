//! Quadrature rules that extend a rule by one dimension.
//!
//! A product with Gauss–Legendre points gives boxes and prisms. A conical product with Gauss–Jacobi points
//! (Stroud's collapsed rule) gives simplices and pyramids. With n points per direction both are exact up to
//! degree 2n − 1, and have nᵈ points with positive weights.

use stmg_spline::{gauss, gauss_jacobi};

use super::shape::{QuadratureRule, Shape};

/// The rule on `base` × [0, 1].
pub(super) fn extrusion(base: &Shape, points: usize) -> QuadratureRule {
    let (heights, weights) = gauss(points);
    stack(base, &heights, &weights, |_| 1.0)
}

/// The rule on the cone from `base` to the next unit vector.
pub(super) fn cone(base: &Shape, points: usize) -> QuadratureRule {
    let (heights, weights) = gauss_jacobi(points, base.dimension);
    stack(base, &heights, &weights, |height| 1.0 - height)
}

/// A copy of the rule of `base` at each height, shrunk by `scale(height)`.
fn stack(base: &Shape, heights: &[f64], weights: &[f64], scale: fn(f64) -> f64) -> QuadratureRule {
    let base_rule = (base.quadrature)(heights.len());
    let mut rule = Vec::with_capacity(heights.len() * base_rule.len());
    for (&height, weight) in heights.iter().zip(weights) {
        for (base_point, base_weight) in &base_rule {
            let mut point = base_point.map(|x| scale(height) * x);
            point[base.dimension] = height;
            rule.push((point, base_weight * weight));
        }
    }
    rule
}
