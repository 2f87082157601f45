//! `waveform` on patches in space and time: a V(1,1)-cycle on the assembled matrix, which coarsens only in space.

use stmg_kernels::{SpaceTimeVector, VectorShape, vector};
use stmg_parallel::Failure;

use super::Subdomain;
use crate::operator::Operator;
use crate::{Preconditioner, Space, SpaceOperator, SparseTransfer, Transfer, Window};

/// A level, with all that are coarser.
pub struct MonolithicMultigrid {
    window: Window,
    operator: SpaceOperator<f64>,
    /// The steps of the smoother, as many on each rank.
    steps: Vec<Vec<Subdomain>>,
    transfer: SparseTransfer<f64>,
    coarser: Box<dyn Preconditioner<f64>>,
    /// The coarser level's right-hand side, solution and work space.
    vectors: [SpaceTimeVector<f64>; 3],
}

impl MonolithicMultigrid {
    /// For the matrix of a `window`, above a `coarser` level of which this rank knows `len` points. Collective.
    pub fn new(
        (space, window): (&Space, &Window),
        steps: Vec<Vec<Subdomain>>,
        transfer: SparseTransfer<f64>,
        (coarser, len): (Box<dyn Preconditioner<f64>>, usize),
    ) -> Self {
        let operator = space.operator();
        let vectors =
            [(); 3].map(|()| SpaceTimeVector::zeros(VectorShape { space_dofs: len, ..operator.shape(1) }));
        Self { window: window.clone(), operator, steps, transfer, coarser, vectors }
    }

    fn find_residual(
        &self,
        b: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        residual: &mut SpaceTimeVector<f64>,
    ) {
        Operator { space: &self.operator, window: &self.window }.residual(b, (1.0, x), 1.0, residual);
    }

    fn smooth(
        &self,
        blocks: &[Subdomain],
        residual: &mut SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
    ) {
        self.operator.fill_halo(residual);
        Subdomain::add_all(blocks, residual.time_dof(0), x.time_dof_mut(0));
    }
}

impl Preconditioner<f64> for MonolithicMultigrid {
    fn apply(
        &mut self,
        b: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        residual: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        residual.reshape(b.shape());
        residual.copy_from_slice(b);
        vector::clear(x);
        for blocks in &self.steps {
            self.smooth(blocks, residual, x);
            self.find_residual(b, x, residual);
        }
        let [coarse_b, coarse_x, work] = &mut self.vectors;
        self.transfer.restrict(residual, coarse_b);
        let outcome = self.coarser.apply(coarse_b, coarse_x, work);
        self.transfer.prolong(coarse_x, x, true);
        for blocks in &self.steps {
            self.find_residual(b, x, residual);
            self.smooth(blocks, residual, x);
        }
        self.operator.clear_halo(residual);
        outcome
    }
}
