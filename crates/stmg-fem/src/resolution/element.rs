//! One cell or facet as the image of a unit cube, and the mean of a formula over it, by the scheme's rule and adaptively.

use std::array::from_fn;

use stmg_formula::{Formula, Interval};
use stmg_geometry::vector::{Vector, dot, minus};
use stmg_geometry::{Domain, ReferenceCell};
use stmg_kernels::IndexBox;

use super::{Hull, at_times, hull_of};

/// The share of an element that is left out along its edges, where data may jump.
pub(super) const INSET: f64 = 1e-6;
/// The most boxes into which adaptive quadrature cuts an element.
const MAX_BOXES: usize = 96;
/// Two Gauss points per direction integrate well enough up to this variation.
const BOX_VARIATION: f64 = 1.5;
/// The nodes of the Gauss rule of two points on \[0, 1\].
const GAUSS_NODES: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];

/// A formula at one time, or its reciprocal.
#[derive(Clone, Copy)]
pub(super) struct Integrand<'a> {
    pub formula: &'a Formula,
    pub time: f64,
    pub is_reciprocal: bool,
}

impl Integrand<'_> {
    /// The value at a point. One that is not finite counts as zero: the assembler refuses it if it meets it.
    pub fn value(&self, point: Vector) -> f64 {
        let value = self.formula.evaluate(point, self.time);
        Some(if self.is_reciprocal { value.recip() } else { value })
            .filter(|value| value.is_finite())
            .unwrap_or(0.0)
    }

    /// How far apart its values in a box may be. It is `None` if it is smooth there, with a variation within the `limit`.
    pub fn spread(&self, hull: Hull, limit: f64) -> Option<f64> {
        let enclosure = self.formula.enclose(&at_times(hull, Interval::point(self.time)));
        let Interval { lower, upper } = enclosure.range;
        let spread = if self.is_reciprocal { lower.max(0.0).recip() - upper.recip() } else { upper - lower };
        enclosure.is_rough(limit).then_some(if spread.is_nan() { f64::INFINITY } else { spread })
    }
}

/// A cell, or a facet of one. A shape other than a box is a cube of which some corners coincide (Duffy's map).
pub(super) struct Element<'a> {
    domain: &'a Domain,
    /// The patch, or the cell of the file.
    part: usize,
    /// The directions of the cube.
    dimension: usize,
    /// The parameters in the part of each corner of the cube. Bit a of the index is set at the high end of direction a.
    corners: [Vector; 8],
}

/// A box in the cube of an element.
type Subcube = [Interval; 3];

impl<'a> Element<'a> {
    /// The cell of a `shape`, or a `facet` of it. `in_part` maps from the reference cell to the parameters of the `part`.
    pub fn new(
        domain: &'a Domain,
        part: usize,
        shape: ReferenceCell,
        facet: Option<usize>,
        in_part: impl Fn(Vector) -> Vector,
    ) -> Self {
        let own_shape = facet.map_or(shape, |facet| shape.facet_cell(facet));
        let vertices = shape.sample_points(1, facet);
        let corner = |mut bits: usize| loop {
            let node: [u32; 3] = from_fn(|a| (bits >> a & 1) as u32);
            match own_shape.nodes(1).iter().position(|vertex| *vertex == node) {
                Some(vertex) => break in_part(vertices[vertex]),
                None => bits &= bits - 1,
            }
        };
        let dimension = own_shape.dimension();
        Self {
            domain,
            part,
            dimension,
            corners: from_fn(|bits| if bits < 1 << dimension { corner(bits) } else { [0.0; 3] }),
        }
    }

    /// The box of a patch between some `bounds` of its parameters, of which some may be single values.
    pub fn in_patch(domain: &'a Domain, part: usize, bounds: [Interval; 3]) -> Self {
        let axes: Vec<usize> = (0..3).filter(|&a| bounds[a].width() > 0.0).collect();
        let corner = |bits: usize| {
            from_fn(|a| {
                bounds[a].at(axes.iter().position(|&axis| axis == a).map_or(0, |k| bits >> k & 1) as f64)
            })
        };
        Self { domain, part, dimension: axes.len(), corners: from_fn(corner) }
    }

    fn parameters(&self, at: Vector) -> Vector {
        let mut corners = self.corners;
        for a in (0..self.dimension).rev() {
            for low in 0..1 << a {
                let high = corners[low + (1 << a)];
                corners[low] = from_fn(|c| corners[low][c] + at[a] * (high[c] - corners[low][c]));
            }
        }
        corners[0]
    }

