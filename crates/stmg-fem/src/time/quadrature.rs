//! Quadrature in time: Gauss points in each element, and the bottom and the top of each slab, cut into batches.

use std::collections::BTreeMap;
use std::ops::Range;

use stmg_spline::gauss;

use crate::time::pieces::CutElement;
use crate::time::scheme::Scheme;
use crate::time::timeline::Slab;

/// Where in its slab a quadrature point lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlabPosition {
    /// At the start of the slab.
    Bottom,
    /// At a Gauss point.
    Inside,
    /// At the end of the slab.
    Top,
}

/// A quadrature point in time, with the splines ψ that are active at it.
#[derive(Clone, Copy)]
pub struct TimePoint<'a> {
    /// The slab that holds the point.
    pub slab: &'a Slab,
    /// Where in the slab the point lies.
    pub position: SlabPosition,
    /// The time. At the bottom and the top it lies slightly inside the slab, so that data may switch there.
    pub time: f64,
    /// The quadrature weight, which is 1 at the bottom and the top.
    pub weight: f64,
    /// The time DoF of the first active spline, counted over all of a rank's slabs.
    pub first_time_dof: usize,
    /// ψ for each active spline.
    values: &'a [f64],
    /// h ψ′ for each active spline, with the length h of the element.
    scaled_derivatives: &'a [f64],
}

impl<'a> TimePoint<'a> {
    /// The bottom of a slab, where only the spline of its first `time_dof` is active.
    pub fn bottom(slab: &'a Slab, time_dof: usize) -> Self {
        Self {
            slab,
            position: SlabPosition::Bottom,
            time: slab.start + slab.time_offset(),
            weight: 1.0,
            first_time_dof: time_dof,
            values: &[1.0],
            scaled_derivatives: &[0.0],
        }
    }

    /// The top of a slab, where only the spline of its last `time_dof` is active.
    pub fn top(slab: &'a Slab, time_dof: usize) -> Self {
        Self {
            position: SlabPosition::Top,
            time: slab.end - slab.time_offset(),
            ..Self::bottom(slab, time_dof)
        }
    }

    /// The time DoFs of the active splines.
    pub fn time_dofs(&self) -> Range<usize> {
        self.first_time_dof..self.first_time_dof + self.values.len()
    }

    /// ψ for each active spline, or ψ′ if `differentiated`.
    pub fn basis(&self, differentiated: bool) -> impl Iterator<Item = f64> + Clone + use<'a> {
        let scale = if differentiated { self.slab.step().recip() } else { 1.0 };
        let entries = if differentiated { self.scaled_derivatives } else { self.values };
        entries.iter().map(move |entry| entry * scale)
    }

    /// The quadrature weight times the test function ψ + s ψ′, for each active spline.
    pub fn weighted_tests(&self, s: f64) -> impl Iterator<Item = f64> + use<'a> {
        let weight = self.weight;
        self.basis(false)
            .zip(self.basis(true))
            .map(move |(value, derivative)| weight * (value + s * derivative))
    }
}

/// A quadrature rule for slabs of any number of elements.
#[derive(Clone)]
pub enum TimeQuadrature {
    /// A Gauss rule in each element of a slab.
    Gauss(TabulatedGaussRule),
    /// One point of weight 1 for all of a slab. On a geometry in space and time, the rules of the cells cover time.
    InCells,
}

/// A Gauss rule with the splines in time tabulated at its nodes.
#[derive(Clone)]
pub struct TabulatedGaussRule {
    degree: usize,
    /// The splines of an element depend only on how many elements, up to the degree, lie before and after it in its
    /// slab. The layout is \[elements before\]\[elements after\].
    standard: Vec<ElementRule>,
    /// The rules of the elements that are cut into pieces, by the time DoF of their first spline.
    composite: BTreeMap<usize, ElementRule>,
}

/// A rule on one element, which is mapped to \[0, 1\].
#[derive(Clone)]
struct ElementRule {
    nodes: Vec<f64>,
    weights: Vec<f64>,
    /// The layout is \[node\]\[values, derivatives\]\[spline\].
    table: Vec<f64>,
}

impl ElementRule {
    /// Tabulates the splines of an element that has so many others `before` and `after` it.
    fn new(scheme: &Scheme, before: usize, after: usize, nodes: Vec<f64>, weights: Vec<f64>) -> Self {
        let width = scheme.time_degree + 1;
        let knots = scheme.time_knots(before + 1 + after);
        let mut table = vec![0.0; nodes.len() * 2 * width];
        for (node, of_node) in nodes.iter().zip(table.chunks_mut(2 * width)) {
            let (values, derivatives) = of_node.split_at_mut(width);
            knots.evaluate(before, before as f64 + node, values, derivatives);
        }
        Self { nodes, weights, table }
    }
}

/// The elements before and after an `element` in its `slab`, as far as splines of a `degree` reach.
fn neighbours(slab: &Slab, element: usize, degree: usize) -> [usize; 2] {
    [element.min(degree), (slab.elements - 1 - element).min(degree)]
}

impl TimeQuadrature {
    /// The Gauss rule with so many `points` in each element.
    pub fn gauss(scheme: &Scheme, points: usize) -> Self {
        let width = scheme.time_degree + 1;
        let (nodes, weights) = gauss(points);
        let rule = |case: usize| {
            ElementRule::new(scheme, case / width, case % width, nodes.clone(), weights.clone())
        };
        let standard = (0..width * width).map(rule).collect();
        Self::Gauss(TabulatedGaussRule { degree: scheme.time_degree, standard, composite: BTreeMap::new() })
    }

