//! Where the time of a run goes, and what its solver sends.

use std::time::Instant;

use stmg_parallel::{Comm, traffic};

use crate::report::{Communication, Seconds};

/// A part of the run that the report times.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    /// The mesh, the matrices and the right-hand sides.
    Assembly,
    /// The preconditioner.
    Setup,
    /// The iterations.
    Solve,
    /// The error norms.
    Errors,
    /// Samples, pictures and files.
    Output,
}

/// A stopwatch with one total for each [`Phase`].
pub(super) struct Clock {
    start: Instant,
    last_lap: Instant,
    totals: [f64; 5],
    /// The seconds that hypre had taken before the run.
    hypre_before: f64,
    /// The messages, bytes and reductions of all iterations of GMRES.
    traffic: [f64; 3],
    iterations: usize,
}

fn hypre_seconds() -> f64 {
    let seconds = hypre::seconds();
    seconds.amg + seconds.matrices
}

impl Clock {
    /// Starts the stopwatch.
    pub fn start() -> Self {
        let start = Instant::now();
        Self {
            start,
            last_lap: start,
            totals: [0.0; 5],
            hypre_before: hypre_seconds(),
            traffic: [0.0; 3],
            iterations: 0,
        }
    }

    /// Counts the time since the last lap towards a `phase`.
    pub fn lap(&mut self, phase: Phase) {
        self.totals[phase as usize] +=
            std::mem::replace(&mut self.last_lap, Instant::now()).elapsed().as_secs_f64();
    }

    /// Counts what this rank has sent since its [`traffic`] was as `before`, as the cost of so many `iterations`.
    pub fn count(&mut self, before: [f64; 3], iterations: usize) {
        self.traffic = std::array::from_fn(|i| self.traffic[i] + traffic()[i] - before[i]);
        self.iterations += iterations;
    }

    /// What the busiest rank has sent per iteration. Collective.
    pub fn communication(&self, world: &Comm) -> Communication {
        let [messages, bytes, reductions] =
            self.traffic.map(|total| world.max(total) / self.iterations.max(1) as f64);
        Communication { messages, bytes, reductions }
    }

    /// For each phase, the total of the slowest rank. Collective.
    pub fn seconds(&self, world: &Comm) -> Seconds {
        let [assembly, setup, solve, errors, output] = self.totals.map(|total| world.max(total));
        let hypre = world.max(hypre_seconds() - self.hypre_before);
        let total = world.max(self.start.elapsed().as_secs_f64());
        Seconds { assembly, setup, solve, errors, output, hypre, total }
    }
}
