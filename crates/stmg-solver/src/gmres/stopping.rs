//! When GMRES stops: the residual must be small, and so must the error.
//!
//! The residual ‖b − Lx‖/‖b‖ sees only the largest rows, and an offset in u inflates b. So it can be small while x is
//! wrong. The correction M⁻¹(b − Lx) of a good preconditioner is about the error, whatever the scales of the rows. Its
//! largest entry is compared with the *range* max x − min x, which does not depend on an offset.
//!
//! The residual can also stay large while x is right, because rounding in Lx exceeds the tolerance. The iteration then
//! goes on until the error too is within its bound or down to rounding.
//!
//! Most solves pay one pass over two vectors for this: if the last correction was small, the error that it left is
//! smaller still.

use stmg_kernels::Real;
use stmg_parallel::Failure;

use super::control::Status;
use super::cycles::{Correction, Cycles, Sizes};

/// The error may be this many times the tolerance, as a share of the range of x.
const ERROR_PER_TOLERANCE: f64 = 100.0;
/// An iteration is trusted to leave at most this share of its correction as the error.
const TRUSTED_CONTRACTION: f64 = 0.1;
/// For the bound on the error, the range of x counts as at least this share of its magnitude.
const MIN_RANGE: f64 = 1e-6;
/// For the error due to rounding, the range of x counts as at least this share of its magnitude.
const MIN_ROUNDING_RANGE: f64 = 1e-3;
/// A solve fails if rounding may have moved x by more than this share of its range.
const MAX_ROUNDING_ERROR: f64 = 0.5;
/// A residual of up to this many times the rough level of rounding is due to rounding.
const ROUNDING_MARGIN: f64 = 8.0;
/// An error that a Krylov space cannot halve is due to rounding up to this many times the estimate for that. The estimate
/// counts only the diagonal of Mx and Kx, which is a small part of a row at a high degree.
const STUCK_ROUNDING_MARGIN: f64 = 64.0;
/// A preconditioner that converges slowly also underestimates the error, so then this share of the bound is aimed at.
const SLOW_ESTIMATE_MARGIN: f64 = 0.05;
/// Rounding is suspected if a step leaves more than this share of the residual or of the error, or if it predicts less
/// than this share of the true residual.
const SLOW_RATIO: f64 = 0.5;
/// A restart cycle stagnates if it leaves more than this share of the residual or of the error.
const STAGNATION_RATIO: f64 = 0.95;
/// The solve has stalled after so many stagnating cycles in a row.
const MAX_STAGNATING_CYCLES: usize = 2;

/// Counts the restart cycles in a row that have gained next to nothing.
#[derive(Default)]
struct Stagnation(usize);

impl Stagnation {
    /// Records a cycle that went from `before` to `after`, and returns whether the solve has stalled.
    fn has_stalled(&mut self, before: f64, after: f64) -> bool {
        self.0 = if after < STAGNATION_RATIO * before { 0 } else { self.0 + 1 };
        self.0 >= MAX_STAGNATING_CYCLES || !after.is_finite()
    }
}

/// Iterates until x is right or cannot be improved, and records why it has stopped. Collective.
pub(super) fn iterate<R: Real>(cycles: Cycles<R>) -> Result<(), Failure> {
    let mut solve = StoppingTest { cycles, last_correction: None, is_residual_at_rounding: false };
    solve.cycles.convergence.rounding_error = None;
    solve.cycles.convergence.status = solve.run()?;
    Ok(())
}

struct StoppingTest<'a, 'c, R> {
    cycles: Cycles<'a, 'c, R>,
    /// The latest change of x, if the direction that holds it is still there.
    last_correction: Option<Correction>,
    is_residual_at_rounding: bool,
}

impl<R: Real> StoppingTest<'_, '_, R> {
    fn run(&mut self) -> Result<Status, Failure> {
        loop {
            let status = self.converge_residual()?;
            if status != Status::Converged {
                return Ok(status);
            }
            if self.is_error_surely_small() {
                return Ok(Status::Converged);
            }
            let status = self.converge_error()?;
            // The steps on the error may have raised the residual again.
            if status != Status::Converged || self.is_residual_accepted() {
                return Ok(status);
            }
        }
    }

