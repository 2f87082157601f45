//! Solves the windows of one mesh: GMRES, its preconditioner, and what takes over if that stalls.
//!
//! `waveform` starts in single precision and turns to double precision if it does not converge. The method `auto` then
//! turns to a sparse LU, if it can afford one. Such a change lasts for the remaining windows of the mesh.

use std::ops::Range;

use stmg_fem::assemble::spatial_matrices::PreconditionerMatrices;
use stmg_fem::discretization::Discretization;
use stmg_kernels::SpaceTimeVector;
use stmg_multigrid::{AmgCoarsening, HierarchyBuilder, WaveformMultigrid, monolithic_multigrid};
use stmg_operator::{DOUBLE_BYTES, OperatorVersion, SINGLE_BYTES, SpaceTimeOperator, Version};
use stmg_parallel::Failure;
use stmg_solver::memory::direct_bytes;
use stmg_solver::{Convergence, DirectSolver, Gmres, Preconditioner, SolverControl, Status, WindowAmg};

use super::clock::{Clock, Phase};
use super::context::RunContext;
use crate::config::Method;
use crate::summary::counted;

/// The iterations after which single precision gives way to double precision.
const MAX_SINGLE_ITERATIONS: usize = 40;
/// From this sum of the degrees in space, Mx is too ill-conditioned for single precision.
const DEGREE_SUM_FOR_DOUBLE_PRECISION: usize = 14;
/// From this ratio of the largest to the least diagonal entry of Mx or Kx, small rows could underflow in single precision.
const DIAGONAL_RATIO_FOR_DOUBLE_PRECISION: f64 = 1e12;
/// The iterations after which `auto` turns to a sparse LU, if it can afford one.
const MAX_ITERATIONS_BEFORE_DIRECT: usize = 120;
/// The largest sparse LU that `auto` turns to.
const MAX_DIRECT_BYTES: f64 = 1e9;
/// Up to this product of a rank's time DoFs and the digits to gain, setting up algebraic levels takes longer than solving.
const MAX_SHORT_RUN_WORK: f64 = 24.0;

/// The system Lx = b of one window.
pub(super) struct LinearSystem<'s> {
    /// The mesh on which it lies.
    pub discretization: &'s Discretization,
    /// L
    pub operator: &'s SpaceTimeOperator,
    /// The pair (Mx, Kx) from which multigrid is built.
    pub preconditioner_matrices: &'s PreconditionerMatrices,
    /// The slabs of all ranks.
    pub window_slabs: Range<usize>,
    /// The right-hand side. It keeps its values, up to rounding.
    pub b: &'s mut SpaceTimeVector<f64>,
    /// Receives the solution, and the shape of `b`.
    pub x: &'s mut SpaceTimeVector<f64>,
}

/// A preconditioner that has been set up.
enum Preconditioning {
    /// Waveform multigrid in single precision. It serves every window with the same Mx and Kx.
    Single(WaveformMultigrid<f32>),
    /// Waveform multigrid in double precision.
    Double(WaveformMultigrid<f64>),
    /// A preconditioner that was built from the operator with this version.
    OfOperator(Box<dyn Preconditioner<f64>>, OperatorVersion),
}

/// GMRES with the preconditioner of the current method.
pub(super) struct LinearSolver<'a> {
    context: RunContext<'a>,
    /// The bytes that the run takes besides those of its plan.
    extra_bytes: f64,
    method: Method,
    needs_double: bool,
    single_gmres: Gmres<f32>,
    double_gmres: Gmres<f64>,
    /// The latest preconditioner, with the version of the Mx and Kx that it was given.
    cached: Option<(Preconditioning, Version)>,
    warnings: Vec<String>,
}

impl<'a> LinearSolver<'a> {
    /// The solver of a run that takes some `extra_bytes` besides those of its plan.
    pub fn new(context: RunContext<'a>, extra_bytes: f64) -> Self {
        let setup = &context.case.setup;
        Self {
            context,
            extra_bytes,
            method: context.plan.method,
            needs_double: setup.scheme.space_degree * setup.dimension() >= DEGREE_SUM_FOR_DOUBLE_PRECISION,
            single_gmres: Gmres::default(),
            double_gmres: Gmres::default(),
            cached: None,
            warnings: Vec::new(),
        }
    }

    /// The method in use, which is never `auto`.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The warnings since the last call.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// Solves a `system` from x = 0. The `observer` hears the number and the relative residual of each iteration.
    /// Collective.
    pub fn solve(
        &mut self,
        mut system: LinearSystem,
        clock: &mut Clock,
        observer: &mut dyn FnMut(usize, f64),
    ) -> Result<Convergence, Failure> {
        let options = &self.context.config.options.solver;
        let version = system.preconditioner_matrices.matrices.version();
        system.x.reshape(system.b.shape());
        let mut convergence = Convergence::start();
        loop {
            let mut preconditioning = self.cached_or_new(&system)?;
            clock.lap(Phase::Setup);

            let traffic = stmg_parallel::traffic();
            let earlier_iterations = convergence.iterations();
            self.iterate(&mut preconditioning, &mut system, &mut convergence, observer)?;
            clock.count(traffic, convergence.iterations() - earlier_iterations);
            clock.lap(Phase::Solve);

            let is_over = matches!(convergence.status, Status::Converged | Status::LimitedByRounding)
                || convergence.iterations() >= options.max_iterations;
            if is_over || !self.fall_back(&preconditioning, &convergence) {
                // Matrices that change with time will not come again, and the next window needs their memory.
                self.cached = self.context.case.setup.is_kronecker().then_some((preconditioning, version));
                return Ok(convergence);
            }
            let has_gained = convergence.residual < 1.0;
            if !has_gained {
                convergence = Convergence::start();
            }
        }
    }

