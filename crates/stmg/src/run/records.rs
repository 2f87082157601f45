//! What is kept of each accepted window, and the files that are made of it.

use std::ops::Range;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use stmg_fem::discretization::Discretization;
use stmg_fem::functional::error_norms::ErrorNorms;
use stmg_fem::functional::reading::combine;
use stmg_fem::functional::samples::{Sampler, initial_integral, measure};
use stmg_output::{Cell, Column, Table, write_file};
use stmg_parallel::{Comm, Failure};

use super::archive::Archive;
use super::clock::{Clock, Phase};
use super::context::RunContext;
use super::overshoot::{OvershootWatch, range_of};
use super::painter::Painter;
use super::pictures::Pictures;
use super::solved_window::{Snapshot, SolvedWindow};
use crate::Report;
use crate::error::write_failure;
use crate::report::{Errors, Sample};

/// The numbers of the slabs so far. All ranks hold the same, and a checkpoint stores them.
#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Numbers {
    /// The squares of the error: in L2, in the energy norm, and what the end adds to the energy norm.
    #[serde(rename = "squares")]
    squared_errors: [f64; 3],
    samples: Vec<Sample>,
}

/// The functionals of the solution that are set up once for each mesh.
pub(super) struct MeshFunctionals {
    /// The length, area or volume of the domain at the end of the mesh's slabs.
    pub measure: f64,
    /// The bytes that the functionals may take besides those of the plan.
    pub extra_bytes: f64,
    /// The integral and the probes, if the domain is at rest and they serve all times.
    sampler: Option<Sampler>,
    norms: Option<ErrorNorms>,
}

impl MeshFunctionals {
    /// The functionals on the `discretization` of some `slabs`. Collective.
    pub fn new(
        context: RunContext,
        discretization: &Rc<Discretization>,
        slabs: &Range<usize>,
        clock: &mut Clock,
    ) -> Result<Self, Failure> {
        let RunContext { case, plan, grid, .. } = context;
        let first = case.timeline.slab(slabs.start);
        let sampler = case
            .setup
            .is_at_rest()
            .then(|| Sampler::new(discretization, &case.probes, &first, first.start, &grid.time));
        let sampler = grid.world.sync_error(sampler.transpose())?;
        let last = case.timeline.slab(slabs.end - 1);
        let measure = grid.world.sum(grid.world.sync_error(measure(discretization, &last, &grid.time))?);
        clock.lap(Phase::Output);

        let extra_bytes = Some(plan.footprint.norms()).filter(|&bytes| plan.allows(bytes)).unwrap_or(0.0);
        let time_dofs = slabs.len().div_ceil(grid.time.size()) * case.setup.scheme.time_dofs(&first);
        let norms = ErrorNorms::new(discretization, (extra_bytes > 0.0).then_some(time_dofs), &grid.time);
        // The ranks wait for each other here, so that the slowest one's time is not counted as the solver's.
        grid.world.sum(0.0);
        clock.lap(Phase::Errors);
        Ok(Self { measure, extra_bytes, sampler, norms })
    }
}

/// All that a run has recorded so far.
pub(super) struct Records<'a> {
    context: RunContext<'a>,
    /// The number of slabs that have been recorded.
    pub slabs: usize,
    pub numbers: Numbers,
    pub pictures: Pictures<'a>,
    overshoot: OvershootWatch,
    /// The whole solution, if the caller keeps it.
    archive: Option<&'a mut Archive>,
}

impl<'a> Records<'a> {
    /// Empty records. Collective.
    pub fn new(context: RunContext<'a>, archive: Option<&'a mut Archive>) -> Self {
        Self {
            context,
            slabs: 0,
            numbers: Numbers::default(),
            pictures: Pictures::new(context),
            overshoot: OvershootWatch::new(context),
            archive,
        }
    }

    /// Takes the errors, the samples and the pictures of a `window`. Collective.
    pub fn add_window(
        &mut self,
        window: SolvedWindow,
        functionals: &mut MeshFunctionals,
        clock: &mut Clock,
    ) -> Result<(), Failure> {
        if let Some(norms) = &mut functionals.norms {
            self.add_errors(window, norms)?;
        }
        clock.lap(Phase::Errors);
        self.add_samples(window, functionals.sampler.as_ref())?;
        if let Some(archive) = &mut self.archive {
            archive.add_window(window);
        }
        self.slabs = window.slabs.window.end;
        clock.lap(Phase::Output);
        Ok(())
    }

    fn add_errors(&mut self, window: SolvedWindow, norms: &mut ErrorNorms) -> Result<(), Failure> {
        let RunContext { config, case, grid, .. } = self.context;
        // A run may be resumed from its last checkpoint only to be reported, so each checkpoint has the term at the end.
        let may_end_run =
            window.slabs.window.end == case.timeline.len() || config.options.output.checkpoint.is_some();
        let with_end = may_end_run && window.slabs.ends_window();
        let own = (!window.slabs.is_idle()).then(|| norms.of(window.u, window.before, with_end));
        let own = grid.world.sync_error(own.transpose())?.unwrap_or_default();
        let mut sums = [own.l2, own.energy, own.end];
        grid.world.sum_each(&mut sums);
        let [l2, energy, end] = sums;
        let [l2_before, energy_before, _] = self.numbers.squared_errors;
        self.numbers.squared_errors = [l2_before + l2, energy_before + energy, end];
        Ok(())
    }

