//! How patches are coupled: which splines of different patches are one DoF, and where penalties act instead.

use std::array::from_fn;

use rustc_hash::FxHashSet;
use stmg_geometry::{Domain, Interface, Orientation, Side};
use stmg_kernels::IndexBox;
use stmg_spline::KnotVector;

use crate::problem::physics::Problem;

/// Two knots count as the same if they are this near, as files often give them with six digits.
const KNOT_TOLERANCE: f64 = 2e-6;

/// How the splines on one side of a patch are treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SideCoupling {
    /// The side is an outer one, and its DoFs are free.
    Natural,
    /// The side is an outer one, and has the Dirichlet condition with this index.
    Dirichlet(usize),
    /// The side has collapsed along those of its two directions that are `true`, and its splines along them are one DoF.
    /// Otherwise their gradients would be unbounded, which the forms of a moving domain do not allow.
    Collapsed([bool; 2]),
    /// Interior penalties couple the side to another patch.
    Penalty,
    /// The side has the same splines as this side of another patch, and shares its DoFs with it.
    Conforming(Side, Orientation),
}

/// One tensor-product B-spline of one patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PatchSpline {
    /// The patch.
    pub patch: usize,
    /// The index of the spline in each direction.
    pub index: [usize; 3],
}

/// A direction along a side, and the direction of the neighbouring patch that runs along it.
#[derive(Clone, Copy, Debug)]
pub struct MatchedAxes {
    /// The direction in the side's own patch.
    pub own: usize,
    /// The direction in the neighbouring patch.
    pub other: usize,
    /// Whether the two run against each other.
    pub is_reversed: bool,
}

/// The coupling of all sides of all patches.
#[derive(Clone, Debug, Default)]
pub struct PatchCoupling {
    /// For each patch, the coupling of each facet.
    sides: Vec<[SideCoupling; 6]>,
    dimension: usize,
}

impl PatchCoupling {
    /// Couples all interfaces by penalties.
    pub fn by_penalties(domain: &Domain, problem: &Problem) -> Self {
        let outer = |part, facet| match problem.dirichlet_condition_of(Side { part, facet }) {
            Some(condition) => SideCoupling::Dirichlet(condition),
            None => SideCoupling::Natural,
        };
        let mut sides: Vec<[SideCoupling; 6]> =
            (0..domain.patches().len()).map(|part| from_fn(|facet| outer(part, facet))).collect();
        for side in domain.interfaces.iter().flat_map(|interface| interface.sides) {
            if sides[side.part][side.facet] == SideCoupling::Natural {
                sides[side.part][side.facet] = SideCoupling::Penalty;
            }
        }
        Self { sides, dimension: domain.dimension() }
    }

    /// Makes the functions continuous across each interface whose two sides have the same splines. `elements` gives, for
    /// each patch, the elements per knot span in each direction.
    pub fn join_conforming_sides(&mut self, domain: &Domain, degree: usize, elements: &[[usize; 3]]) {
        let refined = |side: Side, axis: usize| RefinedKnots {
            geometry: domain.patches()[side.part].knots(axis),
            elements_per_span: elements[side.part][axis],
        };
        for &Interface { sides: [first, second], orientation } in &domain.interfaces {
            let Some(orientation) = orientation.filter(|_| self.is_penalised(first)) else { continue };
            let mut tangents = matched_axes(first, second, orientation).take(domain.dimension() - 1);
            let have_same_splines = |axes: MatchedAxes| {
                refined(first, axes.own).matches(refined(second, axes.other), degree, axes.is_reversed)
            };
            if tangents.all(have_same_splines) {
                self.sides[first.part][first.facet] = SideCoupling::Conforming(second, orientation);
                self.sides[second.part][second.facet] =
                    SideCoupling::Conforming(first, orientation.inverse());
            }
        }
    }

    /// Makes the functions single-valued on each free side that has collapsed.
    pub fn merge_collapsed_sides(&mut self, domain: &Domain) {
        for &side in domain.outer.iter().filter(|&&side| domain.is_collapsed(side)) {
            if self.of(side) == SideCoupling::Natural {
                self.sides[side.part][side.facet] =
                    SideCoupling::Collapsed(domain.collapsed_directions(side));
            }
        }
    }

    /// The coupling of one side.
    pub fn of(&self, side: Side) -> SideCoupling {
        self.sides[side.part][side.facet]
    }

    /// Whether penalties couple a side to another patch.
    pub fn is_penalised(&self, side: Side) -> bool {
        self.of(side) == SideCoupling::Penalty
    }

    /// The sides on which a spline does not vanish. Its patch has `counts` splines in each direction.
    pub fn sides_of(&self, spline: PatchSpline, counts: [usize; 3]) -> impl Iterator<Item = Side> + use<> {
        Side::all(spline.patch, self.dimension)
            .filter(move |side| spline.index[side.direction()] == boundary_layer(*side, counts))
    }

