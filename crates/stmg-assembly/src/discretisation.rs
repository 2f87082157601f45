//! A problem on one mesh in space.

use std::array::from_fn;

use stmg_geometry::Side;
use stmg_kernels::IndexBox;
use stmg_parallel::Comm;
use stmg_spline::Patch;

use crate::quadrature::{Bricks, Sweep};
use crate::{PatchSpace, Problem, Scheme};

/// All that defines the discrete problem on the slabs that share a mesh.
#[derive(Clone)]
pub struct Discretisation<'a> {
    /// The domain.
    pub patch: &'a Patch,
    /// The data.
    pub problem: &'a Problem,
    /// Degrees and quadrature.
    pub scheme: Scheme,
    /// The splines in space.
    pub space: PatchSpace,
}

impl<'a> Discretisation<'a> {
    /// Cuts each knot span of the patch into `elements_per_span`, and shares the splines among `group`.
    pub fn new(
        patch: &'a Patch,
        problem: &'a Problem,
        scheme: Scheme,
        elements_per_span: [usize; 3],
        group: &Comm,
    ) -> Self {
        let knots = from_fn(|a| match patch.knots(a) {
            knots if a < patch.dimension() => knots.solution_space(scheme.space_degree, elements_per_span[a]),
            unused => unused.clone(),
        });
        Self { patch, problem, scheme, space: PatchSpace::new(knots, problem.fixed(), group, group.size()) }
    }

    /// The rule of the matrices and loads, wherever any of `splines` is active.
    pub(crate) fn sweep_under(&self, splines: IndexBox, side: Option<Side>, bricks: Bricks) -> Sweep<'a> {
        let mesh = (&self.space.knots, self.space.elements_under(splines));
        Sweep::new(self.patch, mesh, side, self.scheme.space_degree + 1, bricks)
    }

    /// So many `points` per direction in this rank's share of the elements.
    pub(crate) fn own_sweep(&self, points: usize, bricks: Bricks) -> Sweep<'a> {
        Sweep::new(self.patch, (&self.space.knots, self.space.own_elements()), None, points, bricks)
    }
}
