//! The loop over windows. Each is assembled, solved and judged, and is recorded only if it is accepted. Of its solution,
//! only the end is kept.

use std::ops::Range;
use std::rc::Rc;

use stmg_fem::assemble::assembler::{Assembler, WindowSystem};
use stmg_fem::discretization::Discretization;
use stmg_fem::solution::trace::SlabTrace;
use stmg_fem::solution::window_solution::WindowSolution;
use stmg_fem::time::local_slabs::LocalSlabs;
use stmg_kernels::SpaceTimeVector;
use stmg_parallel::Failure;
use stmg_solver::{Convergence, Status};

use super::checkpoints::Checkpoints;
use super::clock::{Clock, Phase};
use super::context::RunContext;
use super::data_warnings::warn_of_unresolved_data;
use super::diagnosis::ROUNDING_MEND;
use super::linear_solver::{LinearSolver, LinearSystem};
use super::matrices;
use super::records::{MeshFunctionals, Records};
use super::solved_window::SolvedWindow;
use super::window_controller::{Verdict, WindowController};
use crate::Report;
use crate::progress::Progress;

/// A warning is given if rounding may have moved u by more than this share of its range.
const MAX_QUIET_ROUNDING_ERROR: f64 = 0.01;

/// Why the loop ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StopReason {
    /// The last slab has been solved.
    Finished,
    /// A window missed the tolerance.
    NotConverged(Status),
    /// A signal came, and a checkpoint was written.
    Signal,
}

/// What lasts from the first slab to the last.
pub(super) struct TimeLoop<'l, 'a> {
    pub context: RunContext<'a>,
    pub clock: &'l mut Clock,
    pub report: &'l mut Report,
    pub records: &'l mut Records<'a>,
    pub checkpoints: &'l mut Checkpoints<'a>,
    pub progress: Progress,
    /// On the first rank along time, the solution at the end of the last window that was accepted.
    pub trace: Option<SlabTrace>,
}

/// What lasts for the slabs that share one mesh.
struct MeshState<'a> {
    discretization: Rc<Discretization>,
    assembler: Assembler,
    solver: LinearSolver<'a>,
    functionals: MeshFunctionals,
    /// The right-hand side of the latest window.
    b: SpaceTimeVector<f64>,
    /// The solution of the latest window.
    x: SpaceTimeVector<f64>,
}

