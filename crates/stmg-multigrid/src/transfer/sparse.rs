//! The transfer between unstructured levels, by a sparse matrix and its stored transpose.

use stmg_kernels::{Addend, Buffer, CsrMatrix, CsrProduct, Real, SpaceTimeVector};
use stmg_parallel::{DofMap, Halo};

use super::interface::{SpatialTransfer, Update};

/// Any sparse prolongation.
pub struct SparseTransfer<R> {
    prolongation: CsrMatrix<[R; 1]>,
    restriction: CsrMatrix<[R; 1]>,
    coarse_halo: Halo,
    /// The number of unconstrained coarse DoFs that this rank owns.
    coarse_owned: usize,
    scratch: Buffer<R>,
}

impl<R: Real> SparseTransfer<R> {
    /// The transfer with a `prolongation` that has a row for each of this rank's `fine` DoFs, ghosts included.
    /// Collective.
    pub fn new(prolongation: &CsrMatrix<f64>, fine: &DofMap, coarse: &DofMap) -> Self {
        let prolongation = prolongation.map(|value| [R::of(value)]);
        Self {
            restriction: prolongation.transposed(fine.n_owned_free(), coarse.len()),
            prolongation,
            coarse_halo: coarse.halo(),
            coarse_owned: coarse.n_owned_free(),
            scratch: Buffer::default(),
        }
    }
}

impl<R: Real> SpatialTransfer<R> for SparseTransfer<R> {
    fn restrict(&mut self, fine: &SpaceTimeVector<R>, coarse: &mut SpaceTimeVector<R>) {
        let product = CsrProduct { space: &self.restriction, rows: self.restriction.rows(), time: None };
        product.apply((1.0, fine), Addend::Zero, coarse, &mut self.scratch);
        self.coarse_halo.compress_add(coarse);
        coarse.zero_from(self.coarse_owned);
    }

    fn prolong(&mut self, coarse: &mut SpaceTimeVector<R>, fine: &mut SpaceTimeVector<R>, update: Update) {
        self.coarse_halo.update_ghosts(coarse);
        let addend = match update {
            Update::Overwrite => Addend::Zero,
            Update::Add => Addend::Own,
        };
        let product = CsrProduct { space: &self.prolongation, rows: self.prolongation.rows(), time: None };
        product.apply((1.0, coarse), addend, fine, &mut self.scratch);
    }
}