    /// Gives each piece of an element of a `slab` so many Gauss `points`. The slab starts at `slab_time_dof` among those
    /// that [`batches`](Self::batches) will be given.
    pub fn set_composite_rule(
        &mut self,
        scheme: &Scheme,
        slab: &Slab,
        slab_time_dof: usize,
        cut: &CutElement,
        points: usize,
    ) {
        let Self::Gauss(rule) = self else { return };
        let (piece_nodes, piece_weights) = gauss(points);
        let mut nodes = Vec::new();
        let mut weights = Vec::new();
        for piece in cut.breaks.windows(2) {
            let start = (piece[0] - cut.breaks[0]) / slab.step();
            let length = (piece[1] - piece[0]) / slab.step();
            nodes.extend(piece_nodes.iter().map(|node| start + length * node));
            weights.extend(piece_weights.iter().map(|weight| length * weight));
        }
        let [before, after] = neighbours(slab, cut.element, rule.degree);
        rule.composite
            .insert(slab_time_dof + cut.element, ElementRule::new(scheme, before, after, nodes, weights));
    }

    fn degree(&self) -> usize {
        if let Self::Gauss(rule) = self { rule.degree } else { 0 }
    }

    /// Cuts the elements of consecutive `slabs` into batches with about `max_time_dofs` time DoFs, which bounds what one
    /// task holds.
    pub fn batches<'a>(&'a self, slabs: &'a [Slab], max_time_dofs: usize) -> Vec<TimeBatch<'a>> {
        let mut batches: Vec<TimeBatch> = Vec::new();
        let mut slab_time_dof = 0;
        for slab in slabs {
            for start in (0..slab.elements).step_by(max_time_dofs) {
                let elements = start..slab.elements.min(start.saturating_add(max_time_dofs));
                let time_dofs = slab_time_dof + elements.start..slab_time_dof + elements.end + self.degree();
                let segment = Segment { slab, elements, slab_time_dof };
                match batches
                    .last_mut()
                    .filter(|batch| time_dofs.end - batch.time_dofs.start <= max_time_dofs)
                {
                    Some(batch) => {
                        batch.time_dofs.end = time_dofs.end;
                        batch.segments.push(segment);
                    }
                    None => batches.push(TimeBatch { quadrature: self, segments: vec![segment], time_dofs }),
                }
            }
            slab_time_dof += slab.elements + self.degree();
        }
        batches
    }
}

impl TabulatedGaussRule {
    /// The points of a segment, with the bottom and the top of its slab if it reaches them.
    fn points<'a>(&'a self, segment: &Segment<'a>) -> impl Iterator<Item = TimePoint<'a>> + use<'a> {
        let Segment { slab, slab_time_dof, .. } = *segment;
        let last_time_dof = slab_time_dof + slab.elements + self.degree - 1;
        let bottom = (segment.elements.start == 0).then(|| TimePoint::bottom(slab, slab_time_dof));
        let top = (segment.elements.end == slab.elements).then(|| TimePoint::top(slab, last_time_dof));
        let width = self.degree + 1;
        let step = slab.step();
        let inside = segment.elements.clone().flat_map(move |element| {
            let [before, after] = neighbours(slab, element, self.degree);
            let rule = self
                .composite
                .get(&(slab_time_dof + element))
                .unwrap_or(&self.standard[before * width + after]);
            rule.nodes.iter().zip(&rule.weights).zip(rule.table.chunks(2 * width)).map(
                move |((node, weight), of_node)| TimePoint {
                    slab,
                    position: SlabPosition::Inside,
                    time: slab.start + (element as f64 + node) * step,
                    weight: weight * step,
                    first_time_dof: slab_time_dof + element,
                    values: &of_node[..width],
                    scaled_derivatives: &of_node[width..],
                },
            )
        });
        bottom.into_iter().chain(inside).chain(top)
    }
}

/// Consecutive elements of one slab.
struct Segment<'a> {
    slab: &'a Slab,
    elements: Range<usize>,
    /// The first time DoF of the slab.
    slab_time_dof: usize,
}

/// Consecutive elements in time, which one task integrates over.
pub struct TimeBatch<'a> {
    quadrature: &'a TimeQuadrature,
    segments: Vec<Segment<'a>>,
    /// The time DoFs whose splines are active in the batch.
    pub time_dofs: Range<usize>,
}

impl<'a> TimeBatch<'a> {
    /// All quadrature points in ascending order, with the bottoms and tops of the slabs.
    pub fn points(&self) -> Box<dyn Iterator<Item = TimePoint<'a>> + '_> {
        match self.quadrature {
            TimeQuadrature::Gauss(rule) => {
                Box::new(self.segments.iter().flat_map(|segment| rule.points(segment)))
            }
            TimeQuadrature::InCells => Box::new(self.segments.iter().map(|segment| TimePoint {
                position: SlabPosition::Inside,
                ..TimePoint::bottom(segment.slab, segment.slab_time_dof)
            })),
        }
    }

    /// The quadrature points inside the slabs, in ascending order.
    pub fn inner_points(&self) -> impl Iterator<Item = TimePoint<'a>> {
        self.points().filter(|point| point.position == SlabPosition::Inside)
    }
}
