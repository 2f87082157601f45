//! Blocks with the true matrices, for the boxes that no model fits. A block of n unknowns takes n² entries,
//! and n³ operations to set up.

use faer::Mat;
use stmg_kernels::{AxisModes, Block, Real, Region, Stencil};

use super::pencil::Modes;
use crate::PatchSpace;

/// The most unknowns of a block.
pub(super) const LARGEST: usize = 1000;
/// The entries that a level may have in any case.
const SPARE: usize = 24 << 20;
/// Those that each unknown adds: for comfort, and where the misfit is severe and nothing else converges.
const PER_UNKNOWN: [usize; 2] = [200, 2000];
const SEVERE: f64 = 100.0;

/// For each box, given with its misfit if that is too large, the unknowns of its dense block if it gets one.
///
/// A well-conducting inclusion of a few cells must lie within one block, so the overlap is at least 2 if the
/// level can afford that. If not, blocks are lean, and the worst boxes get them first.
pub(super) fn regions(space: &PatchSpace, boxes: &[(Region, Option<f64>)]) -> Vec<Option<Region>> {
    let (p, ghosted) = (space.degree(), space.ghosted());
    let [ample, lean] =
        if space.dimension() < 3 { [p.max(2), p] } else { [(p / 2 + 1).max(2), p.div_ceil(2)] };
    let widened = |owned: &Region, overlap: usize| {
        (1..=overlap).rev().map(|width| owned.widen(width, &ghosted)).find(|wide| wide.len() <= LARGEST)
    };
    let mut unfit: Vec<_> =
        boxes.iter().enumerate().filter_map(|(i, (owned, misfit))| Some((i, owned, (*misfit)?))).collect();
    unfit.sort_by(|a, b| b.2.total_cmp(&a.2));
    let [comfort, need] = PER_UNKNOWN.map(|entries| SPARE + entries * space.owned().len());
    let entries: usize =
        unfit.iter().filter_map(|(_, owned, _)| widened(owned, ample)).map(|wide| wide.len().pow(2)).sum();
    let (overlap, mut regions, mut taken) =
        (if entries <= comfort { ample } else { lean }, vec![None; boxes.len()], 0);
    for (i, owned, misfit) in unfit {
        let room = if misfit > SEVERE || space.dimension() < 3 { need } else { comfort };
        regions[i] = widened(owned, overlap).filter(|wide| taken + wide.len().pow(2) <= room);
        taken += regions[i].map_or(0, |wide| wide.len().pow(2));
    }
    regions
}

/// A block with the true matrices of `wide`.
pub(super) fn block<R: Real>(
    stencil: &Stencil<f64>,
    [owned, wide]: [Region; 2],
    units: [f64; 2],
) -> Block<R> {
    let mut matrices = [(); 2].map(|()| Mat::zeros(wide.len(), wide.len()));
    for row in wide.points() {
        stencil.for_row(row, &wide, |column, mass, stiffness| {
            let place = (wide.offset(column), wide.offset(row));
            (matrices[0][place], matrices[1][place]) = (mass / units[0], stiffness / units[1]);
        });
    }
    let Modes { vectors, mass, stiffness } = Modes::new(&matrices[0], &matrices[1]);
    let points: Vec<_> =
        owned.points().chain(wide.points().filter(|&point| !owned.contains(point))).collect();
    let modes = AxisModes::new(stiffness, 0..owned.len(), |i, mode| vectors[(wide.offset(points[i]), mode)]);
    Block::dense(points.iter().map(|&point| stencil.region().offset(point)).collect(), modes, &mass)
}
