//! Which splines of different patches are one function.

use std::array::from_fn;

use rustc_hash::FxHashSet;
use stmg_geometry::{Domain, Interface, Orientation, Side};
use stmg_spline::KnotVector;

use crate::Problem;

/// Knots that were written with six digits are the same if they are this near.
const SAME_KNOT: f64 = 2e-6;

/// What lies behind a side of a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// Nothing, and its values are free.
    Natural,
    /// Nothing, and this condition prescribes its values.
    Fixed(usize),
    /// Nothing, as the side has collapsed along these of its directions, where its splines are one function.
    /// Otherwise their gradients would be unbounded, which the forms of a moving domain cannot bear.
    Tied([bool; 2]),
    /// A patch that is coupled by penalties.
    Penalty,
    /// A side with the same splines.
    Joined(Side, Orientation),
}

/// One spline of one patch.
pub(crate) type Spline = (usize, [usize; 3]);

/// The links of all sides of all patches.
#[derive(Clone, Debug, Default)]
pub struct Joins {
    links: Vec<[Link; 6]>,
    dimension: usize,
}

impl Joins {
    /// Joins the sides whose splines match, if patches may be `continuous`. `elements` are those per knot span.
    pub fn new(
        domain: &Domain,
        problem: &Problem,
        (degree, elements): (usize, &[[usize; 3]]),
        continuous: bool,
    ) -> Self {
        let link =
            |part, facet| problem.prescription_of(Side { part, facet }).map_or(Link::Natural, Link::Fixed);
        let mut links: Vec<[Link; 6]> =
            (0..domain.patches().len()).map(|part| from_fn(|facet| link(part, facet))).collect();
        for &Interface { sides: [a, b], orientation } in &domain.interfaces {
            let axis = |side: Side, direction: usize| {
                (domain.patches()[side.part].knots(direction), elements[side.part][direction])
            };
            let fits = |turn: &Orientation| {
                let pairs = tangents(a, b, *turn).take(domain.dimension() - 1);
                continuous
                    && pairs.into_iter().all(|(own, other, reversed)| {
                        are_same(degree, axis(a, own), axis(b, other), reversed)
                    })
            };
            let turn = orientation.filter(fits);
            links[a.part][a.facet] = turn.map_or(Link::Penalty, |turn| Link::Joined(b, turn));
            links[b.part][b.facet] = turn.map_or(Link::Penalty, |turn| Link::Joined(a, turn.inverse()));
        }
        Self { links, dimension: domain.dimension() }
    }

    /// Makes each free side that has collapsed single-valued.
    pub fn tie(&mut self, domain: &Domain) {
        for &side in domain.outer.iter().filter(|&&side| domain.is_collapsed(side)) {
            if self.link(side) == Link::Natural {
                self.links[side.part][side.facet] = Link::Tied(domain.collapsed_directions(side));
            }
        }
    }

    pub(crate) fn link(&self, side: Side) -> Link {
        self.links[side.part][side.facet]
    }

    /// Whether penalties couple a side with another.
    pub fn is_penalised(&self, side: Side) -> bool {
        self.link(side) == Link::Penalty
    }

    /// The sides on which a spline does not vanish, in a patch with so many in each direction.
    pub(crate) fn sides_of(&self, (patch, index): Spline, counts: [usize; 3]) -> impl Iterator<Item = Side> {
        Side::all(patch, self.dimension).filter(move |side| index[side.direction()] == layer(*side, counts))
    }

    /// A spline, and all that are one function with it. `counts` gives the splines of a patch in each direction.
    pub(crate) fn copies(&self, spline: Spline, counts: impl Fn(usize) -> [usize; 3]) -> Vec<Spline> {
        let (mut copies, mut next) = (self.joined(spline, &counts), 0);
        let (mut lines, mut known) = (FxHashSet::default(), FxHashSet::<Spline>::default());
        while let Some(&(patch, index)) = copies.get(next) {
            for side in self.sides_of((patch, index), counts(patch)) {
                let Link::Tied(tied) = self.link(side) else { continue };
                for (a, _) in side.tangents().into_iter().zip(tied).filter(|(_, is_tied)| *is_tied) {
                    let along = |i: usize| (patch, from_fn(|b| if a == b { i } else { index[b] }));
                    if lines.insert((a, along(0))) {
                        known.extend(&copies);
                        let line = (0..counts(patch)[a]).flat_map(|i| self.joined(along(i), &counts));
                        copies.extend(line.filter(|&copy| known.insert(copy)));
                    }
                }
            }
            next += 1;
        }
        copies
    }

    /// The same through joined sides alone.
    pub(crate) fn joined(&self, spline: Spline, counts: impl Fn(usize) -> [usize; 3]) -> Vec<Spline> {
        let (mut copies, mut next) = (vec![spline], 0);
        while let Some(&(patch, index)) = copies.get(next) {
            for side in self.sides_of((patch, index), counts(patch)) {
                let Link::Joined(other, turn) = self.link(side) else { continue };
                let theirs = counts(other.part);
                let mut copy = (other.part, [layer(other, theirs); 3]);
                for (a, b, reversed) in tangents(side, other, turn) {
                    copy.1[b] = if reversed { theirs[b] - 1 - index[a] } else { index[a] };
                }
                if !copies.contains(&copy) {
                    copies.push(copy);
                }
            }
            next += 1;
        }
        copies
    }

    /// The number of functions, unless it overflows.
    pub fn count(&self, counts: impl Fn(usize) -> [usize; 3]) -> Option<u64> {
        // A grid of three stands for each patch: its two ends, and all that lies between them.
        let model: [usize; 3] = from_fn(|a| if a < self.dimension { 3 } else { 1 });
        let all = (0..self.links.len()).flat_map(|patch| {
            stmg_kernels::IndexBox::whole(model).indices().map(move |index| (patch, index))
        });
        all.filter(|&spline| self.copies(spline, |_| model).iter().all(|&copy| copy >= spline)).try_fold(
            0u64,
            |sum, (patch, index)| {
                let mut between = (0..3).filter(|&a| index[a] == 1).map(|a| counts(patch)[a] as u64 - 2);
                sum.checked_add(between.try_fold(1, u64::checked_mul)?)
            },
        )
    }
}

/// The index across a side of the splines that do not vanish on it.
pub(crate) fn layer(side: Side, counts: [usize; 3]) -> usize {
    if side.high() { counts[side.direction()] - 1 } else { 0 }
}

/// For each direction along a side: that, its partner along the `other`, and whether they run against each other.
pub(crate) fn tangents(
    side: Side,
    other: Side,
    turn: Orientation,
) -> impl Iterator<Item = (usize, usize, bool)> {
    (0..2)
        .map(move |i| (side.tangents()[i], other.tangents()[i ^ usize::from(turn.swapped)], turn.reversed[i]))
}

/// Whether two geometries' knots, each with its elements per span, give the same splines.
fn are_same(
    degree: usize,
    (a, m): (&KnotVector, usize),
    (b, n): (&KnotVector, usize),
    reversed: bool,
) -> bool {
    let (mut common, mut rest) = (m, n);
    while rest > 0 {
        (common, rest) = (rest, common % rest);
    }
    let (m, n) = (m / common, n / common);
    if a.elements().len().checked_mul(m) != b.elements().len().checked_mul(n) {
        return false;
    }
    let (a, b) = (a.solution_space(degree, m), b.solution_space(degree, n));
    let b = if reversed { b.mirrored() } else { b };
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= SAME_KNOT;
    a.count() == b.count()
        && a.elements().len() == b.elements().len()
        && a.knots().iter().zip(b.knots()).all(is_near)
}
