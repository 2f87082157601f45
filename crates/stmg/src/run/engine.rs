//! The method that solves the windows of one mesh, and what takes over if it stalls.

use stmg_assembly::{Rung, Slab};
use stmg_kernels::SpaceTimeVector;
use stmg_multigrid::WaveformMultigrid as Hierarchy;
use stmg_operator::{OperatorVersion, SpaceTimeOperator};
use stmg_parallel::Failure;
use stmg_solver::{Convergence, DirectSolver, Gmres, Preconditioner, SolverControl, WindowAmg};

use super::clock::{Clock, Phase};
use super::plan::Plan;
use crate::case::Case;
use crate::config::{Method, options};

/// Single precision gets this many iterations to converge.
const SINGLE_ITERATIONS: usize = 40;
/// From this sum of the degrees in space, Mx is too ill-conditioned for single precision.
const DOUBLE_DEGREES: usize = 14;
/// The iterations after which `auto` turns to a sparse LU, if it can afford one.
const PATIENCE: usize = 120;
/// The largest LU that `auto` falls back on.
const FALLBACK_BYTES: f64 = 1e9;

enum Cycle {
    Single(Hierarchy<f32>),
    Double(Hierarchy<f64>),
    /// With the rank's slabs that it was set up for.
    Assembled(Box<dyn Preconditioner<f64>>, OperatorVersion),
    NotSetUp,
}

/// GMRES with its preconditioner.
pub(super) struct Engine<'a> {
    case: &'a Case,
    plan: &'a Plan,
    options: &'a options::Solver,
    /// Bytes that others take besides the plan's.
    extra: f64,
    /// Never `auto`.
    pub method: Method,
    is_double: bool,
    single: Gmres<f32>,
    double: Gmres<f64>,
    cycle: Cycle,
}

impl<'a> Engine<'a> {
    /// Collective.
    pub fn new(case: &'a Case, plan: &'a Plan, options: &'a options::Solver, extra: f64) -> Self {
        let method = first_method(case, options.method);
        let is_double = case.setting.scheme.space_degree * case.setting.dimension() >= DOUBLE_DEGREES;
        Self {
            case,
            plan,
            options,
            extra,
            method,
            is_double,
            single: Gmres::default(),
            double: Gmres::default(),
            cycle: Cycle::NotSetUp,
        }
    }

    /// Drops the preconditioner, as the matrices change.
    pub fn forget(&mut self) {
        self.cycle = Cycle::NotSetUp;
    }

    /// Solves a window, whose `slabs` are those of all ranks. Collective.
    pub fn solve(
        &mut self,
        matrices: &impl Rung,
        (operator, slabs): (&SpaceTimeOperator, &dyn Fn() -> Vec<Slab>),
        (b, x): (&mut SpaceTimeVector<f64>, &mut SpaceTimeVector<f64>),
        clock: &mut Clock,
        observer: &mut dyn FnMut(usize, f64),
    ) -> Result<Convergence, Failure> {
        let (&options::Solver { tolerance, max_iterations, .. }, mut state) =
            (self.options, Convergence::start());
        loop {
            self.set_up(matrices, operator, slabs)?;
            let patience =
                if self.may_factor() && self.method != Method::Direct { PATIENCE } else { max_iterations };
            clock.lap(Phase::Setup);
            let (real, limit) =
                if let Cycle::Single(_) = self.cycle { (4, SINGLE_ITERATIONS) } else { (8, patience) };
            let restart = self.plan.restart(real, self.extra);
            let mut control =
                SolverControl { tolerance, max_iterations: limit.min(max_iterations), restart, observer };
            let (sent, done) = (stmg_parallel::traffic(), state.iterations());
            let window = operator.window();
            match &mut self.cycle {
                Cycle::Single(levels) => {
                    self.single.solve(operator, &mut levels.cycle(window), b, x, &mut control, &mut state)
                }
                Cycle::Double(levels) => {
                    self.single = Gmres::default();
                    self.double.solve(operator, &mut levels.cycle(window), b, x, &mut control, &mut state)
                }
                Cycle::Assembled(method, _) => {
                    self.double.solve(operator, &mut **method, b, x, &mut control, &mut state)
                }
                Cycle::NotSetUp => unreachable!("it has just been set up"),
            }?;
            clock.count(sent, state.iterations() - done);
            clock.lap(Phase::Solve);
            if state.residual <= tolerance || state.iterations() >= max_iterations || !self.fall_back(&state)
            {
                return Ok(state);
            }
            self.cycle = Cycle::NotSetUp;
            state = if state.residual < 1.0 {
                Convergence { stalled: false, ..state }
            } else {
                Convergence::start()
            };
        }
    }

    fn may_factor(&self) -> bool {
        let factors = self.plan.footprint.factors();
        let is_cheap = factors < FALLBACK_BYTES || self.case.setting.is_space_time();
        self.options.method == Method::Auto && is_cheap && self.plan.allows(self.extra + factors)
    }

    /// Changes to a more robust way, if there is one.
    fn fall_back(&mut self, state: &Convergence) -> bool {
        match self.cycle {
            Cycle::Single(_) => self.is_double = true,
            // Nothing gets much below rounding.
            _ if self.may_factor()
                && self.method != Method::Direct
                && (state.residual > 1e-13 || state.residual.is_nan()) =>
            {
                self.method = Method::Direct
            }
            _ => return false,
        }
        true
    }

    fn set_up(
        &mut self,
        matrices: &impl Rung,
        operator: &SpaceTimeOperator,
        slabs: &dyn Fn() -> Vec<Slab>,
    ) -> Result<(), Failure> {
        match &self.cycle {
            Cycle::Assembled(_, known) if !operator.has_version(known) => self.cycle = Cycle::NotSetUp,
            Cycle::NotSetUp => {}
            _ => return Ok(()),
        }
        let assembled = |method| Cycle::Assembled(method, operator.version());
        self.cycle = match self.method {
            Method::Auto | Method::Waveform => match matrices.whole(operator)? {
                Some(cycle) => assembled(cycle),
                None if self.is_double => Cycle::Double(matrices.waveform()),
                None => Cycle::Single(matrices.waveform()),
            },
            Method::BlockJacobi => {
                assembled(Box::new(matrices.block_jacobi(&self.case.setting.scheme, operator, &slabs())?))
            }
            Method::Amg => assembled(Box::new(WindowAmg::new(operator)?)),
            Method::Direct => assembled(Box::new(DirectSolver::new(operator))),
        };
        Ok(())
    }
}

/// The method with which a run starts.
pub(super) fn first_method(case: &Case, given: Method) -> Method {
    match given {
        Method::Auto if case.setting.is_space_time() && case.setting.domain.patches().is_empty() => {
            Method::Amg
        }
        Method::Auto => Method::Waveform,
        given => given,
    }
}
