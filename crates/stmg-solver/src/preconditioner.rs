//! What GMRES asks of a method.

use stmg_kernels::Planes;
use stmg_parallel::Failure;

/// An approximate inverse of the operator L of a window, on vectors stored in the precision `R`.
pub trait Preconditioner<R> {
    /// z ≈ gain·L⁻¹r at the owned points. All ranks of the grid call it, also those that hold no planes or no
    /// points. What `z` held is ignored. The halos of both, and their lead planes, may be overwritten.
    ///
    /// A failure need not be known to the other ranks, but this rank must have done its part of all
    /// communication.
    fn apply(&mut self, r: &mut Planes<R>, z: &mut Planes<R>) -> Result<(), Failure>;

    /// A factor that keeps z within the range of `R`, whatever the units of the problem.
    fn gain(&self) -> f64 {
        1.0
    }
}
