//! What GMRES asks of a preconditioner.

use stmg_kernels::SpaceTimeVector;
use stmg_parallel::Failure;

/// An approximate inverse of the operator L of a window, on vectors that are stored in the precision `R`.
///
/// GMRES is flexible, so the approximation may change from one application to the next.
pub trait Preconditioner<R> {
    /// Writes z ≈ [`output_scale`](Self::output_scale)·L⁻¹r at the owned DoFs.
    ///
    /// The ghost DoFs of `r` are zero. `work` is a scratch vector of the same shape. What `z` and `work` held before
    /// is ignored. All ranks of the process grid call it, including those that hold no slab or no DoF.
    ///
    /// A rank may fail alone, but it must still have done its part of all communication.
    fn apply(
        &mut self,
        r: &SpaceTimeVector<R>,
        z: &mut SpaceTimeVector<R>,
        work: &mut SpaceTimeVector<R>,
    ) -> Result<(), Failure>;

    /// Announces that it is enough for the next applications to reduce the residual by this `factor`, so that they
    /// may save work. A factor of 0 asks for the usual effort.
    fn set_sufficient_reduction(&mut self, _factor: f64) {}

    /// Whether it inverts L up to rounding, so that a small residual needs no check of the error.
    fn is_exact(&self) -> bool {
        false
    }

    /// The factor by which the result is scaled to stay within the range of `R`, whatever the units of the problem.
    fn output_scale(&self) -> f64 {
        1.0
    }
}
