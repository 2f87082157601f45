//! The command line.

mod check;
mod examples;
mod results;
mod scale;
mod study;
mod validate;

use std::io::{Write, stderr, stdout};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use log::Level;
use stmg_output::{check_writable, write_file};
use stmg_parallel::{Comm, Failure};

use crate::config::{Document, read_file, shorten};
use crate::error::write_failure;
use crate::progress::{ERASE_LINE, can_rewrite};
use crate::report::Versions;
use crate::{Config, Error, Session};

const TO_START: &str = "\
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
#[command(name = "stmg", after_help = TO_START)]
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
    changes: Vec<String>,
    /// Write the JSON report here; with "-", it goes to stdout in place of the summary
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Go on from the checkpoint in output.checkpoint, if there is one
    #[arg(long)]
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

/// The whole `stmg` program. It is no part of the crate's interface.
pub fn command_line() -> ExitCode {
    // Before MPI starts, only the launcher's variables tell which rank should speak.
    let is_first =
        ["PMIX_RANK", "PMI_RANK"].iter().all(|name| std::env::var_os(name).is_none_or(|rank| rank == "0"));
    let Versions { stmg, mpi, hypre } = Versions::linked();
    let parser = Arguments::command().version(format!("{stmg} ({mpi}, hypre {hypre})"));
    let arguments = match parser.try_get_matches().and_then(|matches| Arguments::from_arg_matches(&matches)) {
        Ok(arguments) => arguments,
        Err(error) if is_first => error.exit(),
        // A rank that failed first could have the launcher end rank 0 before it has spoken.
        Err(_) => return ExitCode::SUCCESS,
    };
    start_log();
    let mut session = None;
    let mut in_session =
        |task: &dyn Fn(&Session) -> Result<(), Error>| task(session.insert(start_session()?));
    let outcome = match (&arguments.command, &arguments.config) {
        (Some(Command::Example { name }), _) if is_first => {
            examples::text(name.as_deref()).and_then(|text| print(text.trim_end())).map_err(Error::from)
        }
        (Some(Command::Check(check)), _) => in_session(&|session| check::run(session, check)),
        (Some(Command::Validate(validate)), _) => in_session(&|session| validate::run(session, validate)),
        (Some(Command::Study(study)), _) => in_session(&|session| study::run(session, study)),
        (Some(Command::Scale(command)), _) if is_first => scale::run(command).map_err(Error::from),
        (Some(Command::Schema), _) if is_first => print(&crate::config::schema()).map_err(Error::from),
        (Some(Command::Completions { shell }), _) if is_first => completions(*shell).map_err(Error::from),
        (None, Some(path)) => in_session(&|session| solve(session, path, &arguments)),
        _ => Ok(()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if session.as_ref().map_or(is_first, |session| session.rank() == 0) {
        let _ =
            writeln!(stderr(), "{}{error}", if matches!(error, Error::Stopped(_)) { "" } else { "error: " });
    }
    // The others wait for the message, as the first to exit with an error ends them all.
    session.inspect(|session| _ = session.world.sum(0.0));
    ExitCode::from(error.exit_code())
}

fn start_log() {
    let mut builder = env_logger::Builder::from_env(env_logger::Env::new().filter_or("STMG_LOG", "info"));
    let erase = if can_rewrite() { ERASE_LINE } else { "" };
    builder.format(move |line, record| {
        let kind = if record.level() == Level::Warn { "warning: " } else { "" };
        writeln!(line, "{erase}{kind}{}", record.args())
    });
    let _ = builder.try_init();
}

fn start_session() -> Result<Session, Error> {
    // Without mpirun, Open MPI would otherwise start a daemon, and look for ssh.
    const ISOLATED: &str = "OMPI_MCA_ess_singleton_isolated";
    if std::env::var_os(ISOLATED).is_none() {
        // SAFETY: no other thread that reads the environment has started.
        unsafe { std::env::set_var(ISOLATED, "1") };
    }
    Session::start()
}

fn solve(session: &Session, path: &Path, arguments: &Arguments) -> Result<(), Error> {
    let world = &session.world;
    let config = configuration(world, path, &arguments.changes)?;
    let is_stdout = |path: &Path| path == Path::new("-");
    let file = arguments.report.as_deref().filter(|path| !is_stdout(path));
    let configured = config.options.output.report.as_ref().map(|location| location.0.as_path());
    let is_json = arguments.report.as_deref().into_iter().chain(configured).any(is_stdout);
    world.on_root(|| {
        file.map_or(Ok(()), check_writable).map_err(|error| Failure::Input(format!("--report: {error}")))
    })?;

    let outcome = if arguments.resume { session.resume(&config) } else { session.run(&config) };
    let report = match &outcome {
        Ok(report) => report,
        Err(Error::NotConverged { report, .. }) => report,
        Err(_) => return outcome.map(drop),
    };
    world.on_root(|| {
        let written = file.map_or(Ok(()), |file| write_file(file, (report.to_json() + "\n").as_bytes()));
        print(&if is_json { report.to_json() } else { report.to_string() })
            .and(written.map_err(write_failure("--report")))
    })?;
    outcome.map(drop)
}

/// The file with its `changes`. Only rank 0 reads it, so it may be a pipe.
fn configuration(world: &Comm, path: &Path, changes: &[String]) -> Result<Config, Failure> {
    let text = world.broadcast(0, world.on_root(|| read_file(path))?.into_bytes());
    world.sync_error(parse(&String::from_utf8_lossy(&text), path, changes))
}

/// The `text` of the file at `path`, with its `changes`.
fn parse(text: &str, path: &Path, changes: &[String]) -> Result<Config, Failure> {
    let mut document = Document::parse(text, Some(path))?;
    for change in changes {
        let mend =
            || Failure::Input(format!("--set {}: write KEY.PATH=VALUE, such as refine=2", shorten(change)));
        let (key, value) = change.split_once('=').ok_or_else(mend)?;
        document.set(key, value)?;
    }
    Config::new(document)
}

fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    // Writing straight to a closed pipe would panic.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "stmg", &mut script);
    print(String::from_utf8_lossy(&script).trim_end())
}

fn print(text: &str) -> Result<(), Failure> {
    writeln!(stdout(), "{text}").map_err(|error| Failure::Machine(format!("cannot write to stdout: {error}")))
}
