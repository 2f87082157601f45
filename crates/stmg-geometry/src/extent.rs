//! Integrals over the parts and sides of a domain: measures, centroids and normals.

use std::array::from_fn;

use stmg_parallel::Comm;

use crate::vector::{Vector, determinant, length};
use crate::{Domain, Parts, Patch, ReferenceCell, Side};

/// A length, area or volume, and its centroid.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The length, area or volume. The end of an interval has the size 1.
    pub size: f64,
    /// The centroid, or the position of a side that has collapsed.
    pub centre: Vector,
}

impl Extent {
    /// The extent of the union of what each of the `holders` of a domain has measured. Collective.
    pub fn joined(self, holders: &Comm) -> Self {
        let [x, y, z] = if self.size > 0.0 { self.centre.map(|x| x * self.size) } else { [0.0; 3] };
        let mut sums = [self.size, x, y, z];
        holders.sum_each(&mut sums);
        let [size, moment @ ..] = sums;
        if holders.size() > 1 && size > 0.0 { Self { size, centre: moment.map(|x| x / size) } } else { self }
    }
}

impl Domain {
    /// The measure and centroid of the union of those of some `parts` that are this rank's own.
    pub fn extent_of_parts(&self, parts: &[usize]) -> Extent {
        self.extent(parts.iter().map(|&part| (part, None)))
    }

    /// The measure and centroid of the union of those of some `sides` that are this rank's own.
    pub fn extent_of_sides(&self, sides: &[Side]) -> Extent {
        self.extent(sides.iter().map(|side| (side.part, Some(side.facet))))
    }

    /// The image of the middle of a side's parameters.
    pub fn middle(&self, side: Side) -> Vector {
        self.map(side.part, self.reference_cell(side.part).centroid(Some(side.facet))).0
    }

    /// The outer normal at a parameter on a side, times the ratio of physical to parametric measure.
    pub fn normal(&self, side: Side, parameter: Vector) -> Vector {
        self.reference_cell(side.part).mapped_normal(side.facet, self.map(side.part, parameter).1)
    }

    /// Whether a side of a patch has zero measure.
    pub fn is_collapsed(&self, side: Side) -> bool {
        self.vanishes(side, |at| self.weighted_length(self.normal(side, at), 1.0 / self.speed()))
    }

    /// For each direction along a side of a patch, whether it has shrunk to a point.
    pub fn collapsed_directions(&self, side: Side) -> [bool; 2] {
        let tangent = |a: usize, at: Vector| self.map(side.part, at).1.map(|row| row[a]);
        side.tangents().map(|a| self.vanishes(side, |at| self.weighted_length(tangent(a, at), self.speed())))
    }

    /// The length of a vector whose last coordinate is multiplied by a `weight`.
    fn weighted_length(&self, mut vector: Vector, weight: f64) -> f64 {
        vector[self.dimension() - 1] *= weight;
        length(vector)
    }

    /// Whether a `size` is negligible on a side of a patch, compared with its value in the middle of the patch.
    fn vanishes(&self, side: Side, size: impl Fn(Vector) -> f64) -> bool {
        let is_negligible =
            |along| size(side.parameter(along, 0.0)) <= 1e-5 * size(side.parameter(along, 0.5));
        !self.patches().is_empty() && [[0.43, 0.59], [0.81, 0.17]].into_iter().all(is_negligible)
    }

    /// A quadrature rule on a part or on one of its facets, with so many `points` per direction of each element.
    pub fn rule(&self, part: usize, facet: Option<usize>, points: usize) -> Vec<(Vector, f64)> {
        let mut rule = self.reference_cell(part).quadrature(points, facet);
        let Some(patch) = self.patches().get(part) else { return rule };
        for a in (0..patch.dimension()).filter(|&a| facet.is_none_or(|facet| facet / 2 != a)) {
            let on_spans = |(mut at, weight): (Vector, f64)| {
                let x = at[a];
                patch.knots(a).elements().iter().map(move |span| {
                    at[a] = span.lower + (span.upper - span.lower) * x;
                    (at, weight * (span.upper - span.lower))
                })
            };
            rule = rule.into_iter().flat_map(on_spans).collect();
        }
        rule
    }

    /// Integrates over whole parts, or over one facet of each.
    fn extent(&self, members: impl Iterator<Item = (usize, Option<usize>)>) -> Extent {
        let mut size = 0.0;
        let mut moment = [0.0; 3];
        let mut last_point = [f64::NAN; 3];
        let mut rule = Vec::new();
        let mut rule_key = None;
        for (part, facet) in members.filter(|&(part, _)| self.is_own(part)) {
            let key = self.rule_key(part, facet);
            if rule_key.replace(key) != Some(key) {
                rule = self.rule(part, facet, key.points);
            }
            for &(at, weight) in &rule {
                let (point, jacobian) = self.map(part, at);
                let density = match facet {
                    Some(facet) => length(self.normal(Side { part, facet }, at)),
                    None => determinant(jacobian).abs(),
                };
                size += weight * density;
                moment = from_fn(|c| moment[c] + weight * density * point[c]);
                last_point = point;
            }
        }
        Extent { size, centre: if size > 0.0 { moment.map(|x| x / size) } else { last_point } }
    }

    fn rule_key(&self, part: usize, facet: Option<usize>) -> RuleKey {
        let (patch, points) = match &self.parts {
            Parts::Patches(patches) => (Some(part), gauss_points(&patches[part], patches.len())),
            Parts::Cells(mesh) => (None, 2 * mesh.map_degree(part) as usize),
        };
        RuleKey { patch, shape: self.reference_cell(part), facet, points }
    }
}

/// What a quadrature rule depends on. Consecutive cells mostly share theirs.
#[derive(Clone, Copy, PartialEq)]
struct RuleKey {
    patch: Option<usize>,
    shape: ReferenceCell,
    facet: Option<usize>,
    points: usize,
}

/// The Gauss points per direction of each element, for one of so many `patches`.
///
/// A few large elements get more, as their maps may be far from polynomial, and very many get fewer.
fn gauss_points(patch: &Patch, patches: usize) -> usize {
    let elements: f64 = (0..3).map(|a| patch.knots(a).elements().len() as f64).product();
    let points_for = |total: f64| (total / elements).powf(1.0 / patch.dimension() as f64) as usize;
    let usual = (0..3).map(|a| patch.knots(a).degree() + 5).max().unwrap_or(1);
    usual.max(points_for(2e4 / patches as f64).min(16)).min(points_for(1e6).max(2))
}
