//! Sharing space among ranks by halving it again and again. Every rank works out the same cuts.

use std::array::from_fn;
use std::ops::Range;

use stmg_geometry::Patch;
use stmg_geometry::vector::{Vector, bounds, dot};
use stmg_kernels::IndexBox;

/// A patch is cut only if the halves would otherwise differ by more than this share.
const IMBALANCE: f64 = 0.02;

/// The direction in which some points spread most. It is a little skewed, so that rows of points fall apart.
fn direction(points: impl Iterator<Item = Vector>) -> Vector {
    let [lower, upper] = bounds(points);
    let longest =
        (0..3).max_by(|&a, &b| (upper[a] - lower[a]).total_cmp(&(upper[b] - lower[b]))).unwrap_or(0);
    from_fn(|c| [1.0, 1.37e-3, 1.9e-5][(c + 3 - longest) % 3])
}

/// For each patch, boxes that tile its splines, each with its rank.
pub fn boxes(patches: &[Patch], counts: &[[usize; 3]], ranks: usize) -> Vec<Vec<(IndexBox, usize)>> {
    let mut boxes = vec![Vec::new(); patches.len()];
    let place = |(patch, region): (usize, IndexBox), shares: Vector| {
        let at = |a: usize| {
            (region.lower[a] as f64 + shares[a] * region.size()[a] as f64) / counts[patch][a] as f64
        };
        patches[patch].map(from_fn(at)).0
    };
    let mut open =
        vec![(Vec::from_iter(counts.iter().map(|&counts| IndexBox::whole(counts)).enumerate()), 0..ranks)];
    while let Some((mut items, ranks)) = open.pop() {
        if ranks.len() == 1 || items.is_empty() {
            items.into_iter().for_each(|(patch, region)| boxes[patch].push((region, ranks.start)));
            continue;
        }
        let along = direction(items.iter().map(|&item| place(item, [0.5; 3])));
        let mut sorted: Vec<_> =
            items.iter().map(|&item| (dot(along, place(item, [0.5; 3])), item)).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        items = sorted.into_iter().map(|(_, item)| item).collect();
        let weight = |region: &IndexBox| region.size().iter().map(|&n| n as f64).product::<f64>();
        let middle = ranks.start + ranks.len() / 2;
        let half = items.iter().map(|item| weight(&item.1)).sum::<f64>() * (ranks.len() / 2) as f64
            / ranks.len() as f64;
        let (mut missing, mut taken) = (half, 0);
        while taken < items.len() && weight(&items[taken].1) <= missing + IMBALANCE * half {
            (missing, taken) = (missing - weight(&items[taken].1), taken + 1);
        }
        let mut later = items.split_off(taken);
        if let Some(item @ &mut (patch, region)) = later.first_mut().filter(|_| missing > IMBALANCE * half) {
            // Across its longest direction the cut is smallest.
            let a = (0..3).max_by_key(|&a| region.size()[a]).unwrap_or(0);
            let depth = (missing / weight(&region) * region.size()[a] as f64).round() as usize;
            let [low, high] = [0.0, 1.0]
                .map(|end| dot(along, place((patch, region), from_fn(|b| if a == b { end } else { 0.5 }))));
            let cut = if low <= high { region.lower[a] + depth } else { region.upper[a] - depth };
            let mut halves =
                [region.lower[a]..cut, cut..region.upper[a]].map(|range| region.with_range(a, range));
            halves.rotate_left(usize::from(low > high));
            items.push((patch, halves[0]));
            item.1 = halves[1];
        }
        for (mut items, ranks) in [(items, ranks.start..middle), (later, middle..ranks.end)] {
            items.retain(|item| !item.1.is_empty());
            open.push((items, ranks));
        }
    }
    boxes
}

/// Planes that cut space into one part for each rank.
pub struct Planes {
    /// For each rank but the first, the normal and the offset of the plane that parts it from the one before.
    cuts: Vec<(Vector, f64)>,
}

impl Planes {
    /// Cuts that leave each rank as many of the `points`.
    pub fn new(mut points: Vec<Vector>, ranks: usize) -> Self {
        let mut this = Self { cuts: vec![([0.0; 3], 0.0); ranks] };
        this.cut(&mut points, 0..ranks);
        this
    }

    fn cut(&mut self, points: &mut [Vector], ranks: Range<usize>) {
        if ranks.len() > 1 && !points.is_empty() {
            let (along, middle) = (direction(points.iter().copied()), ranks.start + ranks.len() / 2);
            let before = points.len() * (ranks.len() / 2) / ranks.len();
            let median =
                points.select_nth_unstable_by(before, |a, b| dot(along, *a).total_cmp(&dot(along, *b))).1;
            self.cuts[middle] = (along, dot(along, *median));
            self.cut(&mut points[..before], ranks.start..middle);
            self.cut(&mut points[before..], middle..ranks.end);
        }
    }

    /// The rank whose part holds a point.
    pub fn owner(&self, point: impl FnOnce() -> Vector) -> usize {
        let mut ranks = 0..self.cuts.len();
        let point = if ranks.len() > 1 { point() } else { [0.0; 3] };
        while ranks.len() > 1 {
            let middle = ranks.start + ranks.len() / 2;
            let (along, offset) = self.cuts[middle];
            ranks = if dot(along, point) < offset { ranks.start..middle } else { middle..ranks.end };
        }
        ranks.start
    }
}
