//! Speed-up and parallel efficiency, from the reports of the finished jobs of a series.
//!
//! With N unknowns solved in the time T on P cores, and the index 0 for the reference allocation,
//!
//! ```text
//! speed-up S = (N / T) / (N₀ / T₀),    efficiency E = S / (P / P₀).
//! ```
//!
//! S and E reduce to the usual definitions in strong scaling, where N = N₀, and in weak scaling, where
//! N / P = N₀ / P₀. They remain meaningful where the unknowns per core are only roughly constant.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};
use stmg_output::{Cell, Column, Table};

use super::allocation::Allocation;
use super::arguments::Measure;
use super::job::{Job, JobState};
use super::process_grid::GridShape;
use super::series::Series;

/// The results of all jobs on one allocation.
pub(super) struct Row<'a> {
    pub allocation: &'a Allocation,
    /// The report of the last finished job, or null if none has finished.
    pub report: Value,
    /// The wall time of each finished job, in ascending order.
    pub seconds: Vec<f64>,
    /// Whether a job had fewer processors than the allocation has cores.
    pub is_oversubscribed: bool,
    /// The words for the table's last column.
    notes: Vec<&'static str>,
}

impl Row<'_> {
    /// Returns the median wall time, if a job has finished.
    pub fn median(&self) -> Option<f64> {
        let last = self.seconds.len().checked_sub(1)?;
        Some(0.5 * (self.seconds[last / 2] + self.seconds[last.div_ceil(2)]))
    }

    fn dofs(&self) -> f64 {
        self.report["dofs"].as_f64().unwrap_or(f64::NAN)
    }

    /// Returns the process grid that the run used, or else the one that was asked for.
    fn grid(&self) -> Option<GridShape> {
        let parallel = &self.report["parallel"];
        match (parallel["space"].as_u64(), parallel["time"].as_u64()) {
            (Some(space), Some(time)) => Some(GridShape { space, time }),
            _ => self.allocation.grid,
        }
    }
}

/// A job that has no result.
pub(super) struct UnfinishedJob {
    pub name: String,
    reason: String,
}

impl fmt::Display for UnfinishedJob {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.name, self.reason)
    }
}

/// The results of a series so far.
pub(super) struct Timings<'a> {
    pub is_weak: bool,
    /// The name of the phases whose wall time is compared, such as "total".
    pub measure: &'static str,
    /// A row for each allocation of the series.
    pub rows: Vec<Row<'a>>,
    pub unfinished: Vec<UnfinishedJob>,
    /// The index of the row whose efficiency is 1.
    reference: Option<usize>,
}

impl<'a> Timings<'a> {
    /// Reads the files of all jobs of the series in `folder`.
    pub fn read(series: &'a Series, folder: &Path) -> Self {
        let jobs_of =
            |allocation| (1..=series.repeats).map(|repeat| Job::new(folder, allocation, repeat)).collect();
        let jobs: Vec<Vec<_>> = series.allocations.iter().map(jobs_of).collect();
        // The folder may have been copied to a machine without the scheduler.
        let queue = Job::query_queue(jobs.iter().flatten())
            .inspect_err(|error| log::warn!("{error}"))
            .unwrap_or_default();
        let (measure, phases): (_, &[&str]) = match series.comparison.measure.unwrap_or(Measure::Total) {
            Measure::Total => ("total", &["total"]),
            Measure::Solver => ("setup and solve", &["setup", "solve"]),
        };
        let mut rows = Vec::new();
        let mut unfinished = Vec::new();
        for (allocation, jobs) in series.allocations.iter().zip(&jobs) {
            let mut row = Row {
                allocation,
                report: Value::Null,
                seconds: Vec::new(),
                is_oversubscribed: false,
                notes: Vec::new(),
            };
            if allocation.is_baseline {
                row.notes.push("slab by slab");
            }
            for job in jobs {
                let (note, reason) = match job.state(&queue) {
                    JobState::Done { report } => {
                        row.seconds
                            .push(phases.iter().filter_map(|&phase| report["seconds"][phase].as_f64()).sum());
                        row.is_oversubscribed |=
                            job.available_cores().is_some_and(|cores| cores < allocation.cores());
                        row.report = report;
                        continue;
                    }
                    JobState::Queued => ("queued", "queued or running".into()),
                    JobState::Missing => ("missing", "missing".into()),
                    JobState::Failed { reason } => {
                        ("failed", format!("failed: {}", reason.replace(char::is_control, " ")))
                    }
                };
                unfinished.push(UnfinishedJob { name: job.name.clone(), reason });
                if !row.notes.contains(&note) {
                    row.notes.push(note);
                }
            }
            if row.is_oversubscribed {
                row.notes.push("oversubscribed");
            }
            row.seconds.sort_by(f64::total_cmp);
            rows.push(row);
        }
        let reference = choose_reference(&rows, series.comparison.reference);
        Self { is_weak: series.is_weak, measure, rows, unfinished, reference }
    }

