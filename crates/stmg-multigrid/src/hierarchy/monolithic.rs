//! Builds the hierarchy of a geometry in space and time from its assembled matrix. No level is coarser in time.

use std::rc::Rc;
use std::sync::Arc;

use stmg_fem::space::function_space::FunctionSpace;
use stmg_fem::space::splines::SplineSpace;
use stmg_fem::space::strengths::Strengths;
use stmg_kernels::{CsrMatrix, SlabMatrices};
use stmg_operator::{AssembledMatrices, OperatorStorage, SpaceTimeOperator};
use stmg_parallel::{DofMap, Failure};
use stmg_solver::{DirectSolver, Preconditioner};

use crate::coarsening::background_grid::PointLevel;
use crate::coarsening::csr_galerkin::GalerkinProduct;
use crate::coarsening::patches;
use crate::cycle::MonolithicMultigrid;
use crate::smoother::space_time;
use crate::transfer::SparseTransfer;

/// A level of at most this many DoFs is solved by a sparse LU.
const MAX_SPARSE_LU_DOFS: usize = 1000;
/// The diagonal of a background grid's matrix is raised by this share, which makes it regular.
const DIAGONAL_SHIFT: f64 = 1e-10;
/// The threshold of ILUT on a mesh.
const MESH_THRESHOLD: f64 = 2e-3;
/// The threshold of ILUT on a background grid. Its functions are nearly dependent where it is finer in time than the mesh.
const GRID_THRESHOLD: f64 = 3e-4;

/// What the DoFs of a level are.
enum LevelSpace {
    /// The splines of patches.
    Splines(SplineSpace),
    /// The nodes of simplices, or the points of a grid that covers them.
    Points(PointLevel),
}

/// The V-cycle for the assembled `operator` of a `space` in space and time. Collective.
pub fn monolithic_multigrid(
    space: &FunctionSpace,
    operator: &SpaceTimeOperator,
) -> Result<Box<dyn Preconditioner<f64>>, Failure> {
    let space = match space {
        FunctionSpace::Splines { splines, .. } => LevelSpace::Splines(splines.clone()),
        FunctionSpace::Lagrange { nodes, .. } => {
            let assembled = assembled(operator);
            LevelSpace::Points(PointLevel::of_mesh(nodes, assembled.dof_map(), &assembled.values().pattern))
        }
    };
    levels_from(&space, operator)
}

fn assembled(operator: &SpaceTimeOperator) -> &AssembledMatrices {
    match operator.storage() {
        OperatorStorage::Assembled(assembled) => assembled,
        OperatorStorage::Kronecker(_) => {
            unreachable!("the operator of a geometry in space and time has no Kronecker form")
        }
    }
}

fn levels_from(
    space: &LevelSpace,
    operator: &SpaceTimeOperator,
) -> Result<Box<dyn Preconditioner<f64>>, Failure> {
    let n_dofs = operator.distribution().n_global();
    log::debug!("a level has {n_dofs} DoFs");
    if n_dofs <= MAX_SPARSE_LU_DOFS {
        return Ok(Box::new(DirectSolver::new(operator)));
    }
    let assembled = assembled(operator);
    let dof_map = assembled.dof_map();
    let matrix = CsrMatrix {
        pattern: Arc::clone(&assembled.values().pattern),
        values: assembled.values().values.iter().map(|&value| [value]).collect(),
    };
    let Some((coarse_space, product)) = coarser(space, operator, dof_map, &matrix) else {
        return Ok(Box::new(DirectSolver::new(operator)));
    };
    let GalerkinProduct { dof_map: coarse_dofs, prolongation, matrices: product } = product;
    let mut coarse_matrix = SlabMatrices::zeros(&product.pattern, 1, 0);
    coarse_matrix.values.copy_from_slice(product.values.as_flattened());
    drop(product);
    let smoothers = match space {
        LevelSpace::Splines(splines) => {
            dof_map.comm.sync_error(space_time::of_patches(splines, dof_map, &matrix))?
        }
        LevelSpace::Points(points) => {
            let threshold = if points.is_mesh { MESH_THRESHOLD } else { GRID_THRESHOLD };
            vec![space_time::of_points(&points.positions, dof_map, &matrix, threshold)]
        }
    };
    drop(matrix);

    let transfer = SparseTransfer::new(&prolongation, dof_map, &coarse_dofs);
    drop(prolongation);
    let coarse = SpaceTimeOperator::assembled(operator.window().clone(), Rc::new(coarse_dofs), coarse_matrix);
    let coarse_solver = levels_from(&coarse_space, &coarse)?;
    Ok(Box::new(MonolithicMultigrid::new(
        operator.clone(),
        smoothers,
        transfer,
        coarse.shape(),
        coarse_solver,
    )))
}

/// The space below a `space` with its Galerkin matrix, if there is one. Collective.
fn coarser(
    space: &LevelSpace,
    operator: &SpaceTimeOperator,
    dof_map: &DofMap,
    matrix: &CsrMatrix<[f64; 1]>,
) -> Option<(LevelSpace, GalerkinProduct<1>)> {
    let product =
        |prolongation| GalerkinProduct::new(dof_map, matrix, prolongation, &operator.window().grid.time);
    match space {
        LevelSpace::Splines(fine) => {
            let coarse = patches::coarse_splines(fine, &Strengths::of_geometry(fine), dof_map.comm.size())?;
            let product = product(patches::prolongation(fine, &coarse, dof_map));
            Some((LevelSpace::Splines(coarse), product))
        }
        LevelSpace::Points(fine) => {
            let (grid, prolongation) = fine.coarser(dof_map)?;
            let mut product = product(prolongation);
            let CsrMatrix { pattern, values } = &mut product.matrices;
            for row in 0..pattern.rows() {
                let diagonal = pattern.entries(row).filter(|&entry| pattern.columns()[entry] as usize == row);
                diagonal.for_each(|entry| values[entry][0] *= 1.0 + DIAGONAL_SHIFT);
            }
            Some((LevelSpace::Points(grid.level(&product.dof_map)), product))
        }
    }
}
