//! Refinement and coarsening of knot vectors.
//!
//! Refinement builds the solution space of isogeometric analysis from the geometry's knots: it sets the degree
//! first and then subdivides, which is the k-refinement of Hughes, Cottrell and Bazilevs (2005). Coarsening
//! removes every other break, and gives the nested spaces of geometric multigrid. Both take linear time.

use std::iter::repeat_n;

use crate::knots::{Break, KnotVector, subdivision_points};

impl KnotVector {
    /// Returns the splines of `degree` on this knot vector's elements, each divided into `elements_per_span`.
    ///
    /// At the new breaks the splines have maximal smoothness. At the old breaks they are no smoother than this
    /// knot vector's splines, but at least continuous if `degree` is at least 1.
    pub fn solution_space(&self, degree: usize, elements_per_span: usize) -> KnotVector {
        let spans = self.elements();
        let mut knots = vec![spans[0].lower; degree + 1];
        let multiplicities = self.solution_multiplicities(degree).chain([degree + 1]);
        for (span, multiplicity) in spans.iter().zip(multiplicities) {
            knots.extend(subdivision_points(span.lower, span.upper, elements_per_span));
            knots.extend(repeat_n(span.upper, multiplicity));
        }
        KnotVector::from_valid(degree, knots)
    }

    /// Returns the number of B-splines in [`solution_space`](Self::solution_space) without building it, or
    /// `None` if the number overflows.
    pub fn solution_count(&self, degree: usize, elements_per_span: u64) -> Option<u64> {
        let new_breaks = (self.elements().len() as u64).checked_mul(elements_per_span.saturating_sub(1))?;
        let start = new_breaks.checked_add(degree as u64)?.checked_add(1)?;
        self.solution_multiplicities(degree)
            .try_fold(start, |sum, multiplicity| sum.checked_add(multiplicity as u64))
    }

    /// Yields the multiplicity that each interior break has in the solution space of `degree`.
    fn solution_multiplicities(&self, degree: usize) -> impl Iterator<Item = usize> {
        self.interior_breaks().map(move |Break { multiplicity, .. }| {
            degree.saturating_add(multiplicity).saturating_sub(self.degree()).min(degree).max(1)
        })
    }

    /// Returns a subspace without every other interior break, or `None` if there is only one element.
    ///
    /// A repeated knot marks a kink of the geometry, so it is kept, and the alternation restarts after it. If
    /// that would keep more than 3/4 of the elements, repeated knots are removed like all others.
    pub fn coarsened(&self) -> Option<KnotVector> {
        let elements = self.elements().len();
        if elements == 1 {
            return None;
        }
        let with_kinks = self.without_every_other_break(is_kink);
        if 4 * with_kinks.elements().len() <= 3 * elements {
            return Some(with_kinks);
        }
        Some(self.without_every_other_break(|_| false))
    }

    /// Returns a subspace without about every other interior break, or `None` if there is only one element.
    ///
    /// Unlike [`coarsened`](Self::coarsened), it counts from both ends towards the middle and so commutes with
    /// [`mirrored`](Self::mirrored). Two patch sides that match with opposite orientations still match after it.
    /// Repeated knots are kept if they are at most a quarter of the breaks.
    pub fn coarsened_symmetrically(&self) -> Option<KnotVector> {
        let breaks: Vec<_> = self.interior_breaks().collect();
        let keeps_kinks = 4 * breaks.iter().filter(|point| is_kink(point)).count() <= breaks.len();
        let is_kept_kink = |point: &Break| keeps_kinks && is_kink(point);
        // Each segment ends with a kink that is kept, or at the end of the interval.
        let kept = breaks.split_inclusive(is_kept_kink).flat_map(|segment| {
            let inner = segment.len() - usize::from(is_kept_kink(&segment[segment.len() - 1]));
            // A break inside a segment is kept if it is an even number of elements from the nearer end.
            (1..)
                .zip(segment)
                .filter(move |&(i, _)| i > inner || i.min(inner + 1 - i) % 2 == 0)
                .map(|(_, kept)| *kept)
        });
        (!breaks.is_empty()).then(|| self.with_breaks(kept))
    }

    /// Removes the first, third, … interior break. A break for which `must_keep` holds restarts the count.
    fn without_every_other_break(&self, must_keep: impl Fn(&Break) -> bool) -> KnotVector {
        let mut keep = true;
        self.with_breaks(self.interior_breaks().filter(|point| {
            keep = !keep || must_keep(point);
            keep
        }))
    }

    /// Returns the knot vector with the same degree and interval, and the given interior breaks.
    fn with_breaks(&self, breaks: impl Iterator<Item = Break>) -> KnotVector {
        let mut knots = self.knots()[..=self.degree()].to_vec();
        knots.extend(breaks.flat_map(|Break { position, multiplicity }| repeat_n(position, multiplicity)));
        knots.extend_from_slice(&self.knots()[self.count()..]);
        KnotVector::from_valid(self.degree(), knots)
    }
}

/// Whether the splines have less than maximal smoothness at a break.
fn is_kink(point: &Break) -> bool {
    point.multiplicity > 1
}
