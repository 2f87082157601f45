//! The transfer between tensor-product spaces, P = P₂ ⊗ P₁ ⊗ P₀, applied by sum factorisation in O(p) operations per
//! fine unknown.

use rayon::prelude::*;
use stmg_kernels::{BandMatrix, Buffer, Kronecker, Real, SpaceTimeVector, VectorShape};
use stmg_parallel::BoxExchange;

use super::interface::{SpatialTransfer, Update};

/// The Kronecker product of one banded prolongation for each direction.
///
/// The rows are a rank's owned and ghost fine DoFs. The columns are their *parents*: the box of the coarse DoFs that
/// contribute to them, whichever ranks own those.
pub struct TensorTransfer<R> {
    prolongation: [BandMatrix<R>; 3],
    restriction: [BandMatrix<R>; 3],
    /// Moves values between the owners of the coarse DoFs and `parents`.
    exchange: BoxExchange,
    /// The values of the parents. It is not used if those are just the DoFs of this rank's coarse vectors.
    parents: SpaceTimeVector<R>,
}

impl<R: Real> TensorTransfer<R> {
    /// The transfer with a `prolongation` whose columns are the target box of the `exchange`.
    pub fn new(prolongation: [BandMatrix<R>; 3], exchange: BoxExchange) -> Self {
        let restriction = prolongation.each_ref().map(BandMatrix::transposed);
        Self { prolongation, restriction, exchange, parents: SpaceTimeVector::default() }
    }

    fn allocate_parents(&mut self, time_dofs: usize) {
        self.parents.reshape(VectorShape { time_dofs, space_dofs: self.exchange.target().len(), margin: 0 });
    }
}

impl<R: Real> SpatialTransfer<R> for TensorTransfer<R> {
    fn restrict(&mut self, fine: &SpaceTimeVector<R>, coarse: &mut SpaceTimeVector<R>) {
        if self.exchange.is_identity() {
            return multiply(&self.restriction, fine, coarse, Update::Overwrite);
        }
        self.allocate_parents(fine.shape().time_dofs);
        multiply(&self.restriction, fine, &mut self.parents, Update::Overwrite);
        self.exchange.compress_add(&self.parents, coarse);
    }

    fn prolong(&mut self, coarse: &mut SpaceTimeVector<R>, fine: &mut SpaceTimeVector<R>, update: Update) {
        if self.exchange.is_identity() {
            return multiply(&self.prolongation, coarse, fine, update);
        }
        self.allocate_parents(fine.shape().time_dofs);
        self.exchange.import(coarse, &mut self.parents);
        multiply(&self.prolongation, &self.parents, fine, update);
    }
}

/// Multiplies each time DoF of `source` by the Kronecker product of the `factors`.
fn multiply<R: Real>(
    factors: &[BandMatrix<R>; 3],
    source: &SpaceTimeVector<R>,
    target: &mut SpaceTimeVector<R>,
    update: Update,
) {
    let product = Kronecker(factors.each_ref());
    let stride = target.shape().stride();
    target.par_chunks_mut(stride).enumerate().for_each_init(
        Buffer::default,
        |scratch, (time_dof, target)| {
            product.apply(source.time_dof(time_dof), target, update == Update::Add, scratch);
        },
    );
}
