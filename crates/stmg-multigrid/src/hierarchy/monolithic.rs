//! Builds the hierarchy of patches in space and time from their assembled matrix. Every level keeps all elements in time.

use std::rc::Rc;
use std::sync::Arc;

use stmg_fem::space::splines::SplineSpace;
use stmg_fem::space::strengths::Strengths;
use stmg_kernels::{CsrMatrix, SlabMatrices};
use stmg_operator::{OperatorStorage, SpaceTimeOperator};
use stmg_parallel::Failure;
use stmg_solver::{DirectSolver, Preconditioner};

use crate::coarsening::csr_galerkin::GalerkinProduct;
use crate::coarsening::patches;
use crate::cycle::MonolithicMultigrid;
use crate::smoother::space_time;
use crate::transfer::SparseTransfer;

/// A level of at most this many DoFs is solved by a sparse LU.
const MAX_SPARSE_LU_DOFS: usize = 1000;

/// The V-cycle for the assembled `operator` of some `splines` in space and time. Collective.
pub fn monolithic_multigrid(
    splines: &SplineSpace,
    operator: &SpaceTimeOperator,
) -> Result<Box<dyn Preconditioner<f64>>, Failure> {
    let is_large = operator.distribution().n_global() > MAX_SPARSE_LU_DOFS;
    let coarse_splines = patches::coarse_splines(
        splines,
        &Strengths::of_geometry(splines),
        operator.distribution().comm().size(),
    );
    let Some(coarse_splines) = coarse_splines.filter(|_| is_large) else {
        return Ok(Box::new(DirectSolver::new(operator)));
    };
    let OperatorStorage::Assembled(assembled) = operator.storage() else {
        unreachable!("the operator of a geometry in space and time has no Kronecker form")
    };
    let dof_map = assembled.dof_map();
    let matrix = CsrMatrix {
        pattern: Arc::clone(&assembled.values().pattern),
        values: assembled.values().values.iter().map(|&value| [value]).collect(),
    };
    let GalerkinProduct { dof_map: coarse_dofs, prolongation, matrices: product } = GalerkinProduct::new(
        dof_map,
        &matrix,
        patches::prolongation(splines, &coarse_splines, dof_map),
        &operator.window().grid.time,
    );
    let mut coarse_matrix = SlabMatrices::zeros(&product.pattern, 1, 0);
    coarse_matrix.values.copy_from_slice(product.values.as_flattened());
    drop(product);
    let smoothers = dof_map.comm.sync_error(space_time::smoothers(splines, dof_map, &matrix))?;
    drop(matrix);

    let transfer = SparseTransfer::new(&prolongation, dof_map, &coarse_dofs);
    let coarse = SpaceTimeOperator::assembled(operator.window().clone(), Rc::new(coarse_dofs), coarse_matrix);
    let coarse_solver = monolithic_multigrid(&coarse_splines, &coarse)?;
    Ok(Box::new(MonolithicMultigrid::new(
        operator.clone(),
        smoothers,
        transfer,
        coarse.shape(),
        coarse_solver,
    )))
}