    /// All splines that are one DoF with a given one, which comes first. `counts` gives the number of splines of a
    /// patch in each direction.
    pub fn copies(&self, spline: PatchSpline, counts: impl Fn(usize) -> [usize; 3]) -> Vec<PatchSpline> {
        let mut copies = self.conforming_copies(spline, &counts);
        let mut visited_lines = FxHashSet::default();
        let mut known = FxHashSet::<PatchSpline>::default();
        let mut next = 0;
        while let Some(&copy) = copies.get(next) {
            next += 1;
            for side in self.sides_of(copy, counts(copy.patch)) {
                let SideCoupling::Collapsed(is_collapsed) = self.of(side) else { continue };
                for (axis, _) in side.tangents().into_iter().zip(is_collapsed).filter(|entry| entry.1) {
                    let on_line = |i: usize| {
                        let index = from_fn(|other| if other == axis { i } else { copy.index[other] });
                        PatchSpline { index, ..copy }
                    };
                    if visited_lines.insert((axis, on_line(0))) {
                        known.extend(&copies);
                        let line = (0..counts(copy.patch)[axis]).map(on_line);
                        let found = line.flat_map(|spline| self.conforming_copies(spline, &counts));
                        copies.extend(found.filter(|&spline| known.insert(spline)));
                    }
                }
            }
        }
        copies
    }

    /// The splines that conforming interfaces identify with a given one, which comes first. Unlike
    /// [`copies`](Self::copies), it does not follow collapsed sides.
    pub fn conforming_copies(
        &self,
        spline: PatchSpline,
        counts: impl Fn(usize) -> [usize; 3],
    ) -> Vec<PatchSpline> {
        let mut copies = vec![spline];
        let mut next = 0;
        while let Some(&copy) = copies.get(next) {
            next += 1;
            for side in self.sides_of(copy, counts(copy.patch)) {
                let SideCoupling::Conforming(other, orientation) = self.of(side) else { continue };
                let other_counts = counts(other.part);
                let mut index = [boundary_layer(other, other_counts); 3];
                for axes in matched_axes(side, other, orientation) {
                    let own = copy.index[axes.own];
                    index[axes.other] =
                        if axes.is_reversed { other_counts[axes.other] - 1 - own } else { own };
                }
                let neighbour = PatchSpline { patch: other.part, index };
                if !copies.contains(&neighbour) {
                    copies.push(neighbour);
                }
            }
        }
        copies
    }

    /// The number of DoFs of all patches, unless it overflows. `counts` gives the splines of a patch in each direction.
    pub fn count_dofs(&self, counts: impl Fn(usize) -> [usize; 3]) -> Option<u64> {
        // Three splines per direction stand for each patch: the first, the last, and all that lie between them.
        let representatives: [usize; 3] = from_fn(|axis| if axis < self.dimension { 3 } else { 1 });
        let mut total = 0u64;
        for patch in 0..self.sides.len() {
            for index in IndexBox::whole(representatives).indices() {
                let spline = PatchSpline { patch, index };
                if self.copies(spline, |_| representatives).iter().all(|&copy| copy >= spline) {
                    let mut between =
                        (0..3).filter(|&axis| index[axis] == 1).map(|axis| counts(patch)[axis] as u64 - 2);
                    total = total.checked_add(between.try_fold(1, u64::checked_mul)?)?;
                }
            }
        }
        Some(total)
    }
}

/// The index, in the direction across a side, of the splines that do not vanish on it.
pub fn boundary_layer(side: Side, counts: [usize; 3]) -> usize {
    if side.high() { counts[side.direction()] - 1 } else { 0 }
}

/// The two directions along a `side`, each with its partner along the `other` side of the interface.
pub fn matched_axes(side: Side, other: Side, orientation: Orientation) -> impl Iterator<Item = MatchedAxes> {
    (0..2).map(move |i| MatchedAxes {
        own: side.tangents()[i],
        other: other.tangents()[i ^ usize::from(orientation.swapped)],
        is_reversed: orientation.reversed[i],
    })
}

/// The knots of one direction of a geometry, and the number of elements into which each span is cut.
#[derive(Clone, Copy)]
struct RefinedKnots<'a> {
    geometry: &'a KnotVector,
    elements_per_span: usize,
}

impl RefinedKnots<'_> {
    /// Whether both give the same splines of a `degree`. A common factor of the refinements is left out, so that the
    /// cost does not grow with the mesh.
    fn matches(self, other: Self, degree: usize, is_reversed: bool) -> bool {
        let common = greatest_common_divisor(self.elements_per_span, other.elements_per_span);
        let reduced = |knots: Self| knots.elements_per_span / common;
        let n_elements = |knots: Self| knots.geometry.elements().len().checked_mul(reduced(knots));
        if n_elements(self) != n_elements(other) {
            return false;
        }
        let own = self.geometry.solution_space(degree, reduced(self));
        let theirs = other.geometry.solution_space(degree, reduced(other));
        let theirs = if is_reversed { theirs.mirrored() } else { theirs };
        own.count() == theirs.count()
            && own.elements().len() == theirs.elements().len()
            && own.knots().iter().zip(theirs.knots()).all(|(a, b)| (a - b).abs() <= KNOT_TOLERANCE)
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
