//! The command line: parses the arguments, dispatches to a subcommand, and turns errors into exit codes.

mod check;
mod config_file;
mod examples;
mod results;
mod scale;
mod solve;
mod stdout;
mod study;
mod validate;

use std::io::{Write, stderr};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use log::Level;
use stdout::print_line;
use stmg_parallel::Failure;

use crate::progress::{ERASE_LINE, stderr_is_ansi_terminal};
use crate::report::Versions;
use crate::{Error, Session};

const QUICK_START: &str = "\
To start:
  stmg example ring > ring.json
  mpirun -n 2 stmg --config ring.json --set refine=1 --report report.json

A configuration is JSON, with comments if you like. Only geometry, space and time are required:
  {\"geometry\": {\"box\": [[0, 0], [2, 1]]},
   \"space\": {\"degree\": 2, \"elements\": 16},
   \"time\": {\"end\": 1, \"slabs\": 4},
   \"problem\": {\"source\": \"exp(-x^2)\", \"boundary\": [{\"on\": \"xmax\", \"dirichlet\": 0}]},
   \"output\": {\"probes\": [[0.5, 0.5]]}}
docs/configuration.md lists all keys.

Exit status: 0 solved, 1 the machine failed, 2 bad input or too large, 3 not converged,
75 stopped by a signal after a checkpoint.";

/// Solves the heat equation c du/dt - div(k grad u) = f on splines, in parallel in space and time.
#[derive(Parser)]
#[command(name = "stmg", after_help = QUICK_START)]
#[command(
    arg_required_else_help = true,
    subcommand_negates_reqs = true,
    args_conflicts_with_subcommands = true
)]
struct Arguments {
    /// The configuration to solve
    #[arg(short, long, value_name = "FILE", required = true)]
    config: Option<PathBuf>,
    /// Change one key; the value is JSON, or else a string. May be repeated
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    /// Write the JSON report here; with "-", it goes to stdout in place of the summary
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Go on from the checkpoint in output.checkpoint, if there is one
    #[arg(long, overrides_with = "resume")]
    resume: bool,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Check a configuration, plan its run, and list its boundaries and regions; solve nothing
    Check(check::Arguments),
    /// List the built-in configurations, or print one
    Example {
        /// The one to print
        name: Option<String>,
    },
    /// Solve on finer and finer meshes, and tabulate the errors and their rates
    Study(study::Arguments),
    /// Solve the cases of the published tables, and compare with the printed values
    Validate(validate::Arguments),
    /// Measure weak or strong scaling, here or as batch jobs
    #[command(subcommand)]
    Scale(scale::Command),
    /// Print the JSON Schema of the configuration, for editors
    Schema,
    /// Print the script that completes stmg's arguments in a shell
    #[command(after_help = "For bash, put this into ~/.bashrc:\n  source <(stmg completions bash)")]
    Completions {
        /// The shell that will read it
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

/// Runs the `stmg` program on the process's arguments. This function is not part of the crate's interface.
pub fn command_line() -> ExitCode {
    // Before MPI is initialised, only the launcher's variables tell whether this is rank 0, which prints.
    let is_root =
        ["PMIX_RANK", "PMI_RANK"].iter().all(|name| std::env::var_os(name).is_none_or(|rank| rank == "0"));
    let Versions { stmg, mpi, hypre } = Versions::linked();
    let parser = Arguments::command().version(format!("{stmg} ({mpi}, hypre {hypre})"));
    let arguments = match parser.try_get_matches().and_then(|matches| Arguments::from_arg_matches(&matches)) {
        Ok(arguments) => arguments,
        Err(error) if is_root => error.exit(),
        // If another rank failed first, the launcher could end rank 0 before it has printed the error.
        Err(_) => return ExitCode::SUCCESS,
    };
    start_log();

    // Only the commands that need MPI start a session.
    let mut session = None;
    let mut in_session =
        |task: &dyn Fn(&Session) -> Result<(), Error>| task(session.insert(start_session()?));
    let outcome = match (&arguments.command, &arguments.config) {
        (Some(Command::Example { name }), _) if is_root => {
            examples::show(name.as_deref()).map_err(Error::from)
        }
        (Some(Command::Check(check)), _) => in_session(&|session| check::run(session, check)),
        (Some(Command::Validate(validate)), _) => in_session(&|session| validate::run(session, validate)),
        (Some(Command::Study(study)), _) => in_session(&|session| study::run(session, study)),
        (Some(Command::Scale(command)), _) if is_root => scale::run(command).map_err(Error::from),
        (Some(Command::Schema), _) if is_root => print_line(&crate::config::schema()).map_err(Error::from),
        (Some(Command::Completions { shell }), _) if is_root => {
            print_completions(*shell).map_err(Error::from)
        }
        (None, Some(config)) => {
            let request = solve::Request {
                config,
                overrides: &arguments.overrides,
                report: arguments.report.as_deref(),
                resume: arguments.resume,
            };
            in_session(&|session| solve::run(session, &request))
        }
        _ => Ok(()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if session.as_ref().map_or(is_root, |session| session.rank() == 0) {
        let prefix = if matches!(error, Error::Stopped(_)) { "" } else { "error: " };
        let _ = writeln!(stderr(), "{prefix}{error}");
    }
    if let Some(session) = session {
        // The sum is a barrier. All ranks wait until rank 0 has printed, because the launcher ends them as
        // soon as one exits with an error.
        session.world.sum(0.0);
    }
    ExitCode::from(error.exit_code())
}

/// Sends the log to stderr, at the level that the variable `STMG_LOG` names.
fn start_log() {
    let mut builder = env_logger::Builder::from_env(env_logger::Env::new().filter_or("STMG_LOG", "info"));
    // A message replaces the progress line, if there is one.
    let erase = if stderr_is_ansi_terminal() { ERASE_LINE } else { "" };
    builder.format(move |line, record| {
        let prefix = if record.level() == Level::Warn { "warning: " } else { "" };
        writeln!(line, "{erase}{prefix}{}", record.args())
    });
    let _ = builder.try_init();
}

/// Initialises MPI.
fn start_session() -> Result<Session, Error> {
    // Without this variable, Open MPI starts a daemon and looks for ssh when it runs without mpirun.
    const ISOLATED: &str = "OMPI_MCA_ess_singleton_isolated";
    if std::env::var_os(ISOLATED).is_none() {
        // SAFETY: no other thread that reads the environment has started.
        unsafe { std::env::set_var(ISOLATED, "1") };
    }
    // A scheduler's warning of the time limit must not end a run that has no checkpoints, or is almost done.
    // SAFETY: ignoring a signal runs no code.
    unsafe { libc::signal(libc::SIGUSR1, libc::SIG_IGN) };
    Session::start()
}

fn print_completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    // The script goes through a buffer, because clap_complete panics if it writes to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "stmg", &mut script);
    print_line(String::from_utf8_lossy(&script).trim_end())
}
