//! Speed-up and efficiency from whatever reports a series has.
//!
//! Both come from unknowns per second, so they also hold where the work of a core is not quite constant.

use std::path::Path;

use serde_json::{Value, json};
use stmg_output::{Cell, Column, Table};

use super::arguments::Measure;
use super::job::{Job, State};
use super::series::{Allocation, Series};

/// A case with the results of its repeats.
pub(super) struct Row<'a> {
    pub case: &'a Allocation,
    /// That of one finished repeat, or null.
    pub report: Value,
    /// Of each finished repeat, ascending.
    pub seconds: Vec<f64>,
    pub is_oversubscribed: bool,
    notes: Vec<&'static str>,
}

impl Row<'_> {
    pub fn median(&self) -> Option<f64> {
        let last = self.seconds.len().checked_sub(1)?;
        Some(0.5 * (self.seconds[last / 2] + self.seconds[last.div_ceil(2)]))
    }

    pub fn dofs(&self) -> f64 {
        self.report["dofs"].as_f64().unwrap_or(f64::NAN)
    }

    fn grid(&self) -> Option<[u64; 2]> {
        let parallel = &self.report["parallel"];
        parallel["space"].as_u64().zip(parallel["time"].as_u64()).map(Into::into).or(self.case.grid)
    }
}

pub(super) struct Timings<'a> {
    pub is_weak: bool,
    /// What the seconds are.
    pub measure: &'static str,
    pub rows: Vec<Row<'a>>,
    /// The runs without a result, each with the reason.
    pub unfinished: Vec<(String, String)>,
    reference: Option<usize>,
}

impl<'a> Timings<'a> {
    pub fn read(series: &'a Series, folder: &Path) -> Self {
        let view = series.view;
        let repeats = |case| (1..=series.repeats).map(|repeat| Job::new(folder, case, repeat)).collect();
        let jobs: Vec<Vec<_>> = series.cases.iter().map(repeats).collect();
        // The folder may have been copied to a machine without the scheduler.
        let queue = Job::queue(jobs.iter().flatten()).inspect_err(|error| log::warn!("{error}"));
        let (measure, phases): (_, &[&str]) = match view.measure.unwrap_or(Measure::Total) {
            Measure::Total => ("total", &["total"]),
            Measure::Solver => ("setup and solve", &["setup", "solve"]),
        };
        let (mut rows, mut unfinished) = (Vec::new(), Vec::new());
        for (case, jobs) in series.cases.iter().zip(&jobs) {
            let mut row = Row {
                case,
                report: Value::Null,
                seconds: Vec::new(),
                is_oversubscribed: false,
                notes: Vec::new(),
            };
            row.notes.extend(case.is_baseline.then_some("slab by slab"));
            for job in jobs {
                let (note, why) = match job.state(queue.as_deref().unwrap_or_default()) {
                    State::Done(report) => {
                        row.seconds
                            .push(phases.iter().filter_map(|&phase| report["seconds"][phase].as_f64()).sum());
                        row.is_oversubscribed |=
                            job.available_cores().is_some_and(|cores| cores < case.cores());
                        row.report = report;
                        continue;
                    }
                    State::Queued => ("queued", "queued or running".into()),
                    State::Missing => ("missing", "missing".into()),
                    State::Failed(why) => {
                        ("failed", format!("failed: {}", why.replace(char::is_control, " ")))
                    }
                };
                unfinished.push((job.name.clone(), why));
                row.notes.extend((!row.notes.contains(&note)).then_some(note));
            }
            row.notes.extend(row.is_oversubscribed.then_some("oversubscribed"));
            row.seconds.sort_by(f64::total_cmp);
            rows.push(row);
        }
        let is_candidate = |&index: &usize| {
            !rows[index].seconds.is_empty()
                && view.reference.is_none_or(|cores| cores == rows[index].case.cores())
        };
        let order = |&index: &usize| (rows[index].case.is_baseline, rows[index].case.cores());
        let reference = (0..rows.len()).filter(is_candidate).min_by_key(order);
        Self { is_weak: series.is_weak, measure, rows, unfinished, reference }
    }

