//! What is kept of each window, and the files that are made of it. All ranks hold the same [`Numbers`].

use serde::{Deserialize, Serialize};
use stmg_assembly::{Slab, Squares};
use stmg_output::{Cell, Column, Table, write_file};
use stmg_parallel::Failure;

use super::archive::Archive;
use super::pictures::Pictures;
use super::stage::{Run, Share, Stage};
use crate::Report;
use crate::error::write_failure;
use crate::report::{Errors, Sample};

/// The numbers of the slabs so far.
#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Numbers {
    /// The squares of the error: in L2, in the energy norm, and what the end adds to that.
    squares: [f64; 3],
    samples: Vec<Sample>,
}

pub(super) struct Records<'a> {
    run: Run<'a>,
    /// The slabs that have been solved.
    pub slabs: usize,
    pub numbers: Numbers,
    pub pictures: Pictures<'a>,
    /// If the caller keeps the solution.
    pub archive: Option<&'a mut Archive>,
}

impl<'a> Records<'a> {
    pub fn new(run: Run<'a>, archive: Option<&'a mut Archive>) -> Self {
        Self { run, slabs: 0, numbers: Numbers::default(), pictures: Pictures::new(run), archive }
    }

    /// Adds a rank's part of a window's error, of which the end counts if this rank has the `last` slab. Collective.
    pub fn add_error(&mut self, Squares { l2, energy, end }: Squares, last: bool) {
        let mut parts = [l2, energy, if last { end } else { 0.0 }];
        self.run.grid.world.sum_each(&mut parts);
        self.numbers.squares =
            [self.numbers.squares[0] + parts[0], self.numbers.squares[1] + parts[1], parts[2]];
    }

    /// Takes the samples and the pictures that fall in a window. Collective.
    pub fn add_window<'s>(&mut self, stage: &impl Stage<'s>, share: &Share) -> Result<(), Failure> {
        let (Run { config, case, grid, .. }, width) = (self.run, 1 + self.run.case.probes.len());
        let times = share.within(&case.timeline, &case.sample_times);
        let (mut sums, mut extremes) =
            (vec![0.0; times.len() * width], vec![f64::NEG_INFINITY; 2 * times.len()]);
        let mut painter = self.pictures.painter(stage, share);
        let mut sample = || {
            for (index, time, slab) in share.own_of(&case.timeline, times) {
                let coefficients = stage.coefficients(&share.slabs, slab, time);
                let at: (&Slab, f64) = (&share.slabs[slab], time);
                sums[index * width..][..width].copy_from_slice(&stage.sample(at.0, time, &coefficients)?);
                let values = painter.sample(index, at, &coefficients)?;
                extremes[2 * index..][..2].copy_from_slice(
                    &[-1.0, 1.0]
                        .map(|sign| values.iter().map(|u| sign * u).fold(f64::NEG_INFINITY, f64::max)),
                );
            }
            painter.others(stage)
        };
        let outlines = grid.world.sync_error(sample())?;
        self.pictures.add_window(share, times, outlines)?;
        grid.world.sum_each(&mut sums);
        grid.world.max_each(&mut extremes);
        for ((&time, values), extremes) in times.iter().zip(sums.chunks(width)).zip(extremes.chunks(2)) {
            let probes =
                values[1..].iter().map(|&value| Some(value).filter(|value| !value.is_nan())).collect();
            let range = config
                .options
                .output
                .history
                .as_ref()
                .map(|_| [0.0 - extremes[0], extremes[1]])
                .filter(|range| range[1].is_finite());
            self.numbers.samples.push(Sample { time, integral: values[0], probes, range });
        }
        if let Some(archive) = &mut self.archive {
            archive.add_window(case, stage, share);
        }
        self.slabs = share.all.end;
        Ok(())
    }

    /// A key of the output that asks for more of the slabs so far than there is. Collective.
    pub fn lacks(&self) -> Option<&'static str> {
        let (Run { config, case, grid, .. }, samples) = (self.run, &self.numbers.samples);
        let (output, slab) = (&config.options.output, |time: f64| case.timeline.slab_at(time));
        let past =
            &case.sample_times[..case.sample_times.partition_point(|&time| slab(time) < Some(self.slabs))];
        let is_known = |time: &f64| samples.binary_search_by(|sample| sample.time.total_cmp(time)).is_ok();
        let has_page = grid.world.max(self.pictures.frames.len() as f64) > 0.0;
        let all = [
            ("output.times", output.times.is_some() && !past.iter().all(is_known)),
            ("output.fields", output.fields.is_some() && !past.is_empty() && self.pictures.times.is_empty()),
            (
                "output.history",
                output.history.is_some() && samples.iter().any(|sample| sample.range.is_none()),
            ),
            ("output.html", output.html.is_some() && !past.is_empty() && !has_page),
        ];
        all.into_iter().find(|(_, is_lacking)| *is_lacking).map(|(key, _)| key)
    }

    /// Moves the numbers to the report, and writes the history. Collective.
    pub fn close(&mut self, report: &mut Report) -> Result<(), Failure> {
        let (Run { config, case, grid, .. }, [l2, energy, end]) = (self.run, self.numbers.squares);
        if case.setting.problem.exact.is_some() && self.slabs == case.timeline.len() {
            report.errors = Some(Errors { l2: l2.sqrt(), energy: (energy + end).sqrt() });
            if !(l2 + energy + end).is_finite() {
                report.warn(&grid.world, "problem.exact: the squares of the error overflow: choose units in which u is nearer to 1".into());
            }
        }
        report.samples = std::mem::take(&mut self.numbers.samples);
        let Some(path) = &config.options.output.history else { return Ok(()) };
        let titles = ["time", "integral", "min", "max"]
            .map(String::from)
            .into_iter()
            .chain((1..=case.probes.len()).map(|i| format!("probe{i}")));
        let mut table = Table::new(titles.map(|title| Column::numbers(title, 0)).collect());
        for Sample { time, integral, probes, range } in &report.samples {
            let numbers =
                [Some(*time), Some(*integral), range.map(|range| range[0]), range.map(|range| range[1])];
            table.push(numbers.iter().chain(probes).map(|&number| Cell::scientific(number, 16)).collect());
        }
        grid.world
            .on_root(|| write_file(&path.0, table.csv().as_bytes()).map_err(write_failure("output.history")))
    }
}
