//! Prolongation P and restriction Pᵀ between two levels in space, for every plane.

use rayon::prelude::*;
use stmg_kernels::{Addend, Band, Buffer, Kronecker, Planes, Real, Shape, Sparse, SparseProduct};
use stmg_parallel::{Exchange, Halo, Points};

/// P and Pᵀ.
pub trait Transfer<R> {
    /// coarse = Pᵀ·fine at the owned points, and zero in its halo. The halo of `fine` must be zero.
    fn restrict(&mut self, fine: &Planes<R>, coarse: &mut Planes<R>);

    /// Writes or `add`s P·coarse to `fine` and its halo.
    fn prolong(&mut self, coarse: &mut Planes<R>, fine: &mut Planes<R>, add: bool);
}

/// A Kronecker product, from the coarse points under a rank's fine region to that region.
pub struct GridTransfer<R> {
    prolongation: [Band<R>; 3],
    restriction: [Band<R>; 3],
    /// Between the owners of the coarse points and `under`.
    exchange: Exchange,
    /// The coarse points under the fine region, unless they are just the coarse level's own.
    under: Planes<R>,
}

impl<R: Real> GridTransfer<R> {
    /// The columns of `prolongation` are the target of `exchange`.
    pub fn new(prolongation: [Band<R>; 3], exchange: Exchange) -> Self {
        let restriction = prolongation.each_ref().map(Band::transposed);
        Self { prolongation, restriction, exchange, under: Planes::default() }
    }

    fn make_room(&mut self, fine: &Planes<R>) {
        self.under.reshape(Shape { count: fine.shape().count, len: self.exchange.target().len(), margin: 0 });
    }
}

impl<R: Real> Transfer<R> for GridTransfer<R> {
    fn restrict(&mut self, fine: &Planes<R>, coarse: &mut Planes<R>) {
        if self.exchange.is_identity() {
            return each_plane(&self.restriction, fine, coarse, false);
        }
        self.make_room(fine);
        each_plane(&self.restriction, fine, &mut self.under, false);
        self.exchange.collect(&self.under, coarse);
    }

    fn prolong(&mut self, coarse: &mut Planes<R>, fine: &mut Planes<R>, add: bool) {
        if self.exchange.is_identity() {
            return each_plane(&self.prolongation, coarse, fine, add);
        }
        self.make_room(fine);
        self.exchange.fetch(coarse, &mut self.under);
        each_plane(&self.prolongation, &self.under, fine, add);
    }
}

fn each_plane<R: Real>(bands: &[Band<R>; 3], source: &Planes<R>, target: &mut Planes<R>, add: bool) {
    let stride = target.shape().stride();
    target.par_chunks_mut(stride).enumerate().for_each_init(Buffer::default, |scratch, (plane, target)| {
        Kronecker(bands.each_ref()).apply(source.plane(plane), target, add, scratch);
    });
}

/// Any sparse P between listed unknowns.
pub struct SparseTransfer<R> {
    prolongation: Sparse<[R; 1]>,
    restriction: Sparse<[R; 1]>,
    halo: Halo,
    free: usize,
    lines: Buffer<R>,
}

impl<R: Real> SparseTransfer<R> {
    /// `prolongation` has a row for each of the `fine` points. Collective.
    pub fn new(prolongation: &Sparse<f64>, fine: &Points, coarse: &Points) -> Self {
        let prolongation = prolongation.map(|value| [R::of(value)]);
        let restriction = prolongation.transposed(fine.free(), coarse.len());
        Self { prolongation, restriction, halo: coarse.halo(), free: coarse.free(), lines: Buffer::default() }
    }
}

impl<R: Real> Transfer<R> for SparseTransfer<R> {
    fn restrict(&mut self, fine: &Planes<R>, coarse: &mut Planes<R>) {
        let product = SparseProduct { space: &self.restriction, rows: self.restriction.rows(), time: None };
        product.apply((1.0, fine), Addend::Zero, coarse, &mut self.lines);
        self.halo.collect(coarse);
        coarse.clear_from(self.free);
    }

    fn prolong(&mut self, coarse: &mut Planes<R>, fine: &mut Planes<R>, add: bool) {
        self.halo.fill(coarse);
        let product = SparseProduct { space: &self.prolongation, rows: self.prolongation.rows(), time: None };
        product.apply((1.0, coarse), if add { Addend::Own } else { Addend::Zero }, fine, &mut self.lines);
    }
}
