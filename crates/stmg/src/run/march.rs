//! The march through time. Each window is loaded, solved and measured, and only its end is kept.

use std::ops::Range;

use stmg_assembly::{
    Assembler, Discretisation, Norms, Sampler, Slab, Solution, SpaceMatrices, Squares, State, TimeMatrices,
};
use stmg_kernels::Planes;
use stmg_parallel::{Failure, Grid, Shares};
use stmg_solver::{Convergence, Window};

use super::clock::{Clock, Phase};
use super::engine::Engine;
use super::matrices;
use super::plan::Plan;
use crate::config::Method;
use crate::model::Model;
use crate::progress::Progress;
use crate::report::{Errors, Sample};
use crate::{Config, Report};

/// The relative residual of the smallest equations from which a run is doubtful.
const BLIND: f64 = 3e-4;

/// What lasts from the first slab to the last.
pub(super) struct March<'a> {
    config: &'a Config,
    model: &'a Model,
    plan: &'a Plan,
    grid: &'a Grid,
    clock: &'a mut Clock,
    report: &'a mut Report,
    progress: Progress,
    times: TimeMatrices,
    /// The windows and the slabs that have been solved.
    done: [usize; 2],
    /// The end of the last window, on the first rank along time.
    end: Option<State<'a>>,
    /// This rank's parts of the error, and of the integral and probes at each sample time.
    squares: Squares,
    samples: Vec<f64>,
    stalled: bool,
}

/// What serves the windows of one mesh.
struct Stage<'s, 'a> {
    on: &'s Discretisation<'a>,
    assembler: Assembler<'s>,
    engine: Engine<'s>,
    sampler: Sampler<'s>,
    norms: Option<Norms<'s>>,
    b: Planes<f64>,
    x: Planes<f64>,
}

impl<'a> March<'a> {
    pub fn new(
        config: &'a Config,
        model: &'a Model,
        plan: &'a Plan,
        grid: &'a Grid,
        clock: &'a mut Clock,
        report: &'a mut Report,
    ) -> Self {
        let (progress, times) = (Progress::new(&grid.world), TimeMatrices::new(&model.scheme));
        let samples = vec![0.0; model.sample_times.len() * (1 + model.probes.len())];
        report.solver.converged = true;
        let (done, end, squares, stalled) = ([0; 2], None, Squares::default(), false);
        Self {
            config,
            model,
            plan,
            grid,
            clock,
            report,
            progress,
            times,
            done,
            end,
            squares,
            samples,
            stalled,
        }
    }

    /// Marches to the end, or to a window that does not converge, and fills in the report.
    /// Returns whether that window had stalled.
    pub fn finish(mut self) -> Result<bool, Failure> {
        let (model, world) = (self.model, &self.grid.world);
        for slabs in model.timeline.meshes() {
            if self.report.solver.converged {
                self.mesh(slabs)?;
            }
        }
        if model.problem.exact.is_some() && self.done[1] == model.timeline.len() {
            let [l2, energy] = [self.squares.l2, self.squares.energy].map(|square| world.sum(square).sqrt());
            self.report.errors = Some(Errors { l2, energy });
            if !(l2 + energy).is_finite() {
                self.warn("problem.exact: the squares of the error overflow: choose units in which u is nearer to 1".into());
            }
        }
        world.sum_each(&mut self.samples);
        let samples = model.sample_times.iter().zip(self.samples.chunks(1 + model.probes.len()));
        self.report.samples = (samples
            .take_while(|(time, _)| model.timeline.slab_at(**time) < Some(self.done[1])))
        .map(|(&time, values)| Sample { time, integral: values[0], probes: values[1..].to_vec() })
        .collect();
        Ok(self.stalled)
    }

    /// Solves the `slabs` that share a mesh.
    fn mesh(&mut self, slabs: Range<usize>) -> Result<(), Failure> {
        let (model, plan, Grid { world, space, time }) = (self.model, self.plan, self.grid);
        let first = model.timeline.slab(slabs.start);
        let on = &Discretisation::new(
            &model.patch,
            &model.problem,
            model.scheme,
            model.elements(first.refine_space),
            space,
        );
        let (assembler, matrices) = world.agree(Assembler::new(on))?;
        self.check_contrast(&matrices, &slabs);
        self.clock.lap(Phase::Assembly);

        if slabs.start == 0 {
            self.report.measure = space.sum(world.agree(Sampler::measure(on))?);
            let folder = self.config.settings.output.matrices.as_ref().filter(|_| time.rank() == 0);
            world.agree(folder.map_or(Ok(()), |folder| {
                matrices::write(&folder.0, &matrices, &model.scheme.matrices(&first))
            }))?;
        }
        let sampler = world.agree(Sampler::new(on, &model.probes))?;
        self.clock.lap(Phase::Output);

        let extra = if plan.allows(plan.footprint.norms()) { plan.footprint.norms() } else { 0.0 };
        let planes = slabs.len().div_ceil(time.size()) * model.scheme.planes(&first);
        let norms =
            model.problem.exact.as_ref().map(|exact| Norms::new(on, exact, (extra > 0.0).then_some(planes)));
        world.sum(0.0);
        self.clock.lap(Phase::Errors);

        let engine = Engine::new(model, plan, &self.config.settings.solver, &matrices, extra);
        let mut stage =
            Stage { on, assembler, engine, sampler, norms, b: Planes::default(), x: Planes::default() };
        self.clock.lap(Phase::Setup);
        for window in plan.windows(slabs) {
            if self.report.solver.converged {
                self.window(&mut stage, window)?;
            }
        }
        Ok(())
    }

