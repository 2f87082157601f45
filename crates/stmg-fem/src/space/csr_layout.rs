//! The unstructured layout: a list of the DoFs that a rank knows, and the sparsity pattern of its CSR matrices.
//!
//! A rank integrates over its own cells only. What falls on rows that other ranks own is sent to them and added there.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use rayon::prelude::*;
use stmg_kernels::{CsrMatrix, SparsityPattern};
use stmg_parallel::{DofMap, Halo};

use crate::basis::batch_basis::Basis;
use crate::problem::physics::Attribute;
use crate::space::batch::{BatchDofs, CellBatch, CellRule};
use crate::space::face_batch::FaceBatch;
use crate::space::function_space::FunctionSpace;

/// The DoFs that a rank knows, constrained ones included. Vectors and fields both have an entry for each.
pub struct CsrLayout {
    /// The DoFs.
    pub dof_map: Rc<DofMap>,
    /// The exchange of ghost DoFs.
    pub(crate) halo: Halo,
    /// A row for each DoF that the rank owns or integrates over. The rows of other ranks hold only this rank's part.
    pub(crate) pattern: Arc<SparsityPattern>,
    /// The exchange that adds the entries in the rows of other ranks to those of their owners.
    pub(crate) entry_halo: Halo,
}

impl CsrLayout {
    /// The layout for a rank's cells and `faces`. The `dof_map` gains the DoFs that other ranks couple with this rank's
    /// own. Collective.
    pub(crate) fn new(space: &FunctionSpace, faces: &[FaceBatch], mut dof_map: DofMap) -> Self {
        let local = local_pattern(space, faces, dof_map.len());
        let mut foreign_rows: Vec<(usize, usize)> =
            (dof_map.n_owned()..dof_map.len()).map(|row| (dof_map.global_dofs()[row].owner(), row)).collect();
        foreign_rows.sort_unstable();
        let columns = |row: usize| local.row(row).iter().map(|&column| (column as usize, 0u64));
        let received = dof_map
            .exchange_rows(&dof_map, foreign_rows.iter().map(|&(owner, row)| (owner, row, columns(row))));

        let mut received_columns = BTreeMap::<usize, Vec<u32>>::new();
        for row in &received {
            let columns = row.entries.iter().map(|&(column, _)| dof_map.insert(column));
            received_columns.entry(row.row).or_default().extend(columns);
        }
        let pattern = with_columns(local, received_columns);

        // The places of the entries that go to each owner, and of those that come from each rank.
        let mut outgoing = BTreeMap::<usize, Vec<usize>>::new();
        for &(owner, row) in &foreign_rows {
            outgoing.entry(owner).or_default().extend(pattern.entries(row));
        }
        let mut incoming = BTreeMap::<usize, Vec<usize>>::new();
        for row in &received {
            let entry = |column: u32| {
                pattern.entries(row.row).start + pattern.row(row.row).partition_point(|&other| other < column)
            };
            let entries = row.entries.iter().map(|&(column, _)| entry(dof_map.insert(column)));
            incoming.entry(row.rank).or_default().extend(entries);
        }
        let entry_halo =
            Halo::new(&dof_map.comm, outgoing.into_iter().collect(), incoming.into_iter().collect());
        Self { halo: dof_map.halo(), dof_map: Rc::new(dof_map), pattern, entry_halo }
    }
}

/// A `pattern` with some `added` columns in some of its rows.
fn with_columns(pattern: Arc<SparsityPattern>, mut added: BTreeMap<usize, Vec<u32>>) -> Arc<SparsityPattern> {
    if added.is_empty() {
        return pattern;
    }
    let mut merged = SparsityPattern::default();
    for row in 0..pattern.rows() {
        let Some(mut columns) = added.remove(&row) else {
            merged.push(pattern.row(row).iter().copied());
            continue;
        };
        columns.extend(pattern.row(row));
        columns.sort_unstable();
        columns.dedup();
        merged.push(columns);
    }
    Arc::new(merged)
}

