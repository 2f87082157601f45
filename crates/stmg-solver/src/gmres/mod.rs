//! Flexible restarted GMRES (Saad, 1993), whose basis may be stored in single precision.
//!
//! With a preconditioner M, a restart cycle builds a basis v₀ = b − Lx, v₁, … and the directions zⱼ = M⁻¹vⱼ, and adds
//! to x the combination of the zⱼ that minimises ‖b − Lx‖. An iteration applies M⁻¹ and L once each, and stores two
//! more vectors.
//!
//! L is always applied in double precision, x is kept in double precision, and each restart computes the true
//! residual. So rounding in the basis limits only how much one restart cycle can gain, as in iterative refinement.
//!
//! A cycle opens with the Richardson step x += M⁻¹r, whose new residual is also the second Krylov vector. If that step
//! alone reduces the residual enough, the cycle ends there. A good preconditioner therefore needs only three vectors.
//!
//! A small residual does not make x right, so the module `stopping` also tests the error. If that test fails, the
//! iteration goes on with the preconditioner on the left, and minimises ‖M⁻¹(b − Lx)‖.

mod arnoldi;
mod control;
mod cycles;
mod extent;
mod gram_schmidt;
mod least_squares;
mod solver;
mod stopping;

pub use control::{Convergence, SolverControl, Status};
pub use solver::Gmres;