    /// Runs GMRES until it converges or stalls, or until a more robust method should take over.
    fn iterate(
        &mut self,
        preconditioning: &mut Preconditioning,
        system: &mut LinearSystem,
        convergence: &mut Convergence,
        observer: &mut dyn FnMut(usize, f64),
    ) -> Result<(), Failure> {
        let options = &self.context.config.options.solver;
        let (number_bytes, limit) = match preconditioning {
            Preconditioning::Single(_) => (SINGLE_BYTES, MAX_SINGLE_ITERATIONS),
            _ if self.may_turn_to_direct() => (DOUBLE_BYTES, MAX_ITERATIONS_BEFORE_DIRECT),
            _ => (DOUBLE_BYTES, usize::MAX),
        };
        let control = &mut SolverControl {
            tolerance: options.tolerance,
            accepts_rounding: options.accepts_rounding(),
            max_iterations: options.max_iterations.min(limit),
            restart: self.context.plan.restart(number_bytes, self.extra_bytes),
            observer,
        };
        let LinearSystem { operator, b, x, .. } = system;
        let window = operator.window();
        match preconditioning {
            Preconditioning::Single(levels) => {
                self.single_gmres.solve(operator, &mut levels.cycle(window), b, x, control, convergence)
            }
            Preconditioning::Double(levels) => {
                self.double_gmres.solve(operator, &mut levels.cycle(window), b, x, control, convergence)
            }
            Preconditioning::OfOperator(preconditioner, _) => {
                self.double_gmres.solve(operator, &mut **preconditioner, b, x, control, convergence)
            }
        }
    }

    fn may_turn_to_direct(&self) -> bool {
        let RunContext { config, case, plan, .. } = self.context;
        let bytes = direct_bytes(&plan.footprint.size);
        config.options.solver.method == Method::Auto
            && self.method != Method::Direct
            && (bytes < MAX_DIRECT_BYTES || case.setup.is_space_time())
            && plan.allows(self.extra_bytes + bytes)
    }

    /// Changes to a more robust method than the one that has `failed`, and returns whether there is one.
    fn fall_back(&mut self, failed: &Preconditioning, convergence: &Convergence) -> bool {
        if let Preconditioning::Single(_) = failed {
            self.needs_double = true;
            self.single_gmres = Gmres::default();
            return true;
        }
        if !self.may_turn_to_direct() {
            return false;
        }
        self.warnings.push(format!(
                "solver.method: {} left a residual of {:.0e} after {}, so the run goes on with direct, which factors \
                 each slab on one rank. Look for nearly flat cells or huge contrasts, or set solver.method",
                self.method,
                convergence.residual,
                counted(convergence.iterations(), "iteration"),
            ));
        self.method = Method::Direct;
        true
    }

    /// The cached preconditioner if it was built from the same values as the `system`, or else a new one. Collective.
    fn cached_or_new(&mut self, system: &LinearSystem) -> Result<Preconditioning, Failure> {
        let is_current = |(preconditioning, version): &(Preconditioning, Version)| {
            *version == system.preconditioner_matrices.matrices.version()
                && match preconditioning {
                    Preconditioning::OfOperator(_, version) => system.operator.has_version(version),
                    _ => true,
                }
        };
        match self.cached.take().filter(is_current) {
            Some((preconditioning, _)) => Ok(preconditioning),
            None => self.set_up(system),
        }
    }

    fn set_up(&mut self, system: &LinearSystem) -> Result<Preconditioning, Failure> {
        let LinearSystem { discretization, operator, preconditioner_matrices, .. } = *system;
        let builder = HierarchyBuilder {
            discretization,
            matrices: preconditioner_matrices,
            along_time: &operator.window().grid.time,
            amg_coarsening: self.amg_coarsening(),
            warnings: &mut self.warnings,
        };
        let preconditioner: Box<dyn Preconditioner<f64>> = match self.method {
            Method::Auto | Method::Waveform if discretization.setup().is_space_time() => {
                monolithic_multigrid(discretization.space(), operator)?
            }
            Method::Auto | Method::Waveform => {
                let needs_double = self.needs_double
                    || preconditioner_matrices.matrices.diagonal_spread()
                        >= DIAGONAL_RATIO_FOR_DOUBLE_PRECISION;
                return Ok(match needs_double {
                    true => Preconditioning::Double(builder.waveform()),
                    false => Preconditioning::Single(builder.waveform()),
                });
            }
            Method::BlockJacobi => {
                let timeline = &self.context.case.timeline;
                let slabs: Vec<_> = system.window_slabs.clone().map(|index| timeline.slab(index)).collect();
                Box::new(builder.block_jacobi(operator, &slabs)?)
            }
            Method::Amg => Box::new(WindowAmg::new(operator)?),
            Method::Direct => Box::new(DirectSolver::new(operator)),
        };
        Ok(Preconditioning::OfOperator(preconditioner, operator.version()))
    }

    fn amg_coarsening(&self) -> AmgCoarsening {
        let RunContext { config, case, plan, .. } = self.context;
        let slabs_per_rank = case.timeline.len().div_ceil(plan.time_ranks);
        let time_dofs = slabs_per_rank as f64 * plan.footprint.size.slab_time_dofs;
        let digits = -config.options.solver.tolerance.log10();
        let is_short = case.setup.is_kronecker() && time_dofs * digits <= MAX_SHORT_RUN_WORK;
        if is_short { AmgCoarsening::Aggressive } else { AmgCoarsening::Standard }
    }
}
