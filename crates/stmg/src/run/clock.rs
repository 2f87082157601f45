//! Where the time of a run goes.

use std::time::Instant;

use stmg_parallel::{Comm, traffic};

use crate::report::{Communication, Seconds};

/// A part of the run that the report times.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    Assembly,
    Setup,
    Solve,
    Errors,
    Output,
}

/// A stopwatch with one total for each phase.
pub(super) struct Clock {
    start: Instant,
    lap: Instant,
    totals: [f64; 5],
    hypre_before: f64,
    /// What GMRES has sent, and in how many iterations.
    traffic: [f64; 3],
    iterations: usize,
}

fn hypre_seconds() -> f64 {
    let seconds = hypre::seconds();
    seconds.amg + seconds.matrices
}

impl Clock {
    pub fn start() -> Self {
        Self {
            start: Instant::now(),
            lap: Instant::now(),
            totals: [0.0; 5],
            hypre_before: hypre_seconds(),
            traffic: [0.0; 3],
            iterations: 0,
        }
    }

    /// Counts the time since the last lap towards a phase.
    pub fn lap(&mut self, phase: Phase) {
        self.totals[phase as usize] +=
            std::mem::replace(&mut self.lap, Instant::now()).elapsed().as_secs_f64();
    }

    /// Counts the traffic since it was as `before` towards so many iterations.
    pub fn count(&mut self, before: [f64; 3], iterations: usize) {
        self.traffic = std::array::from_fn(|i| self.traffic[i] + traffic()[i] - before[i]);
        self.iterations += iterations;
    }

    /// The busiest rank's means. Collective.
    pub fn communication(&self, world: &Comm) -> Communication {
        let [messages, bytes, reductions] =
            self.traffic.map(|total| world.max(total) / self.iterations.max(1) as f64);
        Communication { messages, bytes, reductions }
    }

    /// The slowest rank's totals. Collective.
    pub fn seconds(&self, world: &Comm) -> Seconds {
        let [assembly, setup, solve, errors, output] = self.totals.map(|total| world.max(total));
        let [hypre, total] = [hypre_seconds() - self.hypre_before, self.start.elapsed().as_secs_f64()]
            .map(|own| world.max(own));
        Seconds { assembly, setup, solve, errors, output, hypre, total }
    }
}
