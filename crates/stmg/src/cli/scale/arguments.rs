//! The flags of `stmg scale`.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Subcommand, ValueEnum};
use serde::{Deserialize, Serialize};

use super::growth::Growth;
use super::process_grid::{GridShape, MAX_RANKS};
use super::scheduler::Scheduler;

#[derive(Subcommand)]
pub(in crate::cli) enum Command {
    /// Grow the problem with the cores
    #[command(
        after_help = "Example:\n  stmg scale weak --config case.json --ranks 1,2,4,8 --scheduler slurm --submit"
    )]
    Weak {
        /// What grows; the configuration is that of the fewest cores
        #[arg(long, value_enum, default_value = "slabs")]
        grow: Growth,
        #[command(flatten)]
        arguments: SeriesArguments,
    },
    /// Solve the same problem on each number of cores
    #[command(
        after_help = "Example:\n  stmg scale strong --config case.json --grids 1x1,1x2,2x2 --repeats 3 --baseline"
    )]
    Strong {
        #[command(flatten)]
        arguments: SeriesArguments,
    },
    /// Make the table and the plots from the reports that exist, and start nothing
    Collect {
        /// The --output of the series
        #[arg(default_value = "scaling")]
        folder: PathBuf,
        #[command(flatten)]
        comparison: Comparison,
    },
}

/// The flags that `stmg scale weak` and `stmg scale strong` share.
#[derive(Args)]
pub(in crate::cli) struct SeriesArguments {
    /// The configuration to solve
    #[arg(short, long, value_name = "FILE")]
    pub config: PathBuf,
    /// Change one key; the value is JSON, or else a string. May be repeated
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    pub overrides: Vec<String>,
    /// Numbers of ranks, such as 1,2,4; stmg chooses their grids
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = count(MAX_RANKS))]
    #[arg(required_unless_present = "grids", conflicts_with = "grids")]
    pub ranks: Vec<u64>,
    /// Ranks in space x ranks in time, such as 1x1,1x2,4x2
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = GridShape::parse)]
    pub grids: Vec<GridShape>,
    /// Threads per rank; each number gives a curve [default: parallel.threads, or 1]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = count(1024))]
    pub threads: Vec<u64>,
    /// Runs of each case; the median counts, and bars show the spread
    #[arg(long, value_name = "N", default_value = "1", value_parser = count(1000))]
    pub repeats: u64,
    /// Also solve each case slab by slab, with all its ranks in space
    #[arg(long)]
    pub baseline: bool,
    /// The folder for the runs, the table and the plots
    #[arg(short, long, value_name = "FOLDER", default_value = "scaling")]
    pub output: PathBuf,
    #[command(flatten)]
    pub comparison: Comparison,
    #[command(flatten)]
    pub launch: LaunchOptions,
}

/// The flags that say how the jobs are started.
#[derive(Args)]
#[command(next_help_heading = "Starting the runs")]
pub(in crate::cli) struct LaunchOptions {
    /// Run here, one after the other, or write a batch job for each run
    #[arg(long, value_enum, default_value = "local", ignore_case = true)]
    pub scheduler: Scheduler,
    /// Send the jobs to the scheduler
    #[arg(long)]
    pub submit: bool,
    /// Send the jobs, and wait until they have ended
    #[arg(long)]
    pub wait: bool,
    /// The cores to use of each node; PBS and a launcher with {nodes} need it
    #[arg(long, value_name = "N", value_parser = count(MAX_RANKS))]
    pub cores_per_node: Option<u64>,
    /// The cores that a local launcher has; runs on more are marked [default: this machine's]
    #[arg(long, value_name = "N", value_parser = count(MAX_RANKS))]
    pub cores: Option<u64>,
    /// The time limit of each job
    #[arg(long, value_name = "N", default_value = "30", value_parser = count(1_000_000))]
    pub minutes: u64,
    /// One more #SBATCH or #PBS line, such as --directive=--account=abc. May be repeated
    #[arg(long = "directive", value_name = "TEXT", allow_hyphen_values = true, value_parser = single_line)]
    pub directives: Vec<String>,
    /// The words before stmg, such as "srun -N {nodes} -n {ranks} -c {threads}". No shell reads them
    #[arg(long, value_name = "WORDS", value_parser = single_line)]
    pub launcher: Option<String>,
}

/// The flags that say how the runs are compared. `series.json` stores them as the defaults for `collect`.
#[derive(Args, Clone, Copy, Debug, Deserialize, Serialize)]
#[command(next_help_heading = "The table and the plots")]
pub(in crate::cli) struct Comparison {
    /// The seconds that are compared [default: total]
    #[arg(long, value_enum)]
    pub measure: Option<Measure>,
    /// Take the case with so many cores as 100% efficient [default: the fewest that have a result]
    #[arg(long, value_name = "CORES")]
    pub reference: Option<u64>,
}

#[derive(Clone, Copy, Debug, ValueEnum, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(in crate::cli) enum Measure {
    /// The whole run, without MPI's start
    Total,
    /// Setup and solve, without assembly, error norms and output
    Solver,
}

/// Makes a parser for a whole number from 1 to `max`.
fn count(max: u64) -> RangedU64ValueParser {
    RangedU64ValueParser::new().range(1..=max)
}

/// Accepts one line of text. A line break would end the comment that holds a directive, and the shell would
/// run the rest as a command.
fn single_line(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() || text.contains(char::is_control) {
        return Err("write one line of text");
    }
    Ok(text.into())
}
