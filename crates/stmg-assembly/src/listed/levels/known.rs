//! The rows of a matrix for all unknowns that a rank knows, from which overlapping blocks are cut.

use bytemuck::Pod;
use stmg_kernels::Sparse;
use stmg_parallel::{Id, Points};

/// A rank's own rows, and those of its halo as far as it knows their columns.
pub struct KnownRows<'a, V> {
    own: &'a Sparse<V>,
    foreign: Sparse<V>,
    pub ids: &'a [Id],
    owned: usize,
}

impl<'a, V: Pod + Default + Send + Sync> KnownRows<'a, V> {
    /// Collective.
    pub fn new(points: &'a Points, own: &'a Sparse<V>) -> Self {
        let all = points.foreign_rows(own, points);
        let foreign = Sparse::from_rows(0..all.len(), |row, entries| {
            entries.extend(all[row].iter().filter_map(|&(id, entry)| Some((points.find(id)?, entry))))
        });
        Self { own, foreign, ids: points.ids(), owned: points.owned() }
    }

    /// The entries in the columns of free unknowns.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, V)> {
        let entries = if row < self.owned { self.own.row(row) } else { self.foreign.row(row - self.owned) };
        entries.filter(|entry| !self.ids[entry.0].is_fixed())
    }
}
