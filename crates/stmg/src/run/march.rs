//! The march through time. Each window is loaded, solved and recorded, and only its end is kept.

use std::ops::Range;
use std::rc::Rc;

use stmg_assembly::{Discretisation, Listed};
use stmg_parallel::Failure;
use stmg_solver::Convergence;

use super::checkpoints::Checkpoints;
use super::clock::{Clock, Phase};
use super::on_grid::OnGrid;
use super::on_list::OnList;
use super::records::Records;
use super::stage::{Run, Share, Stage};
use crate::Report;
use crate::config::Method;
use crate::progress::Progress;

/// The relative residual of the smallest equations from which a run is doubtful.
const BLIND: f64 = 3e-4;

/// Whoever asks for less accuracy than this needs no warning of it.
const LOOSE: f64 = 1e-6;

/// Why a march ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Solved,
    /// A window missed the tolerance, and its residual may have stopped falling.
    Missed {
        stalled: bool,
    },
    /// A signal came, and a checkpoint was written.
    Stopped,
}

/// What lasts from the first slab to the last.
pub(super) struct March<'m, 'a> {
    pub run: Run<'a>,
    pub clock: &'m mut Clock,
    pub report: &'m mut Report,
    pub records: &'m mut Records<'a>,
    pub checkpoints: &'m mut Checkpoints<'a>,
    pub progress: Progress,
}

impl<'a> March<'_, 'a> {
    /// Marches from where the records end to the last slab, or to a window that ends the run.
    pub fn finish(mut self) -> Result<Ending, Failure> {
        let (run, setting, timeline) = (self.run, &self.run.case.setting, &self.run.case.timeline);
        let (mut state, mut end, mut ending, resumed) = (None, None, Ending::Solved, self.records.slabs);
        for slabs in timeline.meshes().filter(|slabs| slabs.end >= resumed) {
            let halvings = timeline.slab(slabs.start).refine_space;
            if ending != Ending::Solved {
                break;
            } else if setting.is_grid() {
                let elements = setting.elements_of(0, halvings);
                let on = Discretisation::new(
                    &setting.domain.patches()[0],
                    &setting.problem,
                    setting.scheme,
                    elements,
                    &run.grid.space,
                );
                let mut stage = OnGrid::new(run, &on, &slabs, self.clock)?;
                ending = self.mesh(&mut stage, slabs, &mut state)?;
            } else {
                let on = Rc::new(Listed::new(setting, halvings, &run.grid.space));
                let mut stage = OnList::new(run, &on, &slabs, self.clock)?;
                ending = self.mesh(&mut stage, slabs, &mut end)?;
            }
        }
        Ok(ending)
    }

    /// Solves what is left of the `slabs` that share a mesh. The first rank along time has the `end` so far.
    fn mesh<'s, S: Stage<'s>>(
        &mut self,
        stage: &mut S,
        slabs: Range<usize>,
        end: &mut Option<S::End>,
    ) -> Result<Ending, Failure> {
        let Run { case, plan, grid, .. } = self.run;
        self.check_contrast(stage, &slabs);
        self.report.solver.method = stage.bench().engine.method;
        self.clock.lap(Phase::Setup);
        self.report.measure =
            grid.space.sum(grid.world.sync_error(stage.measure(&case.timeline.slab(slabs.end - 1)))?);
        if self.records.slabs > slabs.start {
            let slab = case.timeline.slab(self.records.slabs - 1);
            *end =
                self.checkpoints.last_time_dof(|| stage.names())?.map(|time_dof| stage.end(slab, time_dof));
        }
        self.clock.lap(Phase::Output);
        for all in plan.windows(self.records.slabs..slabs.end) {
            let ending = self.window(stage, &Share::new(self.run, all), end)?;
            if ending != Ending::Solved {
                return Ok(ending);
            }
        }
        Ok(Ending::Solved)
    }

    fn window<'s, S: Stage<'s>>(
        &mut self,
        stage: &mut S,
        share: &Share,
        end: &mut Option<S::End>,
    ) -> Result<Ending, Failure> {
        let (timeline, grid) = (&self.run.case.timeline, self.run.grid);
        let state = stage.solve(share, end.as_ref(), self.clock, &mut |iteration, residual| {
            self.progress.update(iteration, residual)
        })?;
        self.progress.next_window();
        self.report.solver.method = stage.bench().engine.method;
        let ending = self.judge(state);
        let last_time_dof = share.hand_over(grid, &stage.bench().x);
        let lead = share.earlier.map(|slab| (slab, stage.bench().x.inflow_and_last().0.to_vec()));
        let before = lead.map(|(slab, time_dof)| stage.end(slab, time_dof)).or(end.take());
        self.clock.lap(Phase::Solve);
        // A checkpoint may be the last, so it has the term at the end too.
        let is_last = share.own.end == share.all.end
            && (share.all.end == timeline.len() || self.checkpoints.are_wanted());
        let squares = (!share.own.is_empty()).then(|| stage.squares(&share.slabs, before.as_ref(), is_last));
        self.records.add_error(grid.world.sync_error(squares.transpose())?.unwrap_or_default(), is_last);
        self.clock.lap(Phase::Errors);
        self.records.add_window(stage, share)?;
        let is_stopped = ending == Ending::Solved
            && self.checkpoints.after_window(
                self.records,
                &self.report.solver,
                last_time_dof.as_deref(),
                || stage.names(),
            )?;
        *end = last_time_dof.map(|time_dof| stage.end(timeline.slab(share.all.end - 1), time_dof));
        self.clock.lap(Phase::Output);
        Ok(if is_stopped && share.all.end < timeline.len() { Ending::Stopped } else { ending })
    }

    /// Warns if some equations are so much larger than others that the residual says little about those.
    fn check_contrast<'s>(&mut self, stage: &impl Stage<'s>, slabs: &Range<usize>) {
        let Run { config, case, plan, grid } = self.run;
        let (solver, (shortest, longest)) = (&config.options.solver, case.timeline.steps(slabs));
        // The other methods solve exactly along time, however unequal the slabs.
        let mixes_slabs = matches!(solver.method, Method::BlockJacobi | Method::Amg) && plan.window > 1;
        let contrast = stage.contrast([if mixes_slabs { shortest } else { longest }, longest]);
        if solver.method != Method::Direct && contrast * solver.tolerance.min(LOOSE) > BLIND {
            self.report.warn(&grid.world, format!(
                "solver.tolerance: the equations differ in size by a factor of {contrast:.0e}, so {:e} may leave the \
                 small ones unsolved. Lower it, use `dirichlet` in place of a huge Robin coefficient, or solve very \
                 unequal slabs with solver.window = 1",
                solver.tolerance
            ));
        }
    }

    /// Keeps the worst of the windows.
    fn judge(&mut self, state: Convergence) -> Ending {
        let solver = &mut self.report.solver;
        solver.converged = state.residual <= self.run.config.options.solver.tolerance;
        solver.residual = if solver.converged { solver.residual.max(state.residual) } else { state.residual };
        if state.iterations() > solver.iterations || !solver.converged {
            (solver.iterations, solver.history) = (state.iterations(), state.history);
        }
        if solver.converged { Ending::Solved } else { Ending::Missed { stalled: state.stalled } }
    }
}
