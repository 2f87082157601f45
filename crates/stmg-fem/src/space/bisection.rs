//! Recursive coordinate bisection (Berger and Bokhari): the domain is halved along its longest extent, again and again,
//! until each rank has a part. Every rank works out the same cuts, in O(n log ranks) operations for n items.

use std::array::from_fn;
use std::ops::Range;

use stmg_geometry::vector::{Vector, bounds, distance, dot};
use stmg_kernels::IndexBox;
use stmg_spline::Patch;

/// A patch is cut only if the two halves of the domain would otherwise differ by more than this fraction.
const MAX_IMBALANCE: f64 = 0.02;
/// A box is not cut across an axis that is shorter than this fraction of its longest.
const MIN_CUT_LENGTH: f64 = 0.05;

/// The direction in which some points spread most. It is a little skewed, so that the points of a row do not tie.
fn longest_direction(points: impl Iterator<Item = Vector>) -> Vector {
    let [lower, upper] = bounds(points);
    let extent = |a: usize| upper[a] - lower[a];
    let longest = (0..3).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    from_fn(|c| [1.0, 1.37e-3, 1.9e-5][(c + 3 - longest) % 3])
}

/// The first rank of the second half of some `ranks`.
fn middle_of(ranks: &Range<usize>) -> usize {
    ranks.start + ranks.len() / 2
}

/// A box of splines of one patch, and the rank that owns it.
#[derive(Clone, Copy)]
pub struct OwnedBox {
    /// The splines.
    pub splines: IndexBox,
    /// The owner.
    pub rank: usize,
}

/// For each patch, boxes that tile its splines. `counts` gives the splines of each patch in each direction.
pub fn partition_patches(patches: &[Patch], counts: &[[usize; 3]], ranks: usize) -> Vec<Vec<OwnedBox>> {
    let items = (0..patches.len()).map(|index| PatchBox {
        index,
        patch: &patches[index],
        counts: counts[index],
        splines: IndexBox::whole(counts[index]),
    });
    let mut boxes = vec![Vec::new(); patches.len()];
    let mut pending = vec![(Vec::from_iter(items), 0..ranks)];
    while let Some((items, ranks)) = pending.pop() {
        if ranks.len() == 1 || items.is_empty() {
            items.iter().for_each(|item| {
                boxes[item.index].push(OwnedBox { splines: item.splines, rank: ranks.start })
            });
            continue;
        }
        let (first, second) = bisect(items, ranks.len());
        pending.push((first, ranks.start..middle_of(&ranks)));
        pending.push((second, middle_of(&ranks)..ranks.end));
    }
    boxes
}

/// A box of splines that is yet to be given to a rank.
#[derive(Clone, Copy)]
struct PatchBox<'a> {
    index: usize,
    patch: &'a Patch,
    /// The splines of the whole patch in each direction.
    counts: [usize; 3],
    splines: IndexBox,
}

impl PatchBox<'_> {
    fn weight(&self) -> f64 {
        self.splines.size().iter().map(|&n| n as f64).product()
    }

    /// About the physical point that lies these `fractions` of the way through the box.
    fn point(&self, fractions: Vector) -> Vector {
        let position = |a: usize| self.splines.lower[a] as f64 + fractions[a] * self.splines.size()[a] as f64;
        self.patch.map(from_fn(|a| position(a) / self.counts[a] as f64)).0
    }

    /// The axis with the most splines, across which the cut is smallest. The thin direction of a sheet is passed over,
    /// because its splines are coupled too strongly.
    fn axis_to_cut(&self) -> usize {
        let size = self.splines.size();
        let length = |axis: usize| {
            let at = |fraction: f64| self.point(from_fn(|a| if a == axis { fraction } else { 0.5 }));
            distance(at(0.0), at(0.5)) + distance(at(0.5), at(1.0))
        };
        let lengths: Vector = from_fn(|a| if size[a] > 1 { length(a) } else { 0.0 });
        let longest = lengths.into_iter().fold(0.0, f64::max);
        (0..3).max_by_key(|&a| (lengths[a] >= MIN_CUT_LENGTH * longest, size[a])).unwrap_or(0)
    }

    /// Splits off about so much `weight` from the end that comes first along a `direction`. That part is returned first.
    fn split(self, weight: f64, direction: Vector) -> (Self, Self) {
        let axis = self.axis_to_cut();
        let depth = (weight / self.weight() * self.splines.size()[axis] as f64).round() as usize;
        let height = |end: f64| dot(direction, self.point(from_fn(|a| if a == axis { end } else { 0.5 })));
        let Range { start, end } = self.splines.range(axis);
        let part = |range: Range<usize>| Self { splines: self.splines.with_range(axis, range), ..self };
        if height(0.0) <= height(1.0) {
            (part(start..start + depth), part(start + depth..end))
        } else {
            (part(end - depth..end), part(start..end - depth))
        }
    }
}