    /// Solves `all` slabs of a window at once.
    fn window(&mut self, stage: &mut Stage<'_, 'a>, all: Range<usize>) -> Result<(), Failure> {
        let (timeline, Grid { world, time, .. }) = (&self.model.timeline, self.grid);
        let Stage { on, assembler, engine, sampler, norms, b, x } = stage;
        let list = |slabs: Range<usize>| slabs.map(|slab| timeline.slab(slab)).collect::<Vec<Slab>>();
        let shares = Shares::new(all.len(), time.size());
        let own = all.start + shares.of(time.rank()).start..all.start + shares.of(time.rank()).end;
        let slabs = list(own.clone());
        let window = Window { grid: self.grid.clone(), shares, slabs: self.times.of(&slabs), matrices: None };
        let earlier = window.earlier().map(|_| timeline.slab(own.start - 1));

        b.reshape(engine.shape(&window));
        x.reshape(b.shape());
        let before = earlier.map(|slab| State::prescribed(on, slab)).or(self.end.take());
        let load = (!own.is_empty()).then(|| assembler.load((&slabs, &window.slabs), before.as_ref(), b));
        let prescribed = world.agree(load.transpose())?;
        self.clock.lap(Phase::Assembly);

        let (number, windows) = (self.done[0], self.report.solver.windows);
        let observer = &mut |iteration, residual| self.progress.update(number, windows, iteration, residual);
        let state = engine.solve((&window, &|| list(all.clone())), (b, x), self.clock, observer)?;
        self.report.solver.method = engine.method;
        self.record(state);
        self.done = [number + 1, all.end];
        self.end = hand_over(&window, x).map(|free| State::new(on, timeline.slab(all.end - 1), &free));
        let before = earlier.map(|slab| State::new(on, slab, x.lead_and_last().0)).or(before);
        self.clock.lap(Phase::Solve);

        let solution = prescribed.as_ref().map(|prescribed| Solution::new(on, &slabs, x, prescribed));
        let measured = norms.as_mut().zip(solution);
        let squares = measured
            .map(|(norms, solution)| norms.squares(solution, before.as_ref(), own.end == timeline.len()));
        self.squares += world.agree(squares.transpose())?.unwrap_or_default();
        self.clock.lap(Phase::Errors);

        solution.inspect(|solution| self.sample(sampler, *solution, own));
        world.sum(0.0);
        self.clock.lap(Phase::Output);
        Ok(())
    }

    /// Warns if some equations are so much larger than others that the residual says little about those.
    fn check_contrast(&mut self, matrices: &SpaceMatrices, slabs: &Range<usize>) {
        let (solver, timeline) = (&self.config.settings.solver, &self.model.timeline);
        let (shortest, longest) = timeline.steps(slabs);
        // The other methods solve exactly along time, however unequal the slabs.
        let mixes_slabs = matches!(solver.method, Method::BlockJacobi | Method::Amg) && self.plan.window > 1;
        let contrast = matrices.contrast([if mixes_slabs { shortest } else { longest }, longest]);
        if solver.method != Method::Direct && contrast * solver.tolerance > BLIND {
            self.warn(format!(
                "solver.tolerance: the equations differ in size by a factor of {contrast:.0e}, so {:e} may leave the \
                 small ones unsolved. Lower it, use `dirichlet` in place of a huge Robin coefficient, or solve very \
                 unequal slabs with solver.window = 1",
                solver.tolerance
            ));
        }
    }

    fn warn(&mut self, warning: String) {
        if !self.report.warnings.contains(&warning) {
            if self.grid.world.rank() == 0 {
                log::warn!("{warning}");
            }
            self.report.warnings.push(warning);
        }
    }

    /// Keeps the worst of the windows.
    fn record(&mut self, state: Convergence) {
        let solver = &mut self.report.solver;
        solver.converged = state.residual <= self.config.settings.solver.tolerance;
        solver.residual = if solver.converged { solver.residual.max(state.residual) } else { state.residual };
        self.stalled = state.stalled;
        if state.iterations() > solver.iterations || !solver.converged {
            (solver.iterations, solver.history) = (state.iterations(), state.history);
        }
    }

    /// Takes the samples that fall in this rank's `slabs`.
    fn sample(&mut self, sampler: &Sampler, solution: Solution, slabs: Range<usize>) {
        let Model { timeline, sample_times, probes, .. } = self.model;
        let first = sample_times.partition_point(|&time| timeline.slab_at(time) < Some(slabs.start));
        for (&time, values) in sample_times.iter().zip(self.samples.chunks_mut(1 + probes.len())).skip(first)
        {
            let Some(slab) = timeline.slab_at(time).filter(|slab| slabs.contains(slab)) else { break };
            values.copy_from_slice(&sampler.sample(solution, slab - slabs.start, time));
        }
    }
}

/// Brings the window's last plane to the first rank along time.
fn hand_over(window: &Window, x: &Planes<f64>) -> Option<Vec<f64>> {
    let (time, last) = (&window.grid.time, window.shares.holders() - 1);
    let mut end = (time.rank() == 0).then(|| vec![0.0; x.shape().len]);
    let own = (time.rank() == last).then(|| (0, x.plane(x.shape().count - 1)));
    time.transfer(own, end.as_mut().map(|end| (last, &mut end[..])));
    end
}
