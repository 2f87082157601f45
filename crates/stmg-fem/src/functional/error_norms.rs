//! The error e = u − uₕ against a known solution, in L2 of space and time and in the energy norm of the scheme.
//!
//! On a domain at rest, the square of the energy norm is
//!
//! ```text
//! Σₙ (‖∇e‖² + s ‖∂ₜe‖² + ½ ‖jump of e at tₙ₋₁‖²) + ½ ‖e(T)‖²
//! ```
//!
//! On a domain that moves, the jumps and the end count s ‖∇e‖² too, and interior faces add their penalties.
//! `docs/moving.md` states that norm.

use std::rc::Rc;

use stmg_parallel::{Comm, Failure};

use crate::basis::derivative::Derivative;
use crate::discretization::{CellSet, Discretization, LocalProblem};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::geometry::GeometricFactors;
use crate::evaluate::ordered_tasks::run_in_order;
use crate::functional::gram::GramMatrices;
use crate::functional::pointwise_errors::{PointFunctions, SlotFactor, SquaredNorms, squared_distance};
use crate::functional::squared_errors::SquaredErrors;
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::{Attribute, SideRole};
use crate::problem::setup::InitialValue;
use crate::scheme::interior_penalty::{FaceValues, FaceWorkspace};
use crate::solution::trace::{LocalTrace, SlabTrace};
use crate::solution::window_solution::WindowSolution;
use crate::space::batch::{BatchDofs, CellBatch, CellRule};
use crate::space::face_batch::FaceBatch;
use crate::time::quadrature::{SlabPosition, TimeBatch, TimePoint, TimeQuadrature};

/// About how many time DoFs one task integrates over.
const TIME_DOFS_PER_BATCH: usize = 512;
/// With fewer time DoFs than this, Gram matrices cost more than they save.
const MIN_TIME_DOFS_FOR_GRAM: usize = 12;

/// Integrates the error over a rank's cells, window after window.
pub struct ErrorNorms {
    discretization: Rc<Discretization>,
    /// u, ∇u and ∂ₜu.
    exact: CompiledCoefficients,
    /// u alone, which is cheaper.
    exact_value: CompiledCoefficients,
    /// The Gauss points per direction in space.
    gauss_points: usize,
    quadrature: TimeQuadrature,
    gram: Option<GramMatrices>,
}

/// What one time DoF of the solution is compared with, at the bottom or the top of a slab.
#[derive(Clone, Copy)]
enum Reference<'a> {
    /// The exact solution at this time.
    Exact(f64),
    /// The end of the slab before.
    Trace(&'a LocalTrace<'a>),
}

impl ErrorNorms {
    /// The norms on a mesh, if the problem has a known solution. If memory allows them to store matrices, `time_dofs`
    /// says about how many time DoFs this rank will see. Collective among the ranks `along_time`, which share the
    /// assembly of those matrices.
    pub fn new(
        discretization: &Rc<Discretization>,
        time_dofs: Option<usize>,
        along_time: &Comm,
    ) -> Option<Self> {
        let setup = discretization.setup();
        let scheme = &setup.scheme;
        let exact = setup.problem.equation.exact.as_ref()?;
        let least_points = if setup.is_space_time() { setup.gauss_points() } else { 1 };
        let gauss_points = scheme.space_points.unwrap_or(scheme.space_degree + 2).max(least_points);
        let wants_gram = time_dofs >= Some(MIN_TIME_DOFS_FOR_GRAM);
        Some(Self {
            discretization: Rc::clone(discretization),
            exact: CompiledCoefficients::with_derivatives(setup, exact),
            exact_value: CompiledCoefficients::new(setup, [exact.clone()]),
            gauss_points,
            quadrature: discretization.time_quadrature(scheme.time_points.unwrap_or(scheme.time_degree + 2)),
            gram: wants_gram
                .then(|| GramMatrices::new(discretization, exact, gauss_points, along_time))
                .flatten(),
        })
    }

    /// This rank's part of the error of `u`, with the jump from the trace `before` its slabs, if there is one. The term at
    /// the end of the last slab is found only `with_end`. Collective among the ranks that share the slabs, also if it
    /// fails.
    pub fn of(
        &mut self,
        u: WindowSolution,
        before: Option<&SlabTrace>,
        with_end: bool,
    ) -> Result<SquaredErrors, Failure> {
        let trace = before
            .map(|trace| trace.on_cells_of(&self.discretization, CellSet::Owned, self.gauss_points))
            .transpose()?;
        let scheme = &self.discretization.setup().scheme;
        let starts_run = trace.is_none();
        let by_gram =
            self.gram.as_mut().and_then(|gram| gram.squared_errors(scheme, &self.quadrature, u, starts_run));
        let Some(mut errors) = by_gram else {
            self.gram = None;
            let mut errors = self.inside_slabs(u)?;
            errors.energy += self.at_first_bottom(u, trace.as_ref())?;
            errors.end = if with_end { self.at_last_top(u)? } else { 0.0 };
            return Ok(errors);
        };
        if let Some(trace) = &trace {
            errors.energy += match self.gram.as_mut().zip(trace.field_on_same_mesh()) {
                Some((gram, field)) => 0.5 * gram.squared_jump(field, u),
                None => self.at_first_bottom(u, Some(trace))?,
            };
        }
        errors.end = if with_end { errors.end } else { 0.0 };
        Ok(errors)
    }

