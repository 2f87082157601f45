//! Coarse levels and blocks that need nothing but the matrices.

use std::rc::Rc;

use faer::Mat;
use hypre::{AmgOptions, BoomerAmg, Matrix};
use rustc_hash::FxHashMap;
use stmg_kernels::{CsrMatrix, FdmSolver, Real};
use stmg_parallel::{Comm, DofMap, GlobalDof};

use super::Prolongation;
use super::known::KnownRows;
use crate::hierarchy::dense;

/// This much of Mx, in units of the diagonals, makes Kx regular.
const SHIFT: f64 = 1e-10;

/// BoomerAMG's interpolations for Kx. Without them the level is only smoothed, and GMRES reports what that costs.
/// If the work `is_brief`, they coarsen aggressively, which halves the set-up and doubles the iterations. Collective.
pub fn interpolations(points: &DofMap, matrices: &CsrMatrix<[f64; 2]>, is_brief: bool) -> Vec<hypre::Rows> {
    let (group, numbers, first) =
        (&points.comm, points.contiguous_numbers(), points.comm.exclusive_sum(points.n_owned_free() as u64));
    let mut units = matrices
        .values
        .iter()
        .fold([0.0f64; 2], |most, entry| [most[0].max(entry[0]), most[1].max(entry[1])]);
    group.max_each(&mut units);
    let (own, room, scales) = (
        first..first + points.n_owned_free() as u64,
        matrices.values.len(),
        [SHIFT / units[0], units[1].recip()],
    );
    let mut rows = hypre::Rows {
        rows: own.clone(),
        own_columns: own,
        starts: vec![0],
        columns: Vec::with_capacity(room),
        values: Vec::with_capacity(room),
    };
    for row in 0..points.n_owned_free() {
        for (column, [mass, stiffness]) in
            matrices.row(row).filter(|entry| !points.global_dofs()[entry.0].is_constrained())
        {
            rows.columns.push(numbers[column]);
            rows.values.push(mass * scales[0] + stiffness * scales[1]);
        }
        rows.starts.push(rows.columns.len());
    }
    let options = AmgOptions {
        aggressive_levels: is_brief.into(),
        is_pmis: true,
        relaxation: 0,
        ..AmgOptions::default()
    };
    let found = Matrix::new(group.communicator(), &rows)
        .and_then(|matrix| BoomerAmg::new(Rc::new(matrix), &options)?.interpolations());
    let is_found = group.min(f64::from(found.is_ok())) > 0.0;
    found
        .inspect_err(|error| log::warn!("solver.method: BoomerAMG gave no coarse levels: {error}"))
        .ok()
        .filter(|_| is_found)
        .unwrap_or_default()
}

/// One of those interpolations. Collective.
pub fn interpolated(given: &hypre::Rows, group: &Comm) -> Prolongation {
    let own = given.own_columns.end.saturating_sub(given.own_columns.start);
    let first = group.exclusive_sum(own);
    let ends = group.all_gather(first + own);
    let id = |column: u64| GlobalDof::new(ends.partition_point(|&end| end <= column), false, column);
    let mut seen: Vec<GlobalDof> = (first..first + own).map(id).collect();
    let rows = CsrMatrix::from_rows(0..given.starts.len() - 1, |row, entries| {
        for entry in given.starts[row]..given.starts[row + 1] {
            let column = given.columns[entry];
            let place = column.checked_sub(first).filter(|&place| place < own).unwrap_or_else(|| {
                seen.push(id(column));
                seen.len() as u64 - 1
            });
            entries.push((place as u32, given.values[entry]));
        }
    });
    Prolongation { seen, rows }
}

/// The same unknowns, all on the first rank. Collective.
pub fn gathered(points: &DofMap) -> Prolongation {
    let first = points.comm.exclusive_sum(points.n_owned_free() as u64);
    let seen = (first..).take(points.n_owned_free()).map(|key| GlobalDof::new(0, false, key)).collect();
    Prolongation {
        seen,
        rows: CsrMatrix::from_rows(0..points.n_owned_free(), |row, entries| entries.push((row as u32, 1.0))),
    }
}

/// The rows of Mx and Kx of all free unknowns that a rank knows, among those.
pub struct Rows<'a> {
    known: KnownRows<'a, [f64; 2]>,
    pub units: [f64; 2],
}

impl<'a> Rows<'a> {
    /// For blocks of the matrices divided by `units`. Collective.
    pub fn new(points: &'a DofMap, own: &'a CsrMatrix<[f64; 2]>, units: [f64; 2]) -> Self {
        Self { known: KnownRows::new(points, own), units }
    }

    /// Adds to some `points` the neighbours that are coupled with them most strongly, up to so many in all.
    pub fn widen(&self, points: &mut Vec<usize>, most: usize) {
        let diagonal =
            |row: usize| self.known.row(row).find(|entry| entry.0 == row).map_or([0.0; 2], |entry| entry.1);
        let mut strengths = FxHashMap::<usize, f64>::default();
        for &row in points.iter() {
            let own = diagonal(row);
            self.known.row(row).for_each(|(column, entry)| {
                *strengths.entry(column).or_default() += (entry[0] / own[0]).abs() + (entry[1] / own[1]).abs()
            });
        }
        points.iter().for_each(|point| _ = strengths.remove(point));
        let mut neighbours: Vec<_> = strengths.into_iter().collect();
        neighbours.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let room = most.saturating_sub(points.len());
        points.extend(neighbours.into_iter().take(room).map(|neighbour| neighbour.0));
    }

    /// The dense block of some `points`, if it owns any of the first.
    pub fn block<R: Real>(&self, points: Vec<usize>, owned: usize) -> Option<FdmSolver<R>> {
        let places: FxHashMap<usize, usize> = points.iter().copied().zip(0..).collect();
        let mut matrices = [(); 2].map(|()| Mat::zeros(points.len(), points.len()));
        for (j, &row) in points.iter().enumerate() {
            for (&i, entry) in
                self.known.row(row).filter_map(|(column, entry)| Some((places.get(&column)?, entry)))
            {
                (0..2).for_each(|m| matrices[m][(i, j)] = entry[m] / self.units[m]);
            }
        }
        (owned > 0).then(|| dense::solved(points, owned, &matrices))
    }
}
