//! The folder of one run, and what its files say about the run.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stmg_output::write_file;
use stmg_parallel::Failure;

use super::scheduler::{Scheduler, number};
use super::series::Allocation;
use crate::error::write_failure;

pub(super) const CONFIG: &str = "config.json";
pub(super) const REPORT: &str = "report.json";
pub(super) const LOG: &str = "log";
/// The launcher's exit status.
pub(super) const STATUS: &str = "status";
/// The processors of the nodes that the run had.
pub(super) const CORES: &str = "cores";
const SCRIPT: &str = "job.sh";
const TICKET: &str = "job.json";

/// A job that a scheduler took.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub(super) struct Ticket {
    scheduler: Scheduler,
    id: String,
}

pub(super) enum State {
    /// With the report.
    Done(Value),
    /// Waiting or running.
    Queued,
    /// Not started, or broken off.
    Missing,
    /// With the reason.
    Failed(String),
}

/// One repeat of a case.
pub(super) struct Job {
    pub name: String,
    pub folder: PathBuf,
    ranks: u64,
}

impl Job {
    pub fn new(series: &Path, case: &Allocation, repeat: u64) -> Self {
        let name = format!("{}-r{repeat}", case.name());
        Self { folder: series.join("runs").join(&name), name, ranks: case.ranks }
    }

    /// The tickets of those `jobs` that wait or run. A scheduler is asked once, and only if need be.
    pub fn queue<'a>(jobs: impl Iterator<Item = &'a Self>) -> Result<Vec<Ticket>, Failure> {
        let mut tickets: Vec<_> =
            jobs.filter(|job| job.read(STATUS).is_none()).filter_map(Self::ticket).collect();
        for scheduler in [Scheduler::Slurm, Scheduler::Pbs] {
            if tickets.iter().any(|ticket| ticket.scheduler == scheduler) {
                let queued = scheduler.queued()?;
                tickets.retain(|ticket| {
                    ticket.scheduler != scheduler || queued.iter().any(|id| id == number(&ticket.id))
                });
            }
        }
        Ok(tickets)
    }

    /// Ask for the `queue` first: a job that has left it has then written all its files.
    pub fn state(&self, queue: &[Ticket]) -> State {
        let ticket = self.ticket();
        if let Some(report) = self.json(REPORT).filter(|report| report["solver"]["converged"] == true) {
            let ranks: Option<u64> =
                ["space", "time"].map(|key| report["parallel"][key].as_u64()).into_iter().product();
            return match ranks {
                Some(ranks) if ranks == self.ranks => State::Done(report),
                _ => State::Failed(format!(
                    "it did not run on {} ranks: give a --launcher that suits the MPI of stmg",
                    self.ranks
                )),
            };
        }
        match (self.read(STATUS), ticket) {
            (Some(status), _) => {
                let log = self.read(LOG).unwrap_or_default();
                let cause = log.lines().find_map(|line| line.strip_prefix("error: "));
                let cause = cause.map_or(String::new(), |cause| format!(", {cause}"));
                State::Failed(format!(
                    "status {}{cause}; see {}",
                    status.trim(),
                    self.folder.join(LOG).display()
                ))
            }
            (None, Some(ticket)) if queue.contains(&ticket) => State::Queued,
            (None, Some(Ticket { id, .. })) => State::Failed(format!(
                "job {id} is not in the queue and left no result, as at a time limit; see {}",
                self.folder.join("scheduler.log").display()
            )),
            (None, None) => State::Missing,
        }
    }

    pub fn available_cores(&self) -> Option<u64> {
        self.read(CORES)?.trim().parse().ok()
    }

    /// Refuses to mix this run's result into a series about another problem.
    pub fn check_same(&self, config: &Value) -> Result<(), Failure> {
        if self.json(CONFIG).as_ref() == Some(config) {
            return Ok(());
        }
        Err(Failure::Input(format!(
            "--output: {} holds a run of another configuration: choose another folder, or delete that one",
            self.folder.display()
        )))
    }

    /// Writes the input, and removes the traces of an earlier try.
    pub fn prepare(&self, config: &Value, script: &str) -> Result<(), Failure> {
        for path in [REPORT, STATUS, CORES, TICKET].map(|name| self.folder.join(name)) {
            if let Some(error) =
                fs::remove_file(&path).err().filter(|error| error.kind() != ErrorKind::NotFound)
            {
                return Err(Failure::Machine(format!("--output: cannot remove {}: {error}", path.display())));
            }
        }
        self.write(CONFIG, &format!("{config:#}\n"))?;
        self.write(SCRIPT, script)
    }

    /// A run that fails is no error here: its files tell.
    pub fn run_here(&self) -> Result<(), Failure> {
        let status = Command::new("sh").arg(self.folder.join(SCRIPT)).stdin(Stdio::null()).status();
        status.map(drop).map_err(|error| Failure::Machine(format!("cannot start sh: {error}")))
    }

    /// Gives the job's id.
    pub fn submit(&self, scheduler: Scheduler) -> Result<String, Failure> {
        let id = scheduler.submit(&self.folder, SCRIPT).map_err(|error| {
            Failure::Machine(format!("{}: {error}\nThe same command goes on from this run.", self.name))
        })?;
        self.write(TICKET, &format!("{}\n", json!(Ticket { scheduler, id: id.clone() })))?;
        Ok(id)
    }

    fn ticket(&self) -> Option<Ticket> {
        serde_json::from_value(self.json(TICKET)?).ok()
    }

    fn json(&self, name: &str) -> Option<Value> {
        serde_json::from_str(&self.read(name)?).ok()
    }

    fn read(&self, name: &str) -> Option<String> {
        fs::read(self.folder.join(name)).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
    }

    fn write(&self, name: &str, text: &str) -> Result<(), Failure> {
        write_file(&self.folder.join(name), text.as_bytes()).map_err(write_failure("--output"))
    }
}
