//! What GMRES asks of a method.

use stmg_kernels::SpaceTimeVector;
use stmg_parallel::Failure;

/// An approximate inverse of the operator L of a window, on vectors stored in the precision `R`.
pub trait Preconditioner<R> {
    /// z ≈ gain·L⁻¹r at the owned points. All ranks of the grid call it, also those that hold no time DoFs or no
    /// points. The halo of `r` is zero. What `z` and `work` held is ignored.
    ///
    /// A failure need not be known to the other ranks, but this rank must have done its part of all
    /// communication.
    fn apply(
        &mut self,
        r: &SpaceTimeVector<R>,
        z: &mut SpaceTimeVector<R>,
        work: &mut SpaceTimeVector<R>,
    ) -> Result<(), Failure>;

    /// Hears what share of the residual the next application may leave, and may save effort.
    fn aim(&mut self, _share: f64) {}

    /// A factor that keeps z within the range of `R`, whatever the units of the problem.
    fn gain(&self) -> f64 {
        1.0
    }
}
