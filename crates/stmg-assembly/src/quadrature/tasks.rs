//! Work for threads whose results are added up.

use std::sync::Mutex;

use rayon::prelude::*;
use stmg_parallel::Failure;

/// Does `work` on each task, with threads that each have a workspace. The results are merged in the order of the
/// tasks, so that sums do not depend on the number of threads.
pub fn in_order<I: Send, W: Default + Send, T: Send>(
    tasks: impl IntoIterator<Item = I>,
    work: impl Fn(I, &mut W) -> Result<T, Failure> + Sync,
    mut merge: impl FnMut(T) + Send,
) -> Result<(), Failure> {
    let (mut tasks, idle) = (tasks.into_iter(), Mutex::new(Vec::new()));
    let idle = || idle.lock().expect("no thread panics with the lock");
    let task = |task| {
        let mut workspace = idle().pop().unwrap_or_default();
        let result = work(task, &mut workspace);
        idle().push(workspace);
        result
    };
    let mut done: Vec<Result<T, Failure>> = Vec::new();
    loop {
        let batch: Vec<_> = tasks.by_ref().take(8 * rayon::current_num_threads() - 7).collect();
        if batch.is_empty() && done.is_empty() {
            return Ok(());
        }
        let merged;
        (merged, done) = rayon::join(
            || done.into_iter().try_for_each(|result| result.map(&mut merge)),
            || batch.into_par_iter().map(task).collect(),
        );
        merged?;
    }
}
