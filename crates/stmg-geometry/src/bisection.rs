//! Recursive coordinate bisection (Berger and Bokhari): space is halved along the longest extent of some points, again
//! and again, until each rank has a part.
//!
//! The points stay spread over the ranks. All cuts of one level are found together, each by selecting a median through
//! histograms. For n points on a rank and P parts this takes O(n log P) operations, and about ten reductions per level.
//! The cuts do not depend on which rank has which point.

use std::array::from_fn;
use std::ops::Range;

use stmg_parallel::Comm;

use crate::vector::{Vector, bounds, dot};

/// The bins of a histogram. Each round of the selection narrows the candidates by about this factor.
const N_BINS: usize = 64;

/// The direction in which a box is longest. It is a little skewed, so that the points of a row do not tie.
pub fn longest_direction([lower, upper]: [Vector; 2]) -> Vector {
    let extent = |a: usize| upper[a] - lower[a];
    let longest = (0..3).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    from_fn(|c| [1.0, 1.37e-3, 1.9e-5][(c + 3 - longest) % 3])
}

/// The first and the second half of some `parts`.
pub fn halves(parts: &Range<usize>) -> [Range<usize>; 2] {
    let middle = parts.start + parts.len() / 2;
    [parts.start..middle, middle..parts.end]
}

/// Widens each of some `boxes` to hold the boxes that all other ranks have in its place. Collective.
pub fn join_boxes(comm: &Comm, boxes: &mut [[Vector; 2]]) {
    let negate_lower =
        |boxes: &mut [[Vector; 2]]| boxes.iter_mut().for_each(|[lower, _]| *lower = lower.map(|x| -x));
    negate_lower(boxes);
    comm.max_each(boxes.as_flattened_mut().as_flattened_mut());
    negate_lower(boxes);
}

/// The box around the `points` of all ranks. Collective.
pub fn global_bounds(comm: &Comm, points: impl IntoIterator<Item = Vector>) -> [Vector; 2] {
    let mut boxes = [bounds(points)];
    join_boxes(comm, &mut boxes);
    boxes[0]
}

/// The plane of the points x with `normal`·x = `offset`.
#[derive(Clone, Copy, Debug, Default)]
struct Cut {
    normal: Vector,
    offset: f64,
}

/// Planes that cut space into convex parts.
#[derive(Clone, Debug)]
pub struct RecursiveBisection {
    /// For each part but the first, the plane that separates it from the part before it.
    cuts: Vec<Cut>,
}

/// Some parts that are yet to be separated, and this rank's points in them.
struct Group {
    parts: Range<usize>,
    points: Vec<Vector>,
}

impl RecursiveBisection {
    /// One part, which is all of space.
    pub fn whole() -> Self {
        Self { cuts: vec![Cut::default()] }
    }

    /// The cuts that leave each of so many `parts` the same number of the `points` of all ranks. Collective.
    pub fn new(comm: &Comm, points: Vec<Vector>, parts: usize) -> Self {
        let mut cuts = vec![Cut::default(); parts];
        let mut groups = Vec::from_iter((parts > 1).then_some(Group { parts: 0..parts, points }));
        while !groups.is_empty() {
            let mut next = Vec::new();
            for (cut, group) in find_cuts(comm, &groups).into_iter().zip(groups) {
                let [first, second] = halves(&group.parts);
                cuts[second.start] = cut;
                let (below, above) =
                    group.points.into_iter().partition(|&point| dot(cut.normal, point) < cut.offset);
                next.extend([Group { parts: first, points: below }, Group { parts: second, points: above }]);
            }
            next.retain(|group| group.parts.len() > 1);
            groups = next;
        }
        Self { cuts }
    }

    /// The number of parts.
    pub fn n_parts(&self) -> usize {
        self.cuts.len()
    }

    /// The part that holds a point. If there is only one part, the point is not worked out.
    pub fn owner(&self, point: impl FnOnce() -> Vector) -> usize {
        let mut parts = 0..self.n_parts();
        let point = if parts.len() > 1 { point() } else { [0.0; 3] };
        while parts.len() > 1 {
            let [first, second] = halves(&parts);
            let Cut { normal, offset } = self.cuts[second.start];
            parts = if dot(normal, point) < offset { first } else { second };
        }
        parts.start
    }

    /// Calls `visit` with each part that the convex hull of some `points` may meet. Across each plane, the hull is
    /// widened by a `margin`, which is a fraction of its extent in that direction.
    pub(crate) fn for_each_part_near(&self, points: &[Vector], margin: f64, mut visit: impl FnMut(usize)) {
        self.descend(0..self.n_parts(), points, margin, &mut visit);
    }

