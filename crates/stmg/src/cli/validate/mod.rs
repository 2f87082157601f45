//! `stmg validate`: solves the problems of the published tables, and shows each error beside the printed one.

mod published;

use std::collections::hash_map::{Entry, HashMap};
use std::path::PathBuf;

use published::{Note, Published, Row, Series};
use stmg_output::{Cell, Column, Table};
use stmg_parallel::Failure;

use super::results::TableFiles;
use super::stdout::print_line;
use crate::case::Case;
use crate::{Config, Error, Report, Session};

/// The relative residual below which a run counts although it has not converged. The papers' tolerance lies
/// at the level of rounding errors, and cannot always be reached.
const ACCEPTABLE_RESIDUAL: f64 = 1e-9;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Only the tables whose names start with these words, such as "LMN 9" or "HLNT"
    tables: Vec<String>,
    /// Leave out the rows with more unknowns, besides those that do not fit in memory
    #[arg(long, value_name = "N", default_value_t = 3_000_000)]
    max_unknowns: u64,
    /// Write validation.csv, .md and .tex to this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

/// The error that stmg computed on one level of a series.
#[derive(Clone, Copy)]
struct Computed {
    level: u32,
    error: f64,
}

/// Solves the selected tables, and prints each row as soon as it is known. Collective.
pub(super) fn run(session: &Session, arguments: &Arguments) -> Result<(), Error> {
    let world = &session.world;
    let published = Published::load();
    let is_selected = |series: &&Series| {
        arguments.tables.is_empty() || arguments.tables.iter().any(|words| series.table_starts_with(words))
    };
    let selected: Vec<_> = published.series.iter().filter(is_selected).collect();
    if selected.is_empty() {
        return Err(Error::Input("there is no such table: use \"HLNT 1\" to \"HLNT 4\", \"LNT 1\", \"LMN 1\" to \"LMN 21\", \"Moore dG\" or \"Moore FEM\"".into()));
    }
    let files = world.on_root(|| {
        arguments.output.as_ref().map(|folder| TableFiles::new(folder, "validation")).transpose()
    })?;
    let scratch =
        world
            .sync_error(published::scratch_folder().map_err(|error| {
                Failure::Machine(format!("cannot write to the temporary folder: {error}"))
            }))?;
    // Warnings are silenced, because they would only be about the papers' own choices.
    log::set_max_level(log::max_level().min(log::LevelFilter::Error));

    let mut table = empty_table();
    let mut printed_lines = 0;
    // The tables of two norms often share their runs, so each report is kept under its configuration.
    let mut reports = HashMap::<String, Option<Report>>::new();
    for series in selected {
        let mut coarser = None;
        for row in &series.rows {
            let config = series.config(&published, row.level, scratch.path())?;
            let report = match reports.entry(config.to_json()) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(solve(session, &config, arguments.max_unknowns)?),
            };
            let Some(report) = report else { break };
            let Some(error) = report.number(&format!("errors.{}", series.norm)) else { break };
            let rate = coarser.map(|coarser: Computed| {
                (coarser.error / error).log2() / f64::from(row.level - coarser.level)
            });
            coarser = Some(Computed { level: row.level, error });
            let difference = row.printed.map(|printed| error / printed - 1.0);
            table.push(vec![
                Cell::Text(series.table.clone()),
                Cell::Text(series.norm.replace('l', "L")),
                Cell::Count(config.options.space.degree as u64),
                Cell::Count(report.dofs),
                Cell::scientific(row.printed, 5),
                Cell::Scientific(error, 5),
                Cell::fixed(difference.map(|difference| 100.0 * difference), 3),
                Cell::fixed(rate, 2),
                Cell::Count(report.solver.iterations as u64),
                Cell::Text(remark(series, row, difference).into()),
            ]);
            let text = table.text();
            world.on_root(|| text.lines().skip(printed_lines).try_for_each(print_line))?;
            printed_lines = text.lines().count();
        }
    }
    Ok(world.on_root(|| files.iter().try_for_each(|files| files.write(&table)))?)
}

/// Returns a table whose columns are wide enough for all rows, which are printed one at a time.
fn empty_table() -> Table {
    Table::new(vec![
        Column::words("table    "),
        Column::words("norm  "),
        Column::numbers("degree", 0),
        Column::numbers("unknowns", 11),
        Column::numbers("printed", 11),
        Column::numbers("stmg", 11),
        Column::numbers("difference, %", 0),
        Column::numbers("rate", 5),
        Column::numbers("iterations", 0),
        Column::words("remark"),
    ])
}

/// Judges the relative `difference` between the computed and the printed error of a row.
fn remark(series: &Series, row: &Row, difference: Option<f64>) -> &'static str {
    match (row.note, difference) {
        (_, None) => "none printed",
        (Some(Note::Misprint), _) => "misprinted",
        (Some(Note::Rounding), _) => "at rounding level",
        _ if row.level < series.first_compared_level => "coarse",
        (_, Some(difference)) if difference.abs() > series.tolerance => "DIFFERS",
        (Some(Note::Corrected), _) => "agrees, misprint corrected",
        (None, _) => "agrees",
    }
}

/// Solves a problem and returns its report, or `None` if the problem has more than `max_unknowns` or does
/// not fit in memory. Collective.
fn solve(session: &Session, config: &Config, max_unknowns: u64) -> Result<Option<Report>, Error> {
    if Case::new(config, &session.world)?.dofs > max_unknowns {
        return Ok(None);
    }
    match session.run(config) {
        Ok(report) => Ok(Some(report)),
        Err(Error::NotConverged { report, .. }) if report.solver.residual < ACCEPTABLE_RESIDUAL => {
            Ok(Some(*report))
        }
        Err(Error::Input(_)) => Ok(None),
        Err(error) => Err(error),
    }
}
