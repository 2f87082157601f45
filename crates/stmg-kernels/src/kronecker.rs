//! Sum factorisation: a Kronecker product of three bands, applied one direction at a time.

use crate::{BandMatrix, Buffer, Real};

/// The product of one matrix per direction, the fastest direction first.
#[derive(Clone, Copy)]
pub struct Kronecker<'a, R>(pub [&'a BandMatrix<R>; 3]);

impl<R: Real> Kronecker<'_, R> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.iter().map(|band| band.rows()).product()
    }

    /// Writes or `add`s the product with `source` to `target`, a layer at a time to stay in cache.
    pub fn apply(&self, source: &[R], target: &mut [R], add: bool, scratch: &mut Buffer<R>) {
        let [x, y, z] = self.0;
        if self.rows() == 0 {
            return;
        }
        let (layer_in, layer_out) = (x.columns() * y.columns(), x.rows() * y.rows());
        let between = (x.columns() * y.rows()).max(x.rows() * y.columns());
        let (layer, between) = scratch.scratch(layer_in + between).split_at_mut(layer_in);
        for (k, target) in target[..self.rows()].chunks_mut(layer_out).enumerate() {
            let layer = if z.is_one() {
                source
            } else {
                z.apply_row(k, source, layer, false);
                &*layer
            };
            // The product along the fastest direction is the dearer one, so it gets the fewer lines.
            if y.is_one() {
                x.apply(layer, target, [1, 1], add);
            } else if y.rows() <= y.columns() {
                y.apply(layer, between, [1, x.columns()], false);
                x.apply(between, target, [y.rows(), 1], add);
            } else {
                x.apply(layer, between, [y.columns(), 1], false);
                y.apply(between, target, [1, x.rows()], add);
            }
        }
    }
}
