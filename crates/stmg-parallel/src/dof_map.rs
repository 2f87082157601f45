//! Unknowns in space that lie on no grid: their names, their owners, and a rank's numbers for them.

use std::collections::BTreeMap;

use bytemuck::Pod;
use rustc_hash::FxHashMap;
use stmg_kernels::CsrMatrix;

use crate::{Comm, Halo};

/// The name of an unknown, the same on all ranks. It tells its owner, and whether its value is prescribed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalDof(u64);

impl GlobalDof {
    /// All keys are below this.
    pub const KEY_LIMIT: u64 = 1 << 43;

    /// The unknown with this `key`.
    #[inline]
    pub fn new(owner: usize, is_fixed: bool, key: u64) -> Self {
        assert!(key < Self::KEY_LIMIT);
        Self((2 * owner as u64 + u64::from(is_fixed)) * Self::KEY_LIMIT + key)
    }

    /// The rank that has its row.
    #[inline]
    pub fn owner(self) -> usize {
        (self.0 / Self::KEY_LIMIT / 2) as usize
    }

    /// Whether its value is prescribed.
    #[inline]
    pub fn is_constrained(self) -> bool {
        self.0 & Self::KEY_LIMIT != 0
    }

    /// What tells it from the other unknowns of its owner.
    #[inline]
    pub fn key(self) -> u64 {
        self.0 % Self::KEY_LIMIT
    }
}

/// The unknowns that a rank knows: its own free ones, its own prescribed ones, and then those of others.
#[derive(Clone)]
pub struct DofMap {
    /// The ranks that share the space.
    pub comm: Comm,
    ids: Vec<GlobalDof>,
    numbers: FxHashMap<GlobalDof, u32>,
    free: usize,
    owned: usize,
}

/// Rows for other ranks, as words: for each its name, its length, and its columns' names with their values.
type Parcels = BTreeMap<usize, Vec<u64>>;

impl DofMap {
    /// Numbers the unknowns that a rank has `seen`, in that order as far as can be. An owner learns of those
    /// that only others have seen. Collective.
    pub fn new(group: &Comm, seen: &[GlobalDof]) -> Self {
        let mut parcels = Parcels::new();
        let foreign = || seen.iter().filter(|id| id.owner() != group.rank());
        foreign().for_each(|id| parcels.entry(id.owner()).or_default().push(id.0));
        let told: Vec<GlobalDof> =
            deliver(group, parcels).into_iter().flat_map(|(_, ids)| ids).map(GlobalDof).collect();
        let numbers = FxHashMap::with_capacity_and_hasher(seen.len(), Default::default());
        let mut this = Self { comm: group.clone(), ids: Vec::new(), numbers, free: 0, owned: 0 };
        for is_fixed in [false, true] {
            this.free = this.len();
            let own = seen
                .iter()
                .chain(&told)
                .filter(|id| id.owner() == group.rank() && id.is_constrained() == is_fixed);
            own.for_each(|&id| _ = this.insert(id));
        }
        this.owned = this.len();
        foreign().for_each(|&id| _ = this.insert(id));
        this
    }

    /// The number of an unknown. One of another rank is added if it is new.
    #[inline]
    pub fn insert(&mut self, id: GlobalDof) -> u32 {
        *self.numbers.entry(id).or_insert_with(|| {
            self.ids.push(id);
            self.ids.len() as u32 - 1
        })
    }

    /// The number of an unknown, if it is known.
    #[inline]
    pub fn local(&self, id: GlobalDof) -> Option<u32> {
        self.numbers.get(&id).copied()
    }

    /// The number of each name, for threads to share.
    pub fn local_by_global(&self) -> &FxHashMap<GlobalDof, u32> {
        &self.numbers
    }

    /// The name of each.
    #[inline]
    pub fn global_dofs(&self) -> &[GlobalDof] {
        &self.ids
    }

    /// How many this rank knows.
    #[expect(clippy::len_without_is_empty, reason = "a rank without unknowns is no special case")]
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// How many it owns that are free.
    pub fn n_owned_free(&self) -> usize {
        self.free
    }

    /// How many it owns.
    pub fn n_owned(&self) -> usize {
        self.owned
    }

