//! Recursive coordinate bisection of patches: they are halved along their longest extent, again and again, until each
//! rank has some boxes of splines. Every rank works out the same cuts, in O(n log ranks) operations for n patches.

use std::array::from_fn;
use std::ops::Range;

use stmg_geometry::bisection::{halves, longest_direction};
use stmg_geometry::vector::{Vector, bounds, distance, dot};
use stmg_kernels::IndexBox;
use stmg_spline::Patch;

/// A patch is cut only if the two halves of the domain would otherwise differ by more than this fraction.
const MAX_IMBALANCE: f64 = 0.02;
/// A box is not cut across an axis that is shorter than this fraction of its longest.
const MIN_CUT_LENGTH: f64 = 0.05;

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
        pending.extend([first, second].into_iter().zip(halves(&ranks)));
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
    let direction = longest_direction(bounds(items.iter().map(|item| item.point([0.5; 3]))));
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
