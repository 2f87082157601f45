//! GMRES with one of the methods: the entry to this crate.

use stmg_kernels::{Planes, Shape};
use stmg_parallel::Failure;

use crate::gmres::Gmres;
use crate::operator::Operator;
use crate::{Control, Convergence, Hierarchy, Preconditioner, Space, SpaceOperator, Window};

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
    pub fn shape(&self, window: &Window) -> Shape {
        self.space.shape(window.planes())
    }

    /// Iterates on Lx = b, from zero if `state` is a start and else from x. The halo of b must be zero;
    /// that of x ends up to date. Collective, and a failure is known to all ranks.
    pub fn solve(
        &mut self,
        window: &Window,
        method: Method,
        system: (&Planes<f64>, &mut Planes<f64>),
        control: &mut Control,
        state: &mut Convergence,
    ) -> Result<(), Failure> {
        let operator = Operator { space: &self.space, window };
        match method {
            Method::SingleWaveform(levels) => {
                self.single.solve(operator, &mut levels.cycle(window), system, control, state)
            }
            Method::DoubleWaveform(levels) => {
                self.single = Gmres::default();
                self.double.solve(operator, &mut levels.cycle(window), system, control, state)
            }
            Method::Assembled(method) => self.double.solve(operator, method, system, control, state),
        }
    }
}
