//! MPI, hypre and the threads of a rank.

use std::sync::Once;

use mpi::Threading;
use mpi::environment::{Universe, is_finalized, is_initialized, threading_support};
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use stmg_parallel::{Comm, Failure, machine};

use crate::run::{Archive, Goal, run};
use crate::{Config, Error, Report, Solution};

/// The stack of each thread; the first runs the whole solve, hypre and MPI included.
const STACK_BYTES: usize = 16 << 20;

/// Keeps MPI and hypre running. A process can start MPI only once, so keep one session for all runs.
pub struct Session {
    // Fields drop in this order.
    pub(crate) world: Comm,
    _hypre: hypre::Library,
    _mpi: Option<Universe>,
}

impl Session {
    /// Starts MPI, unless the caller has, at the level `MPI_THREAD_SERIALIZED` or above. Runs use all ranks.
    ///
    /// From then on, a panic on one of several ranks ends them all, with status 1.
    pub fn start() -> Result<Self, Error> {
        let mpi =
            (!is_initialized()).then(|| mpi::initialize_with_threading(Threading::Serialized)).flatten();
        if is_finalized() {
            return Err(Error::Machine(
                "MPI has ended and cannot start again: keep one session for all runs".into(),
            ));
        } else if threading_support() < Threading::Serialized {
            return Err(Error::Machine("this MPI does not offer MPI_THREAD_SERIALIZED".into()));
        }
        if SimpleCommunicator::world().size() > 1 {
            static HOOK: Once = Once::new();
            HOOK.call_once(abort_on_panic);
        }
        let hypre = hypre::Library::initialize().map_err(|error| Error::Machine(error.to_string()))?;
        Ok(Self { world: Comm::world(), _hypre: hypre, _mpi: mpi.map(|(universe, _)| universe) })
    }

    /// This process's rank. By custom rank 0 does the printing.
    pub fn rank(&self) -> usize {
        self.world.rank()
    }

    /// Solves, and writes the files that the configuration asks for. Every rank gets the report.
    pub fn run(&self, config: &Config) -> Result<Report, Error> {
        Ok(self.with_threads(config, || run(config, Goal::Solve))??.0)
    }

    /// Like [`run`](Self::run), but goes on from the checkpoint in `output.checkpoint`, or from the start if there is none yet.
    pub fn resume(&self, config: &Config) -> Result<Report, Error> {
        Ok(self.with_threads(config, || run(config, Goal::Resume))??.0)
    }

    /// Like [`run`](Self::run), but keeps the solution at all times, in about 10 bytes per unknown.
    pub fn solve(&self, config: &Config) -> Result<Solution<'_>, Error> {
        let mut archive = Archive::default();
        let (report, case) = self.with_threads(config, || run(config, Goal::Keep(&mut archive)))??;
        Ok(Solution { world: &self.world, report, case, archive })
    }

    /// Does a task among the threads of a run. Collective.
    pub(crate) fn with_threads<T: Send>(
        &self,
        config: &Config,
        task: impl FnOnce() -> T + Send,
    ) -> Result<T, Failure> {
        let fair = machine::fair_threads(&self.world.node());
        let threads = config.options.parallel.threads.unwrap_or(fair);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        let refuse = |error| Failure::Machine(format!("parallel.threads: cannot start {threads}: {error}"));
        // Inside the pool, a parallel loop costs no hand-over between threads.
        Ok(self.world.sync_error(pool.build().map_err(refuse))?.install(task))
    }
}

/// Makes a panic end all ranks, as the others would wait for ever.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if !is_finalized() {
            SimpleCommunicator::world().abort(1)
        }
    }));
}