    /// Returns the row whose efficiency is 1 by definition, if it has a result.
    pub fn reference(&self) -> Option<&Row<'a>> {
        self.reference.map(|index| &self.rows[index])
    }

    /// Returns the speed-up S over the reference, if the row's problem is solved in `seconds`.
    pub fn speed_up(&self, row: &Row, seconds: f64) -> Option<f64> {
        let reference = self.reference()?;
        Some(row.dofs() / reference.dofs() * reference.median()? / seconds)
    }

    /// Returns the parallel efficiency E, if the row's problem is solved in `seconds`.
    pub fn efficiency(&self, row: &Row, seconds: f64) -> Option<f64> {
        let ideal_speed_up = row.allocation.cores() as f64 / self.reference()?.allocation.cores() as f64;
        Some(self.speed_up(row, seconds)? / ideal_speed_up)
    }

    /// Returns how many times faster a row is than time stepping on the same ranks and threads.
    fn gain(&self, row: &Row) -> Option<f64> {
        if row.allocation.is_baseline {
            return None;
        }
        let baseline = self.rows.iter().find(|other| *other.allocation == row.allocation.baseline())?;
        Some(baseline.median()? / row.median()?)
    }

    /// Returns the table of the series, with a line for each allocation.
    pub fn table(&self) -> Table {
        let has_spread = self.rows.iter().any(|row| row.seconds.len() > 1);
        let has_baseline = self.rows.iter().any(|row| row.allocation.is_baseline);
        let count = |count: Option<u64>| count.map_or(Cell::Empty, Cell::Count);
        let titled_cells = |row: &Row| {
            let median = row.median();
            let grid = row.grid();
            let mut cells = vec![
                ("cores", Cell::Count(row.allocation.cores())),
                ("space", count(grid.map(|grid| grid.space))),
                ("time", count(grid.map(|grid| grid.time))),
                ("threads", Cell::Count(row.allocation.threads)),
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
        let columns =
            self.rows.iter().take(1).flat_map(titled_cells).map(|(title, _)| Column::numbers(title, 0));
        let mut table = Table::new(columns.chain([Column::words("notes")]).collect());
        for row in &self.rows {
            let notes = Cell::Text(row.notes.join(", "));
            table.push(titled_cells(row).into_iter().map(|(_, cell)| cell).chain([notes]).collect());
        }
        table
    }

    /// Returns the content of `scaling.json`.
    pub fn json(&self) -> Value {
        let row_json = |row: &Row| {
            json!({
                "name": row.allocation.name(),
                "cores": row.allocation.cores(),
                "grid": row.grid(),
                "threads": row.allocation.threads,
                "baseline": row.allocation.is_baseline,
                "oversubscribed": row.is_oversubscribed,
                "dofs": row.report["dofs"],
                "iterations": row.report["solver"]["iterations"],
                "seconds": row.median(),
                "repeats": row.seconds,
                "speed_up": row.median().and_then(|median| self.speed_up(row, median)),
                "efficiency": row.median().and_then(|median| self.efficiency(row, median)),
                "gain": self.gain(row),
            })
        };
        json!({
            "kind": if self.is_weak { "weak" } else { "strong" },
            "measure": self.measure,
            "reference": self.reference().map(|row| row.allocation.name()),
            "cases": self.rows.iter().map(row_json).collect::<Value>(),
            "unfinished": self.unfinished.iter().map(|job| (job.name.as_str(), job.reason.as_str())).collect::<Value>(),
        })
    }
}

/// Returns the index of the row with the fewest cores among those that have a result and, if given, the
/// `wanted_cores`. A baseline is chosen only if no other row qualifies.
fn choose_reference(rows: &[Row], wanted_cores: Option<u64>) -> Option<usize> {
    rows.iter()
        .enumerate()
        .filter(|(_, row)| !row.seconds.is_empty())
        .filter(|(_, row)| wanted_cores.is_none_or(|cores| cores == row.allocation.cores()))
        .min_by_key(|(_, row)| (row.allocation.is_baseline, row.allocation.cores()))
        .map(|(index, _)| index)
}
