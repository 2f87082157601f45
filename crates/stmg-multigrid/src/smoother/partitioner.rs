//! Cuts a box of splines into overlapping subdomains: long ones along strong couplings, as a line smoother has, and
//! small ones where the coefficients vary. Those that still have no adequate separable approximation become dense, as far
//! as memory allows.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;
use stmg_kernels::{IndexBox, MODE_GROUP};
use stmg_parallel::BlockPartition;

use super::dense::MAX_DENSE_DOFS;
use super::separable::SeparableApproximation;
use crate::averages::CoefficientAverages;

/// By dimension, the width down to which a box is split if its approximation is not adequate.
pub(crate) const DENSE_WIDTH: [usize; 3] = [8, 8, 4];
/// Boxes join into lines along a direction whose cells are this many times shorter than those of a coarsened direction,
/// as around a collapsed side. Errors that are smooth along it and rough across it escape the coarse levels.
const LINE_ASPECT_RATIO: f64 = 3.7;
/// The most splines along a line.
const MAX_LINE_LENGTH: usize = 400;
/// A line of this width is not split into thinner ones.
const MIN_LINE_WIDTH: usize = 2;
/// The entries of dense subdomains that a rank may have on any level.
const BASE_DENSE_ENTRIES: usize = 24 << 20;
/// The entries that each DoF adds to that budget.
const DENSE_ENTRIES_PER_DOF: usize = 200;
/// The entries that each DoF adds for subdomains on which nothing else converges, and in fewer than three dimensions.
const URGENT_DENSE_ENTRIES_PER_DOF: usize = 2000;
/// The condition estimate above which a separable approximation does not converge.
const URGENT_CONDITION: f64 = 100.0;

/// One overlapping box.
pub(crate) struct Subdomain {
    /// The splines that it corrects.
    pub owned: IndexBox,
    /// The splines that it solves for.
    pub extended: IndexBox,
    /// The approximation of its matrices, or `None` if it is solved with the true ones.
    pub approximation: Option<SeparableApproximation>,
}

/// A box whose solver has not been chosen yet.
struct Candidate {
    owned: IndexBox,
    extended: IndexBox,
    approximation: SeparableApproximation,
}

/// The width in direction `a` of an ordinary box, with its `overlap` on both sides.
pub(crate) fn max_extended_width(overlap: usize, a: usize) -> usize {
    if a == 0 { (2 * overlap + 8).next_multiple_of(MODE_GROUP) } else { 3 * overlap + 9 }
}

/// Makes the subdomains of one box of a patch.
pub(crate) struct SubdomainPartitioner<'a> {
    pub averages: &'a CoefficientAverages,
    /// The splines to smooth.
    pub owned: IndexBox,
    /// The splines into which the subdomains may extend.
    pub ghosted: IndexBox,
    /// The degree of the splines, which is also the overlap.
    pub degree: usize,
    /// The directions in which the next level has fewer knots.
    pub coarsened: [bool; 3],
    /// The share of the rank's DoFs that lie in `owned`.
    pub share_of_rank: f64,
}

