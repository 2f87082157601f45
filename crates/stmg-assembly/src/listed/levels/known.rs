//! The rows of a matrix for all unknowns that a rank knows, from which overlapping blocks are cut.

use bytemuck::Pod;
use stmg_kernels::CsrMatrix;
use stmg_parallel::{DofMap, GlobalDof};

/// A rank's own rows, and those of its halo as far as it knows their columns.
pub struct KnownRows<'a, V> {
    own: &'a CsrMatrix<V>,
    foreign: CsrMatrix<V>,
    pub ids: &'a [GlobalDof],
    owned: usize,
}

impl<'a, V: Pod + Default + Send + Sync> KnownRows<'a, V> {
    /// Collective.
    pub fn new(points: &'a DofMap, own: &'a CsrMatrix<V>) -> Self {
        let all = points.ghost_rows(own, points);
        let foreign = CsrMatrix::from_rows(0..all.len(), |row, entries| {
            entries.extend(all[row].iter().filter_map(|&(id, entry)| Some((points.local(id)?, entry))))
        });
        Self { own, foreign, ids: points.global_dofs(), owned: points.n_owned() }
    }

    /// The entries in the columns of free unknowns.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, V)> {
        let entries = if row < self.owned { self.own.row(row) } else { self.foreign.row(row - self.owned) };
        entries.filter(|entry| !self.ids[entry.0].is_constrained())
    }
}
