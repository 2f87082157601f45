//! When to stop, and how far the iteration got.

/// The limits of a solve.
pub struct Control<'a> {
    /// The bound on ‖b − Lx‖/‖b‖.
    pub tolerance: f64,
    /// The most iterations.
    pub max_iterations: usize,
    /// The most iterations between restarts. Each takes two vectors, allocated only when it is reached.
    pub restart: usize,
    /// Hears the number of iterations and the relative residual after each.
    pub observer: &'a mut dyn FnMut(usize, f64),
}

/// The state of a solve.
#[derive(Clone, Debug, PartialEq)]
pub struct Convergence {
    /// The true ‖b − Lx‖/‖b‖, in double precision.
    pub residual: f64,
    /// The relative residual after each iteration: the true one at restarts, else GMRES's own estimate.
    pub history: Vec<f64>,
    /// Whether restarts have stopped bringing the residual down.
    pub stalled: bool,
}

impl Convergence {
    /// The state of x = 0.
    pub fn start() -> Self {
        Self { residual: 1.0, history: Vec::new(), stalled: false }
    }

    /// The number of iterations.
    pub fn iterations(&self) -> usize {
        self.history.len()
    }

    /// Whether the solve should go on.
    pub(crate) fn is_open(&self, control: &Control) -> bool {
        self.residual > control.tolerance && self.iterations() < control.max_iterations && !self.stalled
    }
}
