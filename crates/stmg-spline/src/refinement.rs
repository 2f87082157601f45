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

    /// The same from both ends towards the middle, so that sides which run against each other still match.
    pub fn coarsened_symmetrically(&self) -> Option<KnotVector> {
        let breaks: Vec<_> = self.inner_breaks().collect();
        let has_kinks = 4 * breaks.iter().filter(|(_, repeat)| *repeat > 1).count() <= breaks.len();
        let runs = breaks.split_inclusive(|(_, repeat)| has_kinks && *repeat > 1);
        let kept = runs.flat_map(|run| {
            let inner = run.len() - usize::from(has_kinks && run[run.len() - 1].1 > 1);
            // Between two kinks, or ends, a break stays if an even number of elements lead to the nearer one.
            (1..)
                .zip(run)
                .filter(move |&(i, _)| i > inner || i.min(inner + 1 - i) % 2 == 0)
                .map(|(_, kept)| *kept)
        });
        (!breaks.is_empty()).then(|| self.with_breaks(kept))
    }

    fn thinned(&self, keep_repeated: bool) -> KnotVector {
        let mut keep = true;
        self.with_breaks(self.inner_breaks().filter(|&(_, repeat)| {
            keep = !keep || (keep_repeated && repeat > 1);
            keep
        }))
    }

    fn with_breaks(&self, breaks: impl Iterator<Item = (f64, usize)>) -> KnotVector {
        let mut knots = self.knots()[..=self.degree()].to_vec();
        knots.extend(breaks.flat_map(|(knot, repeat)| repeat_n(knot, repeat)));
        knots.extend_from_slice(&self.knots()[self.count()..]);
        KnotVector::from_valid(self.degree(), knots)
    }
}
