//! Tasks for threads, whose results are merged in a fixed order.

use std::sync::Mutex;

use rayon::prelude::*;
use stmg_parallel::{Comm, Failure};

/// The tasks that each further thread adds to a round.
const TASKS_PER_THREAD: usize = 8;

/// This rank's share of some `tasks` that all of some `ranks` have. They are dealt out in turn, as their costs differ.
pub fn share_of<I: IntoIterator>(tasks: I, ranks: &Comm) -> impl Iterator<Item = I::Item> + use<I> {
    tasks.into_iter().skip(ranks.rank()).step_by(ranks.size())
}

/// Does some `work` on each task, with threads that each have a workspace `W`. The results are merged in the order of
/// the tasks, so that sums do not depend on the number of threads. The results of one round are merged while the next
/// round is worked on.
pub fn run_in_order<I: Send, W: Default + Send, T: Send>(
    tasks: impl IntoIterator<Item = I>,
    work: impl Fn(I, &mut W) -> Result<T, Failure> + Sync,
    mut merge: impl FnMut(T) + Send,
) -> Result<(), Failure> {
    let idle_workspaces = Mutex::new(Vec::new());
    let idle_workspaces = || idle_workspaces.lock().expect("no thread panics while it holds the lock");
    let run = |task| {
        let mut workspace = idle_workspaces().pop().unwrap_or_default();
        let result = work(task, &mut workspace);
        idle_workspaces().push(workspace);
        result
    };
    // One thread takes one task at a time, so that each result is merged while it is still in the cache.
    let round_size = 1 + TASKS_PER_THREAD * (rayon::current_num_threads() - 1);
    let mut tasks = tasks.into_iter();
    let mut results: Vec<Result<T, Failure>> = Vec::new();
    loop {
        let round: Vec<I> = tasks.by_ref().take(round_size).collect();
        if round.is_empty() && results.is_empty() {
            return Ok(());
        }
        let (merged, next_results) = rayon::join(
            || results.into_iter().try_for_each(|result| result.map(&mut merge)),
            || round.into_par_iter().map(run).collect(),
        );
        merged?;
        results = next_results;
    }
}
