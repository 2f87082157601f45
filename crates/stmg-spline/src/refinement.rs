//! Finer and coarser knot vectors.

use std::iter::repeat_n;

use crate::KnotVector;
use crate::knots::cuts;

impl KnotVector {
    /// Splines of `degree` on these spans, each split evenly. They are continuous (from degree 1) and as
    /// smooth as can be, but no smoother than these splines are at their own knots.
    pub fn solution_space(&self, degree: usize, elements_per_span: usize) -> KnotVector {
        let spans = self.elements();
        let mut knots = vec![spans[0].lower; degree + 1];
        let repeats = self.solution_multiplicities(degree).chain([degree + 1]);
        for (span, repeat) in spans.iter().zip(repeats) {
            knots.extend(cuts(span.lower, span.upper, elements_per_span));
            knots.extend(repeat_n(span.upper, repeat));
        }
        KnotVector::from_valid(degree, knots)
    }

    /// The number of B-splines in [`solution_space`](Self::solution_space), without building it.
    /// `None` if it overflows.
    pub fn solution_count(&self, degree: usize, elements_per_span: u64) -> Option<u64> {
        let cuts = (self.elements().len() as u64).checked_mul(elements_per_span.saturating_sub(1))?;
        let start = cuts.checked_add(degree as u64)?.checked_add(1)?;
        self.solution_multiplicities(degree).try_fold(start, |sum, repeat| sum.checked_add(repeat as u64))
    }

    fn solution_multiplicities(&self, degree: usize) -> impl Iterator<Item = usize> {
        self.inner_breaks().map(move |(_, repeat)| {
            degree.saturating_add(repeat).saturating_sub(self.degree()).min(degree).max(1)
        })
    }

    /// A subspace without every other inner break, or `None` if there is only one element.
    ///
    /// Repeated knots mark kinks of the geometry, so they stay, and the alternation starts anew at each.
    /// If that would leave more than 3/4 of the elements, they go like the others.
    pub fn coarsened(&self) -> Option<KnotVector> {
        let elements = self.elements().len();
        if elements == 1 {
            return None;
        }
        let with_kinks = self.thinned(true);
        Some(if 4 * with_kinks.elements().len() <= 3 * elements { with_kinks } else { self.thinned(false) })
    }

    fn thinned(&self, keep_repeated: bool) -> KnotVector {
        let mut knots = self.knots()[..=self.degree()].to_vec();
        let mut keep = true;
        for (knot, repeat) in self.inner_breaks() {
            keep = !keep || (keep_repeated && repeat > 1);
            if keep {
                knots.extend(repeat_n(knot, repeat));
            }
        }
        knots.extend_from_slice(&self.knots()[self.count()..]);
        KnotVector::from_valid(self.degree(), knots)
    }
}