/// The list of local DoFs of a batch in this layout.
pub(crate) fn dof_list(dofs: &BatchDofs) -> &[u32] {
    match dofs {
        BatchDofs::List(list) => list,
        BatchDofs::Box(_) => unreachable!("the batches of an unstructured layout list their DoFs"),
    }
}

/// The pairs of DoFs that meet on a rank's own cells and faces, with each row in ascending order.
fn local_pattern(space: &FunctionSpace, faces: &[FaceBatch], n_rows: usize) -> Arc<SparsityPattern> {
    let descriptors = space.batches(CellRule::GaussForMatrices(1), &Attribute::is_interior);
    let basis_and_dofs = |batch: CellBatch| (batch.basis, batch.dofs);
    let batches: Vec<(Basis, BatchDofs)> =
        descriptors.par_iter().map(|descriptor| basis_and_dofs(descriptor())).collect();
    let of_batches = batches.iter().map(|(_, dofs)| dof_list(dofs));
    let dof_lists: Vec<&[u32]> = of_batches.chain(faces.iter().flat_map(FaceBatch::dofs_by_face)).collect();
    // For each DoF, the lists that hold it, each with its place in that list.
    let occurrences = CsrMatrix::from_rows(0..dof_lists.len(), |list, entries| {
        entries.extend(dof_lists[list].iter().copied().zip(0u32..))
    })
    .transposed(dof_lists.len(), n_rows);

    let row_builder = || {
        let mut last_row_with = vec![u32::MAX; n_rows];
        let (occurrences, dof_lists, batches) = (&occurrences, &dof_lists, &batches);
        move |row: usize, entries: &mut Vec<(u32, ())>| {
            let mut add = |column: u32| {
                if std::mem::replace(&mut last_row_with[column as usize], row as u32) != row as u32 {
                    entries.push((column, ()));
                }
            };
            for (list, function) in occurrences.row(row) {
                let dofs = dof_lists[list];
                match batches.get(list) {
                    Some((basis, _)) => {
                        basis.for_each_partner(function as usize, |_, trial| add(dofs[trial]))
                    }
                    None => dofs.iter().for_each(|&column| add(column)),
                }
            }
            entries.sort_unstable();
        }
    };
    CsrMatrix::par_from_rows(0..n_rows, row_builder).pattern
}

/// Finds the place in a CSR matrix of each entry of an element matrix.
#[derive(Default)]
pub(crate) struct ScatterMap {
    /// For each column, its entry in the row that was looked up last.
    entry_of_column: Vec<usize>,
}

impl ScatterMap {
    fn look_up_row(&mut self, pattern: &SparsityPattern, row: u32) -> &[usize] {
        self.entry_of_column.resize(pattern.width(), 0);
        for (&column, entry) in pattern.row(row as usize).iter().zip(pattern.entries(row as usize)) {
            self.entry_of_column[column as usize] = entry;
        }
        &self.entry_of_column
    }

    /// The entry of each pair of functions of a batch of cells.
    pub fn of_cells(&mut self, pattern: &SparsityPattern, basis: &Basis, dofs: &BatchDofs) -> Vec<usize> {
        let dofs = dof_list(dofs);
        let mut entries = vec![0; basis.n_csr_pairs()];
        for (test, &row) in dofs.iter().enumerate() {
            let entry_of_column = self.look_up_row(pattern, row);
            basis.for_each_partner(test, |pair, trial| entries[pair] = entry_of_column[dofs[trial] as usize]);
        }
        entries
    }

    /// The entry of each pair of functions of a batch of faces: face after face, and row after row.
    pub fn of_faces(&mut self, pattern: &SparsityPattern, batch: &FaceBatch) -> Vec<usize> {
        let mut entries = Vec::new();
        for dofs in batch.dofs_by_face() {
            for &row in dofs {
                let entry_of_column = self.look_up_row(pattern, row);
                entries.extend(dofs.iter().map(|&column| entry_of_column[column as usize]));
            }
        }
        entries
    }
}
