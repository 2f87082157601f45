//! Knot insertion by the Oslo algorithm.
//!
//! If the knots τ of a coarse space are among the knots t of a fine space of the same degree p, each coarse
//! B-spline is a combination of fine ones, Bⱼ = Σᵢ P\[i, j\] Nᵢ. The entry P\[i, j\] is the blossom (polar form)
//! of Bⱼ at tᵢ₊₁, …, tᵢ₊ₚ. A row of P has at most p + 1 entries and costs O(p²).
//!
//! Source: Cohen, Lyche and Riesenfeld, *Discrete B-splines and subdivision techniques in computer-aided
//! geometric design and computer graphics* (1980).

use std::iter::repeat_n;

use crate::knots::KnotVector;

/// Returns the matrix P that maps the coefficients of a spline in `coarse` to its coefficients in `fine`.
///
/// Each row is given as its first column and the entries from that column on, without zeros at either end.
/// `fine` may cover only a part of the interval of `coarse`. Within that part it must have every knot of
/// `coarse`, up to rounding errors.
///
/// # Panics
/// If the degrees differ.
pub fn prolongation(coarse: &KnotVector, fine: &KnotVector) -> Vec<(usize, Vec<f64>)> {
    let p = coarse.degree();
    assert_eq!(p, fine.degree(), "knot insertion keeps the degree");
    let knots = snap_to_coarse_knots(coarse, fine);
    let mut element = coarse.element_at(knots[0]);
    (0..fine.count())
        .map(|i| {
            element = element_at_or_after(coarse, element, knots[i]);
            let mut row = blossom(coarse, element, &knots[i + 1..i + 1 + p]);
            row.truncate(row.iter().rposition(|&entry| entry != 0.0).map_or(0, |last| last + 1));
            let zeros = row.iter().take_while(|&&entry| entry == 0.0).count();
            row.drain(..zeros);
            (coarse.elements()[element].first + zeros, row)
        })
        .collect()
}

/// Evaluates the blossoms of the p + 1 B-splines that are active on an element, at p `arguments`. This is the
/// Cox–de Boor recurrence with a different x at each step.
pub(crate) fn blossom(space: &KnotVector, element: usize, arguments: &[f64]) -> Vec<f64> {
    let p = space.degree();
    let knots = &space.knots()[space.elements()[element].first + 1..];
    let mut row = vec![0.0; p + 1];
    row[0] = 1.0;
    for (k, &x) in (1..).zip(arguments) {
        for j in (0..k).rev() {
            let left = knots[p - k + j];
            let right = knots[p + j];
            row[j + 1] += (x - left) / (right - left) * row[j];
            row[j] *= (right - x) / (right - left);
        }
    }
    row
}

/// Finds the element that contains `x` by a linear search from the element `from`.
fn element_at_or_after(space: &KnotVector, from: usize, x: f64) -> usize {
    from + space.elements()[from + 1..].iter().take_while(|element| element.lower <= x).count()
}

/// Returns the fine knots, with each that differs from a coarse knot only by rounding errors set equal to it.
/// Without this step, entries of P that should vanish would be tiny nonzeros.
fn snap_to_coarse_knots(coarse: &KnotVector, fine: &KnotVector) -> Vec<f64> {
    let magnitude = coarse.knots()[0].abs().max(coarse.knots()[coarse.count()].abs());
    let fine_elements = fine.elements();
    let length =
        |i: usize| fine_elements.get(i).map_or(f64::INFINITY, |element| element.upper - element.lower);
    let mut element = coarse.element_at(fine_elements[0].lower);
    let mut knots = Vec::with_capacity(fine.knots().len());
    for (i, equal_knots) in fine.knots().chunk_by(|a, b| a == b).enumerate() {
        let x = equal_knots[0];
        // The tolerance covers the rounding errors of x, but never reaches a neighbouring fine knot.
        let gap = length(i.saturating_sub(1)).min(length(i));
        let tolerance = (1e-8 * gap).max(256.0 * f64::EPSILON * magnitude).min(0.25 * gap);
        element = element_at_or_after(coarse, element, x);
        let enclosing = coarse.elements()[element];
        let near = [enclosing.lower, enclosing.upper].into_iter().find(|knot| (knot - x).abs() <= tolerance);
        knots.extend(repeat_n(near.unwrap_or(x), equal_knots.len()));
    }
    knots
}
