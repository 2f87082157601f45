//! A few thousand points that are spread over a domain, for checks that are made before any mesh is built.
//!
//! Which points and sides are taken does not depend on the ranks.

use bytemuck::{Pod, Zeroable};
use stmg_geometry::vector::{Vector, dot, length};
use stmg_geometry::{Domain, Side};
use stmg_parallel::{Comm, rank_of_key};

use crate::problem::physics::Attribute;

/// About how many points are taken.
const N_POINTS: usize = 4000;

/// This rank's share of the points that are spread over a domain, each as a part and its parameters in that part.
pub(crate) fn sample_points(domain: &Domain) -> impl Iterator<Item = (usize, Vector)> {
    let per_part = (N_POINTS / domain.global_count()) as f64;
    let per_direction = per_part.powf(1.0 / domain.dimension() as f64).clamp(1.0, 64.0) as usize;
    let step = domain.global_count().div_ceil(N_POINTS);
    let parts = (0..domain.count())
        .filter(move |&part| domain.is_own(part) && domain.number(part).is_multiple_of(step));
    parts.flat_map(move |part| {
        let rule = domain.reference_cell(part).quadrature(per_direction, None);
        rule.into_iter().map(move |(parameters, _)| (part, parameters))
    })
}

/// Some sides that stand for many.
pub(crate) struct SampleSides<T> {
    /// This rank's share of the sides that are taken.
    pub own: Vec<(Side, T)>,
    /// The number of sides from which all ranks have chosen.
    pub n_candidates: usize,
}

/// Takes about a `count` of some `candidates`, or all if they are fewer. Collective among the `holders` of the `domain`.
pub(crate) fn sample_sides<T>(
    domain: &Domain,
    candidates: impl Iterator<Item = (Side, T)>,
    count: usize,
    holders: &Comm,
) -> SampleSides<T> {
    let mut own: Vec<_> = candidates.filter(|(side, _)| domain.is_own(side.part)).collect();
    let n_candidates = holders.sum(own.len() as f64) as usize;
    if n_candidates > count {
        // The cells along a side often have evenly spaced numbers, so a hash of the number decides. The window of
        // hashes starts at the least that occurs, so it is never empty.
        let hash =
            |side: &Side| rank_of_key((8 * domain.number(side.part) + side.facet) as u64, n_candidates);
        let least = holders.min(own.iter().map(|(side, _)| hash(side) as f64).fold(f64::INFINITY, f64::min));
        own.retain(|(side, _)| hash(side) < least as usize + count);
    }
    SampleSides { own, n_candidates }
}

/// A point of the domain, before any motion, with what holds there.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SamplePoint {
    pub position: Vector,
    /// The number of the part that holds the point.
    number: usize,
    attribute: [usize; 3],
}

impl SamplePoint {
    /// The point at a `position` in a `part` of a `domain`, where an `attribute` holds.
    pub fn new(domain: &Domain, part: usize, position: Vector, attribute: Attribute) -> Self {
        Self { position, number: domain.number(part), attribute: attribute.to_words() }
    }

    /// What holds at the point.
    pub fn attribute(&self) -> Attribute {
        Attribute::from_words(self.attribute)
    }

    /// The `points` of all `holders` of a domain, in the order of their parts. Collective.
    pub fn gather(points: impl Iterator<Item = Self>, holders: &Comm) -> Vec<Self> {
        let mut all = holders.concatenate(points.collect());
        all.sort_by_key(|point| point.number);
        all
    }
}

/// The largest cosine of the angle between two parametric directions of a domain: 0 if they are orthogonal everywhere.
/// Collective among its `holders`.
pub fn skewness(domain: &Domain, holders: &Comm) -> f64 {
    let cosine = |jacobian: [Vector; 3], axis: usize| {
        let first = jacobian.map(|row| row[axis]);
        let second = jacobian.map(|row| row[(axis + 1) % 3]);
        (dot(first, second) / (length(first) * length(second))).abs()
    };
    let jacobians = sample_points(domain).map(|(part, parameters)| domain.map(part, parameters).1);
    holders
        .max(jacobians.flat_map(|jacobian| [0, 1, 2].map(|axis| cosine(jacobian, axis))).fold(0.0, f64::max))
}
