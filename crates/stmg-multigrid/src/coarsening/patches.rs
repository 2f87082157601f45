//! The next coarser space of several patches, and its prolongation by knot insertion.

use std::array::from_fn;

use rustc_hash::FxHashMap;
use stmg_fem::problem::coupling::PatchSpline;
use stmg_fem::space::splines::SplineSpace;
use stmg_fem::space::strengths::Strengths;
use stmg_kernels::{CsrMatrix, IndexBox};
use stmg_parallel::DofMap;
use stmg_spline::KnotVector;

use super::prolongation::{Prolongation, push_unconstrained};

/// A coarse level keeps about this many splines on each rank that it uses.
const MIN_SPLINES_PER_RANK: usize = 128;

/// The splines without every other knot in the strong directions of space. If each patch is one element already, they
/// are the splines of degree 1, and below those there are none. If they are too few for all `ranks`, they are shared
/// anew among fewer.
pub(crate) fn coarse_splines(fine: &SplineSpace, strengths: &Strengths, ranks: usize) -> Option<SplineSpace> {
    let coarse = with_fewer_knots(fine, strengths)?;
    let splines: usize = (0..coarse.knots.len()).map(|patch| coarse.all(patch).len()).sum();
    let active_ranks = (splines / MIN_SPLINES_PER_RANK).max(1);
    Some(if active_ranks < ranks { coarse.on_fewer_ranks(active_ranks, ranks) } else { coarse })
}

fn with_fewer_knots(fine: &SplineSpace, strengths: &Strengths) -> Option<SplineSpace> {
    let dimension = fine.setup.dimension();
    let can_halve = |patch: usize, a: usize| a < dimension && fine.knots[patch][a].elements().len() > 1;
    let is_halved = strengths.directions_to_halve(&fine.setup, can_halve);
    if !is_halved.as_flattened().contains(&true) {
        let linear = |_| from_fn(|a| KnotVector::uniform(usize::from(a < dimension), 1, 0.0, 1.0));
        return (fine.degree() > 1 && !fine.setup.is_space_time()).then(|| fine.with_knots(linear));
    }
    Some(fine.with_knots(|patch| {
        from_fn(|a| {
            let knots = &fine.knots[patch][a];
            // Sides that match with opposite orientations must still match afterwards.
            knots.coarsened_symmetrically().filter(|_| is_halved[patch][a]).unwrap_or_else(|| knots.clone())
        })
    }))
}

/// The prolongation from the `coarse` splines to the `fine` ones, whose DoFs are in the `dof_map`.
pub(crate) fn prolongation(fine: &SplineSpace, coarse: &SplineSpace, dof_map: &DofMap) -> Prolongation {
    let mut coarse_dofs = Vec::new();
    let mut columns = FxHashMap::default();
    let mut column = |patch: usize, index: [usize; 3]| {
        let new_column =
            || push_unconstrained(&mut coarse_dofs, coarse.global_dof(PatchSpline { patch, index }));
        *columns.entry((patch, coarse.all(patch).offset(index))).or_insert_with(new_column)
    };
    // The owned boxes come first, so that their DoFs are stored in the order of the grid.
    for (patch, owned) in coarse.boxes_of(dof_map.comm.rank()) {
        owned.indices().for_each(|index| _ = column(patch, index));
    }
    let mut factors_by_patch = FxHashMap::<usize, [_; 3]>::default();
    let rows = CsrMatrix::from_rows(0..dof_map.n_owned_free(), |row, entries| {
        let PatchSpline { patch, index } = fine.spline(dof_map.global_dofs()[row]);
        let factors = factors_by_patch.entry(patch).or_insert_with(|| {
            from_fn(|a| line_prolongation(&fine.knots[patch][a], &coarse.knots[patch][a]))
        });
        let first: [usize; 3] = from_fn(|a| factors[a][index[a]].0);
        let weights: [&[f64]; 3] = from_fn(|a| &factors[a][index[a]].1[..]);
        for parent in IndexBox::from_ranges(|a| first[a]..first[a] + weights[a].len()).indices() {
            let value: f64 = (0..3).map(|a| weights[a][parent[a] - first[a]]).product();
            entries.extend(column(patch, parent).filter(|_| value != 0.0).map(|column| (column, value)));
        }
    });
    Prolongation { coarse_dofs, rows }
}

/// The rows of the prolongation in one direction, each with its first column. If the degrees differ, the `coarse` splines
/// are 1 − x and x.
fn line_prolongation(fine: &KnotVector, coarse: &KnotVector) -> Vec<(usize, Vec<f64>)> {
    if fine.degree() == coarse.degree() {
        stmg_spline::prolongation(coarse, fine)
    } else {
        fine.greville().into_iter().map(|x| (0, vec![1.0 - x, x])).collect()
    }
}
