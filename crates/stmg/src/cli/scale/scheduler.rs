//! Submitting jobs to Slurm and PBS, and querying their queues.

use std::path::Path;
use std::process::{Command, Stdio};

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use stmg_parallel::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(in crate::cli) enum Scheduler {
    /// mpirun, on this machine or inside an allocation
    Local,
    /// sbatch and srun
    Slurm,
    /// qsub and mpiexec, for PBS Professional and OpenPBS (untested)
    Pbs,
}

impl Scheduler {
    /// Submits the file `script` from within `folder`, and returns the job's id.
    pub(super) fn submit(self, folder: &Path, script: &str) -> Result<String, Failure> {
        let command: &[&str] =
            if self == Self::Pbs { &["qsub", script] } else { &["sbatch", "--parsable", script] };
        let answer = capture_stdout(command, folder)?;
        // Some clusters print notices before the id, and Slurm may append `;CLUSTER` to it.
        let id = answer.trim().lines().last().and_then(|line| line.split(';').next());
        id.filter(|id| id.starts_with(|c: char| c.is_ascii_digit())).map(String::from).ok_or_else(|| {
            Failure::Machine(format!("{} gave no job id, but {answer:?}: look at the queue", command[0]))
        })
    }

    /// Returns the numbers of this user's jobs that are waiting or running.
    pub(super) fn queued_job_numbers(self) -> Result<Vec<String>, Failure> {
        let command: &[&str] = match self {
            Self::Local => return Ok(Vec::new()),
            Self::Slurm => &["squeue", "--me", "--all", "--noheader", "--format=%i"],
            Self::Pbs => &["qselect", "-s", "EHQRSTUW"],
        };
        Ok(capture_stdout(command, Path::new("."))?
            .split_whitespace()
            .map(|id| job_number(id).into())
            .collect())
    }
}

/// Returns a job's id without the server's name, which PBS appends in varying forms.
pub(super) fn job_number(id: &str) -> &str {
    id.split('.').next().unwrap_or(id)
}

/// Runs `command`, a program and its arguments, in `folder` and returns what it prints.
fn capture_stdout(command: &[&str], folder: &Path) -> Result<String, Failure> {
    let program = command[0];
    let output = Command::new(program).args(&command[1..]).current_dir(folder).stdin(Stdio::null()).output();
    let output = output.map_err(|error| {
        Failure::Machine(format!("cannot start {program}: {error}; use a login node, or another --scheduler"))
    })?;
    if !output.status.success() {
        return Err(Failure::Machine(format!(
            "{program} refused: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