    /// For each free unknown that it knows, its number when those of all ranks are listed one rank after another.
    /// Collective.
    pub fn contiguous_numbers(&self) -> Vec<u64> {
        let first = self.comm.exclusive_sum(self.free as u64);
        let own: Vec<f64> = (first..).take(self.len()).map(|number| number as f64).collect();
        let mut all = own.clone();
        self.halo().copy(&own, &mut all);
        all.into_iter().map(|number| number as u64).collect()
    }

    /// The plan that fills the values of all that others own. Collective.
    pub fn halo(&self) -> Halo {
        self.import_plan(self.ids.iter().copied().zip(0..).skip(self.owned))
    }

    /// The plan that brings the values of some unknowns from their owners to some places. Collective.
    pub fn import_plan(&self, wanted: impl IntoIterator<Item = (GlobalDof, usize)>) -> Halo {
        let (mut parcels, mut places) = (Parcels::new(), BTreeMap::<usize, Vec<usize>>::new());
        for (id, place) in wanted {
            parcels.entry(id.owner()).or_default().push(id.0);
            places.entry(id.owner()).or_default().push(place);
        }
        let numbers =
            |ids: Vec<u64>| ids.into_iter().map(|id| self.numbers[&GlobalDof(id)] as usize).collect();
        let given = deliver(&self.comm, parcels).into_iter().map(|(rank, ids)| (rank, numbers(ids)));
        Halo::new(&self.comm, places.into_iter().collect(), given.collect())
    }

    /// Sends rows to other ranks, each given as (rank, its number here, its entries), and returns those that
    /// arrive. The columns are unknowns of `columns`. Collective.
    pub fn exchange_rows<V: Pod, I: Iterator<Item = (usize, V)>>(
        &self,
        columns: &Self,
        rows: impl IntoIterator<Item = (usize, usize, I)>,
    ) -> Vec<ReceivedRow<V>> {
        let mut parcels = Parcels::new();
        for (rank, row, entries) in rows {
            let words = parcels.entry(rank).or_default();
            let start = words.len();
            words.extend([self.ids[row].0, 0]);
            for (column, value) in entries {
                words.push(columns.ids[column].0);
                words.extend(bytemuck::bytes_of(&value).chunks(8).map(bytemuck::pod_read_unaligned::<u64>));
                words[start + 1] += 1;
            }
        }
        let (mut arrivals, width) = (Vec::new(), 1 + size_of::<V>() / 8);
        for (rank, words) in deliver(&self.comm, parcels) {
            let mut rest = &words[..];
            while let Some(&[id, count]) = rest.split_off(..2) {
                let entries = rest.split_off(..count as usize * width).unwrap_or_default().chunks(width);
                let entry = |words: &[u64]| {
                    (GlobalDof(words[0]), bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words[1..])))
                };
                arrivals.push(ReceivedRow {
                    rank,
                    row: self.numbers[&GlobalDof(id)] as usize,
                    entries: entries.map(entry).collect(),
                });
            }
        }
        arrivals
    }

    /// The rows that others own of a matrix, in this rank's order, with the names of their columns. Collective.
    pub fn ghost_rows<V: Pod + Default + Send + Sync>(
        &self,
        own: &CsrMatrix<V>,
        columns: &Self,
    ) -> Vec<Vec<(GlobalDof, V)>> {
        let halo = self.halo();
        let given = halo.exports().iter().flat_map(|(rank, rows)| rows.iter().map(move |&row| (*rank, row)));
        let mut rows = vec![Vec::new(); self.len() - self.owned];
        for arrival in self.exchange_rows(columns, given.map(|(rank, row)| (rank, row, own.row(row)))) {
            rows[arrival.row - self.owned] = arrival.entries;
        }
        rows
    }
}

/// A row from another rank.
pub struct ReceivedRow<V> {
    /// The sender.
    pub rank: usize,
    /// Its number here.
    pub row: usize,
    /// Its columns and values.
    pub entries: Vec<(GlobalDof, V)>,
}

fn deliver(group: &Comm, parcels: Parcels) -> Vec<(usize, Vec<u64>)> {
    group.sparse_exchange(&parcels.into_iter().collect::<Vec<_>>())
}
