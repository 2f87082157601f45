//! The blocks of the smoother: overlapping boxes, split and then solved densely where the model fits badly.
//!
//! Every choice here depends only on a rank's part of space, so ranks along time make the same blocks.

use std::array::from_fn;
use std::ops::Range;

use rayon::prelude::*;
use stmg_kernels::{Block, MODE_GROUP, Real, Region, Smoother};
use stmg_parallel::Shares;

use super::axis::Axes;
use super::dense;
use super::model::{Coefficients, Model};
use crate::SpaceMatrices;

/// By dimension: the misfit that a model may have, and the width down to which a box is split if it has more.
const MISFIT: [f64; 3] = [7.5, 7.5, 20.0];
const NARROWEST: [usize; 3] = [8, 8, 4];

/// Unknowns that a block writes, and those that it solves for.
struct Part {
    owned: Region,
    wide: Region,
    model: Model,
}

/// The smoother for matrices divided by `units`. The `coarsest` level has one dense block.
pub(super) fn smoother<R: Real>(matrices: &SpaceMatrices, units: [f64; 2], coarsest: bool) -> Smoother<R> {
    let (space, stencil) = (&matrices.space, &*matrices.stencil);
    let (owned, ghosted, d) = (space.owned(), space.ghosted(), space.dimension() - 1);
    if owned.is_empty() || coarsest {
        return Smoother::new(
            Vec::from_iter((!owned.is_empty()).then(|| dense::block(stencil, [owned; 2], units))),
            ghosted.len(),
        );
    }
    let cutter = Cutter { coefficients: Coefficients::new(matrices), ghosted, overlap: space.degree(), d };
    let cuts: [_; 3] = from_fn(|a| cutter.cuts(a, owned.range(a)));
    let boxes: Vec<_> = (Region::whole(cuts.each_ref().map(Vec::len)).points())
        .map(|place| Region::from_ranges(|a| cuts[a][place[a]].clone()))
        .collect();
    let parts: Vec<Part> = boxes.into_par_iter().flat_map_iter(|owned| cutter.parts(owned)).collect();

    let misfits =
        parts.iter().map(|part| (part.owned, (part.model.misfit > MISFIT[d]).then_some(part.model.misfit)));
    let regions = dense::regions(space, &misfits.collect::<Vec<_>>());
    log::debug!(
        "{:?} unknowns: {} blocks, {} dense",
        owned.size(),
        parts.len(),
        regions.iter().flatten().count()
    );
    let solved: Vec<Option<Block<R>>> = (&parts, regions)
        .into_par_iter()
        .map(|(part, wide)| Some(dense::block(stencil, [part.owned, wide?], units)))
        .collect();
    let mut axes = Axes::new();
    let mut tensor = |Part { owned, wide, model }: &Part| {
        let modes: [_; 3] =
            from_fn(|a| axes.get(&space.knots[a], wide.range(a), owned.range(a), model.robin[a]));
        let cell: f64 = modes.iter().map(|(_, h)| h).product();
        let stiffness = from_fn(|a| model.stiffness[a] * cell / modes[a].1.powi(2) / units[1]);
        Block::tensor(
            &ghosted,
            wide.lower,
            modes.map(|(modes, _)| modes),
            model.mass * cell / units[0],
            stiffness,
        )
    };
    Smoother::new(
        solved.into_iter().zip(&parts).map(|(block, part)| block.unwrap_or_else(|| tensor(part))).collect(),
        ghosted.len(),
    )
}

struct Cutter<'a> {
    coefficients: Coefficients<'a>,
    ghosted: Region,
    overlap: usize,
    /// The dimension less one.
    d: usize,
}

impl Cutter<'_> {
    /// The fewest ranges that are narrow enough with their overlap.
    fn cuts(&self, a: usize, owned: Range<usize>) -> Vec<Range<usize>> {
        let (p, all) = (self.overlap, self.ghosted.range(a));
        let widest = if a == 0 { (2 * p + 8).next_multiple_of(MODE_GROUP) } else { 3 * p + 9 };
        if all.len() <= widest {
            return vec![owned];
        }
        let shares = Shares::new(all.len() - 2 * p, (all.len() - 2 * p).div_ceil(widest - 2 * p));
        let start = |i: usize| if i == 0 { owned.start } else { all.start + p + shares.of(i).start };
        (0..shares.holders())
            .map(|i| start(i)..if i + 1 == shares.holders() { owned.end } else { start(i + 1) })
            .collect()
    }

    /// The box `owned`, or its pieces if its model fits badly.
    fn parts(&self, owned: Region) -> Vec<Part> {
        let wide = owned.widen(self.overlap, &self.ghosted);
        // Lanes that would be padding give more overlap for nothing.
        let width = wide.size()[0].next_multiple_of(MODE_GROUP).min(self.ghosted.size()[0]);
        let start = wide.lower[0]
            .saturating_sub((width - wide.size()[0]) / 2)
            .clamp(self.ghosted.lower[0], self.ghosted.upper[0] - width);
        let part = |wide: Region| Part { owned, wide, model: self.coefficients.model(&wide) };
        let filled = part(wide.with_range(0, start..start + width));
        if filled.model.misfit <= MISFIT[self.d] {
            return vec![filled];
        }
        let (tight, longest) = (part(wide), (0..3).max_by_key(|&a| owned.size()[a]).unwrap_or(0));
        let (range, half) = (owned.range(longest), owned.lower[longest] + owned.size()[longest] / 2);
        if tight.model.misfit <= MISFIT[self.d] || range.len() <= NARROWEST[self.d] {
            return vec![tight];
        }
        [range.start..half, half..range.end]
            .into_iter()
            .flat_map(|range| self.parts(owned.with_range(longest, range)))
            .collect()
    }
}
