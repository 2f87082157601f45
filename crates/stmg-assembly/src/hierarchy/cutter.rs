//! Cutting a rank's unknowns into overlapping boxes: long ones along strong couplings, small ones where the
//! coefficients vary.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;
use stmg_kernels::{IndexBox, MODE_GROUP};
use stmg_parallel::BlockPartition;

use super::dense;
use super::model::{Coefficients, Model};

/// By dimension, the width down to which a box is split if its model is unfit.
pub(crate) const NARROWEST: [usize; 3] = [8, 8, 4];
/// Boxes join along a direction whose cells are this many times shorter than those of a coarsened one, as
/// around a collapsed side. Errors that are smooth along it and rough across escape the coarse levels.
const STRETCHED: f64 = 3.7;
/// The longest that they get, and the thinnest that they are split.
const LONGEST: usize = 400;
const THINNEST: usize = 2;

/// Unknowns that a block writes, and those that it solves for.
pub(crate) struct Part {
    pub owned: IndexBox,
    pub wide: IndexBox,
    pub model: Model,
    /// The model's, if it is too large.
    pub misfit: Option<f64>,
}

/// The width of an ordinary box with its overlap, in one direction.
pub(crate) fn widest(overlap: usize, a: usize) -> usize {
    if a == 0 { (2 * overlap + 8).next_multiple_of(MODE_GROUP) } else { 3 * overlap + 9 }
}

pub(crate) struct Cutter<'a> {
    coefficients: Coefficients<'a>,
    ghosted: IndexBox,
    overlap: usize,
    dimension: usize,
    coarsened: [bool; 3],
}

impl<'a> Cutter<'a> {
    /// For splines of a `degree`, of which boxes may overlap those in `ghosted`.
    pub fn new(
        coefficients: Coefficients<'a>,
        degree: usize,
        ghosted: IndexBox,
        coarsened: [bool; 3],
    ) -> Self {
        Self { dimension: coefficients.dimension, coefficients, ghosted, overlap: degree, coarsened }
    }

    /// Boxes that tile `owned`.
    pub fn parts(&self, owned: IndexBox) -> Vec<Part> {
        let cuts: [_; 3] = from_fn(|a| self.cuts(a, owned.range(a)));
        let places = IndexBox::whole(cuts.each_ref().map(Vec::len));
        let at = |place: [usize; 3]| IndexBox::from_ranges(|a| cuts[a][place[a]].clone());
        let mut strong: Vec<Option<Option<usize>>> =
            places.indices().map(|place| Some(self.strong(&at(place)))).collect();
        let mut boxes = Vec::new();
        for mut place in places.indices() {
            let (Some(direction), mut joined) = (strong[places.offset(place)], at(place)) else { continue };
            while let Some(a) = direction {
                place[a] += 1;
                let joins = places.contains(place) && at(place).upper[a] - joined.lower[a] <= LONGEST;
                if !joins || strong[places.offset(place)].take_if(|next| *next == direction).is_none() {
                    break;
                }
                joined.upper[a] = at(place).upper[a];
            }
            boxes.push(joined);
        }
        boxes.into_par_iter().flat_map_iter(|owned| self.split(owned)).collect()
    }

    fn widest(&self, a: usize) -> usize {
        widest(self.overlap, a)
    }

    /// The fewest ranges that are narrow enough.
    fn cuts(&self, a: usize, owned: Range<usize>) -> Vec<Range<usize>> {
        let (p, all) = (self.overlap, self.ghosted.range(a));
        if all.len() <= self.widest(a) {
            return vec![owned];
        }
        let shares =
            BlockPartition::new(all.len() - 2 * p, (all.len() - 2 * p).div_ceil(self.widest(a) - 2 * p));
        let start = |i: usize| if i == 0 { owned.start } else { all.start + p + shares.range(i).start };
        (0..shares.active_ranks())
            .map(|i| start(i)..if i + 1 == shares.active_ranks() { owned.end } else { start(i + 1) })
            .collect()
    }

    /// The direction along which a box should be long, if any.
    fn strong(&self, owned: &IndexBox) -> Option<usize> {
        let (cell, directions) = (self.coefficients.cell(owned), 0..self.dimension);
        let longest = directions.clone().filter(|&a| self.coarsened[a]).map(|a| cell[a]).fold(0.0, f64::max);
        directions.min_by(|&a, &b| cell[a].total_cmp(&cell[b])).filter(|&a| STRETCHED * cell[a] < longest)
    }

    /// The box `owned`, or its pieces if its model fits badly.
    fn split(&self, owned: IndexBox) -> Vec<Part> {
        let (wide, ghosted) = (owned.grown(self.overlap, &self.ghosted), &self.ghosted);
        let part = |wide: IndexBox| {
            let model = self.coefficients.model(&wide);
            Part { owned, wide, model, misfit: model.is_unfit(self.dimension).then_some(model.misfit) }
        };
        // Lanes that would be padding give more overlap for nothing.
        let width = wide.size()[0].next_multiple_of(MODE_GROUP).min(ghosted.size()[0]);
        let start = wide.lower[0]
            .saturating_sub((width - wide.size()[0]) / 2)
            .clamp(ghosted.lower[0], ghosted.upper[0] - width);
        let filled = part(wide.with_range(0, start..start + width));
        let part = if filled.misfit.is_none() { filled } else { part(wide) };
        let Some(a) = part.misfit.and_then(|_| self.direction_to_split(&part)) else { return vec![part] };
        let half = owned.lower[a] + owned.size()[a] / 2;
        [owned.lower[a]..half, half..owned.upper[a]]
            .into_iter()
            .flat_map(|range| self.split(owned.with_range(a, range)))
            .collect()
    }

    /// The longest direction, unless the box is small enough to be dense. A joined box keeps its length if it can.
    fn direction_to_split(&self, Part { owned, wide, .. }: &Part) -> Option<usize> {
        let (size, directions) = (owned.size(), 0..self.dimension);
        let longest = directions.clone().max_by_key(|&a| size[a])?;
        if size[longest] <= self.widest(longest) {
            return (size[longest] > NARROWEST[self.dimension - 1]).then_some(longest);
        }
        let cell = self.coefficients.cell(wide);
        let length = |a: usize| cell[a] * wide.size()[a] as f64;
        let across =
            directions.max_by(|&a, &b| length(a).total_cmp(&length(b))).filter(|&a| size[a] > THINNEST);
        across.or((wide.len() > dense::LARGEST).then_some(longest))
    }
}
