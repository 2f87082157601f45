//! The levels of patches in space and time. Each keeps all elements in time, as space is coupled far more strongly.

use std::rc::Rc;
use std::sync::Arc;

use stmg_kernels::{CsrMatrix, SlabMatrices};
use stmg_parallel::{DofMap, Failure};
use stmg_solver::{Direct, MonolithicMultigrid, Preconditioner, Space, SparseTransfer, Window};

use super::{galerkin, geometric, subdomains};
use crate::listed::splines::Splines;

/// A level of at most this many unknowns is the coarsest.
const COARSEST: f64 = 1000.0;

/// The V-cycle for a window's matrix. Collective.
pub fn cycle(
    splines: &Splines,
    points: &Rc<DofMap>,
    window: &Window,
) -> Result<Box<dyn Preconditioner<f64>>, Failure> {
    let space = Space::Listed { points: Rc::clone(points), matrices: Rc::default() };
    let is_large = points.comm.sum(points.n_owned_free() as f64) > COARSEST;
    let Some(coarse_splines) = geometric::coarser(splines).filter(|_| is_large) else {
        return Ok(Box::new(Direct::new(&space, window)));
    };
    let given = window.matrices.as_ref().expect("it has no Kronecker form");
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
    let (transfer, len) = (SparseTransfer::new(&prolongation, points, &coarse), coarse.len());
    let coarser = cycle(
        &coarse_splines,
        &Rc::new(coarse),
        &Window { matrices: Some(Arc::new(matrices)), ..window.clone() },
    )?;
    Ok(Box::new(MonolithicMultigrid::new((&space, window), steps, transfer, (coarser, len))))
}