    fn is_residual_accepted(&self) -> bool {
        let control = &self.cycles.control;
        self.cycles.convergence.residual <= control.tolerance
            || self.is_residual_at_rounding && control.accepts_rounding
    }

    fn converge_residual(&mut self) -> Result<Status, Failure> {
        let mut stagnation = Stagnation::default();
        while !self.is_residual_accepted() || self.cycles.convergence.iterations() == 0 {
            if self.cycles.iterations_left() == 0 {
                return Ok(Status::OutOfIterations);
            }
            let before = self.cycles.convergence.residual;
            let Some(cycle) = self.cycles.reduce_residual()? else { return Ok(Status::NeedsDoublePrecision) };
            let after = self.cycles.convergence.residual;
            self.last_correction = Some(cycle.last_correction);
            let is_slow = after > SLOW_RATIO * before || cycle.predicted_residual < SLOW_RATIO * after;
            self.is_residual_at_rounding = after > self.cycles.control.tolerance
                && is_slow
                && after <= ROUNDING_MARGIN * self.cycles.rounding_residual();
            if stagnation.has_stalled(before, after) && !self.is_residual_accepted() {
                return Ok(if self.is_residual_at_rounding {
                    Status::LimitedByRounding
                } else {
                    Status::Stalled
                });
            }
        }
        Ok(Status::Converged)
    }

    /// The bound on the error.
    fn target(&self, sizes: &Sizes) -> f64 {
        ERROR_PER_TOLERANCE * self.cycles.control.tolerance * sizes.x.range(MIN_RANGE)
    }

    /// Whether the error is known to be small without another application of the preconditioner.
    fn is_error_surely_small(&mut self) -> bool {
        let Some(correction) = self.last_correction.take().filter(|_| !self.is_residual_at_rounding) else {
            return false;
        };
        if self.cycles.preconditioner.is_exact() {
            return true;
        }
        let sizes = self.cycles.sizes(correction);
        log::trace!(
            "the last correction is {:.1e} times the bound on the error",
            sizes.correction / self.target(&sizes)
        );
        TRUSTED_CONTRACTION * sizes.correction <= self.target(&sizes)
    }

    /// Takes Richardson steps while they reduce the error quickly, and then restart cycles that minimise it.
    fn converge_error(&mut self) -> Result<Status, Failure> {
        let mut stagnation = Stagnation::default();
        let mut previous = f64::INFINITY;
        let mut uses_krylov_space = false;
        let mut rounding_error = None;
        loop {
            let error = self.cycles.estimate_error()?;
            let sizes = self.cycles.sizes(error);
            let size = sizes.correction;
            let target = self.target(&sizes);
            log::trace!("the error is {:.1e} times its bound", size / target);
            if !(size.is_finite() && target.is_finite()) {
                return Ok(Status::Stalled);
            }
            let is_slow = size > SLOW_RATIO * previous;
            if rounding_error.is_none() && (is_slow || size <= target && self.is_residual_at_rounding) {
                rounding_error = Some(self.cycles.rounding_error()?);
            }
            let is_stuck = uses_krylov_space && is_slow;
            let aim = if uses_krylov_space && !is_stuck { SLOW_ESTIMATE_MARGIN * target } else { target };
            let margin = if is_stuck { STUCK_ROUNDING_MARGIN } else { 1.0 };
            if size <= aim || is_slow && rounding_error.is_some_and(|bound| size <= margin * bound) {
                let share = rounding_error.map(|bound| bound.max(size) / sizes.x.range(MIN_ROUNDING_RANGE));
                log::trace!("rounding may cause an error of {share:?} of the range");
                self.cycles.convergence.rounding_error = share;
                let has_a_digit = share.is_none_or(|share| share <= MAX_ROUNDING_ERROR);
                return Ok(if has_a_digit { Status::Converged } else { Status::LimitedByRounding });
            }
            if self.cycles.iterations_left() == 0 {
                return Ok(Status::OutOfIterations);
            }
            if uses_krylov_space && stagnation.has_stalled(previous, size) {
                return Ok(Status::Stalled);
            }
            uses_krylov_space |= is_slow;
            if uses_krylov_space {
                self.cycles.reduce_error(error, size, SLOW_RATIO * SLOW_ESTIMATE_MARGIN * target / size)?;
            } else {
                self.cycles.add_correction(error);
            }
            previous = size;
        }
    }
}
