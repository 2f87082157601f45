//! The levels of patches in space and time. Each keeps all elements in time, as space is coupled far more strongly.

use std::rc::Rc;
use std::sync::Arc;

use stmg_kernels::{CsrMatrix, SlabMatrices};
use stmg_multigrid::{MonolithicMultigrid, SparseSchwarzSmoother, SparseTransfer};
use stmg_operator::{OperatorStorage, SpaceTimeOperator};
use stmg_parallel::{DofMap, Failure};
use stmg_solver::{DirectSolver, Preconditioner};

use super::{galerkin, geometric, subdomains};
use crate::listed::splines::Splines;

/// A level of at most this many unknowns is the coarsest.
const COARSEST: f64 = 1000.0;

/// The V-cycle for a window's matrix. Collective.
pub fn cycle(
    splines: &Splines,
    points: &Rc<DofMap>,
    operator: &SpaceTimeOperator,
) -> Result<Box<dyn Preconditioner<f64>>, Failure> {
    let is_large = points.comm.sum(points.n_owned_free() as f64) > COARSEST;
    let Some(coarse_splines) = geometric::coarser(splines).filter(|_| is_large) else {
        return Ok(Box::new(DirectSolver::new(operator)));
    };
    let OperatorStorage::Assembled(given) = operator.storage() else {
        unreachable!("it has no Kronecker form")
    };
    let given = given.values();
    let matrix = CsrMatrix {
        pattern: Arc::clone(&given.pattern),
        values: given.values.iter().map(|&value| [value]).collect(),
    };
    let prolongation = geometric::of_splines(
        splines,
        &coarse_splines,
        &points.global_dofs()[..points.n_owned_free()],
        points.comm.rank(),
    );
    let (coarse, prolongation, product) = galerkin::product(points, &matrix, prolongation);
    let mut matrices = SlabMatrices::zeros(&product.pattern, 1, 0);
    matrices.values.copy_from_slice(product.values.as_flattened());
    drop(product);
    let steps = points.comm.sync_error(subdomains::steps(splines, points, &matrix))?;
    drop(matrix);
    let transfer = SparseTransfer::new(&prolongation, points, &coarse);
    let coarse = Rc::new(coarse);
    let coarse_operator =
        SpaceTimeOperator::assembled(operator.window().clone(), Rc::clone(&coarse), matrices);
    let coarser = cycle(&coarse_splines, &coarse, &coarse_operator)?;
    let steps = steps.into_iter().map(|subdomains| SparseSchwarzSmoother { subdomains }).collect();
    Ok(Box::new(MonolithicMultigrid::new(
        operator.clone(),
        steps,
        transfer,
        coarse_operator.shape(),
        coarser,
    )))
}
