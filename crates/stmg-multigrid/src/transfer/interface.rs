//! What a cycle asks of a transfer in space.

use stmg_kernels::SpaceTimeVector;

/// What happens to the previous values of an output vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// The result replaces them.
    Overwrite,
    /// The result is added to them.
    Add,
}

/// A prolongation P in space and its transpose, applied to each time DoF. Both are collective among the ranks that
/// share a slab.
pub trait SpatialTransfer<R> {
    /// Writes Pᵀ·`fine` to the owned DoFs of `coarse`, and zero to its ghost DoFs. The ghost DoFs of `fine` must be
    /// zero.
    fn restrict(&mut self, fine: &SpaceTimeVector<R>, coarse: &mut SpaceTimeVector<R>);

    /// Updates the owned DoFs and the ghost DoFs of `fine` with P·`coarse`. It may change the ghost DoFs of `coarse`.
    fn prolong(&mut self, coarse: &mut SpaceTimeVector<R>, fine: &mut SpaceTimeVector<R>, update: Update);
}
