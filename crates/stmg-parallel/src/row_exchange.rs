//! Sends rows of sparse matrices between ranks, as the parallel Galerkin product needs.
//!
//! A row travels as 64-bit words: its global DoF, its number of entries, and then for each entry the column's
//! global DoF and the value.

use bytemuck::{Pod, bytes_of, cast_slice, pod_read_unaligned};
use stmg_kernels::CsrMatrix;

use crate::dof_map::Outbox;
use crate::{DofMap, GlobalDof};

const WORD_BYTES: usize = size_of::<u64>();

/// A matrix row that another rank has sent.
pub struct ReceivedRow<V> {
    /// The sender's rank.
    pub rank: usize,
    /// The row's local number on the receiving rank.
    pub row: usize,
    /// The row's entries, as (column, value).
    pub entries: Vec<(GlobalDof, V)>,
}

impl DofMap {
    /// Sends matrix rows to other ranks, and returns the rows that arrive, sorted by sender. Collective.
    ///
    /// Each of the `rows` is given as (destination, local row number, entries), and the destination must know
    /// the row's DoF. The entries' columns are local numbers of `columns`. A value must be whole 64-bit
    /// words.
    pub fn exchange_rows<V: Pod, I: Iterator<Item = (usize, V)>>(
        &self,
        columns: &Self,
        rows: impl IntoIterator<Item = (usize, usize, I)>,
    ) -> Vec<ReceivedRow<V>> {
        assert!(size_of::<V>().is_multiple_of(WORD_BYTES));
        let mut outbox = Outbox::default();
        for (rank, row, entries) in rows {
            let words = outbox.message_to(rank);
            words.extend([self.global_dofs()[row].0, 0]);
            let count_position = words.len() - 1;
            for (column, value) in entries {
                words.push(columns.global_dofs()[column].0);
                words.extend(bytes_of(&value).chunks(WORD_BYTES).map(pod_read_unaligned::<u64>));
                words[count_position] += 1;
            }
        }

        let words_per_entry = 1 + size_of::<V>() / WORD_BYTES;
        let decode_entry = |words: &[u64]| (GlobalDof(words[0]), pod_read_unaligned(cast_slice(&words[1..])));
        let mut received = Vec::new();
        for (rank, words) in outbox.exchange(&self.comm) {
            let mut remaining = &words[..];
            while let Some(&[dof, count]) = remaining.split_off(..2) {
                let entries;
                (entries, remaining) = remaining.split_at(count as usize * words_per_entry);
                received.push(ReceivedRow {
                    rank,
                    row: self.local_by_global()[&GlobalDof(dof)] as usize,
                    entries: entries.chunks(words_per_entry).map(decode_entry).collect(),
                });
            }
        }
        received
    }

    /// Fetches the matrix row of each ghost from its owner, in the order of the ghosts. `owned_rows` holds
    /// this rank's rows, whose columns are local numbers of `columns`. Collective.
    pub fn ghost_rows<V: Pod + Default + Send + Sync>(
        &self,
        owned_rows: &CsrMatrix<V>,
        columns: &Self,
    ) -> Vec<Vec<(GlobalDof, V)>> {
        self.some_ghost_rows(owned_rows, columns, self.n_owned()..self.len())
    }

    /// Does what [`ghost_rows`](Self::ghost_rows) does for the `ghosts` with some local numbers, and leaves the
    /// other rows empty. Collective.
    pub fn some_ghost_rows<V: Pod + Default + Send + Sync>(
        &self,
        owned_rows: &CsrMatrix<V>,
        columns: &Self,
        ghosts: impl Iterator<Item = usize>,
    ) -> Vec<Vec<(GlobalDof, V)>> {
        let halo = self.import_plan(ghosts.map(|ghost| (self.global_dofs()[ghost], ghost)));
        let outgoing = (halo.exports().iter())
            .flat_map(|(rank, rows)| rows.iter().map(move |&row| (*rank, row, owned_rows.row(row))));
        let mut ghost_rows = vec![Vec::new(); self.len() - self.n_owned()];
        for received in self.exchange_rows(columns, outgoing) {
            ghost_rows[received.row - self.n_owned()] = received.entries;
        }
        ghost_rows
    }
}
