//! The messages for a run whose solver has failed, with the likely cause.

use stmg_solver::Status;

use super::context::RunContext;
use crate::report::Solver;
use crate::summary::counted;

/// What helps against errors due to rounding.
pub(super) const ROUNDING_MEND: &str = "Rounding grows with very flat cells, long time steps, huge contrasts and a \
    large offset of u: take shorter elements in time, measure u from a nearer zero, or leave out a thin direction";

/// The message for a run whose last window has ended with a `status` other than success.
pub(super) fn not_converged(
    RunContext { config, case, .. }: RunContext,
    solver: &Solver,
    status: Status,
) -> String {
    let residual = solver.residual;
    let tolerance = config.options.solver.tolerance;
    let cause = match status {
        _ if !residual.is_finite() => {
            "The numbers overflowed: check scheme.theta, and choose units in which the data are nearer to 1".into()
        }
        Status::LimitedByRounding if config.options.solver.accepts_rounding() => {
            format!("No method does better, because rounding leaves u without a correct digit. {ROUNDING_MEND}")
        }
        Status::LimitedByRounding => {
            format!("It has stopped falling at the level of rounding: raise solver.tolerance above it. {ROUNDING_MEND}")
        }
        _ if !case.setup.is_kronecker() => {
            "The domain or the coefficients may change too fast for it: lower scheme.theta or solver.window, take \
             shorter steps in time, raise solver.max_iterations, or try another solver.method"
                .into()
        }
        Status::Stalled => {
            "It has stopped falling: look for nearly flat cells or huge contrasts, or try another solver.method".into()
        }
        _ => "Raise solver.max_iterations or solver.tolerance, or try another solver.method".to_string(),
    };
    let finding = if residual <= tolerance {
        format!("within solver.tolerance {tolerance:e}, but the error of u is not")
    } else {
        format!("above solver.tolerance {tolerance:e}")
    };
    let iterations = counted(solver.iterations, "iteration");
    format!(
        "not converged: after {iterations} of {} the residual is {residual:.2e}, {finding}. {cause}",
        solver.method
    )
}
