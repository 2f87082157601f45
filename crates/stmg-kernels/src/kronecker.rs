//! Sum factorisation: applies Z ⊗ Y ⊗ X, a Kronecker product of banded matrices, one direction at a time.
//!
//! With w entries in a row of each factor, an output value costs O(3w) operations in place of O(w³).

use crate::{BandMatrix, Buffer, Real};

/// The Kronecker product of one matrix per direction, the fastest direction first.
#[derive(Clone, Copy)]
pub struct Kronecker<'a, R>(pub [&'a BandMatrix<R>; 3]);

impl<R: Real> Kronecker<'_, R> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.iter().map(|band| band.rows()).product()
    }

    /// Multiplies `source` by the matrix. The result is added to `target` if `add` is set, and otherwise
    /// overwrites it. One layer of constant z is computed at a time, to stay in cache.
    pub fn apply(&self, source: &[R], target: &mut [R], add: bool, scratch: &mut Buffer<R>) {
        let [x, y, z] = self.0;
        if self.rows() == 0 {
            return;
        }
        let layer_in = x.columns() * y.columns();
        let layer_out = x.rows() * y.rows();
        let intermediate = (x.columns() * y.rows()).max(x.rows() * y.columns());
        let (layer, intermediate) = scratch.scratch(layer_in + intermediate).split_at_mut(layer_in);
        for (k, target) in target[..self.rows()].chunks_mut(layer_out).enumerate() {
            let layer = if z.is_scalar_one() {
                source
            } else {
                z.apply_row(k, source, layer, false);
                &*layer
            };
            // The product along the fastest direction costs more per line, so it acts on the smaller array.
            if y.is_scalar_one() {
                x.apply(layer, target, [1, 1], add);
            } else if y.rows() <= y.columns() {
                y.apply(layer, intermediate, [1, x.columns()], false);
                x.apply(intermediate, target, [y.rows(), 1], add);
            } else {
                x.apply(layer, intermediate, [y.columns(), 1], false);
                y.apply(intermediate, target, [1, x.rows()], add);
            }
        }
    }
}
