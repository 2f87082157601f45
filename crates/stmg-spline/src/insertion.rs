//! Knot insertion by the Oslo algorithm.

use std::iter::repeat_n;

use crate::KnotVector;

/// The matrix P with coarseⱼ = Σᵢ P\[i, j\] fineᵢ, row by row: the first column and the entries from there on,
/// without zeros at either end.
///
/// `fine` may cover only a part of `coarse`. It must have every knot that `coarse` has there, up to rounding.
///
/// # Panics
/// If the degrees differ.
pub fn prolongation(coarse: &KnotVector, fine: &KnotVector) -> Vec<(usize, Vec<f64>)> {
    let p = coarse.degree();
    assert_eq!(p, fine.degree(), "knot insertion keeps the degree");
    let knots = snapped(coarse, fine);
    let mut element = coarse.element_at(knots[0]);
    (0..fine.count())
        .map(|i| {
            element = advance(coarse, element, knots[i]);
            let mut row = blossom(coarse, element, &knots[i + 1..i + 1 + p]);
            row.truncate(row.iter().rposition(|&entry| entry != 0.0).map_or(0, |last| last + 1));
            let zeros = row.iter().take_while(|&&entry| entry == 0.0).count();
            row.drain(..zeros);
            (coarse.elements()[element].first + zeros, row)
        })
        .collect()
}

/// The polar forms of the p + 1 B-splines of an element, at p arguments.
pub(crate) fn blossom(space: &KnotVector, element: usize, arguments: &[f64]) -> Vec<f64> {
    let p = space.degree();
    let knots = &space.knots()[space.elements()[element].first + 1..];
    let mut row = vec![0.0; p + 1];
    row[0] = 1.0;
    for (k, &x) in (1..).zip(arguments) {
        for j in (0..k).rev() {
            let (left, right) = (knots[p - k + j], knots[p + j]);
            row[j + 1] += (x - left) / (right - left) * row[j];
            row[j] *= (right - x) / (right - left);
        }
    }
    row
}

/// The element at `x`, which is not before element `from`.
fn advance(space: &KnotVector, from: usize, x: f64) -> usize {
    from + space.elements()[from + 1..].iter().take_while(|element| element.lower <= x).count()
}

/// The fine knots, with those that are coarse knots but for rounding made equal to them.
/// Only then are the zeros of P exact.
fn snapped(coarse: &KnotVector, fine: &KnotVector) -> Vec<f64> {
    let magnitude = coarse.knots()[0].abs().max(coarse.knots()[coarse.count()].abs());
    let spans = fine.elements();
    let length = |i: usize| spans.get(i).map_or(f64::INFINITY, |span| span.upper - span.lower);
    let mut element = coarse.element_at(spans[0].lower);
    let mut knots = Vec::with_capacity(fine.knots().len());
    for (i, run) in fine.knots().chunk_by(|a, b| a == b).enumerate() {
        let x = run[0];
        let gap = length(i.saturating_sub(1)).min(length(i));
        let tolerance = (1e-8 * gap).max(256.0 * f64::EPSILON * magnitude).min(0.25 * gap);
        element = advance(coarse, element, x);
        let around = coarse.elements()[element];
        let near = [around.lower, around.upper].into_iter().find(|knot| (knot - x).abs() <= tolerance);
        knots.extend(repeat_n(near.unwrap_or(x), run.len()));
    }
    knots
}
