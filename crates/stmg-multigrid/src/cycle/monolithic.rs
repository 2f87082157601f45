//! Multigrid on the assembled matrix of a geometry in space and time, which has no Mx and Kx.
//!
//! It is a V(1,1)-cycle with Galerkin coarse matrices that coarsens only in space, as the coupling in space is far
//! stronger than that in time. Each smoothing step applies a sequence of Schwarz smoothers multiplicatively. A cycle
//! costs a few products with the matrix on each level.

use stmg_kernels::{SpaceTimeVector, VectorShape, vector};
use stmg_operator::SpaceTimeOperator;
use stmg_parallel::Failure;
use stmg_solver::Preconditioner;

use crate::smoother::sparse_schwarz::SparseSchwarzSmoother;
use crate::transfer::{SparseTransfer, SpatialTransfer, Update};

/// One level of the monolithic V-cycle, together with all coarser ones.
pub struct MonolithicMultigrid {
    operator: SpaceTimeOperator,
    smoothers: Vec<SparseSchwarzSmoother>,
    transfer: SparseTransfer<f64>,
    coarse_solver: Box<dyn Preconditioner<f64>>,
    coarse_b: SpaceTimeVector<f64>,
    coarse_x: SpaceTimeVector<f64>,
    coarse_work: SpaceTimeVector<f64>,
}

impl MonolithicMultigrid {
    /// The level of an `operator` with a single time DoF. All ranks must bring the same number of `smoothers`. The
    /// `transfer` leads to vectors of the `coarse_shape`, on which the `coarse_solver` works.
    pub fn new(
        operator: SpaceTimeOperator,
        smoothers: Vec<SparseSchwarzSmoother>,
        transfer: SparseTransfer<f64>,
        coarse_shape: VectorShape,
        coarse_solver: Box<dyn Preconditioner<f64>>,
    ) -> Self {
        Self {
            operator,
            smoothers,
            transfer,
            coarse_solver,
            coarse_b: SpaceTimeVector::zeros(coarse_shape),
            coarse_x: SpaceTimeVector::zeros(coarse_shape),
            coarse_work: SpaceTimeVector::zeros(coarse_shape),
        }
    }
}

impl Preconditioner<f64> for MonolithicMultigrid {
    fn apply(
        &mut self,
        b: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        residual: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let distribution = self.operator.distribution();
        residual.reshape(b.shape());
        residual.copy_from_slice(b);
        vector::clear(x);
        for smoother in &self.smoothers {
            distribution.update_ghosts(residual);
            smoother.apply_add(residual.time_dof(0), x.time_dof_mut(0));
            self.operator.residual(b, x, residual);
        }

        self.transfer.restrict(residual, &mut self.coarse_b);
        let outcome = self.coarse_solver.apply(&self.coarse_b, &mut self.coarse_x, &mut self.coarse_work);
        self.transfer.prolong(&mut self.coarse_x, x, Update::Add);

        for smoother in &self.smoothers {
            self.operator.residual(b, x, residual);
            distribution.update_ghosts(residual);
            smoother.apply_add(residual.time_dof(0), x.time_dof_mut(0));
        }
        distribution.zero_ghosts(residual);
        outcome
    }
}
