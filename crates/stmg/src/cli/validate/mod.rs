//! `stmg validate`: the published tables, with our value beside each printed one.

use std::collections::hash_map::{Entry, HashMap};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value};
use stmg_output::{Cell, Column, Table, check_writable, write_file};
use stmg_parallel::Failure;

use super::{examples, parse, print};
use crate::case::Case;
use crate::error::write_failure;
use crate::{Config, Error, Report, Session};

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

const CONFIG: &str = "example.json";

type Changes = Map<String, Value>;

#[derive(Deserialize)]
struct Published {
    /// The changes that give each geometry.
    shapes: HashMap<String, Changes>,
    series: Vec<Series>,
}

/// One column of a table: an example with some changes, at several values of `refine`.
#[derive(Deserialize)]
struct Series {
    table: String,
    example: String,
    shape: Option<String>,
    set: Changes,
    norm: String,
    /// The relative difference that is expected at most, from a level on.
    tolerance: f64,
    from: u32,
    rows: Vec<Row>,
}

#[derive(Deserialize)]
struct Row {
    level: u32,
    printed: Option<f64>,
    /// "corrected" for a misprint that was put right, or else why the printed value does not count.
    note: Option<String>,
}

impl Series {
    /// The configuration of a level, whose files lie in a `folder`.
    fn config(&self, published: &Published, level: u32, folder: &Path) -> Result<Config, Failure> {
        let shape = self.shape.iter().flat_map(|name| &published.shapes[name]);
        let changes = shape
            .chain(&self.set)
            .map(|(key, value)| format!("{key}={value}"))
            .chain([format!("refine={level}")]);
        parse(&examples::text(Some(&self.example))?, &folder.join(CONFIG), &changes.collect::<Vec<_>>())
    }

    fn remark(&self, row: &Row, difference: Option<f64>) -> &'static str {
        match (row.note.as_deref(), difference) {
            (_, None) => "none printed",
            (Some("misprint"), _) => "misprinted",
            (Some("rounding"), _) => "at rounding level",
            _ if row.level < self.from => "coarse",
            (_, Some(difference)) if difference.abs() > self.tolerance => "DIFFERS",
            (Some(_), _) => "agrees, misprint corrected",
            (None, _) => "agrees",
        }
    }
}

/// Collective.
pub(super) fn run(session: &Session, arguments: &Arguments) -> Result<(), Error> {
    let published: Published =
        serde_json::from_str(include_str!("published.json")).expect("the tests read it");
    let is_asked = |series: &&Series| {
        arguments.tables.is_empty()
            || arguments.tables.iter().any(|name| {
                format!("{} ", series.table.to_lowercase())
                    .starts_with(&format!("{} ", name.trim().to_lowercase()))
            })
    };
    let (asked, world): (Vec<&Series>, _) =
        (published.series.iter().filter(is_asked).collect(), &session.world);
    if asked.is_empty() {
        return Err(Error::Input("there is no such table: use \"HLNT 1\" to \"HLNT 4\", \"LNT 1\", \"LMN 1\" to \"LMN 21\", \"Moore dG\" or \"Moore FEM\"".into()));
    }
    let files =
        Vec::from_iter(arguments.output.iter().flat_map(|folder| {
            ["csv", "md", "tex"].map(|ending| folder.join(format!("validation.{ending}")))
        }));
    world.on_root(|| {
        files
            .iter()
            .try_for_each(|file| check_writable(file))
            .map_err(|error| Failure::Input(format!("--output: {error}")))
    })?;
    // Paths start at the folder of a configuration only if that is a file.
    let fill = |folder: &Path| {
        [examples::MESH, (CONFIG, "")]
            .iter()
            .try_for_each(|(name, text)| std::fs::write(folder.join(name), text))
    };
    let scratch = tempfile::tempdir().and_then(|folder| fill(folder.path()).map(|()| folder));
    let scratch =
        world
            .sync_error(scratch.map_err(|error| {
                Failure::Machine(format!("cannot write to the temporary folder: {error}"))
            }))?;
    let numbers = [
        ("degree", 0),
        ("unknowns", 11),
        ("printed", 11),
        ("stmg", 11),
        ("difference, %", 0),
        ("rate", 5),
        ("iterations", 0),
    ];
    let columns = [Column::words("table    "), Column::words("norm  ")]
        .into_iter()
        .chain(numbers.map(|(title, width)| Column::numbers(title, width)));
    let (mut table, mut solved, mut shown) = (
        Table::new(columns.chain([Column::words("remark")]).collect()),
        HashMap::<String, Option<Report>>::new(),
        0,
    );
    // The warnings are about the papers' own choices.
    log::set_max_level(log::max_level().min(log::LevelFilter::Error));
    for series in asked {
        let mut before = None;
        for row in &series.rows {
            let config = series.config(&published, row.level, scratch.path())?;
            if let Entry::Vacant(entry) = solved.entry(config.to_json()) {
                entry.insert(solve(session, &config, arguments.max_unknowns)?);
            }
            let Some((report, ours)) = solved[&config.to_json()]
                .as_ref()
                .and_then(|report| Some((report, report.number(&format!("errors.{}", series.norm))?)))
            else {
                break;
            };
            let difference = row.printed.map(|printed| ours / printed - 1.0);
            let rate = before
                .replace((row.level, ours))
                .map(|(level, error): (u32, f64)| (error / ours).log2() / f64::from(row.level - level));
            table.push(vec![
                Cell::Text(series.table.clone()),
                Cell::Text(series.norm.replace('l', "L")),
                Cell::Count(config.options.space.degree as u64),
                Cell::Count(report.dofs),
                Cell::scientific(row.printed, 5),
                Cell::Scientific(ours, 5),
                Cell::fixed(difference.map(|share| 100.0 * share), 3),
                Cell::fixed(rate, 2),
                Cell::Count(report.solver.iterations as u64),
                Cell::Text(series.remark(row, difference).into()),
            ]);
            let text = table.text();
            world.on_root(|| text.lines().skip(shown).try_for_each(print))?;
            shown = text.lines().count();
        }
    }
    let texts = [table.csv(), table.markdown(), table.latex()];
    Ok(world.on_root(|| {
        files
            .iter()
            .zip(texts)
            .try_for_each(|(file, text)| write_file(file, text.as_bytes()))
            .map_err(write_failure("--output"))
    })?)
}

/// The report, unless the run has more than the `most` unknowns or does not fit. Collective.
fn solve(session: &Session, config: &Config, most: u64) -> Result<Option<Report>, Error> {
    if session.world.sync_error(Case::new(config))?.dofs > most {
        return Ok(None);
    }
    match session.run(config) {
        Ok(report) => Ok(Some(report)),
        // The tolerance of the papers lies at the level of rounding.
        Err(Error::NotConverged { report, .. }) if report.solver.residual < 1e-9 => Ok(Some(*report)),
        Err(Error::Input(_)) => Ok(None),
        Err(error) => Err(error),
    }
}