impl SubdomainPartitioner<'_> {
    /// Subdomains whose owned boxes tile `owned`.
    pub fn subdomains(&self) -> Vec<Subdomain> {
        let candidates: Vec<Candidate> =
            self.boxes_and_lines().into_par_iter().flat_map_iter(|owned| self.split(owned)).collect();
        let dense_boxes = self.dense_boxes(&candidates);
        let choose = |(candidate, dense_box): (Candidate, Option<IndexBox>)| Subdomain {
            owned: candidate.owned,
            extended: dense_box.unwrap_or(candidate.extended),
            approximation: dense_box.is_none().then_some(candidate.approximation),
        };
        candidates.into_iter().zip(dense_boxes).map(choose).collect()
    }

    /// A regular tiling, in which neighbours with the same line direction are joined.
    fn boxes_and_lines(&self) -> Vec<IndexBox> {
        let cuts: [_; 3] = from_fn(|a| self.cuts(a));
        let places = IndexBox::whole(cuts.each_ref().map(Vec::len));
        let tile = |place: [usize; 3]| IndexBox::from_ranges(|a| cuts[a][place[a]].clone());
        let directions: Vec<_> = places.indices().map(|place| self.line_direction(&tile(place))).collect();
        let mut is_joined = vec![false; places.len()];
        let mut boxes = Vec::new();
        for mut place in places.indices() {
            if is_joined[places.offset(place)] {
                continue;
            }
            let direction = directions[places.offset(place)];
            let mut joined = tile(place);
            while let Some(a) = direction {
                place[a] += 1;
                let joins = places.contains(place)
                    && tile(place).upper[a] - joined.lower[a] <= MAX_LINE_LENGTH
                    && directions[places.offset(place)] == direction;
                if !joins {
                    break;
                }
                is_joined[places.offset(place)] = true;
                joined.upper[a] = tile(place).upper[a];
            }
            boxes.push(joined);
        }
        boxes
    }

    /// The fewest ranges in direction `a` that are narrow enough.
    fn cuts(&self, a: usize) -> Vec<Range<usize>> {
        let p = self.degree;
        let owned = self.owned.range(a);
        let ghosted = self.ghosted.range(a);
        let max_width = max_extended_width(p, a);
        if ghosted.len() <= max_width {
            return vec![owned];
        }
        let inner = ghosted.len() - 2 * p;
        let count = inner.div_ceil(max_width - 2 * p);
        let partition = BlockPartition::new(inner, count);
        let cut = |i: usize| match i {
            0 => owned.start,
            _ if i == count => owned.end,
            _ => ghosted.start + p + partition.range(i).start,
        };
        (0..count).map(|i| cut(i)..cut(i + 1)).collect()
    }

    /// The direction along which a box should be long, if there is one.
    fn line_direction(&self, splines: &IndexBox) -> Option<usize> {
        let cell = self.averages.cell_size(splines);
        let directions = 0..self.averages.dimension();
        let longest = directions.clone().filter(|&a| self.coarsened[a]).map(|a| cell[a]).fold(0.0, f64::max);
        let shortest = directions.min_by(|&a, &b| cell[a].total_cmp(&cell[b]));
        shortest.filter(|&a| LINE_ASPECT_RATIO * cell[a] < longest)
    }

    /// The box `owned`, or its pieces if its approximation is not adequate.
    fn split(&self, owned: IndexBox) -> Vec<Candidate> {
        let candidate = |extended: IndexBox| Candidate {
            owned,
            extended,
            approximation: SeparableApproximation::new(self.averages, &extended),
        };
        let extended = owned.grown(self.degree, &self.ghosted);
        // SIMD lanes that would be padding give more overlap for nothing.
        let width = extended.size()[0].next_multiple_of(MODE_GROUP).min(self.ghosted.size()[0]);
        let start = extended.lower[0]
            .saturating_sub((width - extended.size()[0]) / 2)
            .clamp(self.ghosted.lower[0], self.ghosted.upper[0] - width);
        let padded = candidate(extended.with_range(0, start..start + width));
        let best = if padded.approximation.is_adequate { padded } else { candidate(extended) };
        let Some(a) = self.direction_to_split(&best) else { return vec![best] };
        let middle = owned.lower[a] + owned.size()[a] / 2;
        let halves = [owned.lower[a]..middle, middle..owned.upper[a]];
        halves.into_iter().flat_map(|half| self.split(owned.with_range(a, half))).collect()
    }

    /// The longest direction, unless the box has an adequate approximation or is small enough to be dense. A line keeps
    /// its length if it can.
    fn direction_to_split(&self, candidate: &Candidate) -> Option<usize> {
        if candidate.approximation.is_adequate {
            return None;
        }
        let size = candidate.owned.size();
        let dimension = self.averages.dimension();
        let longest = (0..dimension).max_by_key(|&a| size[a])?;
        if size[longest] <= max_extended_width(self.degree, longest) {
            return (size[longest] > DENSE_WIDTH[dimension - 1]).then_some(longest);
        }
        let cell = self.averages.cell_size(&candidate.extended);
        let length = |a: usize| cell[a] * candidate.extended.size()[a] as f64;
        let across = (0..dimension).max_by(|&a, &b| length(a).total_cmp(&length(b)));
        let is_too_large = candidate.extended.len() > MAX_DENSE_DOFS;
        across.filter(|&a| size[a] > MIN_LINE_WIDTH).or(is_too_large.then_some(longest))
    }

    /// For each candidate that becomes dense, its extended box.
    ///
    /// A well-conducting inclusion of a few cells must lie within one subdomain, so the overlap is at least 2 if the
    /// budget allows it. If not, the overlap is lean, and the worst boxes are served first.
    fn dense_boxes(&self, candidates: &[Candidate]) -> Vec<Option<IndexBox>> {
        let p = self.degree;
        let is_3d = self.averages.dimension() == 3;
        let ample_overlap = if is_3d { (p / 2 + 1).max(2) } else { p.max(2) };
        let lean_overlap = if is_3d { p.div_ceil(2) } else { p };
        let extended = |i: usize, overlap: usize| {
            let mut boxes = (1..=overlap).rev().map(|width| candidates[i].owned.grown(width, &self.ghosted));
            boxes.find(|extended| extended.len() <= MAX_DENSE_DOFS)
        };
        let entries = |extended: IndexBox| extended.len().pow(2);
        let budget = |per_dof: usize| {
            (self.share_of_rank * BASE_DENSE_ENTRIES as f64) as usize + per_dof * self.owned.len()
        };

        let condition = |i: usize| candidates[i].approximation.condition_estimate;
        let mut worst_first: Vec<usize> =
            (0..candidates.len()).filter(|&i| !candidates[i].approximation.is_adequate).collect();
        worst_first.sort_by(|&i, &j| condition(j).total_cmp(&condition(i)));
        let ample_entries: usize =
            worst_first.iter().filter_map(|&i| extended(i, ample_overlap)).map(entries).sum();
        let overlap =
            if ample_entries <= budget(DENSE_ENTRIES_PER_DOF) { ample_overlap } else { lean_overlap };

        let mut boxes = vec![None; candidates.len()];
        let mut taken = 0;
        for i in worst_first {
            let is_urgent = condition(i) > URGENT_CONDITION || !is_3d;
            let room = budget(if is_urgent { URGENT_DENSE_ENTRIES_PER_DOF } else { DENSE_ENTRIES_PER_DOF });
            boxes[i] = extended(i, overlap).filter(|&extended| taken + entries(extended) <= room);
            taken += boxes[i].map_or(0, entries);
        }
        boxes
    }
}
