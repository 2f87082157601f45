//! The block-bidiagonal operator L of a window: (Lu)ₙ = Aₙuₙ − Bₙuₙ₋₁.

use std::rc::Rc;

use stmg_kernels::{OwnedPoints, Planes, Real, Region, Residual, Shape, Stencil, TimeAxis};
use stmg_parallel::Exchange;

use crate::Window;

/// A rank's rows of Mx and Kx, with the means to fill the halo that they read.
pub struct SpaceOperator<R> {
    stencil: Rc<Stencil<R>>,
    owned: OwnedPoints<R>,
    pub(crate) halo: Exchange,
}

impl<R: Real> SpaceOperator<R> {
    /// The rows `owned` of a stencil.
    pub fn new(stencil: Rc<Stencil<R>>, owned: &Region, halo: Exchange) -> Self {
        Self { owned: OwnedPoints::new(owned, &stencil.region()), stencil, halo }
    }

    /// The shape of vectors with this many planes.
    pub fn shape(&self, planes: usize) -> Shape {
        self.stencil.shape(planes)
    }

    /// Mx⊗Kt + Kx⊗Mt − Mx⊗Nt, never assembled.
    pub(crate) fn with<'a>(&'a self, time: &'a TimeAxis<R>) -> Residual<'a, R> {
        Residual { stencil: &self.stencil, owned: &self.owned, time }
    }
}

/// L in double precision, for vectors stored in either precision.
#[derive(Clone, Copy)]
pub(crate) struct Operator<'a> {
    pub space: &'a SpaceOperator<f64>,
    pub window: &'a Window,
}

impl Operator<'_> {
    /// Writes r = `scale`·(b − `factor`·Lx) and returns this rank's part of ‖r‖². Fills the halo of `x`.
    pub fn residual<X: Real, T: Real>(
        &self,
        b: &Planes<X>,
        (factor, x): (f64, &mut Planes<X>),
        scale: f64,
        r: &mut Planes<T>,
    ) -> f64 {
        if self.window.slabs.is_empty() {
            return 0.0;
        }
        self.space.halo.fill_halo(x);
        self.window.pass_on(x);
        self.space.with(&self.window.axis([factor; 2])).apply(b, x, scale, r)
    }
}
