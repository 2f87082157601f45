//! Gauss–Legendre quadrature.

use std::f64::consts::PI;

/// ∫₀¹ f ≈ Σ wᵢ f(xᵢ), exact up to degree 2·`points` − 1: the ascending nodes x and the weights w.
pub fn gauss(points: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut nodes, mut weights) = (vec![0.0; points], vec![0.0; points]);
    for i in 0..points.div_ceil(2) {
        let mirror = points - 1 - i;
        let root = if i == mirror { 0.0 } else { legendre_root(points, i) };
        let (_, slope) = legendre(points, root);
        let weight = 1.0 / ((1.0 - root) * (1.0 + root) * slope * slope);
        (nodes[i], nodes[mirror]) = (0.5 * (1.0 - root), 0.5 * (1.0 + root));
        (weights[i], weights[mirror]) = (weight, weight);
    }
    (nodes, weights)
}

/// Root `i` of Pₙ, counted from the largest, by Newton's method from its asymptotic place.
fn legendre_root(n: usize, i: usize) -> f64 {
    let mut x = (PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
    for _ in 0..20 {
        let (value, slope) = legendre(n, x);
        let step = value / slope;
        x -= step;
        if step.abs() <= f64::EPSILON {
            break;
        }
    }
    x
}

/// Pₙ(x) and Pₙ′(x), for |x| < 1.
fn legendre(n: usize, x: f64) -> (f64, f64) {
    let (mut previous, mut value) = (0.0, 1.0);
    for k in 0..n {
        let k = k as f64;
        (previous, value) = (value, ((2.0 * k + 1.0) * x * value - k * previous) / (k + 1.0));
    }
    (value, n as f64 * (previous - x * value) / ((1.0 - x) * (1.0 + x)))
}

/// The same for ∫₀¹ (1 − x)^`power` f, as simplices need.
pub fn gauss_jacobi(points: usize, power: usize) -> (Vec<f64>, Vec<f64>) {
    // The orthonormal polynomials of the weight on [−1, 1]: xPₖ = bₖ₊₁Pₖ₊₁ + aₖPₖ + bₖPₖ₋₁.
    let alpha = power as f64;
    let a = |k: f64| {
        if power == 0 { 0.0 } else { -alpha * alpha / ((2.0 * k + alpha) * (2.0 * k + alpha + 2.0)) }
    };
    let b = |k: f64| 2.0 * k * (k + alpha) / ((2.0 * k + alpha) * ((2.0 * k + alpha).powi(2) - 1.0).sqrt());
    // Their changes of sign count the nodes above x, and their squares give the weight.
    let sequence = |x: f64| {
        let (mut previous, mut value, mut changes, mut squares) = (0.0, 1.0, 0, 0.0);
        for k in (0..points).map(|k| k as f64) {
            let next = ((x - a(k)) * value - if k > 0.0 { b(k) * previous } else { 0.0 }) / b(k + 1.0);
            changes += usize::from((next < 0.0) != (value < 0.0));
            (previous, value, squares) = (value, next, squares + value * value);
        }
        (changes, squares)
    };
    let node = |i: usize| {
        let (mut low, mut high) = (-1.0, 1.0);
        for _ in 0..60 {
            let middle = 0.5 * (low + high);
            if sequence(middle).0 >= points - i { low = middle } else { high = middle }
        }
        (0.5 * (1.0 + low), 1.0 / ((alpha + 1.0) * sequence(low).1))
    };
    (0..points).map(node).unzip()
}
