//! The blocks of the smoother: a tensor basis for each box whose model fits, and a dense one for the others.
//!
//! Every choice here depends only on a rank's part of space, so ranks along time make the same blocks.

use rayon::prelude::*;
use stmg_kernels::{FdmSolver, Real, SchwarzSmoother};

use super::axis::Axes;
use super::cutter::{Cutter, Part};
use super::dense;
use super::model::Coefficients;
use crate::SpaceMatrices;

/// The smoother for matrices divided by `units`. The next level has fewer knots in the directions that are
/// `coarsened`; without a next level there is one dense block.
pub(super) fn smoother<R: Real>(
    matrices: &SpaceMatrices,
    units: [f64; 2],
    coarsened: Option<[bool; 3]>,
) -> SchwarzSmoother<R> {
    let (space, stencil) = (&matrices.space, &*matrices.stencil);
    let (owned, ghosted) = (space.owned(), space.ghosted());
    let Some(coarsened) = coarsened.filter(|_| !owned.is_empty()) else {
        return SchwarzSmoother::new(
            Vec::from_iter((!owned.is_empty()).then(|| dense::block(stencil, [owned; 2], units))),
            ghosted.len(),
        );
    };
    let parts =
        Cutter::new(Coefficients::new(&space.knots, &matrices.moments), space.degree(), ghosted, coarsened)
            .parts(owned);
    let regions = dense::regions([space.degree(), space.dimension()], (ghosted, 1.0), &parts);
    log::debug!(
        "{:?} unknowns: {} blocks, {} dense",
        owned.size(),
        parts.len(),
        regions.iter().flatten().count()
    );
    let solved: Vec<Option<FdmSolver<R>>> = (&parts, regions)
        .into_par_iter()
        .map(|(part, wide)| Some(dense::block(stencil, [part.owned, wide?], units)))
        .collect();
    let mut axes = Axes::new();
    let mut tensor = |part: &Part| {
        let (modes, mass, stiffness) = axes.of(&space.knots, part, units);
        FdmSolver::tensor(&ghosted, part.wide.lower, modes, mass, stiffness)
    };
    SchwarzSmoother::new(
        solved.into_iter().zip(&parts).map(|(block, part)| block.unwrap_or_else(|| tensor(part))).collect(),
        ghosted.len(),
    )
}
