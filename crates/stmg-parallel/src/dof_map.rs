//! The map between global DoFs and a rank's local numbers on an unstructured mesh (like deal.II's
//! `Partitioner`).

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::{Comm, GlobalDof, Halo};

/// The local numbering of the DoFs that a rank knows: first its owned free DoFs, then its owned constrained
/// DoFs, and then its ghosts.
#[derive(Clone)]
pub struct DofMap {
    /// The ranks among which the DoFs are distributed.
    pub comm: Comm,
    global_dofs: Vec<GlobalDof>,
    local_by_global: FxHashMap<GlobalDof, u32>,
    n_owned_free: usize,
    n_owned: usize,
}

/// The outgoing messages of a sparse exchange, as 64-bit words, by destination.
#[derive(Default)]
pub(crate) struct Outbox(BTreeMap<usize, Vec<u64>>);

impl Outbox {
    /// The message for `rank`, to append to.
    pub fn message_to(&mut self, rank: usize) -> &mut Vec<u64> {
        self.0.entry(rank).or_default()
    }

    /// Sends the messages, and returns those for this rank as (sender, words). Collective.
    pub fn exchange(self, comm: &Comm) -> Vec<(usize, Vec<u64>)> {
        comm.sparse_exchange(&Vec::from_iter(self.0))
    }
}

impl DofMap {
    /// Numbers the DoFs that this rank has `seen`, which may hold duplicates. Within each of the three
    /// classes they keep their order. An owner also gets the DoFs that only other ranks have seen.
    /// Collective.
    pub fn new(comm: &Comm, seen: &[GlobalDof]) -> Self {
        let ghosts = seen.iter().filter(|dof| dof.owner() != comm.rank());
        let mut outbox = Outbox::default();
        for dof in ghosts.clone() {
            outbox.message_to(dof.owner()).push(dof.0);
        }
        let seen_by_others: Vec<GlobalDof> =
            outbox.exchange(comm).into_iter().flat_map(|(_, words)| words).map(GlobalDof).collect();
        let owned = seen.iter().chain(&seen_by_others).filter(|dof| dof.owner() == comm.rank());

        let mut map = Self {
            comm: comm.clone(),
            global_dofs: Vec::new(),
            local_by_global: FxHashMap::with_capacity_and_hasher(seen.len(), Default::default()),
            n_owned_free: 0,
            n_owned: 0,
        };
        map.insert_all(owned.clone().filter(|dof| !dof.is_constrained()));
        map.n_owned_free = map.len();
        map.insert_all(owned.filter(|dof| dof.is_constrained()));
        map.n_owned = map.len();
        map.insert_all(ghosts);
        map
    }

    fn insert_all<'a>(&mut self, dofs: impl Iterator<Item = &'a GlobalDof>) {
        dofs.for_each(|&dof| _ = self.insert(dof));
    }

    /// Returns the local number of a DoF. An unknown DoF, which another rank must own, is appended as a
    /// ghost.
    #[inline]
    pub fn insert(&mut self, dof: GlobalDof) -> u32 {
        *self.local_by_global.entry(dof).or_insert_with(|| {
            self.global_dofs.push(dof);
            self.global_dofs.len() as u32 - 1
        })
    }

    /// The local number of a DoF, if this rank knows it.
    #[inline]
    pub fn local(&self, dof: GlobalDof) -> Option<u32> {
        self.local_by_global.get(&dof).copied()
    }

    /// The table of local numbers. Unlike the `DofMap`, which holds a communicator, threads can share it.
    pub fn local_by_global(&self) -> &FxHashMap<GlobalDof, u32> {
        &self.local_by_global
    }

    /// The global identifier of each local DoF.
    #[inline]
    pub fn global_dofs(&self) -> &[GlobalDof] {
        &self.global_dofs
    }

    /// The number of local DoFs, ghosts included.
    #[expect(clippy::len_without_is_empty, reason = "a rank without DoFs is no special case")]
    pub fn len(&self) -> usize {
        self.global_dofs.len()
    }

    /// The number of DoFs that this rank owns and that are not constrained.
    pub fn n_owned_free(&self) -> usize {
        self.n_owned_free
    }

    /// The number of DoFs that this rank owns.
    pub fn n_owned(&self) -> usize {
        self.n_owned
    }

    /// For each local DoF, its global number when the free DoFs are numbered rank by rank. The entries of
    /// constrained DoFs have no meaning. Collective.
    pub fn contiguous_numbers(&self) -> Vec<u64> {
        let first = self.comm.exclusive_sum(self.n_owned_free as u64);
        // A halo carries real numbers, and doubles hold all integers up to 2⁵³.
        let owned_numbers: Vec<f64> = (first..).take(self.len()).map(|number| number as f64).collect();
        let mut numbers = owned_numbers.clone();
        self.halo().copy(&owned_numbers, &mut numbers);
        numbers.into_iter().map(|number| number as u64).collect()
    }

    /// The communication plan for all ghosts. Collective.
    pub fn halo(&self) -> Halo {
        self.import_plan(self.global_dofs.iter().copied().zip(0..).skip(self.n_owned))
    }

    /// A communication plan that copies DoFs from their owners. Each of the `imports` is a pair (DoF,
    /// position in the receiving array), and its owner must know the DoF. Collective.
    pub fn import_plan(&self, imports: impl IntoIterator<Item = (GlobalDof, usize)>) -> Halo {
        let mut outbox = Outbox::default();
        let mut positions = BTreeMap::<usize, Vec<usize>>::new();
        for (dof, position) in imports {
            outbox.message_to(dof.owner()).push(dof.0);
            positions.entry(dof.owner()).or_default().push(position);
        }
        let to_local = |word: u64| self.local_by_global[&GlobalDof(word)] as usize;
        let exports = (outbox.exchange(&self.comm).into_iter())
            .map(|(rank, words)| (rank, words.into_iter().map(to_local).collect()))
            .collect();
        Halo::new(&self.comm, positions.into_iter().collect(), exports)
    }
}
