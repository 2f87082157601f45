//! Prolongation P and restriction Pᵀ between two levels in space, for every time DoF.

use rayon::prelude::*;
use stmg_kernels::{
    Addend, BandMatrix, Buffer, CsrMatrix, CsrProduct, Kronecker, Real, SpaceTimeVector, VectorShape,
};
use stmg_parallel::{BoxExchange, DofMap, Halo};

/// P and Pᵀ.
pub trait Transfer<R> {
    /// coarse = Pᵀ·fine at the owned points, and zero in its halo. The halo of `fine` must be zero.
    fn restrict(&mut self, fine: &SpaceTimeVector<R>, coarse: &mut SpaceTimeVector<R>);

    /// Writes or `add`s P·coarse to `fine` and its halo.
    fn prolong(&mut self, coarse: &mut SpaceTimeVector<R>, fine: &mut SpaceTimeVector<R>, add: bool);
}

/// A Kronecker product, from the coarse points under a rank's fine region to that region.
pub struct GridTransfer<R> {
    prolongation: [BandMatrix<R>; 3],
    restriction: [BandMatrix<R>; 3],
    /// Between the owners of the coarse points and `under`.
    exchange: BoxExchange,
    /// The coarse points under the fine region, unless they are just the coarse level's own.
    under: SpaceTimeVector<R>,
}

impl<R: Real> GridTransfer<R> {
    /// The columns of `prolongation` are the target of `exchange`.
    pub fn new(prolongation: [BandMatrix<R>; 3], exchange: BoxExchange) -> Self {
        let restriction = prolongation.each_ref().map(BandMatrix::transposed);
        Self { prolongation, restriction, exchange, under: SpaceTimeVector::default() }
    }

    fn make_room(&mut self, fine: &SpaceTimeVector<R>) {
        self.under.reshape(VectorShape {
            time_dofs: fine.shape().time_dofs,
            space_dofs: self.exchange.target().len(),
            margin: 0,
        });
    }
}

impl<R: Real> Transfer<R> for GridTransfer<R> {
    fn restrict(&mut self, fine: &SpaceTimeVector<R>, coarse: &mut SpaceTimeVector<R>) {
        if self.exchange.is_identity() {
            return each_time_dof(&self.restriction, fine, coarse, false);
        }
        self.make_room(fine);
        each_time_dof(&self.restriction, fine, &mut self.under, false);
        self.exchange.compress_add(&self.under, coarse);
    }

    fn prolong(&mut self, coarse: &mut SpaceTimeVector<R>, fine: &mut SpaceTimeVector<R>, add: bool) {
        if self.exchange.is_identity() {
            return each_time_dof(&self.prolongation, coarse, fine, add);
        }
        self.make_room(fine);
        self.exchange.import(coarse, &mut self.under);
        each_time_dof(&self.prolongation, &self.under, fine, add);
    }
}

fn each_time_dof<R: Real>(
    bands: &[BandMatrix<R>; 3],
    source: &SpaceTimeVector<R>,
    target: &mut SpaceTimeVector<R>,
    add: bool,
) {
    let stride = target.shape().stride();
    target.par_chunks_mut(stride).enumerate().for_each_init(
        Buffer::default,
        |scratch, (time_dof, target)| {
            Kronecker(bands.each_ref()).apply(source.time_dof(time_dof), target, add, scratch);
        },
    );
}

/// Any sparse P between listed unknowns.
pub struct SparseTransfer<R> {
    prolongation: CsrMatrix<[R; 1]>,
    restriction: CsrMatrix<[R; 1]>,
    halo: Halo,
    free: usize,
    lines: Buffer<R>,
}

impl<R: Real> SparseTransfer<R> {
    /// `prolongation` has a row for each of the `fine` points. Collective.
    pub fn new(prolongation: &CsrMatrix<f64>, fine: &DofMap, coarse: &DofMap) -> Self {
        let prolongation = prolongation.map(|value| [R::of(value)]);
        let restriction = prolongation.transposed(fine.n_owned_free(), coarse.len());
        Self {
            prolongation,
            restriction,
            halo: coarse.halo(),
            free: coarse.n_owned_free(),
            lines: Buffer::default(),
        }
    }
}

impl<R: Real> Transfer<R> for SparseTransfer<R> {
    fn restrict(&mut self, fine: &SpaceTimeVector<R>, coarse: &mut SpaceTimeVector<R>) {
        let product = CsrProduct { space: &self.restriction, rows: self.restriction.rows(), time: None };
        product.apply((1.0, fine), Addend::Zero, coarse, &mut self.lines);
        self.halo.compress_add(coarse);
        coarse.zero_from(self.free);
    }

    fn prolong(&mut self, coarse: &mut SpaceTimeVector<R>, fine: &mut SpaceTimeVector<R>, add: bool) {
        self.halo.update_ghosts(coarse);
        let product = CsrProduct { space: &self.prolongation, rows: self.prolongation.rows(), time: None };
        product.apply((1.0, coarse), if add { Addend::Own } else { Addend::Zero }, fine, &mut self.lines);
    }
}