impl<'a> TimeLoop<'_, 'a> {
    /// Goes from where the records end to the last slab, or to a window that ends the run. Collective.
    pub fn run(mut self) -> Result<StopReason, Failure> {
        let RunContext { case, grid, .. } = self.context;
        let resumed_at = self.records.slabs;
        for slabs in case.timeline.meshes().filter(|slabs| slabs.end >= resumed_at) {
            let mut mesh = self.start_mesh(&slabs)?;
            let mut controller = WindowController::new(self.context, self.records.slabs..slabs.end);
            while let Some(window) = controller.propose() {
                let own = LocalSlabs::new(&case.timeline, window.clone(), &grid.time);
                let (system, convergence) = self.solve_window(&mut mesh, &own)?;
                let verdict = controller.judge(window, &convergence);
                if verdict == Verdict::Retry {
                    self.report.solver.windows += 1;
                    self.progress.add_window();
                    continue;
                }
                let status = convergence.status;
                self.report_convergence(convergence, verdict == Verdict::Accept);
                self.record_window(&mut mesh, &own, system)?;
                if verdict == Verdict::Fail {
                    return Ok(StopReason::NotConverged(status));
                }
                let is_signalled = self.checkpoints.after_window(
                    self.records,
                    &self.report.solver,
                    mesh.discretization.layout(),
                    self.trace.as_ref(),
                )?;
                self.clock.lap(Phase::Output);
                if is_signalled && self.records.slabs < case.timeline.len() {
                    return Ok(StopReason::Signal);
                }
            }
            let warning = mesh.discretization.quadrature_warning().cloned().map(Failure::Input);
            if let Err(warning) = grid.world.sync_error(warning.map_or(Ok(()), Err)) {
                self.report.warn(&grid.world, warning.to_string());
            }
        }
        Ok(StopReason::Finished)
    }

    /// Builds the mesh of some `slabs`, with all that does not depend on the window.
    fn start_mesh(&mut self, slabs: &Range<usize>) -> Result<MeshState<'a>, Failure> {
        let RunContext { case, grid, .. } = self.context;
        let first = case.timeline.slab(slabs.start);
        let discretization = Rc::new(Discretization::new(&case.setup, first.refine_space, &grid.space));
        let assembler = Assembler::new(Rc::clone(&discretization), grid, &first)?;
        warn_of_unresolved_data(self.context, &discretization, slabs, self.report);
        self.clock.lap(Phase::Assembly);

        let functionals = MeshFunctionals::new(self.context, &discretization, slabs, self.clock)?;
        self.report.measure = functionals.measure;
        let solver = LinearSolver::new(self.context, functionals.extra_bytes);
        self.report.solver.method = solver.method();
        if self.records.slabs > slabs.start {
            let slab = case.timeline.slab(self.records.slabs - 1);
            let vector = self.checkpoints.last_time_dof(discretization.layout())?;
            self.trace = vector.map(|vector| SlabTrace::new(&discretization, slab, &vector));
        }
        self.clock.lap(Phase::Output);
        Ok(MeshState {
            discretization,
            assembler,
            solver,
            functionals,
            b: SpaceTimeVector::default(),
            x: SpaceTimeVector::default(),
        })
    }

    /// Assembles a window and solves it into `mesh.x`. It changes nothing that later windows depend on.
    fn solve_window(
        &mut self,
        mesh: &mut MeshState,
        slabs: &LocalSlabs,
    ) -> Result<(WindowSystem, Convergence), Failure> {
        let MeshState { discretization, assembler, solver, b, x, .. } = mesh;
        let preconditioner_matrices = assembler.preconditioner_matrices(slabs)?;
        self.clock.lap(Phase::Setup);
        let system = assembler.window_system(slabs, self.trace.as_ref(), b, x)?;
        self.clock.lap(Phase::Assembly);
        matrices::write(self.context, slabs.window.clone(), &system.operator, b)?;
        self.clock.lap(Phase::Output);

        let linear_system = LinearSystem {
            discretization,
            operator: &system.operator,
            preconditioner_matrices: &preconditioner_matrices,
            window_slabs: slabs.window.clone(),
            b,
            x,
        };
        let progress = &mut self.progress;
        let convergence = solver.solve(linear_system, self.clock, &mut |iteration, residual| {
            progress.update(iteration, residual)
        })?;
        self.report.solver.method = solver.method();
        for warning in solver.take_warnings() {
            self.report.warn(&self.context.grid.world, warning);
        }
        Ok((system, convergence))
    }

    /// Adds the solution in `mesh.x` to the records, and keeps its end.
    fn record_window(
        &mut self,
        mesh: &mut MeshState,
        slabs: &LocalSlabs,
        system: WindowSystem,
    ) -> Result<(), Failure> {
        let MeshState { discretization, functionals, x, .. } = mesh;
        let dirichlet = system.dirichlet.add_to(x, system.operator.window());
        let from_previous_rank =
            slabs.previous.map(|slab| SlabTrace::new(discretization, slab, x.inflow_and_last().0));
        let before = from_previous_rank.or(self.trace.take());
        self.trace = self
            .hand_over_end(slabs, x)
            .map(|vector| SlabTrace::new(discretization, slabs.window_last, &vector));
        self.progress.next_window();
        self.clock.lap(Phase::Solve);

        let u = WindowSolution::new(discretization, &slabs.slabs, x, &dirichlet);
        self.records.add_window(
            SolvedWindow { discretization, slabs, u, before: before.as_ref() },
            functionals,
            self.clock,
        )
    }

    /// Sends the last time DoF of a window to the first rank along time, which returns it.
    fn hand_over_end(&self, slabs: &LocalSlabs, x: &SpaceTimeVector<f64>) -> Option<Vec<f64>> {
        let along_time = &self.context.grid.time;
        let last_rank = slabs.partition.active_ranks() - 1;
        let mut end = (along_time.rank() == 0).then(|| vec![0.0; x.shape().space_dofs]);
        let send = slabs.ends_window().then(|| (0, x.time_dof(x.shape().time_dofs - 1)));
        along_time.send_receive(send, end.as_mut().map(|end| (last_rank, &mut end[..])));
        end
    }

    /// Keeps the figures of the worst window in the report.
    fn report_convergence(&mut self, convergence: Convergence, has_converged: bool) {
        if has_converged && convergence.rounding_error.is_some_and(|share| share > MAX_QUIET_ROUNDING_ERROR) {
            let warning = format!(
                "solver.tolerance: rounding may have moved u by over 1% of its range. {ROUNDING_MEND}"
            );
            self.report.warn(&self.context.grid.world, warning);
        }
        let solver = &mut self.report.solver;
        solver.converged = has_converged;
        solver.residual =
            if has_converged { solver.residual.max(convergence.residual) } else { convergence.residual };
        if convergence.iterations() > solver.iterations || !has_converged {
            solver.iterations = convergence.iterations();
            solver.history = convergence.history;
        }
    }
}
