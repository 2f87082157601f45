//! The limits of a solve, and how far it got.

/// The limits of a solve.
pub struct SolverControl<'a> {
    /// The bound on the relative residual ‖b − Lx‖/‖b‖. The bound on the error is proportional to it.
    pub tolerance: f64,
    /// Whether a residual above the tolerance is a success if rounding allows no smaller one.
    pub accepts_rounding: bool,
    /// The most iterations, including those that the [`Convergence`] has already recorded.
    pub max_iterations: usize,
    /// The most iterations between restarts. Each takes two vectors, which are allocated only when it is reached.
    pub restart: usize,
    /// Called after each iteration with the number of iterations so far and the relative residual.
    pub observer: &'a mut dyn FnMut(usize, f64),
}

/// Why a solve has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The residual and the error are within their bounds, or as small as rounding allows.
    Converged,
    /// The iterations are used up. A solve that has not started has this status too.
    OutOfIterations,
    /// Restarts have stopped reducing the residual or the error, above the level of rounding.
    Stalled,
    /// Rounding keeps the residual above the tolerance, or leaves x without a correct digit. No method does better.
    LimitedByRounding,
    /// The preconditioner works in single precision, and the rounding of its result spoils the residual.
    NeedsDoublePrecision,
}

/// The progress of a solve.
#[derive(Clone, Debug, PartialEq)]
pub struct Convergence {
    /// The true relative residual ‖b − Lx‖/‖b‖, computed in double precision.
    pub residual: f64,
    /// The relative residual after each iteration. It is the true one at restarts. In between it is GMRES's estimate,
    /// or the last true one while the error is being minimised.
    pub history: Vec<f64>,
    /// Why the solve has ended.
    pub status: Status,
    /// If rounding has limited the solve, a bound on the error that it may have caused, as a share of the range of x.
    pub rounding_error: Option<f64>,
}

impl Convergence {
    /// The state before the first iteration, which stands for x = 0.
    pub fn start() -> Self {
        Self { residual: 1.0, history: Vec::new(), status: Status::OutOfIterations, rounding_error: None }
    }

    /// The number of iterations so far.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// Whether the solve has succeeded.
    pub fn is_converged(&self) -> bool {
        self.status == Status::Converged
    }
}
