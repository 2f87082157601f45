//! The block-bidiagonal operator L of a window: (Lu)ₙ = Aₙuₙ − Bₙuₙ₋₁.

use std::cell::RefCell;
use std::rc::Rc;

use stmg_kernels::{
    Addend, Buffer, CsrMatrix, CsrProduct, IndexBox, OwnedRows, Real, SpaceTimeVector, Stencil,
    StencilResidual, TimeAxis, VectorShape,
};
use stmg_parallel::{BoxExchange, DofMap, Halo};

use crate::Window;

/// A rank's rows of Mx and Kx, with the means to fill the halo that they read.
pub struct SpaceOperator<R>(Storage<R>);

#[expect(clippy::large_enum_variant, reason = "a level has only one")]
enum Storage<R> {
    Grid { stencil: Rc<Stencil<R>>, owned: OwnedRows<R>, halo: BoxExchange },
    Listed { matrices: Rc<CsrMatrix<[R; 2]>>, free: usize, len: usize, halo: Halo, lines: RefCell<Buffer<R>> },
}

impl<R: Real> SpaceOperator<R> {
    /// The rows `owned` of a stencil.
    pub fn on_grid(stencil: Rc<Stencil<R>>, owned: &IndexBox, halo: BoxExchange) -> Self {
        Self(Storage::Grid { owned: OwnedRows::new(owned, &stencil.index_box()), stencil, halo })
    }

    /// The rows of a rank's free `points`. Collective.
    pub fn listed(matrices: Rc<CsrMatrix<[R; 2]>>, points: &DofMap) -> Self {
        let (free, len, halo) = (points.n_owned_free(), points.len(), points.halo());
        Self(Storage::Listed { matrices, free, len, halo, lines: RefCell::default() })
    }

    /// The shape of vectors with this many time DoFs.
    pub fn shape(&self, time_dofs: usize) -> VectorShape {
        match &self.0 {
            Storage::Grid { stencil, .. } => stencil.shape(time_dofs),
            Storage::Listed { len, .. } => VectorShape { time_dofs: time_dofs, space_dofs: *len, margin: 0 },
        }
    }

    /// Brings the halo up to date.
    pub(crate) fn fill_halo<X: Real>(&self, x: &mut SpaceTimeVector<X>) {
        match &self.0 {
            Storage::Grid { halo, .. } => halo.update_ghosts(x),
            Storage::Listed { halo, .. } => halo.update_ghosts(x),
        }
    }

    /// Sets the halo to zero, so that it adds nothing to inner products. No other rank takes part.
    pub(crate) fn clear_halo<X: Real>(&self, x: &mut SpaceTimeVector<X>) {
        match &self.0 {
            Storage::Grid { halo, .. } => halo.zero_ghosts(x),
            Storage::Listed { free, .. } => x.zero_from(*free),
        }
    }

    /// Writes r = `scale`·(b − (Mx⊗Kt + Kx⊗Mt − Mx⊗Nt) x) at the owned points, and returns ‖r‖² of those.
    pub(crate) fn residual<X: Real, T: Real>(
        &self,
        time: &TimeAxis<R>,
        (b, x): (&SpaceTimeVector<X>, &SpaceTimeVector<X>),
        scale: f64,
        r: &mut SpaceTimeVector<T>,
    ) -> f64 {
        match &self.0 {
            Storage::Grid { stencil, owned, .. } => {
                StencilResidual { stencil, owned, time }.apply(b, x, scale, r)
            }
            Storage::Listed { matrices, free, lines, .. } => {
                CsrProduct { space: matrices, rows: *free, time: Some(time) }.apply(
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
        b: &SpaceTimeVector<X>,
        (factor, x): (f64, &mut SpaceTimeVector<X>),
        scale: f64,
        r: &mut SpaceTimeVector<T>,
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
