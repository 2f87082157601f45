//! The programs of a batch system.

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
    /// Sends the script in a folder, and gives the job's id.
    pub(super) fn submit(self, folder: &Path, script: &str) -> Result<String, Failure> {
        let words: &[&str] =
            if self == Self::Pbs { &["qsub", script] } else { &["sbatch", "--parsable", script] };
        let answer = ask(words, folder)?;
        // Sites print notices first, and Slurm may add the cluster's name.
        let id = answer.trim().lines().last().and_then(|line| line.split(';').next());
        id.filter(|id| id.starts_with(|c: char| c.is_ascii_digit())).map(String::from).ok_or_else(|| {
            Failure::Machine(format!("{} gave no job id, but {answer:?}: look at the queue", words[0]))
        })
    }

    /// The numbers of this user's jobs that wait or run.
    pub(super) fn queued(self) -> Result<Vec<String>, Failure> {
        let words: &[&str] = match self {
            Self::Local => return Ok(Vec::new()),
            Self::Slurm => &["squeue", "--me", "--all", "--noheader", "--format=%i"],
            Self::Pbs => &["qselect", "-s", "EHQRSTUW"],
        };
        Ok(ask(words, Path::new("."))?.split_whitespace().map(|id| number(id).into()).collect())
    }
}

/// PBS adds the server's name to an id, in varying forms.
pub(super) fn number(id: &str) -> &str {
    id.split('.').next().unwrap_or(id)
}

fn ask(words: &[&str], folder: &Path) -> Result<String, Failure> {
    let program = words[0];
    let output = Command::new(program).args(&words[1..]).current_dir(folder).stdin(Stdio::null()).output();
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
