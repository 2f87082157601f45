//! The block-bidiagonal operator L of a window: (Lu)ₙ = Aₙuₙ − Bₙuₙ₋₁.

use std::cell::RefCell;
use std::rc::Rc;

use stmg_kernels::{
    Addend, Buffer, OwnedPoints, Planes, Real, Region, Residual, Shape, Sparse, SparseProduct, Stencil,
    TimeAxis,
};
use stmg_parallel::{Exchange, Halo, Points};

use crate::Window;

/// A rank's rows of Mx and Kx, with the means to fill the halo that they read.
pub struct SpaceOperator<R>(Storage<R>);

#[expect(clippy::large_enum_variant, reason = "a level has only one")]
enum Storage<R> {
    Grid { stencil: Rc<Stencil<R>>, owned: OwnedPoints<R>, halo: Exchange },
    Listed { matrices: Rc<Sparse<[R; 2]>>, free: usize, len: usize, halo: Halo, lines: RefCell<Buffer<R>> },
}

impl<R: Real> SpaceOperator<R> {
    /// The rows `owned` of a stencil.
    pub fn on_grid(stencil: Rc<Stencil<R>>, owned: &Region, halo: Exchange) -> Self {
        Self(Storage::Grid { owned: OwnedPoints::new(owned, &stencil.region()), stencil, halo })
    }

    /// The rows of a rank's free `points`. Collective.
    pub fn listed(matrices: Rc<Sparse<[R; 2]>>, points: &Points) -> Self {
        let (free, len, halo) = (points.free(), points.len(), points.halo());
        Self(Storage::Listed { matrices, free, len, halo, lines: RefCell::default() })
    }

    /// The shape of vectors with this many planes.
    pub fn shape(&self, planes: usize) -> Shape {
        match &self.0 {
            Storage::Grid { stencil, .. } => stencil.shape(planes),
            Storage::Listed { len, .. } => Shape { count: planes, len: *len, margin: 0 },
        }
    }

    /// Brings the halo up to date.
    pub(crate) fn fill_halo<X: Real>(&self, x: &mut Planes<X>) {
        match &self.0 {
            Storage::Grid { halo, .. } => halo.fill_halo(x),
            Storage::Listed { halo, .. } => halo.fill(x),
        }
    }

    /// Sets the halo to zero, so that it adds nothing to inner products. No other rank takes part.
    pub(crate) fn clear_halo<X: Real>(&self, x: &mut Planes<X>) {
        match &self.0 {
            Storage::Grid { halo, .. } => halo.clear_halo(x),
            Storage::Listed { free, .. } => x.clear_from(*free),
        }
    }

    /// Writes r = `scale`·(b − (Mx⊗Kt + Kx⊗Mt − Mx⊗Nt) x) at the owned points, and returns ‖r‖² of those.
    pub(crate) fn residual<X: Real, T: Real>(
        &self,
        time: &TimeAxis<R>,
        (b, x): (&Planes<X>, &Planes<X>),
        scale: f64,
        r: &mut Planes<T>,
    ) -> f64 {
        match &self.0 {
            Storage::Grid { stencil, owned, .. } => Residual { stencil, owned, time }.apply(b, x, scale, r),
            Storage::Listed { matrices, free, lines, .. } => {
                SparseProduct { space: matrices, rows: *free, time: Some(time) }.apply(
                    (-scale, x),
                    Addend::Scaled(b, scale),
                    r,
                    &mut lines.borrow_mut(),
                )
            }
        }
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
        self.space.fill_halo(x);
        self.window.pass_on(x);
        match (&self.window.matrices, &self.space.0) {
            (Some(matrices), Storage::Listed { free, .. }) => {
                matrices.residual(*free, (b, factor, x), scale, r)
            }
            _ => self.space.residual(&self.window.axis([factor; 2]), (b, x), scale, r),
        }
    }
}