    /// The row whose efficiency is 1.
    pub fn reference(&self) -> Option<&Row<'a>> {
        self.reference.map(|index| &self.rows[index])
    }

    /// The unknowns per second of a row that took so many `seconds`, over those of the reference.
    pub fn speed_up(&self, row: &Row, seconds: f64) -> Option<f64> {
        let reference = self.reference()?;
        Some(row.dofs() / reference.dofs() * reference.median()? / seconds)
    }

    pub fn ideal_speed_up(&self, row: &Row) -> Option<f64> {
        Some(row.case.cores() as f64 / self.reference()?.case.cores() as f64)
    }

    pub fn efficiency(&self, row: &Row, seconds: f64) -> Option<f64> {
        Some(self.speed_up(row, seconds)? / self.ideal_speed_up(row)?)
    }

    /// How many times faster a row is than stepping slab by slab on the same ranks and threads.
    fn gain(&self, row: &Row) -> Option<f64> {
        let baseline = Allocation { grid: None, is_baseline: true, ..row.case.clone() };
        let stepping = self.rows.iter().find(|other| *other.case == baseline && !row.case.is_baseline)?;
        Some(stepping.median()? / row.median()?)
    }

    pub fn table(&self) -> Table {
        let has_spread = self.rows.iter().any(|row| row.seconds.len() > 1);
        let has_baseline = self.rows.iter().any(|row| row.case.is_baseline);
        let count = |count: Option<u64>| count.map_or(Cell::Empty, Cell::Count);
        let cells = |row: &Row| {
            let (median, grid) = (row.median(), row.grid());
            let mut cells = vec![
                ("cores", Cell::Count(row.case.cores())),
                ("space", count(grid.map(|grid| grid[0]))),
                ("time", count(grid.map(|grid| grid[1]))),
                ("threads", Cell::Count(row.case.threads)),
                ("unknowns", count(row.report["dofs"].as_u64())),
                ("iterations", count(row.report["solver"]["iterations"].as_u64())),
                ("seconds", Cell::fixed(median, 3)),
            ];
            if has_spread {
                cells.push(("least", Cell::fixed(row.seconds.first().copied(), 3)));
                cells.push(("most", Cell::fixed(row.seconds.last().copied(), 3)));
            }
            cells.push(("speed-up", Cell::fixed(median.and_then(|median| self.speed_up(row, median)), 2)));
            cells
                .push(("efficiency", Cell::fixed(median.and_then(|median| self.efficiency(row, median)), 2)));
            cells.extend(has_baseline.then(|| ("gain", Cell::fixed(self.gain(row), 2))));
            cells
        };
        let titles = self.rows.iter().take(1).flat_map(cells).map(|(title, _)| Column::numbers(title, 0));
        let mut table = Table::new(titles.chain([Column::words("notes")]).collect());
        for row in &self.rows {
            let notes = Cell::Text(row.notes.join(", "));
            table.push(cells(row).into_iter().map(|(_, cell)| cell).chain([notes]).collect());
        }
        table
    }

    pub fn json(&self) -> Value {
        let case = |row: &Row| {
            json!({
                "name": row.case.name(), "cores": row.case.cores(), "grid": row.grid(), "threads": row.case.threads,
                "baseline": row.case.is_baseline, "oversubscribed": row.is_oversubscribed,
                "dofs": row.report["dofs"], "iterations": row.report["solver"]["iterations"],
                "seconds": row.median(), "repeats": row.seconds,
                "speed_up": row.median().and_then(|median| self.speed_up(row, median)),
                "efficiency": row.median().and_then(|median| self.efficiency(row, median)),
                "gain": self.gain(row),
            })
        };
        json!({
            "kind": if self.is_weak { "weak" } else { "strong" },
            "measure": self.measure,
            "reference": self.reference().map(|row| row.case.name()),
            "cases": self.rows.iter().map(case).collect::<Value>(),
            "unfinished": self.unfinished.iter().cloned().collect::<Value>(),
        })
    }
}