    /// Takes the samples and the pictures at the times that fall in a `window`.
    fn add_samples(&mut self, window: SolvedWindow, sampler: Option<&Sampler>) -> Result<(), Failure> {
        let RunContext { config, case, grid, .. } = self.context;
        let times = window.times_within(&case.timeline, &case.sample_times);
        let mut integrals = vec![0.0; times.len()];
        let n_probes = case.probes.len();
        let mut readings = vec![None; times.len() * n_probes];
        // For each time, the largest value of −u and that of u.
        let mut maxima = vec![[f64::NEG_INFINITY; 2]; times.len()];
        let first = case.timeline.slab(0);
        let has_history = config.options.output.history.is_some();
        let mut painter = Painter::new(&self.pictures, window);
        let sample = |snapshot: Snapshot| {
            let at_this_time;
            let sampler = match sampler {
                Some(sampler) => sampler,
                None => {
                    at_this_time = Sampler::new(
                        window.discretization,
                        &case.probes,
                        snapshot.slab,
                        snapshot.time,
                        &Comm::alone(),
                    )?;
                    &at_this_time
                }
            };
            let probes = sampler.probes(&case.setup, &snapshot.field, &first, snapshot.time);
            readings[snapshot.index * n_probes..]
                .iter_mut()
                .zip(probes)
                .for_each(|(slot, reading)| *slot = reading);
            let is_start = snapshot.time <= first.start;
            integrals[snapshot.index] = if is_start {
                initial_integral(window.discretization, &first)?
            } else {
                sampler.integral(&snapshot.field)
            };
            let wants_values = has_history || !is_start && self.overshoot.wants_values(&snapshot.field);
            let range = range_of(&painter.paint_sample(&snapshot, wants_values)?);
            maxima[snapshot.index] = [-range.lower, range.upper];
            Ok(())
        };
        let sampled = window.snapshots(&case.timeline, times).try_for_each(sample);
        let outlines = painter.finish(sampled)?;
        self.pictures.add_window(window.slabs, times, outlines)?;

        grid.world.sum_each(&mut integrals);
        grid.world.max_each(maxima.as_flattened_mut());
        let mut values = combine(&grid.world, &readings).into_iter();
        for ((&time, integral), [negated_min, max]) in times.iter().zip(integrals).zip(maxima) {
            let probes: Vec<Option<f64>> = values.by_ref().take(n_probes).collect();
            for &value in [-negated_min, max].iter().chain(probes.iter().flatten()) {
                self.overshoot.see(time, value);
            }
            let has_range = has_history && max.is_finite();
            let range = has_range.then_some([0.0 - negated_min, max]);
            self.numbers.samples.push(Sample { time, integral, probes, range });
        }
        Ok(())
    }

    /// A key of the output that asks for more of the slabs so far than the records have. Collective.
    pub fn incomplete_output(&self) -> Option<&'static str> {
        let RunContext { config, case, grid, .. } = self.context;
        let output = &config.options.output;
        let samples = &self.numbers.samples;
        let n_past =
            case.sample_times.partition_point(|&time| case.timeline.slab_at(time) < Some(self.slabs));
        let past = &case.sample_times[..n_past];
        let is_known = |time: &f64| samples.binary_search_by(|sample| sample.time.total_cmp(time)).is_ok();
        let has_page = grid.world.max(self.pictures.page_frames.len() as f64) > 0.0;
        let keys = [
            ("output.times", output.times.is_some() && !past.iter().all(is_known)),
            (
                "output.fields",
                output.fields.is_some() && !past.is_empty() && self.pictures.field_times.is_empty(),
            ),
            (
                "output.history",
                output.history.is_some() && samples.iter().any(|sample| sample.range.is_none()),
            ),
            ("output.html", output.html.is_some() && !past.is_empty() && !has_page),
        ];
        keys.into_iter().find(|(_, is_incomplete)| *is_incomplete).map(|(key, _)| key)
    }

    /// Moves the numbers to the `report`, and writes the history. Collective.
    pub fn close(&mut self, report: &mut Report) -> Result<(), Failure> {
        let RunContext { config, case, grid, .. } = self.context;
        let [l2, energy, end] = self.numbers.squared_errors;
        if case.setup.problem.equation.exact.is_some() && self.slabs == case.timeline.len() {
            report.errors = Some(Errors { l2: l2.sqrt(), energy: (energy + end).sqrt() });
            if !(l2 + energy + end).is_finite() {
                let warning = "problem.exact: the squares of the error overflow: choose units in which u is nearer to 1";
                report.warn(&grid.world, warning.into());
            }
        }
        if let Some(warning) = self.overshoot.warning().filter(|_| report.solver.converged) {
            report.warn(&grid.world, warning);
        }
        report.samples = std::mem::take(&mut self.numbers.samples);
        let Some(path) = &config.options.output.history else { return Ok(()) };
        let csv = || history(&report.samples, case.probes.len()).csv();
        grid.world.on_root(|| write_file(&path.0, csv().as_bytes()).map_err(write_failure("output.history")))
    }
}

/// The table of `output.history`, with a row for each of the `samples`.
fn history(samples: &[Sample], n_probes: usize) -> Table {
    let of_probes = (1..=n_probes).map(|number| format!("probe{number}"));
    let titles = ["time", "integral", "min", "max"].map(String::from).into_iter().chain(of_probes);
    let mut table = Table::new(titles.map(|title| Column::numbers(title, 0)).collect());
    for Sample { time, integral, probes, range } in samples {
        let numbers = [Some(*time), Some(*integral), range.map(|[min, _]| min), range.map(|[_, max]| max)];
        table.push(numbers.iter().chain(probes).map(|&number| Cell::scientific(number, 16)).collect());
    }
    table
}
