//! Quadrature in time: Gauss points in each element, and the bottom and the top of each slab, cut into batches.

use std::ops::Range;

use stmg_spline::gauss;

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
pub enum TimeQuadrature {
    /// A Gauss rule in each element of a slab.
    Gauss(TabulatedGaussRule),
    /// One point of weight 1 for all of a slab. On a geometry in space and time, the rules of the cells cover time.
    InCells,
}

/// A Gauss rule with the splines in time tabulated at its nodes.
pub struct TabulatedGaussRule {
    degree: usize,
    nodes: Vec<f64>,
    weights: Vec<f64>,
    /// The splines of an element depend only on how many elements, up to the degree, lie before and after it in its
    /// slab. The layout is \[elements before\]\[elements after\]\[node\]\[values, derivatives\]\[spline\].
    table: Vec<f64>,
}

impl TimeQuadrature {
    /// The Gauss rule with so many `points` in each element.
    pub fn gauss(scheme: &Scheme, points: usize) -> Self {
        let width = scheme.time_degree + 1;
        let (nodes, weights) = gauss(points);
        let mut table = vec![0.0; width * width * points * 2 * width];
        for (case, of_element) in table.chunks_mut(points * 2 * width).enumerate() {
            let before = case / width;
            let after = case % width;
            let knots = scheme.time_knots(before + 1 + after);
            for (node, of_node) in nodes.iter().zip(of_element.chunks_mut(2 * width)) {
                let (values, derivatives) = of_node.split_at_mut(width);
                knots.evaluate(before, before as f64 + node, values, derivatives);
            }
        }
        Self::Gauss(TabulatedGaussRule { degree: scheme.time_degree, nodes, weights, table })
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
            let case = element.min(self.degree) * width + (slab.elements - 1 - element).min(self.degree);
            let of_nodes = self.table[case * self.nodes.len() * 2 * width..].chunks(2 * width);
            self.nodes.iter().zip(&self.weights).zip(of_nodes).map(move |((node, weight), of_node)| {
                TimePoint {
                    slab,
                    position: SlabPosition::Inside,
                    time: slab.start + (element as f64 + node) * step,
                    weight: weight * step,
                    first_time_dof: slab_time_dof + element,
                    values: &of_node[..width],
                    scaled_derivatives: &of_node[width..],
                }
            })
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
