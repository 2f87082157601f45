//! Blocks with the true matrices, for the boxes that no model fits. A block of n unknowns takes n² entries,
//! and n³ operations to set up.

use faer::Mat;
use stmg_kernels::{Eigenbasis, FdmSolver, IndexBox, Real, Stencil};

use super::cutter::Part;
use super::pencil::Modes;

/// The most unknowns of a block.
pub(crate) const LARGEST: usize = 1000;
/// The entries that a level may have in any case.
const SPARE: usize = 24 << 20;
/// Those that each unknown adds: for comfort, and where the misfit is severe and nothing else converges.
const PER_UNKNOWN: [usize; 2] = [200, 2000];
const SEVERE: f64 = 100.0;

/// For each box, the unknowns of its dense block if it gets one. The boxes are a `share` of a rank's level.
///
/// A well-conducting inclusion of a few cells must lie within one block, so the overlap is at least 2 if the
/// level can afford that. If not, blocks are lean, and the worst boxes get them first.
pub(crate) fn regions(
    [p, dimension]: [usize; 2],
    (ghosted, share): (IndexBox, f64),
    parts: &[Part],
) -> Vec<Option<IndexBox>> {
    let [ample, lean] = if dimension < 3 { [p.max(2), p] } else { [(p / 2 + 1).max(2), p.div_ceil(2)] };
    let widened = |owned: &IndexBox, overlap: usize| {
        (1..=overlap).rev().map(|width| owned.grown(width, &ghosted)).find(|wide| wide.len() <= LARGEST)
    };
    let mut unfit: Vec<_> =
        parts.iter().enumerate().filter_map(|(i, part)| Some((i, &part.owned, part.misfit?))).collect();
    unfit.sort_by(|a, b| b.2.total_cmp(&a.2));
    let [comfort, need] = PER_UNKNOWN.map(|entries| {
        (share * SPARE as f64) as usize + entries * parts.iter().map(|part| part.owned.len()).sum::<usize>()
    });
    let entries: usize =
        unfit.iter().filter_map(|(_, owned, _)| widened(owned, ample)).map(|wide| wide.len().pow(2)).sum();
    let (overlap, mut regions, mut taken) =
        (if entries <= comfort { ample } else { lean }, vec![None; parts.len()], 0);
    for (i, owned, misfit) in unfit {
        let room = if misfit > SEVERE || dimension < 3 { need } else { comfort };
        regions[i] = widened(owned, overlap).filter(|wide| taken + wide.len().pow(2) <= room);
        taken += regions[i].map_or(0, |wide| wide.len().pow(2));
    }
    regions
}

/// A block with the true matrices of `wide`.
pub(crate) fn block<R: Real>(
    stencil: &Stencil<f64>,
    [owned, wide]: [IndexBox; 2],
    units: [f64; 2],
) -> FdmSolver<R> {
    let points: Vec<_> =
        owned.indices().chain(wide.indices().filter(|&point| !owned.contains(point))).collect();
    let (mut matrices, mut places) =
        ([(); 2].map(|()| Mat::zeros(wide.len(), wide.len())), vec![0; wide.len()]);
    points.iter().enumerate().for_each(|(place, &point)| places[wide.offset(point)] = place);
    for (j, &row) in points.iter().enumerate() {
        stencil.for_row(row, &wide, |column, mass, stiffness| {
            let place = (places[wide.offset(column)], j);
            (matrices[0][place], matrices[1][place]) = (mass / units[0], stiffness / units[1]);
        });
    }
    solved(points.iter().map(|&point| stencil.index_box().offset(point)).collect(), owned.len(), &matrices)
}

/// A block with the `matrices` of some `points`, of which it owns so many of the first.
pub(crate) fn solved<R: Real>(points: Vec<usize>, owned: usize, matrices: &[Mat<f64>; 2]) -> FdmSolver<R> {
    let Modes { vectors, mass, stiffness } = Modes::new(&matrices[0], &matrices[1]);
    FdmSolver::dense(points, Eigenbasis::new(stiffness, 0..owned, |i, mode| vectors[(i, mode)]), &mass)
}
