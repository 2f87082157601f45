//! Which slabs are solved at once, and what becomes of a window that was solved.

use std::ops::Range;

use stmg_solver::{Convergence, Status};

use super::context::RunContext;

/// The decision on a window that was solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The window is recorded, and the next one starts from its end.
    Accept,
    /// The window is thrown away, and its slabs are proposed again in shorter windows.
    Retry,
    /// The window has missed the tolerance, and there is nothing left to try. It is recorded, and the run ends.
    Fail,
}

/// Proposes the windows of one mesh, and judges them. All ranks take the same decisions.
///
/// It follows the plan. Where the preconditioner is frozen at one time of a window, it fits a shorter window better. So
/// a window that misses the tolerance is then halved, unless the configuration gives `solver.window`.
pub(super) struct WindowController<'a> {
    planned: Box<dyn Iterator<Item = Range<usize>> + 'a>,
    /// The halves of rejected windows. The last comes first in time.
    halves: Vec<Range<usize>>,
    may_halve: bool,
}

impl<'a> WindowController<'a> {
    /// The controller for some `slabs` that share a mesh.
    pub fn new(RunContext { config, case, plan, .. }: RunContext<'a>, slabs: Range<usize>) -> Self {
        let solver = &config.options.solver;
        Self {
            planned: Box::new(plan.windows(slabs)),
            halves: Vec::new(),
            may_halve: !case.setup.is_kronecker() && solver.window.is_none(),
        }
    }

    /// The slabs of the next window, if any are left.
    pub fn propose(&mut self) -> Option<Range<usize>> {
        self.halves.pop().or_else(|| self.planned.next())
    }

    /// Judges the `window` that was proposed last by the `convergence` of its solver.
    pub fn judge(&mut self, window: Range<usize>, convergence: &Convergence) -> Verdict {
        if convergence.is_converged() {
            return Verdict::Accept;
        }
        if !self.may_halve || window.len() == 1 || convergence.status == Status::LimitedByRounding {
            return Verdict::Fail;
        }
        let middle = window.start + window.len() / 2;
        self.halves.extend([middle..window.end, window.start..middle]);
        Verdict::Retry
    }
}
