//! `stmg study`: one problem on finer and finer meshes.

mod convergence;
mod levels;

use std::path::{Path, PathBuf};

use convergence::Convergence;
use levels::{Level, Numbers};
use stmg_output::{check_writable, write_file};
use stmg_parallel::Failure;

use super::results::ResultFiles;
use super::{configuration, print};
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
    #[arg(long, value_name = "LIST", value_parser = Numbers::parse)]
    levels: Numbers,
    /// The values of `space.degree`, each with all levels. The degree in time follows unless it is given
    #[arg(long, value_name = "LIST", value_parser = Numbers::parse)]
    degrees: Option<Numbers>,
    /// Change one key; the value is JSON, or else a string. May be repeated
    #[arg(long = "set", value_name = "KEY.PATH=VALUE")]
    changes: Vec<String>,
    /// Write all reports and the rates here as JSON; with "-", they go to stdout in place of the table
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write study.csv, .md, .tex, .json, .svg and .html into this folder, anew after each level
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

/// Solves level after level. The first that fails ends the study, and what was found before it is kept.
pub(super) fn run(session: &Session, arguments: &Arguments) -> Result<(), Error> {
    let world = &session.world;
    let config = configuration(world, &arguments.config, &arguments.changes)?;
    let levels = world.sync_error(Level::all(&config, &arguments.levels, arguments.degrees.as_ref()))?;
    let sinks = world.on_root(|| Sinks::new(arguments, &config, &levels))?;
    let mut found = Convergence::new(config.to_value());
    let mut solve = |level: &Level| {
        // Linux then counts the peak of memory anew. Elsewhere a level may report that of an earlier one.
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        let outcome = session.run(&level.config);
        let report = match &outcome {
            Ok(report) => report,
            Err(Error::NotConverged { report, .. }) => report,
            Err(_) => return outcome.map(drop),
        };
        found.push(serde_json::from_str(&report.to_json()).expect("a report is JSON"));
        world.on_root(|| sinks.after_level(&found))?;
        outcome.map(drop)
    };
    let outcome = levels.iter().try_for_each(|level| solve(level).map_err(|error| level.blame(error)));
    let written = world.on_root(|| if found.len() > 0 { sinks.at_end(&found) } else { Ok(()) });
    outcome.and(written.map_err(Error::from))
}

/// Where the results go.
#[derive(Default)]
struct Sinks {
    folder: Option<ResultFiles>,
    page: Option<PathBuf>,
    /// Files for the JSON, each with the flag or key that named it.
    reports: Vec<(&'static str, PathBuf)>,
    /// Whether stdout takes the JSON, and not the table.
    is_json: bool,
}

impl Sinks {
    /// Checks every path, so that none fails after hours of solving.
    fn new(arguments: &Arguments, config: &Config, levels: &[Level]) -> Result<Self, Failure> {
        let options = config.to_value();
        let [page, report] = ["html", "report"].map(|key| options["output"][key].as_str().map(PathBuf::from));
        let named = [("--report", arguments.report.clone()), ("output.report", report)];
        let (printed, reports): (Vec<_>, Vec<_>) = named
            .into_iter()
            .filter_map(|(key, path)| Some((key, path?)))
            .partition(|(_, path)| path == Path::new("-"));
        let files = reports.iter().cloned().chain(page.clone().map(|page| ("output.html", page)));
        for (key, path) in files {
            check_writable(&path).map_err(|error| config.refuse(key, error))?;
        }
        levels.iter().try_for_each(|level| level.check_paths(config))?;
        let folder = arguments.output.as_ref().map(|folder| ResultFiles::new(folder, "study")).transpose()?;
        Ok(Self { folder, page, reports, is_json: !printed.is_empty() })
    }

    /// A job that runs out of time keeps the levels that it finished.
    fn after_level(&self, found: &Convergence) -> Result<(), Failure> {
        let (table, page) = (found.table(), found.page());
        if let Some(folder) = &self.folder {
            folder.write(&table, &found.plots(), &found.json(), &page)?;
        }
        if let Some(path) = &self.page {
            write_file(path, page.as_bytes()).map_err(write_failure("output.html"))?;
        }
        if self.is_json {
            return Ok(());
        }
        let shown = if found.len() == 1 { 0 } else { found.len() };
        table.text().lines().skip(shown).try_for_each(print)
    }

    /// A report may go into a pipe, so it is written only once.
    fn at_end(&self, found: &Convergence) -> Result<(), Failure> {
        let json = format!("{:#}\n", found.json());
        for (key, path) in &self.reports {
            write_file(path, json.as_bytes()).map_err(write_failure(key))?;
        }
        if self.is_json { print(json.trim_end()) } else { Ok(()) }
    }
}