    /// The term at the bottom of the first of the slabs.
    fn at_first_bottom(&self, u: WindowSolution, before: Option<&LocalTrace>) -> Result<f64, Failure> {
        let point = TimePoint::bottom(&u.slabs[0], 0);
        match before {
            Some(trace) => self.at_time_level(u, point, Reference::Trace(trace), 0.5),
            None if self.discretization.setup().initial_value == InitialValue::Strong => Ok(0.0),
            None => self.at_time_level(u, point, Reference::Exact(point.slab.start), 0.0),
        }
    }

    /// The term at the top of the last of the slabs.
    fn at_last_top(&self, u: WindowSolution) -> Result<f64, Failure> {
        let setup = self.discretization.setup();
        let point = TimePoint::top(&u.slabs[u.slabs.len() - 1], u.time_dofs() - 1);
        let is_on_simplices = setup.is_space_time() && setup.domain.patches().is_empty();
        self.at_time_level(u, point, Reference::Exact(point.time), if is_on_simplices { 0.5 } else { 1.0 })
    }

    /// ½ ‖e‖² for the difference e between a `reference` and `u`, at the bottom or the top of a slab. Where the domain
    /// moves, it adds `gradient_weight` · s ‖∇e‖².
    fn at_time_level(
        &self,
        u: WindowSolution,
        point: TimePoint,
        reference: Reference,
        gradient_weight: f64,
    ) -> Result<f64, Failure> {
        let local = &self.discretization.local;
        let exact = &self.exact;
        let exact_value = &self.exact_value;
        let uses_gradient = gradient_weight > 0.0 && !local.setup.is_at_rest();
        let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
            let Workspace { arrays, coefficients, scratch, .. } = workspace;
            geometry.set_time(point.time)?;
            coefficients.resize(batch.dofs.len(), 0.0);
            u.gather(&batch.dofs, point.first_time_dof, coefficients);
            if let (Reference::Exact(time), false) = (reference, uses_gradient) {
                let mut exact = exact_value.at_points(geometry.points());
                exact.set_time_unchecked(time);
                exact.check(0..1)?;
                arrays.resize(1, geometry.n_points());
                batch.basis.evaluate(Derivative::VALUE, coefficients, &mut arrays[0], scratch);
                return Ok(0.5 * squared_distance(geometry, arrays, exact.array(0)));
            }
            let mut functions = PointFunctions::new(geometry, 2, arrays);
            functions.load(0, batch, geometry, coefficients, scratch);
            let own = SlotFactor { slot: 0, value: 1.0, rate: 0.0 };
            let norms = match reference {
                Reference::Exact(time) => {
                    let mut exact = exact.at_points(geometry.points());
                    exact.set_time_unchecked(time);
                    exact.check(0..4)?;
                    functions.squared_difference(geometry, Some(&exact), &[own])
                }
                Reference::Trace(trace) => {
                    trace.evaluate(
                        batch,
                        geometry,
                        functions.arrays,
                        PointFunctions::first_array(1),
                        scratch,
                    );
                    functions.squared_difference(
                        geometry,
                        None,
                        &[own, SlotFactor { slot: 1, value: -1.0, rate: 0.0 }],
                    )
                }
            };
            let s = local.stabilization.weight(batch.parts[0], point.slab);
            Ok(0.5 * norms.value + if uses_gradient { gradient_weight * s * norms.gradient } else { 0.0 })
        };
        let level = if point.position == SlabPosition::Top { SideRole::Top } else { SideRole::Bottom };
        let side = local.setup.is_space_time().then_some(level);
        let rule = if let Reference::Trace(trace) = reference {
            trace.rule(self.gauss_points)
        } else {
            CellRule::Gauss(self.gauss_points)
        };
        let mut sum = 0.0;
        self.discretization
            .cell_loop(CellSet::Owned, rule, |attribute| attribute.side == side)
            .run(work, |part| sum += part)?;
        Ok(sum)
    }

    /// The integrals over the slabs and their interior faces, and the jumps between the slabs.
    fn inside_slabs(&self, u: WindowSolution) -> Result<SquaredErrors, Failure> {
        let local = &self.discretization.local;
        let exact = &self.exact;
        let times = self.quadrature.batches(u.slabs, TIME_DOFS_PER_BATCH);
        let mut errors = SquaredErrors::default();
        let cells = self.discretization.cell_loop(
            CellSet::Owned,
            CellRule::Gauss(self.gauss_points),
            Attribute::is_interior,
        );
        let integrand = ErrorIntegrand { local, exact, u };
        cells.run_for_each(
            &times,
            |batch, geometry, times, workspace| integrand.on_cells(batch, geometry, times, workspace),
            |part| errors += part,
        )?;
        if !local.setup.is_at_rest() {
            let faces = local.faces.iter().flat_map(|batch| times.iter().map(move |times| (batch, times)));
            run_in_order(
                faces,
                |(batch, times), workspace| integrand.on_faces(batch, times, workspace),
                |part| errors.energy += part,
            )?;
        }
        Ok(errors)
    }
}

