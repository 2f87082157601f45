//! A sparse prolongation, before its coarse DoFs have local numbers.

use stmg_kernels::CsrMatrix;
use stmg_parallel::GlobalDof;

/// The rows of P for the unconstrained fine DoFs that a rank owns.
pub(crate) struct Prolongation {
    /// Coarse DoFs in the order in which they should be stored. A DoF may occur more than once.
    pub coarse_dofs: Vec<GlobalDof>,
    /// The rows, whose columns are indices into `coarse_dofs`.
    pub rows: CsrMatrix<f64>,
}

/// Appends a `dof` to some `coarse_dofs` and returns its index there, unless it is constrained.
pub(super) fn push_unconstrained(coarse_dofs: &mut Vec<GlobalDof>, dof: GlobalDof) -> Option<u32> {
    (!dof.is_constrained()).then(|| {
        coarse_dofs.push(dof);
        coarse_dofs.len() as u32 - 1
    })
}
