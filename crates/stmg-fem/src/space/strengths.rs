//! How strongly the splines of a patch are coupled along each direction. This decides in which directions a level loses
//! every other knot, which is semi-coarsening, and which lines of splines must stay on one rank.
//!
//! The smoother leaves errors that are smooth only along strong couplings. So a direction is halved only if it is coupled
//! about as strongly as the strongest of its patch, and stretched cells become rounder from level to level.

use std::array::from_fn;

use stmg_geometry::Side;
use stmg_geometry::vector::length;
use stmg_kernels::DisjointSets;

use crate::problem::coupling::{SideCoupling, matched_axes};
use crate::problem::setup::ProblemSetup;
use crate::space::splines::SplineSpace;

/// A direction is not coarsened if another is coupled this many times more strongly, as in cells of about 3 : 1.
const MAX_STRENGTH_RATIO: f64 = 8.5;
/// The most thin patches on top of each other that one subdomain spans.
const MAX_STACK_HEIGHT: usize = 24;

/// For each patch and direction, the mean logarithm of the strength Cₐₐ/hₐ² of the coupling. Here Cₐₐ is the conductivity
/// along the parameter a, and hₐ is the length of a knot span.
pub struct Strengths(pub Vec<[f64; 3]>);

impl Strengths {
    /// The strengths that the shapes of the cells alone give. They serve where there is no Kx: before assembly, and on
    /// patches in space and time.
    pub fn of_geometry(space: &SplineSpace) -> Self {
        let of_patch = |patch: usize| {
            let jacobians = [0.3, 0.7].map(|x| space.setup.domain.map(patch, [x; 3]).1);
            from_fn(|a| {
                let side: f64 = jacobians.iter().map(|jacobian| length(jacobian.map(|row| row[a]))).sum();
                -2.0 * (side / space.knots[patch][a].elements().len() as f64).ln()
            })
        };
        Self((0..space.knots.len()).map(of_patch).collect())
    }

    /// For each patch, the directions to halve among those for which `can_halve(patch, direction)` holds. Unless there is
    /// no such direction, at least one is chosen.
    ///
    /// Directions that run along a conforming interface must keep the same knots, so they are halved only if all of
    /// them are strong. If that leaves nothing, all directions are halved.
    pub fn directions_to_halve(
        &self,
        setup: &ProblemSetup,
        can_halve: impl Fn(usize, usize) -> bool,
    ) -> Vec<[bool; 3]> {
        let patches = 0..self.0.len();
        let candidates: Vec<[bool; 3]> =
            patches.clone().map(|patch| from_fn(|a| can_halve(patch, a))).collect();
        let groups = linked_directions(setup);
        let mut is_group_weak = vec![false; groups.len()];
        for (patch, strengths) in self.0.iter().enumerate() {
            let directions = || (0..3).filter(|&a| candidates[patch][a]);
            let strongest = directions().map(|a| strengths[a]).fold(f64::MIN, f64::max);
            for a in directions().filter(|&a| strengths[a] + MAX_STRENGTH_RATIO.ln() < strongest) {
                is_group_weak[groups[3 * patch + a]] = true;
            }
        }
        let is_strong =
            |patch: usize, a: usize| candidates[patch][a] && !is_group_weak[groups[3 * patch + a]];
        let strong: Vec<[bool; 3]> = patches.map(|patch| from_fn(|a| is_strong(patch, a))).collect();
        if strong.as_flattened().contains(&true) { strong } else { candidates }
    }

    /// For each patch, the directions in which it is *thin*: it has one element left, and is coupled far more strongly
    /// than in another direction. Coarsening cannot make such cells rounder, so each subdomain must span the thickness.
    ///
    /// Linked directions are thin together. They are not if a subdomain could not span them all: if one ends at a penalty
    /// or a collapsed side, or lies in too high a stack of thin patches.
    pub fn thin_directions(&self, space: &SplineSpace) -> Vec<[bool; 3]> {
        let setup = &space.setup;
        let dimension = setup.dimension();
        let sides = || (0..self.0.len()).flat_map(|patch| Side::all(patch, dimension));
        let direction = |side: Side| 3 * side.part + side.direction();
        let groups = linked_directions(setup);
        let mut is_group_thin = vec![false; groups.len()];
        for (patch, strengths) in self.0.iter().enumerate() {
            let weakest = strengths[..dimension].iter().copied().fold(f64::MAX, f64::min);
            for a in (0..dimension).filter(|&a| space.knots[patch][a].elements().len() == 1) {
                is_group_thin[groups[3 * patch + a]] |= strengths[a] > weakest + MAX_STRENGTH_RATIO.ln();
            }
        }

        let mut stacks = DisjointSets::new(groups.len());
        for side in sides() {
            if let SideCoupling::Conforming(other, _) = setup.coupling.of(side)
                && [side, other].iter().all(|&side| is_group_thin[groups[direction(side)]])
            {
                stacks.merge(direction(side), direction(other));
            }
        }
        let mut heights = vec![0; groups.len()];
        (0..groups.len()).for_each(|i| heights[stacks.root(i)] += 1);
        for side in sides() {
            let is_separable =
                !matches!(setup.coupling.of(side), SideCoupling::Penalty | SideCoupling::Collapsed(_));
            is_group_thin[groups[direction(side)]] &=
                is_separable && heights[stacks.root(direction(side))] <= MAX_STACK_HEIGHT;
        }
        (0..self.0.len()).map(|patch| from_fn(|a| is_group_thin[groups[3 * patch + a]])).collect()
    }
}

/// For direction a of each patch, at the index 3·patch + a, a representative of all directions that conforming interfaces
/// link it with.
fn linked_directions(setup: &ProblemSetup) -> Vec<usize> {
    let patches = setup.domain.patches().len();
    let dimension = setup.dimension();
    let mut groups = DisjointSets::new(3 * patches);
    for side in (0..patches).flat_map(|patch| Side::all(patch, dimension)) {
        let SideCoupling::Conforming(other, orientation) = setup.coupling.of(side) else { continue };
        for axes in matched_axes(side, other, orientation).take(dimension - 1) {
            groups.merge(3 * side.part + axes.own, 3 * other.part + axes.other);
        }
    }
    (0..3 * patches).map(|i| groups.root(i)).collect()
}
