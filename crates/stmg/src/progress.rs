//! The progress line on stderr during a long solve.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

use log::{Level, log_enabled};
use stmg_parallel::Comm;

/// The time before the first progress line, so that short runs show none.
const INITIAL_DELAY: Duration = Duration::from_secs(2);
/// The least time between two updates of the line on a terminal.
const TERMINAL_INTERVAL: Duration = Duration::from_millis(100);
/// The least time between two progress lines in a log.
const LOG_INTERVAL: Duration = Duration::from_secs(5);
/// The ANSI sequence that returns to the start of the line and erases it.
pub(crate) const ERASE_LINE: &str = "\r\x1b[K";

/// Shows the window, iteration and residual of a solve: on a terminal as one line that is rewritten and is
/// erased on drop, and otherwise as plain lines in the log.
///
/// Only rank 0 shows progress, and only if the log level includes [`Level::Info`]. No method communicates.
pub(crate) struct Progress {
    start: Instant,
    /// The time after `start` at which the next line is due, or `None` if this rank shows nothing.
    next_due: Option<Duration>,
    is_terminal: bool,
    /// The index of the window that is being solved.
    window: usize,
    window_count: usize,
}

impl Progress {
    /// Starts the clock for a run of `window_count` windows.
    pub fn new(world: &Comm, window_count: usize) -> Self {
        let next_due = (world.rank() == 0 && log_enabled!(Level::Info)).then_some(INITIAL_DELAY);
        Self {
            start: Instant::now(),
            next_due,
            is_terminal: stderr_is_ansi_terminal(),
            window: 0,
            window_count,
        }
    }

    /// Moves on to the next window.
    pub fn next_window(&mut self) {
        self.window += 1;
    }

    /// Counts one window more than was planned.
    pub fn add_window(&mut self) {
        self.window_count += 1;
    }

    /// Shows the relative residual after an iteration, if a line is due.
    pub fn update(&mut self, iteration: usize, residual: f64) {
        let elapsed = self.start.elapsed();
        if self.next_due.is_none_or(|due| elapsed < due) {
            return;
        }
        let window = if self.window_count > 1 {
            format!("window {} of {}, ", self.window + 1, self.window_count)
        } else {
            String::new()
        };
        let line = format!("{window}iteration {iteration}, residual {residual:.1e}, {} s", elapsed.as_secs());
        if self.is_terminal {
            // A closed stderr must not stop the solve.
            let _ = write!(stderr(), "{ERASE_LINE}{line}");
        } else {
            log::info!("{line}");
        }
        self.next_due = Some(elapsed + if self.is_terminal { TERMINAL_INTERVAL } else { LOG_INTERVAL });
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        let has_shown_line = self.next_due.is_some_and(|due| due > INITIAL_DELAY);
        if self.is_terminal && has_shown_line {
            let _ = write!(stderr(), "{ERASE_LINE}");
        }
    }
}

/// Whether stderr is a terminal that understands [`ERASE_LINE`].
pub(crate) fn stderr_is_ansi_terminal() -> bool {
    stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb")
}
