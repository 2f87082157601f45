//! The times at which a slab is integrated, in spans of a few elements.

use std::ops::Range;

use crate::quadrature::TimeRule;
use crate::{Setting, Slab};

/// The most elements of a span, which bounds what a task holds.
const LONGEST: usize = 8;

/// Where in its slab a time lies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Bottom,
    Inside,
    Top,
}

/// A time, with the splines that are active then.
#[derive(Clone)]
pub struct Tick {
    pub stage: Stage,
    pub time: f64,
    pub weight: f64,
    /// The time DoF of the first spline.
    pub first: usize,
    /// Their values, and their derivatives.
    pub splines: [Vec<f64>; 2],
}

impl Tick {
    /// One that stands for all of a slab, where nothing changes with its time.
    pub fn only(slab: &Slab) -> Self {
        Self { stage: Stage::Inside, ..Self::end(slab, Stage::Bottom, 0) }
    }

    /// The weight times ψ + s ψ′, for each spline.
    pub fn tests(&self, s: f64) -> impl Iterator<Item = f64> {
        self.splines[0]
            .iter()
            .zip(&self.splines[1])
            .map(move |(value, slope)| self.weight * (value + s * slope))
    }

    /// The bottom or the top of a slab, a hair inside it so that data may switch there.
    pub fn end(slab: &Slab, stage: Stage, time_dof: usize) -> Self {
        let time = if stage == Stage::Bottom { slab.start + slab.hair() } else { slab.end - slab.hair() };
        Self { stage, time, weight: 1.0, first: time_dof, splines: [vec![1.0], vec![0.0]] }
    }
}

/// Consecutive ticks of one slab.
pub struct Span {
    pub slab: Slab,
    /// Those of their splines.
    pub time_dofs: Range<usize>,
    pub ticks: Vec<Tick>,
}

impl Span {
    /// So many `points` in each element of some slabs, and their bottoms and tops.
    ///
    /// A geometry in space and time has one tick in all, as its own rules cover time.
    pub fn all(setting: &Setting, slabs: &[Slab], points: usize) -> Vec<Self> {
        if setting.is_space_time() {
            return slabs.iter().map(|slab| Self::of(slab, Tick::only(slab))).collect();
        }
        let scheme = &setting.scheme;
        let (rule, mut spans, mut before) = (TimeRule::new(scheme, points), Vec::new(), 0);
        for slab in slabs {
            for start in (0..slab.elements).step_by(LONGEST) {
                let end = slab.elements.min(start + LONGEST);
                let time_dofs = before + start..before + end + scheme.time_degree;
                let mut ticks = Vec::from_iter((start == 0).then(|| Tick::end(slab, Stage::Bottom, before)));
                for element in start..end {
                    ticks.extend(rule.nodes(slab, element).map(|node| Tick {
                        stage: Stage::Inside,
                        time: node.time,
                        weight: node.weight,
                        first: before + element,
                        splines: [
                            node.values.to_vec(),
                            node.slopes.iter().map(|slope| slope / slab.step()).collect(),
                        ],
                    }));
                }
                ticks.extend((end == slab.elements).then(|| Tick::end(slab, Stage::Top, time_dofs.end - 1)));
                spans.push(Self { slab: *slab, time_dofs, ticks });
            }
            before += scheme.time_dofs(slab);
        }
        spans
    }

    /// One tick alone.
    pub fn of(slab: &Slab, tick: Tick) -> Self {
        Self { slab: *slab, time_dofs: tick.first..tick.first + tick.splines[0].len(), ticks: vec![tick] }
    }

    pub fn inside(&self) -> impl Iterator<Item = &Tick> {
        self.ticks.iter().filter(|tick| tick.stage == Stage::Inside)
    }
}
