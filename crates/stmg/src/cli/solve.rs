//! `stmg --config FILE`: solves one problem, and prints its summary or report.

use std::path::Path;

use stmg_output::{check_writable, write_file};
use stmg_parallel::Failure;

use super::config_file::load_config;
use super::stdout::{is_stdout, print_line};
use crate::error::write_failure;
use crate::{Error, Session};

/// The flags of a solve.
pub(super) struct Request<'a> {
    /// The path of the configuration file.
    pub config: &'a Path,
    /// The values of `--set`.
    pub overrides: &'a [String],
    /// The path for the JSON report, or `-` for stdout.
    pub report: Option<&'a Path>,
    /// Whether to continue from a checkpoint.
    pub resume: bool,
}

/// Solves the problem. A run that does not converge still prints and writes its report. Collective.
pub(super) fn run(session: &Session, request: &Request) -> Result<(), Error> {
    let world = &session.world;
    let config = load_config(world, request.config, request.overrides)?;
    let report_file = request.report.filter(|path| !is_stdout(path));
    let configured_report = config.options.output.report.as_ref().map(|location| location.0.as_path());
    let prints_json = request.report.into_iter().chain(configured_report).any(is_stdout);
    world.on_root(|| {
        report_file
            .map_or(Ok(()), check_writable)
            .map_err(|error| Failure::Input(format!("--report: {error}")))
    })?;

    let outcome = if request.resume { session.resume(&config) } else { session.run(&config) };
    let report = match &outcome {
        Ok(report) => report,
        Err(Error::NotConverged { report, .. }) => report,
        Err(_) => return outcome.map(drop),
    };
    world.on_root(|| {
        // Each output is attempted even if the other fails.
        let written =
            report_file.map_or(Ok(()), |file| write_file(file, (report.to_json() + "\n").as_bytes()));
        let printed = print_line(&if prints_json { report.to_json() } else { report.to_string() });
        printed.and(written.map_err(write_failure("--report")))
    })?;
    outcome.map(drop)
}
