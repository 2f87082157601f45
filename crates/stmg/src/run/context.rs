//! What stays the same throughout a run.

use stmg_parallel::ProcessGrid;

use super::plan::Plan;
use crate::Config;
use crate::case::Case;

/// The configuration, the problem, the plan and the ranks of a run.
#[derive(Clone, Copy)]
pub(super) struct RunContext<'a> {
    /// The configuration, which also words the messages about its keys.
    pub config: &'a Config,
    /// The problem.
    pub case: &'a Case,
    /// The process grid's shape, and the length of the windows.
    pub plan: &'a Plan,
    /// The ranks.
    pub grid: &'a ProcessGrid,
}
