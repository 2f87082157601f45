//! Sizes and centres of boundaries and regions.

use std::array::from_fn;

use crate::vector::{Vector, adjugate, determinant, length};
use crate::{Domain, Parts, Patch, Side};

/// A length, area or volume, and its centroid.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The end of an interval has the size 1.
    pub size: f64,
    /// Of a side that has collapsed, its place.
    pub centre: Vector,
}

impl Domain {
    /// Of some parts together.
    pub fn extent_of_parts(&self, parts: &[usize]) -> Extent {
        self.extent(parts.iter().map(|&part| (part, None)))
    }

    /// Of some sides together.
    pub fn extent_of_sides(&self, sides: &[Side]) -> Extent {
        self.extent(sides.iter().map(|side| (side.part, Some(side.facet))))
    }

    /// The image of the middle of a side's parameters.
    pub fn middle(&self, side: Side) -> Vector {
        self.map(side.part, self.reference_cell(side.part).centroid(Some(side.facet))).0
    }

    /// The outer normal at a parameter on a side, times the ratio of physical to parametric measure.
    pub fn normal(&self, side: Side, parameter: Vector) -> Vector {
        let jacobian = self.map(side.part, parameter).1;
        let (rows, normal) = (adjugate(jacobian), self.reference_cell(side.part).normal(side.facet));
        from_fn(|c| determinant(jacobian).signum() * (0..3).map(|a| normal[a] * rows[a][c]).sum::<f64>())
    }

    /// Whether a side of a patch has shrunk to nothing.
    pub fn is_collapsed(&self, side: Side) -> bool {
        self.vanishes(side, |at| self.length(self.normal(side, at), 1.0 / self.speed()))
    }

    /// For each direction along a side of a patch, whether it has shrunk to a point.
    pub fn collapsed_directions(&self, side: Side) -> [bool; 2] {
        let tangent = |a: usize, at: Vector| self.map(side.part, at).1.map(|row| row[a]);
        side.tangents().map(|a| self.vanishes(side, |at| self.length(tangent(a, at), self.speed())))
    }

    /// That of a vector whose last coordinate has a weight.
    fn length(&self, mut vector: Vector, weight: f64) -> f64 {
        vector[self.dimension() - 1] *= weight;
        length(vector)
    }

    /// Whether a size is nothing on a side, next to what it is in the middle of the patch.
    fn vanishes(&self, side: Side, size: impl Fn(Vector) -> f64) -> bool {
        let is_nothing = |along| size(side.parameter(along, 0.0)) <= 1e-5 * size(side.parameter(along, 0.5));
        !self.patches().is_empty() && [[0.43, 0.59], [0.81, 0.17]].into_iter().all(is_nothing)
    }

    /// A rule on a part or on one of its facets, with so many `points` per direction of each element.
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

    fn extent(&self, members: impl Iterator<Item = (usize, Option<usize>)>) -> Extent {
        let (mut size, mut moment, mut anywhere) = (0.0, [0.0; 3], [f64::NAN; 3]);
        let mut known: Option<(_, Vec<(Vector, f64)>)> = None;
        let cell_points = |cell: usize| match &self.parts {
            Parts::Cells(mesh) if mesh.degree(cell) == 2 => 4,
            _ => 2,
        };
        for (part, facet) in members {
            // Cells of one kind share their rule.
            let (key, points) = match self.patches().get(part) {
                Some(patch) => (part, gauss_points(patch, self.count())),
                None => (self.reference_cell(part).index(), cell_points(part)),
            };
            let key = (key, points);
            known.take_if(|(known, _)| *known != (key, facet));
            for &(at, weight) in
                &known.get_or_insert_with(|| ((key, facet), self.rule(part, facet, points))).1
            {
                let (point, jacobian) = self.map(part, at);
                let density = facet.map_or(determinant(jacobian).abs(), |facet| {
                    length(self.normal(Side { part, facet }, at))
                });
                (size, anywhere) = (size + weight * density, point);
                moment = from_fn(|c| moment[c] + weight * density * point[c]);
            }
        }
        Extent { size, centre: if size > 0.0 { moment.map(|x| x / size) } else { anywhere } }
    }
}

/// Per direction of each element, for one of so many `patches`. Few large elements get more, as their maps may be
/// far from polynomial, and very many get fewer.
fn gauss_points(patch: &Patch, patches: usize) -> usize {
    let elements: f64 = (0..3).map(|a| patch.knots(a).elements().len() as f64).product();
    let within = |total: f64| (total / elements).powf(1.0 / patch.dimension() as f64) as usize;
    let usual = (0..3).map(|a| patch.knots(a).degree() + 5).max().unwrap_or(1);
    usual.max(within(2e4 / patches as f64).min(16)).min(within(1e6).max(2))
}
