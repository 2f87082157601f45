//! The coefficients of Mx and Kx, integrated against single splines. The smoother takes its local means from them.

use std::sync::Arc;

use stmg_kernels::IndexBox;
use stmg_spline::KnotVector;

use crate::basis::derivative::{Derivative, EvalMode};
use crate::discretization::{Discretization, LocalProblem};
use crate::evaluate::cell_loop::{CellLoop, Workspace};
use crate::evaluate::geometry::GeometricFactors;
use crate::scheme::spatial_form::{NegativeReaction, write_mass, write_stiffness};
use crate::space::batch::{BatchDofs, CellBatch, CellRule};
use crate::space::box_arrays::BoxArrays;
use crate::space::element_box::ElementBox;

/// A coefficient of Mx or Kx, pulled back to the parameters ξ of a patch whose map has the Jacobian J.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// c |det J|
    Capacity,
    /// One entry of k |det J| J⁻¹J⁻ᵀ. It is zero where the patch lacks a direction.
    Diffusion(usize, usize),
    /// r |det J|, where the reaction r is positive.
    Reaction,
    /// On the two sides across a direction, the film coefficient times the ratio of physical to parametric area.
    Film(usize),
}

impl Moment {
    /// The number of different moments.
    pub const COUNT: usize = 11;

    /// The array that holds this moment.
    pub fn index(self) -> usize {
        match self {
            Self::Capacity => 0,
            Self::Diffusion(a, b) if a == b => 1 + a,
            Self::Diffusion(a, b) => 3 + a + b,
            Self::Film(a) => 7 + a,
            Self::Reaction => 10,
        }
    }

    /// The moment of a summand of Kx on a `facet` or in the interior. Of two symmetric summands, only one has a moment.
    fn of_stiffness(facet: Option<usize>, test: EvalMode, trial: EvalMode) -> Option<Self> {
        match (facet, test.in_space().directions(), trial.in_space().directions()) {
            (Some(facet), ..) => Some(Self::Film(facet / 2)),
            (None, &[a], &[b]) => (a <= b).then_some(Self::Diffusion(a, b)),
            (None, ..) => Some(Self::Reaction),
        }
    }
}

/// The coefficients of a problem on patches at one time. Threads may share it.
#[derive(Clone, Copy)]
pub struct CoefficientMoments<'a> {
    local: &'a LocalProblem,
    time: f64,
}

/// The coefficients of a `discretization` at a `time`.
pub fn coefficient_moments(discretization: &Discretization, time: f64) -> CoefficientMoments<'_> {
    CoefficientMoments { local: &discretization.local, time }
}

impl CoefficientMoments<'_> {
    /// The integral of each [`Moment`] against some `splines` of a patch with these `knots`, by a rule with so many
    /// `gauss_points` per direction. The result covers the splines that overlap the given ones too, but holds only a
    /// part of their integrals. Does not communicate.
    pub fn integrate(
        &self,
        patch: usize,
        knots: &Arc<[KnotVector; 3]>,
        splines: IndexBox,
        gauss_points: usize,
    ) -> BoxArrays {
        let setup = &self.local.setup;
        let elements = ElementBox::supporting(patch, knots, splines);
        let batches = elements.batches(setup, CellRule::Gauss(gauss_points), &|attribute| {
            self.local.adds_to_spatial_matrices(attribute)
        });
        let mut moments = BoxArrays::zeros(elements.splines, Moment::COUNT);
        let merge = |(dofs, integrals): (BatchDofs, Vec<(Moment, Vec<f64>)>)| {
            for (moment, values) in integrals {
                dofs.scatter_add(&values, &elements.splines, moments.get_mut(moment.index()));
            }
        };
        let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
            Ok((batch.dofs.clone(), self.on_batch(batch, geometry, workspace)))
        };
        CellLoop::new(setup, batches).run(work, merge).expect("the work does not fail");
        moments
    }

    fn on_batch(
        &self,
        batch: &CellBatch,
        geometry: &mut GeometricFactors,
        workspace: &mut Workspace,
    ) -> Vec<(Moment, Vec<f64>)> {
        let Workspace { bilinear, scratch, .. } = workspace;
        // A value that is out of range between the quadrature points of the matrices harms only the smoother.
        let _ = geometry.set_time(self.time);
        let mut values = self.local.forms[&batch.attribute].at_points(geometry.points());
        values.set_time_unchecked(self.time);

        let mut integrals = Vec::new();
        let mut integrate = |moment: Moment, factor: &[f64]| {
            let mut sums = vec![0.0; batch.dofs.len()];
            batch.basis.integrate(Derivative::VALUE, factor, &mut sums, scratch);
            integrals.push((moment, sums));
        };
        if batch.attribute.is_interior() {
            write_mass(geometry, &values, bilinear);
            bilinear.summands().for_each(|(_, _, factor)| integrate(Moment::Capacity, factor));
        }
        write_stiffness(batch.attribute, geometry, &values, NegativeReaction::Drop, bilinear);
        for (test, trial, factor) in bilinear.summands() {
            if let Some(moment) = Moment::of_stiffness(batch.facet, test, trial) {
                integrate(moment, factor);
            }
        }
        integrals
    }
}
