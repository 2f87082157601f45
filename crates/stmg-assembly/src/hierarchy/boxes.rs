//! The blocks of the smoother: a tensor basis for each box whose model fits, and a dense one for the others.
//!
//! Every choice here depends only on a rank's part of space, so ranks along time make the same blocks.

use std::array::from_fn;

use rayon::prelude::*;
use stmg_kernels::{Block, Real, Smoother};

use super::axis::Axes;
use super::cutter::{Cutter, Part};
use super::dense;
use crate::SpaceMatrices;

/// The smoother for matrices divided by `units`. The next level has fewer knots in the directions that are
/// `coarsened`; without a next level there is one dense block.
pub(super) fn smoother<R: Real>(
    matrices: &SpaceMatrices,
    units: [f64; 2],
    coarsened: Option<[bool; 3]>,
) -> Smoother<R> {
    let (space, stencil) = (&matrices.space, &*matrices.stencil);
    let (owned, ghosted) = (space.owned(), space.ghosted());
    let Some(coarsened) = coarsened.filter(|_| !owned.is_empty()) else {
        return Smoother::new(
            Vec::from_iter((!owned.is_empty()).then(|| dense::block(stencil, [owned; 2], units))),
            ghosted.len(),
        );
    };
    let parts = Cutter::new(matrices, coarsened).parts(owned);
    let misfits = parts.iter().map(|part| (part.owned, part.misfit));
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
    let mut tensor = |Part { owned, wide, model, .. }: &Part| {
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
