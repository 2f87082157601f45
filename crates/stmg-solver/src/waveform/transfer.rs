//! Prolongation P and restriction Pᵀ between two levels in space, for every plane.

use rayon::prelude::*;
use stmg_kernels::{Band, Buffer, Kronecker, Planes, Real, Shape};
use stmg_parallel::Exchange;

/// P from the coarse points under a rank's fine region to that region, its halo included.
pub struct Transfer<R> {
    prolongation: [Band<R>; 3],
    restriction: [Band<R>; 3],
    /// Between the owners of the coarse points and `under`.
    exchange: Exchange,
    /// The coarse points under the fine region, unless they are just the coarse level's own.
    under: Planes<R>,
}

impl<R: Real> Transfer<R> {
    /// The Kronecker product of `prolongation`, whose columns are the target of `exchange`.
    pub fn new(prolongation: [Band<R>; 3], exchange: Exchange) -> Self {
        let restriction = prolongation.each_ref().map(Band::transposed);
        Self { prolongation, restriction, exchange, under: Planes::default() }
    }

    /// coarse = Pᵀ·fine at the owned points. The halo of `fine` must be zero.
    pub fn restrict(&mut self, fine: &Planes<R>, coarse: &mut Planes<R>) {
        if self.exchange.is_identity() {
            return each_plane(&self.restriction, fine, coarse, false);
        }
        self.make_room(fine);
        each_plane(&self.restriction, fine, &mut self.under, false);
        self.exchange.collect(&self.under, coarse);
    }

    /// Writes or `add`s P·coarse to `fine` and its halo.
    pub fn prolong(&mut self, coarse: &Planes<R>, fine: &mut Planes<R>, add: bool) {
        if self.exchange.is_identity() {
            return each_plane(&self.prolongation, coarse, fine, add);
        }
        self.make_room(fine);
        self.exchange.fetch(coarse, &mut self.under);
        each_plane(&self.prolongation, &self.under, fine, add);
    }

    fn make_room(&mut self, fine: &Planes<R>) {
        self.under.reshape(Shape { count: fine.shape().count, len: self.exchange.target().len(), margin: 0 });
    }
}

fn each_plane<R: Real>(bands: &[Band<R>; 3], source: &Planes<R>, target: &mut Planes<R>, add: bool) {
    let stride = target.shape().stride();
    target.par_chunks_mut(stride).enumerate().for_each_init(Buffer::default, |scratch, (plane, target)| {
        Kronecker(bands.each_ref()).apply(source.plane(plane), target, add, scratch);
    });
}