    /// The physical point for a point of the cube.
    pub fn point(&self, at: Vector) -> Vector {
        self.domain.map(self.part, self.parameters(at)).0
    }

    /// The ratio of the measure of the image under a `map` to that of the cube, near a point.
    fn density(&self, at: Vector, map: impl Fn(Vector) -> Vector) -> f64 {
        let mut tangents = [[0.0; 3]; 3];
        let mut density = 1.0;
        for a in 0..self.dimension {
            let [start, end] = [0.0, 1.0].map(|end| map(from_fn(|b| if b == a { end } else { at[b] })));
            // Gram–Schmidt leaves the height above the earlier tangents.
            let height = tangents[..a]
                .iter()
                .fold(minus(end, start), |rest, unit| minus(rest, unit.map(|x| x * dot(rest, *unit))));
            let length = dot(height, height).sqrt();
            tangents[a] = height.map(|x| x / length.max(f64::MIN_POSITIVE));
            density *= length;
        }
        density
    }

    /// About its length, area or volume.
    pub fn measure(&self) -> f64 {
        self.density([0.5; 3], |at| self.point(at))
    }

    fn lattice(&self, subcube: Subcube, fractions: &[f64]) -> impl Iterator<Item = Vector> {
        let counts =
            from_fn(|a| if a < self.dimension && subcube[a].width() > 0.0 { fractions.len() } else { 1 });
        IndexBox::whole(counts).indices().map(move |index| from_fn(|a| subcube[a].at(fractions[index[a]])))
    }

    fn hull_within(&self, subcube: Subcube, fractions: &[f64]) -> Hull {
        hull_of(self.lattice(subcube, fractions).map(|at| self.point(at)))
    }

    /// About the box around it. A curved one is sampled between its corners too.
    pub fn hull(&self, is_curved: bool) -> Hull {
        self.hull_within(
            [Interval::between(INSET, 1.0 - INSET); 3],
            if is_curved { &[0.0, 0.5, 1.0] } else { &[0.0, 1.0] },
        )
    }

    /// The mean of an `integrand` over the element's parameters, by adaptive quadrature. The box that may hide the most is
    /// halved, until the integrand is smooth on all or there are too many.
    pub fn mean(&self, integrand: Integrand) -> f64 {
        let spread =
            |subcube: Subcube| integrand.spread(self.hull_within(subcube, &[0.0, 1.0]), BOX_VARIATION);
        let volume =
            |subcube: &Subcube| subcube[..self.dimension].iter().map(|side| side.width()).product::<f64>();
        let with_risk = |subcube: Subcube| {
            (spread(subcube).map_or(0.0, |spread| spread.min(f64::MAX) * volume(&subcube)), subcube)
        };
        let mut boxes = vec![with_risk([Interval::between(INSET, 1.0 - INSET); 3])];
        while boxes.len() < MAX_BOXES && self.dimension > 0 {
            let place = (0..boxes.len()).max_by(|&i, &j| boxes[i].0.total_cmp(&boxes[j].0)).unwrap_or(0);
            let (risk, subcube) = boxes[place];
            if risk <= 0.0 {
                break;
            }
            // A layer is cut across and not along, so directions in which the middle line is rough come first.
            let is_rough_along = |axis: usize| {
                spread(from_fn(|a| if a == axis { subcube[a] } else { Interval::point(subcube[a].at(0.5)) }))
                    .is_some()
            };
            let key = |axis: usize| (is_rough_along(axis), subcube[axis].width().to_bits());
            let axis = (0..self.dimension).max_by_key(|&axis| key(axis)).unwrap_or(0);
            let [low, high] = subcube[axis]
                .halves()
                .map(|half| with_risk(from_fn(|a| if a == axis { half } else { subcube[a] })));
            boxes[place] = low;
            boxes.push(high);
        }
        let weighted = boxes.iter().flat_map(|(_, subcube)| {
            let weight = volume(subcube);
            self.lattice(*subcube, &GAUSS_NODES)
                .map(move |at| (self.parameters(at), weight * self.density(at, |at| self.parameters(at))))
        });
        self.weighted_mean(integrand, weighted)
    }

    /// The mean of an `integrand` by a rule whose `points` are parameters of the part, each with its weight.
    pub fn weighted_mean(&self, integrand: Integrand, points: impl Iterator<Item = (Vector, f64)>) -> f64 {
        let terms = points.map(|(parameters, weight)| {
            [weight * integrand.value(self.domain.map(self.part, parameters).0), weight]
        });
        let [sum, weights] = terms.fold([0.0; 2], |sums, term| [sums[0] + term[0], sums[1] + term[1]]);
        sum / weights
    }
}