/// The error inside the slabs, as threads share it.
struct ErrorIntegrand<'a> {
    local: &'a LocalProblem,
    exact: &'a CompiledCoefficients,
    u: WindowSolution<'a>,
}

impl ErrorIntegrand<'_> {
    /// Each time DoF is evaluated in space once, and stays in a ring of slots while its spline is active.
    fn on_cells(
        &self,
        batch: &CellBatch,
        geometry: &mut GeometricFactors,
        times: &TimeBatch,
        workspace: &mut Workspace,
    ) -> Result<SquaredErrors, Failure> {
        let Workspace { arrays, coefficients, scratch, .. } = workspace;
        // A jump needs one time DoF more than an element has.
        let ring_length = self.local.setup.scheme.time_degree + 2;
        let factor =
            |time_dof: usize, value: f64, rate: f64| SlotFactor { slot: time_dof % ring_length, value, rate };
        let mut functions = PointFunctions::new(geometry, ring_length, arrays);
        let mut exact = self.exact.at_points(geometry.points());
        let mut next_to_load = times.time_dofs.start.saturating_sub(1);
        let mut summands = Vec::new();
        let mut errors = SquaredErrors::default();
        coefficients.resize(batch.dofs.len(), 0.0);
        for point in times.points() {
            let is_jump = point.position == SlabPosition::Bottom && point.first_time_dof > 0;
            if !is_jump && point.position != SlabPosition::Inside {
                continue;
            }
            for time_dof in next_to_load..point.time_dofs().end {
                self.u.gather(&batch.dofs, time_dof, coefficients);
                functions.load(time_dof % ring_length, batch, geometry, coefficients, scratch);
            }
            next_to_load = point.time_dofs().end;
            geometry.set_time(point.time)?;
            let s = self.local.stabilization.weight(batch.parts[0], point.slab);
            if is_jump {
                let jump =
                    [factor(point.first_time_dof, 1.0, 0.0), factor(point.first_time_dof - 1, -1.0, 0.0)];
                let norms = functions.squared_difference(geometry, None, &jump);
                errors.energy +=
                    0.5 * (norms.value + if geometry.domain.is_at_rest { 0.0 } else { s * norms.gradient });
                continue;
            }
            summands.clear();
            let splines = point.time_dofs().zip(point.basis(false).zip(point.basis(true)));
            summands.extend(splines.map(|(time_dof, (value, rate))| factor(time_dof, value, rate)));
            exact.set_time_unchecked(point.time);
            let SquaredNorms { value, gradient, rate } =
                functions.squared_difference(geometry, Some(&exact), &summands);
            if !(value + gradient + rate).is_finite() {
                exact.check(0..self.exact.count())?;
            }
            errors.l2 += point.weight * value;
            errors.energy += point.weight * (gradient + s * rate);
        }
        Ok(errors)
    }

    /// The exact solution does not jump across a face, so only uₕ enters.
    fn on_faces(
        &self,
        batch: &FaceBatch,
        times: &TimeBatch,
        workspace: &mut FaceWorkspace,
    ) -> Result<f64, Failure> {
        let FaceWorkspace { geometry, modes, .. } = workspace;
        let mut faces = FaceValues::new(self.local, batch, geometry);
        let function = self.u.element_vector(&BatchDofs::List(batch.dofs.clone()), times.time_dofs.clone());
        let mut energy = 0.0;
        for point in times.inner_points() {
            faces.set_time(point.time)?;
            faces.basis.evaluate(&function, &point, modes);
            energy += point.weight * faces.squared_jumps(point.slab, modes);
        }
        Ok(energy)
    }
}
