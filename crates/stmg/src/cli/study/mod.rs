//! `stmg study`: a convergence study, which solves one problem on a sequence of uniformly refined meshes.

mod convergence;
mod levels;

use std::path::PathBuf;

use convergence::Convergence;
use levels::{Level, NumberList};
use stmg_output::{check_writable, write_file};
use stmg_parallel::Failure;

use super::config_file::load_config;
use super::results::ResultFiles;
use super::stdout::{is_stdout, print_line};
use crate::error::write_failure;
use crate::{Config, Error, Session};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  mpirun -n 2 stmg study --config case.json --levels 0..4 --degrees 2,3 --output study"
)]
pub(super) struct Arguments {
    /// The configuration to refine
    #[arg(short, long, value_name = "FILE")]
    config: PathBuf,
    /// The values of `refine`: 0..4, which includes 4, or a list such as 0,2,4
    #[arg(long, value_name = "LIST", value_parser = NumberList::parse)]
    levels: NumberList,
    /// The values of `space.degree`, each with all levels. The degree in time follows unless it is given
    #[arg(long, value_name = "LIST", value_parser = NumberList::parse)]
    degrees: Option<NumberList>,
    /// Change one key; the value is JSON, or else a string. May be repeated
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    overrides: Vec<String>,
    /// Write all reports and the rates here as JSON; with "-", they go to stdout in place of the table
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write study.csv, .md, .tex, .json, .svg and .html into this folder, anew after each level
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

/// Solves the levels in order. The first level that fails ends the study, and the results before it are
/// still written. Collective.
pub(super) fn run(session: &Session, arguments: &Arguments) -> Result<(), Error> {
    let world = &session.world;
    let config = load_config(world, &arguments.config, &arguments.overrides)?;
    let levels = world.sync_error(Level::all(&config, &arguments.levels, arguments.degrees.as_ref()))?;
    let outputs = world.on_root(|| Outputs::new(arguments, &config, &levels))?;
    let mut results = Convergence::new(config.to_value());
    let mut solve = |level: &Level| {
        // This resets the peak resident size on Linux. Elsewhere, a level may report an earlier level's peak.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let outcome = session.run(&level.config);
        let report = match &outcome {
            Ok(report) => report,
            Err(Error::NotConverged { report, .. }) => report,
            Err(_) => return outcome.map(drop),
        };
        results.push(serde_json::from_str(&report.to_json()).expect("a report is JSON"));
        world.on_root(|| outputs.write_after_level(&results))?;
        outcome.map(drop)
    };
    let outcome = levels.iter().try_for_each(|level| solve(level).map_err(|error| level.add_context(error)));
    let written = world.on_root(|| if results.len() > 0 { outputs.write_reports(&results) } else { Ok(()) });
    outcome.and(written.map_err(Error::from))
}

/// The destinations of a study's results. They are empty on all ranks but rank 0.
#[derive(Default)]
struct Outputs {
    /// The files in the folder of `--output`.
    files: Option<ResultFiles>,
    /// The path in `output.html`.
    page: Option<PathBuf>,
    reports: Vec<ReportFile>,
    /// Whether the JSON goes to stdout, in place of the table.
    prints_json: bool,
}

/// A file for the JSON with all reports and rates.
struct ReportFile {
    /// The flag or configuration key that named the file.
    key: &'static str,
    path: PathBuf,
}

impl Outputs {
    /// Collects the paths and checks them all, so that no write fails after hours of solving.
    fn new(arguments: &Arguments, config: &Config, levels: &[Level]) -> Result<Self, Failure> {
        let options = config.to_value();
        let configured_path = |key: &str| options["output"][key].as_str().map(PathBuf::from);
        let check = |key, path: &PathBuf| check_writable(path).map_err(|error| config.refuse(key, error));
        let mut outputs = Self { page: configured_path("html"), ..Self::default() };
        for (key, path) in
            [("--report", arguments.report.clone()), ("output.report", configured_path("report"))]
        {
            match path {
                Some(path) if is_stdout(&path) => outputs.prints_json = true,
                Some(path) => {
                    check(key, &path)?;
                    outputs.reports.push(ReportFile { key, path });
                }
                None => {}
            }
        }
        if let Some(page) = &outputs.page {
            check("output.html", page)?;
        }
        levels.iter().try_for_each(|level| level.check_paths(config))?;
        outputs.files =
            arguments.output.as_ref().map(|folder| ResultFiles::new(folder, "study")).transpose()?;
        Ok(outputs)
    }

    /// Rewrites the result files and prints the table's new line. Writing after each level means that a job
    /// which hits its time limit keeps the levels that it has finished.
    fn write_after_level(&self, results: &Convergence) -> Result<(), Failure> {
        let table = results.table();
        let page = results.page();
        if let Some(files) = &self.files {
            files.write(&table, &results.plots(), &results.json(), &page)?;
        }
        if let Some(path) = &self.page {
            write_file(path, page.as_bytes()).map_err(write_failure("output.html"))?;
        }
        if self.prints_json {
            return Ok(());
        }
        // The header is printed with the first level.
        let printed_lines = if results.len() == 1 { 0 } else { results.len() };
        table.text().lines().skip(printed_lines).try_for_each(print_line)
    }

    /// Writes the JSON with all reports and rates. This happens once, at the end, as a path may be a pipe.
    fn write_reports(&self, results: &Convergence) -> Result<(), Failure> {
        let json = format!("{:#}\n", results.json());
        for ReportFile { key, path } in &self.reports {
            write_file(path, json.as_bytes()).map_err(write_failure(key))?;
        }
        if self.prints_json { print_line(json.trim_end()) } else { Ok(()) }
    }
}