    fn descend(
        &self,
        mut parts: Range<usize>,
        points: &[Vector],
        margin: f64,
        visit: &mut impl FnMut(usize),
    ) {
        while parts.len() > 1 {
            let [first, second] = halves(&parts);
            let Cut { normal, offset } = self.cuts[second.start];
            let [lowest, highest] = range_of(points.iter().map(|&point| dot(normal, point)));
            let rounding = 16.0 * f64::EPSILON * points[0].iter().map(|x| x.abs()).sum::<f64>();
            let reach = margin * (highest - lowest) + rounding;
            parts = if highest + reach < offset {
                first
            } else {
                if lowest - reach < offset || reach.is_nan() {
                    self.descend(first, points, margin, visit);
                }
                second
            };
        }
        visit(parts.start);
    }
}

/// The least and the greatest of some `values`.
fn range_of(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

/// For each of some `groups`, the plane that shares its points between the two halves of its parts. Collective.
fn find_cuts(comm: &Comm, groups: &[Group]) -> Vec<Cut> {
    let mut boxes: Vec<_> = groups.iter().map(|group| bounds(group.points.iter().copied())).collect();
    join_boxes(comm, &mut boxes);
    let normals: Vec<Vector> = boxes.into_iter().map(longest_direction).collect();
    let mut counts: Vec<f64> = groups.iter().map(|group| group.points.len() as f64).collect();
    comm.sum_each(&mut counts);
    let selection = |((group, &normal), count): ((&Group, &Vector), f64)| Selection {
        candidates: group.points.iter().map(|&point| dot(normal, point)).filter(|x| x.is_finite()).collect(),
        place: (count * (group.parts.len() / 2) as f64 / group.parts.len() as f64).floor(),
    };
    let offsets = select(comm, groups.iter().zip(&normals).zip(counts).map(selection).collect());
    normals.into_iter().zip(offsets).map(|(normal, offset)| Cut { normal, offset }).collect()
}

/// The search for the value that has a given place among the candidates of all ranks, in ascending order.
struct Selection {
    candidates: Vec<f64>,
    /// The number of candidates that come before the value.
    place: f64,
}

/// The value of each of some `selections`. It is infinite if there is no candidate. Collective.
fn select(comm: &Comm, mut selections: Vec<Selection>) -> Vec<f64> {
    loop {
        let range = |selection: &Selection| range_of(selection.candidates.iter().copied());
        let mut ranges: Vec<[f64; 2]> =
            selections.iter().map(range).map(|[low, high]| [-low, high]).collect();
        comm.max_each(ranges.as_flattened_mut());
        ranges.iter_mut().for_each(|[low, _]| *low = -*low);
        // The least and the greatest candidate fall in different bins, so each round drops some.
        let is_open = |&[low, high]: &[f64; 2]| (high - low).is_normal() && low < high;
        if !ranges.iter().any(is_open) {
            return ranges.into_iter().map(|[low, _]| low).collect();
        }
        let mut open: Vec<_> =
            selections.iter_mut().zip(ranges).filter(|(_, range)| is_open(range)).collect();
        let bin = |x: f64, [low, high]: [f64; 2]| {
            (((x - low) / (high - low) * N_BINS as f64) as usize).min(N_BINS - 1)
        };
        let mut histograms = vec![[0.0; N_BINS]; open.len()];
        for ((selection, range), histogram) in open.iter().zip(&mut histograms) {
            selection.candidates.iter().for_each(|&x| histogram[bin(x, *range)] += 1.0);
        }
        comm.sum_each(histograms.as_flattened_mut());
        for ((selection, range), histogram) in open.iter_mut().zip(histograms) {
            let mut chosen = 0;
            while chosen + 1 < N_BINS && selection.place >= histogram[chosen] {
                selection.place -= histogram[chosen];
                chosen += 1;
            }
            selection.candidates.retain(|&x| bin(x, *range) == chosen);
        }
    }
}

/// The places of some `points` along Morton's curve through their box. Sorting by them keeps neighbours close in memory.
pub fn morton_codes(points: &[Vector]) -> impl Iterator<Item = u64> {
    let [lower, upper] = bounds(points.iter().copied());
    let scale = f64::from(u16::MAX) / (0..3).map(|c| upper[c] - lower[c]).fold(0.0, f64::max);
    // Puts two zeros between each two of the 16 bits of a coordinate.
    let spread = |x: u64| {
        let steps = [(16, 0xff00_00ff), (8, 0xf0_0f00_f00f), (4, 0xc30_c30c_30c3), (2, 0x2492_4924_9249)];
        steps.iter().fold(x, |x, (shift, mask)| (x | x << shift) & mask)
    };
    points.iter().map(move |point| {
        (0..3).map(|c| spread(u64::from(((point[c] - lower[c]) * scale) as u16)) << c).sum()
    })
}