/// Cuts some boxes in two sets, for the first and the second half of so many `ranks`. At most one box is split.
fn bisect(items: Vec<PatchBox>, ranks: usize) -> (Vec<PatchBox>, Vec<PatchBox>) {
    let direction = longest_direction(items.iter().map(|item| item.point([0.5; 3])));
    let mut by_height: Vec<_> =
        items.into_iter().map(|item| (dot(direction, item.point([0.5; 3])), item)).collect();
    by_height.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut first: Vec<PatchBox> = by_height.into_iter().map(|(_, item)| item).collect();

    let target = first.iter().map(PatchBox::weight).sum::<f64>() * (ranks / 2) as f64 / ranks as f64;
    let mut missing = target;
    let mut taken = 0;
    while taken < first.len() && first[taken].weight() <= missing + MAX_IMBALANCE * target {
        missing -= first[taken].weight();
        taken += 1;
    }
    let mut second = first.split_off(taken);
    if let Some(straddling) = second.first_mut().filter(|_| missing > MAX_IMBALANCE * target) {
        let (near, far) = straddling.split(missing, direction);
        first.push(near);
        *straddling = far;
    }
    first.retain(|item| !item.splines.is_empty());
    second.retain(|item| !item.splines.is_empty());
    (first, second)
}

/// The plane of the points x with `normal`·x = `offset`.
#[derive(Clone, Copy, Default)]
struct Cut {
    normal: Vector,
    offset: f64,
}

/// Planes that cut space into one part for each rank.
pub struct RecursiveBisection {
    /// For each rank but the first, the plane that separates it from the rank before it.
    cuts: Vec<Cut>,
}

impl RecursiveBisection {
    /// The cuts that leave each of so many `ranks` the same number of `points`.
    pub fn new(mut points: Vec<Vector>, ranks: usize) -> Self {
        let mut bisection = Self { cuts: vec![Cut::default(); ranks] };
        bisection.cut(&mut points, 0..ranks);
        bisection
    }

    fn cut(&mut self, points: &mut [Vector], ranks: Range<usize>) {
        if ranks.len() <= 1 || points.is_empty() {
            return;
        }
        let normal = longest_direction(points.iter().copied());
        let n_before = points.len() * (ranks.len() / 2) / ranks.len();
        let median =
            points.select_nth_unstable_by(n_before, |a, b| dot(normal, *a).total_cmp(&dot(normal, *b))).1;
        let middle = middle_of(&ranks);
        self.cuts[middle] = Cut { normal, offset: dot(normal, *median) };
        self.cut(&mut points[..n_before], ranks.start..middle);
        self.cut(&mut points[n_before..], middle..ranks.end);
    }

    /// The rank whose part holds a point. With one rank, the point is not worked out.
    pub fn owner(&self, point: impl FnOnce() -> Vector) -> usize {
        let mut ranks = 0..self.cuts.len();
        let point = if ranks.len() > 1 { point() } else { [0.0; 3] };
        while ranks.len() > 1 {
            let middle = middle_of(&ranks);
            let Cut { normal, offset } = self.cuts[middle];
            ranks = if dot(normal, point) < offset { ranks.start..middle } else { middle..ranks.end };
        }
        ranks.start
    }
}
