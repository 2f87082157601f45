//! The entry to GMRES, which keeps its vectors and brings the right-hand side into a safe range.

use stmg_kernels::{Real, SpaceTimeVector, vector};
use stmg_operator::SpaceTimeOperator;
use stmg_parallel::Failure;

use super::control::{Convergence, SolverControl, Status};
use super::cycles::{Cycles, KrylovVectors, System};
use super::stopping;
use crate::preconditioner::Preconditioner;

/// A right-hand side is rescaled if its norm is above this or below the reciprocal, as squares could overflow or
/// underflow. A solution that decays over many windows gets that small.
const LARGEST_SAFE_NORM: f64 = 1e100;

/// Flexible GMRES with a basis in the precision `R`. It keeps its vectors from one solve to the next.
#[derive(Default)]
pub struct Gmres<R> {
    vectors: KrylovVectors<R>,
}

impl<R: Real> Gmres<R> {
    /// Iterates on Lx = b until the `control` says to stop, and records the progress in `convergence`. The iteration
    /// starts from zero if `convergence` has no iteration yet, and continues from `x` otherwise.
    ///
    /// The ghost DoFs of `b` must be zero. An extremely large or small `b` is rescaled during the solve, and restored
    /// up to rounding. On return, the ghost DoFs and the inflow of `x` are up to date.
    ///
    /// Collective, and a failure reaches all ranks.
    pub fn solve(
        &mut self,
        operator: &SpaceTimeOperator,
        preconditioner: &mut dyn Preconditioner<R>,
        b: &mut SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        control: &mut SolverControl,
        convergence: &mut Convergence,
    ) -> Result<(), Failure> {
        let world = &operator.window().grid.world;
        let norm = |b: &SpaceTimeVector<f64>| world.sum(vector::dots(b, &[b])[0]).sqrt();
        let mut b_norm = norm(b);
        let mut scale = 1.0;
        if !(1.0 / LARGEST_SAFE_NORM..LARGEST_SAFE_NORM).contains(&b_norm) {
            let magnitude = |value: &f64| if value.is_nan() { f64::INFINITY } else { value.abs() };
            scale = world.max(b.iter().map(magnitude).fold(0.0, f64::max));
            if !scale.is_finite() {
                let cure = "choose units in which the data and coefficients are nearer to 1";
                return Err(Failure::Input(format!("problem: the right-hand side overflows: {cure}")));
            }
            if scale < f64::MIN_POSITIVE {
                *x = SpaceTimeVector::zeros(b.shape());
                *convergence =
                    Convergence { residual: 0.0, status: Status::Converged, ..Convergence::start() };
                return Ok(());
            }
            b.iter_mut().chain(x.iter_mut()).for_each(|value| *value /= scale);
            b_norm = norm(b);
        }
        let system = System { operator, b, b_norm, x };
        stopping::iterate(Cycles::new(system, preconditioner, &mut self.vectors, control, convergence))?;
        if scale != 1.0 {
            b.iter_mut().chain(x.iter_mut()).for_each(|value| *value *= scale);
            operator.window().update_inflow(x);
        }
        Ok(())
    }
}
