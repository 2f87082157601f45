//! Splines in time at the Gauss and the Greville points of slabs.

use std::ops::Range;

use stmg_spline::{Interpolation, gauss};

use crate::{Scheme, Slab};

/// A Gauss rule with the splines in time tabulated at it, for slabs of any number of elements.
///
/// The splines of an element depend only on how near it is to the two ends of its slab, up to p elements.
pub struct TimeRule {
    degree: usize,
    nodes: Vec<f64>,
    weights: Vec<f64>,
    /// \[elements before\]\[elements after\]\[node\]\[values, slopes\]\[spline\]
    splines: Vec<f64>,
}

/// A quadrature point in time.
pub struct Node<'a> {
    /// t
    pub time: f64,
    /// The weight, with the element's length.
    pub weight: f64,
    /// ψ(t) for the p + 1 splines of the element.
    pub values: &'a [f64],
    /// h ψ′(t)
    pub slopes: &'a [f64],
}

impl TimeRule {
    /// The rule with so many points in each element.
    pub fn new(scheme: &Scheme, points: usize) -> Self {
        let (p, (nodes, weights)) = (scheme.time_degree, gauss(points));
        let mut splines = vec![0.0; (p + 1).pow(3) * 2 * points];
        for (kind, table) in splines.chunks_mut((p + 1) * 2 * points).enumerate() {
            let (before, after) = (kind / (p + 1), kind % (p + 1));
            let knots = scheme.time_knots(before + 1 + after);
            for (node, row) in nodes.iter().zip(table.chunks_mut(2 * (p + 1))) {
                let (values, slopes) = row.split_at_mut(p + 1);
                knots.evaluate(before, before as f64 + node, values, slopes);
            }
        }
        Self { degree: p, nodes, weights, splines }
    }

    /// The points of one element, whose first spline has the element's number.
    pub fn nodes(&self, slab: &Slab, element: usize) -> impl Iterator<Item = Node<'_>> + use<'_> {
        let (p, start, step) = (self.degree, slab.start, slab.step());
        let kind = element.min(p) * (p + 1) + (slab.elements - 1 - element).min(p);
        let rows = self.splines[kind * self.nodes.len() * 2 * (p + 1)..].chunks(2 * (p + 1));
        self.nodes.iter().zip(&self.weights).zip(rows).map(move |((node, weight), row)| {
            let (values, slopes) = row.split_at(p + 1);
            Node { time: start + (element as f64 + node) * step, weight: weight * step, values, slopes }
        })
    }

    /// The points of consecutive slabs, each with the time DoF of its element's first spline.
    pub fn all<'a>(&'a self, slabs: &'a [Slab]) -> impl Iterator<Item = (usize, Node<'a>)> {
        let mut time_dofs = 0;
        slabs.iter().flat_map(move |slab| {
            let first = time_dofs;
            time_dofs += slab.elements + self.degree;
            (0..slab.elements).flat_map(move |e| self.nodes(slab, e).map(move |node| (first + e, node)))
        })
    }
}

impl Node<'_> {
    /// The weight times ψ + θh ψ′, for each spline of the element.
    pub fn tests(&self, theta: f64) -> impl Iterator<Item = f64> {
        self.values.iter().zip(self.slopes).map(move |(value, slope)| self.weight * (value + theta * slope))
    }
}

/// Consecutive slabs that are one task on a brick.
pub struct Run<'a> {
    pub slabs: &'a [Slab],
    /// Their time DoFs among those of all slabs.
    pub time_dofs: Range<usize>,
}

impl Scheme {
    /// Cuts `slabs` into runs of a few hundred time DoFs, which bounds what a task holds.
    pub(crate) fn runs<'a>(&self, slabs: &'a [Slab]) -> Vec<Run<'a>> {
        let longest = slabs.iter().map(|slab| self.time_dofs(slab)).max().unwrap_or(1);
        let mut end = 0;
        let run = |slabs: &'a [Slab]| {
            let start = end;
            end += slabs.iter().map(|slab| self.time_dofs(slab)).sum::<usize>();
            Run { slabs, time_dofs: start..end }
        };
        slabs.chunks((512 / longest).max(1)).map(run).collect()
    }

    /// The time DoFs of some `slabs` that make up a `time` in one of them, each with its weight.
    pub fn time_dofs_at(
        &self,
        slabs: &[Slab],
        slab: usize,
        time: f64,
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        let (p, first, slab) = (
            self.time_degree,
            slabs[..slab].iter().map(|slab| self.time_dofs(slab)).sum::<usize>(),
            &slabs[slab],
        );
        let place = ((time - slab.start) / slab.length()).clamp(0.0, 1.0) * slab.elements as f64;
        let element = (place as usize).min(slab.elements - 1);
        let (before, after) = (element.min(p), (slab.elements - 1 - element).min(p));
        let (mut values, mut slopes) = (vec![0.0; p + 1], vec![0.0; p + 1]);
        let x = place - (element - before) as f64;
        self.time_knots(before + 1 + after).evaluate(before, x, &mut values, &mut slopes);
        (first + element..).zip(values).filter(|(_, weight)| *weight != 0.0)
    }

    /// The Greville points of the slabs, a hair inside their ends so that data may switch there.
    pub(crate) fn greville_times(&self, slabs: &[Slab]) -> Vec<f64> {
        let mut times = Vec::new();
        for run in slabs.chunk_by(|a, b| a.elements == b.elements) {
            let places = self.time_knots(run[0].elements).greville();
            for slab in run {
                let hair = slab.hair();
                let inside =
                    |x: &f64| (slab.start + x * slab.step()).clamp(slab.start + hair, slab.end - hair);
                times.extend(places.iter().map(inside));
            }
        }
        times
    }

    /// Turns values at the [`greville_times`](Self::greville_times), `inner` at each, into coefficients.
    pub(crate) fn interpolate(&self, slabs: &[Slab], mut values: &mut [f64], inner: usize) {
        for run in slabs.chunk_by(|a, b| a.elements == b.elements).filter(|_| self.time_degree > 1) {
            let knots = self.time_knots(run[0].elements);
            let (these, rest) = values.split_at_mut(run.len() * knots.count() * inner);
            Interpolation::new(&knots, 0..knots.count()).solve(these, inner);
            values = rest;
        }
    }
}
