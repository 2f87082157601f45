//! When an iteration stops, and how far it got.

/// The limits of a solve.
pub struct SolverControl<'a> {
    /// The bound on the relative residual ‖b − Lx‖/‖b‖.
    pub tolerance: f64,
    /// The most iterations, including those that the [`Convergence`] has already recorded.
    pub max_iterations: usize,
    /// The most iterations between restarts. Each takes two vectors, which are allocated only when it is reached.
    pub restart: usize,
    /// Called after each iteration with the number of iterations so far and the relative residual.
    pub observer: &'a mut dyn FnMut(usize, f64),
}

/// The progress of a solve.
#[derive(Clone, Debug, PartialEq)]
pub struct Convergence {
    /// The true relative residual ‖b − Lx‖/‖b‖, computed in double precision.
    pub residual: f64,
    /// The relative residual after each iteration: the true one at restarts, and GMRES's estimate in between.
    pub history: Vec<f64>,
    /// Whether restarts have stopped reducing the residual.
    pub stalled: bool,
}

impl Convergence {
    /// The state before the first iteration, which stands for x = 0.
    pub fn start() -> Self {
        Self { residual: 1.0, history: Vec::new(), stalled: false }
    }

    /// The number of iterations so far.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// Whether the solve has neither converged, nor stalled, nor used up its iterations.
    pub(crate) fn should_continue(&self, control: &SolverControl) -> bool {
        self.residual > control.tolerance && self.iterations() < control.max_iterations && !self.stalled
    }
}
