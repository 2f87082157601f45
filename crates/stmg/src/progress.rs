//! Signs of life on stderr during a long solve.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use log::{Level, log_enabled};
use stmg_parallel::Comm;

/// Shorter runs show nothing.
const SILENCE: Duration = Duration::from_secs(2);
const BETWEEN_REWRITES: Duration = Duration::from_millis(100);
const BETWEEN_LINES: Duration = Duration::from_secs(5);
/// Returns to the start of the line and erases it.
pub(crate) const ERASE_LINE: &str = "\r\x1b[K";

/// One rewritten line on a terminal, erased on drop, or else plain lines in the log.
///
/// Only rank 0 shows it, and only if the log takes [`Level::Info`]. It never communicates.
pub(crate) struct Progress {
    start: Instant,
    /// The time after `start` of the next line, or `None` where nothing is shown.
    due: Option<Duration>,
    rewrites: bool,
    /// The window that is being solved, from 0, and how many there are.
    window: usize,
    windows: usize,
}

impl Progress {
    /// Starts the clock for so many windows.
    pub fn new(world: &Comm, windows: usize) -> Self {
        let due = (world.rank() == 0 && log_enabled!(Level::Info)).then_some(SILENCE);
        Self { start: Instant::now(), due, rewrites: can_rewrite(), window: 0, windows }
    }

    pub fn next_window(&mut self) {
        self.window += 1;
    }

    /// Notes the relative residual after an iteration.
    pub fn update(&mut self, iteration: usize, residual: f64) {
        let (elapsed, Self { window, windows, .. }) = (self.start.elapsed(), &*self);
        if self.due.is_none_or(|due| elapsed < due) {
            return;
        }
        let place =
            if *windows > 1 { format!("window {} of {windows}, ", window + 1) } else { String::new() };
        let line = format!("{place}iteration {iteration}, residual {residual:.1e}, {} s", elapsed.as_secs());
        if self.rewrites {
            // Nobody watching is no reason to stop.
            let _ = write!(stderr(), "{ERASE_LINE}{line}");
        } else {
            log::info!("{line}");
        }
        self.due = Some(elapsed + if self.rewrites { BETWEEN_REWRITES } else { BETWEEN_LINES });
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.rewrites && self.due.is_some_and(|due| due > SILENCE) {
            let _ = write!(stderr(), "{ERASE_LINE}");
        }
    }
}

/// Whether stderr is a terminal that knows [`ERASE_LINE`].
pub(crate) fn can_rewrite() -> bool {
    stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb")
}
