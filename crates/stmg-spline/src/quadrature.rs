//! Gauss–Legendre and Gauss–Jacobi quadrature on \[0, 1\].
//!
//! The nodes of the n-point rule are the roots of the orthogonal polynomial of degree n, and the rule is exact
//! up to degree 2n − 1. Legendre's roots are found by Newton's method, and Jacobi's by bisection with a Sturm
//! sequence. Both evaluate the three-term recurrence, so a rule costs O(n²).
//!
//! Source: Gautschi, *Orthogonal Polynomials: Computation and Approximation* (2004).

use std::f64::consts::PI;

/// The number of bisections that narrows \[−1, 1\] to below the rounding error.
const BISECTIONS: usize = 60;

/// Returns the ascending nodes x and the weights w of the Gauss–Legendre rule ∫₀¹ f ≈ Σ wᵢ f(xᵢ).
pub fn gauss(points: usize) -> (Vec<f64>, Vec<f64>) {
    let mut nodes = vec![0.0; points];
    let mut weights = vec![0.0; points];
    for i in 0..points.div_ceil(2) {
        let mirror = points - 1 - i;
        let root = if i == mirror { 0.0 } else { legendre_root(points, i) };
        let (_, derivative) = legendre(points, root);
        let weight = 1.0 / ((1.0 - root) * (1.0 + root) * derivative * derivative);
        nodes[i] = 0.5 * (1.0 - root);
        nodes[mirror] = 0.5 * (1.0 + root);
        weights[i] = weight;
        weights[mirror] = weight;
    }
    (nodes, weights)
}

/// Returns the root `i` of the Legendre polynomial Pₙ, counted from the largest. Newton's method starts from the
/// root's asymptotic approximation.
fn legendre_root(n: usize, i: usize) -> f64 {
    let mut x = (PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
    for _ in 0..20 {
        let (value, derivative) = legendre(n, x);
        let step = value / derivative;
        x -= step;
        if step.abs() <= f64::EPSILON {
            break;
        }
    }
    x
}

/// Returns the Legendre polynomial Pₙ(x) and its derivative, for |x| < 1.
fn legendre(n: usize, x: f64) -> (f64, f64) {
    let mut previous = 0.0;
    let mut value = 1.0;
    for k in 0..n {
        let k = k as f64;
        let next = ((2.0 * k + 1.0) * x * value - k * previous) / (k + 1.0);
        previous = value;
        value = next;
    }
    (value, n as f64 * (previous - x * value) / ((1.0 - x) * (1.0 + x)))
}

/// Returns the ascending nodes x and the weights w of the Gauss–Jacobi rule ∫₀¹ (1 − x)^`power` f ≈ Σ wᵢ f(xᵢ).
/// This weight function is the Jacobian of collapsed coordinates on a simplex.
pub fn gauss_jacobi(points: usize, power: usize) -> (Vec<f64>, Vec<f64>) {
    let alpha = power as f64;
    let node_and_weight = |i: usize| {
        let mut lower = -1.0;
        let mut upper = 1.0;
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (lower + upper);
            if jacobi_sequence(points, alpha, middle).roots_above >= points - i {
                lower = middle;
            } else {
                upper = middle;
            }
        }
        let weight = 1.0 / ((alpha + 1.0) * jacobi_sequence(points, alpha, lower).sum_of_squares);
        (0.5 * (1.0 + lower), weight)
    };
    (0..points).map(node_and_weight).unzip()
}

/// Two properties of the values P₀(x), …, Pₙ(x) of the Jacobi polynomials.
struct JacobiSequence {
    /// The number of sign changes in the sequence, which is the number of roots of Pₙ above x.
    roots_above: usize,
    /// The sum of Pₖ(x)² over k < n. At a root of Pₙ, the quadrature weight is proportional to its reciprocal.
    sum_of_squares: f64,
}

/// Evaluates the Jacobi polynomials for the weight (1 − x)^`alpha` on \[−1, 1\] up to degree `n`, scaled to equal
/// norms with P₀ = 1. Their recurrence is x Pₖ = bₖ₊₁ Pₖ₊₁ + aₖ Pₖ + bₖ Pₖ₋₁.
fn jacobi_sequence(n: usize, alpha: f64, x: f64) -> JacobiSequence {
    let a = |k: f64| {
        if alpha == 0.0 { 0.0 } else { -alpha * alpha / ((2.0 * k + alpha) * (2.0 * k + alpha + 2.0)) }
    };
    let b = |k: f64| 2.0 * k * (k + alpha) / ((2.0 * k + alpha) * ((2.0 * k + alpha).powi(2) - 1.0).sqrt());
    let mut sequence = JacobiSequence { roots_above: 0, sum_of_squares: 0.0 };
    let mut previous = 0.0;
    let mut value = 1.0;
    for k in (0..n).map(|k| k as f64) {
        let next = ((x - a(k)) * value - if k > 0.0 { b(k) * previous } else { 0.0 }) / b(k + 1.0);
        sequence.roots_above += usize::from((next < 0.0) != (value < 0.0));
        sequence.sum_of_squares += value * value;
        previous = value;
        value = next;
    }
    sequence
}
