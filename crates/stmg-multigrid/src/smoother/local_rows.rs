//! The rows of a rank's owned and ghost DoFs, from which the matrices of overlapping subdomains are extracted.

use bytemuck::Pod;
use stmg_kernels::{CsrMatrix, Stencil};
use stmg_operator::MassStiffness;
use stmg_parallel::{DofMap, GlobalDof};

/// Mx and Kx among the unconstrained DoFs that a rank knows. Rows and columns are positions in its vectors.
pub(crate) trait LocalRows: Sync {
    /// Calls `visit` with the column and the values of each entry of a `row`.
    fn for_each_in_row(&self, row: usize, visit: impl FnMut(usize, MassStiffness));
}

impl LocalRows for Stencil<f64> {
    fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, MassStiffness)) {
        let ghosted = self.index_box();
        let [nx, ny, _] = ghosted.size();
        let [x, y, z] = ghosted.lower;
        let index = [x + row % nx, y + row / nx % ny, z + row / nx / ny];
        self.for_row(index, &ghosted, |column, mass, stiffness| {
            visit(ghosted.offset(column), MassStiffness { mass, stiffness })
        });
    }
}

/// A rank's own rows of a CSR matrix, and the rows of its ghosts as far as it knows their columns.
pub(crate) struct GhostedRows<'a, V> {
    owned_rows: &'a CsrMatrix<V>,
    ghost_rows: CsrMatrix<V>,
    /// The DoF of each row and column.
    pub global_dofs: &'a [GlobalDof],
    n_owned: usize,
}

impl<'a, V: Pod + Default + Send + Sync> GhostedRows<'a, V> {
    /// Fetches the rows of the ghosts from their owners. Collective.
    pub fn new(dof_map: &'a DofMap, owned_rows: &'a CsrMatrix<V>) -> Self {
        Self::with_received(dof_map, owned_rows, dof_map.ghost_rows(owned_rows, dof_map))
    }

    /// Fetches only the rows of the ghosts among some local `dofs`, and leaves the others empty. Collective.
    pub fn for_dofs(
        dof_map: &'a DofMap,
        owned_rows: &'a CsrMatrix<V>,
        dofs: impl Iterator<Item = usize>,
    ) -> Self {
        let mut ghosts: Vec<usize> = dofs.filter(|&dof| dof >= dof_map.n_owned()).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        Self::with_received(
            dof_map,
            owned_rows,
            dof_map.some_ghost_rows(owned_rows, dof_map, ghosts.into_iter()),
        )
    }

    /// Leaves the rows of all ghosts empty.
    pub fn without_ghosts(dof_map: &'a DofMap, owned_rows: &'a CsrMatrix<V>) -> Self {
        Self::with_received(dof_map, owned_rows, vec![Vec::new(); dof_map.len() - dof_map.n_owned()])
    }

    fn with_received(
        dof_map: &'a DofMap,
        owned_rows: &'a CsrMatrix<V>,
        received: Vec<Vec<(GlobalDof, V)>>,
    ) -> Self {
        let ghost_rows = CsrMatrix::from_rows(0..received.len(), |row, entries| {
            entries
                .extend(received[row].iter().filter_map(|&(dof, value)| Some((dof_map.local(dof)?, value))))
        });
        Self { owned_rows, ghost_rows, global_dofs: dof_map.global_dofs(), n_owned: dof_map.n_owned() }
    }

    /// The entries of a `row` in the columns of unconstrained DoFs.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, V)> {
        let entries = match row.checked_sub(self.n_owned) {
            None => self.owned_rows.row(row),
            Some(ghost) => self.ghost_rows.row(ghost),
        };
        entries.filter(|&(column, _)| !self.global_dofs[column].is_constrained())
    }
}

impl LocalRows for GhostedRows<'_, [f64; 2]> {
    fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, MassStiffness)) {
        self.row(row).for_each(|(column, values)| visit(column, values.into()));
    }
}
