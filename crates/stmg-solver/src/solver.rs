//! GMRES with one of the methods: the entry to this crate.

use stmg_kernels::{SpaceTimeVector, VectorShape, vector};
use stmg_parallel::Failure;

use crate::gmres::Gmres;
use crate::operator::Operator;
use crate::{Control, Convergence, Hierarchy, Preconditioner, Space, SpaceOperator, Window};

/// A right-hand side beyond this, or its reciprocal, is scaled, lest squares leave the range of numbers.
/// A solution that decays over many windows gets there.
const EXTREME: f64 = 1e100;

/// A preconditioner, which also decides the precision of the basis.
pub enum Method<'a> {
    /// `waveform` in single precision.
    SingleWaveform(&'a mut Hierarchy<f32>),
    /// `waveform` in double precision.
    DoubleWaveform(&'a mut Hierarchy<f64>),
    /// A method that was set up for this window.
    Assembled(&'a mut dyn Preconditioner<f64>),
}

/// Solves windows on one spatial mesh, and keeps its vectors from one to the next.
pub struct Solver {
    space: SpaceOperator<f64>,
    single: Gmres<f32>,
    double: Gmres<f64>,
}

impl Solver {
    /// A solver for these Mx and Kx. Collective.
    pub fn new(space: &Space) -> Self {
        Self { space: space.operator(), single: Gmres::default(), double: Gmres::default() }
    }

    /// The shape of a window's vectors.
    pub fn shape(&self, window: &Window) -> VectorShape {
        self.space.shape(window.time_dofs())
    }

    /// Writes r = b − Lx at the owned points, and brings the halo and the lead time DoF of x up to date. Collective.
    pub fn residual(
        &self,
        window: &Window,
        (b, x): (&SpaceTimeVector<f64>, &mut SpaceTimeVector<f64>),
        r: &mut SpaceTimeVector<f64>,
    ) {
        Operator { space: &self.space, window }.residual(b, (1.0, x), 1.0, r);
    }

    /// Iterates on Lx = b, from zero if `state` is a start and else from x. The halo of b must be zero;
    /// that of x, and its lead time DoF, end up to date. Collective, and a failure is known to all ranks.
    pub fn solve(
        &mut self,
        window: &Window,
        method: Method,
        (b, x): (&mut SpaceTimeVector<f64>, &mut SpaceTimeVector<f64>),
        control: &mut Control,
        state: &mut Convergence,
    ) -> Result<(), Failure> {
        let (world, operator) = (&window.grid.world, Operator { space: &self.space, window });
        let norm = |b: &SpaceTimeVector<f64>| world.sum(vector::dots(b, &[b])[0]).sqrt();
        let (mut b_norm, mut unit) = (norm(b), 1.0);
        if !(1.0 / EXTREME..EXTREME).contains(&b_norm) {
            unit = world
                .max(b.iter().map(|b| if b.is_nan() { f64::INFINITY } else { b.abs() }).fold(0.0, f64::max));
            if !unit.is_finite() {
                let mend = "choose units in which the data and coefficients are nearer to 1";
                return Err(Failure::Input(format!("problem: the right-hand side overflows: {mend}")));
            } else if unit < f64::MIN_POSITIVE {
                (*x, state.residual) = (SpaceTimeVector::zeros(b.shape()), 0.0);
                return Ok(());
            }
            b.iter_mut().chain(x.iter_mut()).for_each(|value| *value /= unit);
            b_norm = norm(b);
        }
        let system = (&*b, b_norm, &mut *x);
        match method {
            Method::SingleWaveform(levels) => {
                self.single.solve(operator, &mut levels.cycle(window), system, control, state)
            }
            Method::DoubleWaveform(levels) => {
                self.single = Gmres::default();
                self.double.solve(operator, &mut levels.cycle(window), system, control, state)
            }
            Method::Assembled(method) => self.double.solve(operator, method, system, control, state),
        }?;
        if unit != 1.0 {
            b.iter_mut().chain(x.iter_mut()).for_each(|value| *value *= unit);
            window.pass_on(x);
        }
        Ok(())
    }
}
