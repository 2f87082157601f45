//! What flows into the bottom of a slab from the time before it: ∫ c u⁻ v, and s ∫ k ∇u⁻·∇v where the domain moves.

use stmg_kernels::SpaceTimeVector;
use stmg_parallel::{Comm, Failure};

use crate::basis::derivative::EvalMode;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::GeometricFactors;
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::Attribute;
use crate::problem::setup::InitialValue;
use crate::scheme::slab_form::SlabIntegral;
use crate::solution::trace::{LocalTrace, SlabTrace};
use crate::space::batch::{CellBatch, CellRule};
use crate::time::quadrature::TimePoint;
use crate::time::timeline::Slab;

/// Adds the inflow from the trace `before` a `slab` to the first time DoF of `sums`. Collective among the ranks that share
/// the slab, also if it fails.
pub fn add_inflow(
    discretization: &Discretization,
    slab: &Slab,
    before: &SlabTrace,
    sums: &mut SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let trace =
        before.on_cells_of(discretization, CellSet::ForVectors, discretization.setup().gauss_points())?;
    integrate(discretization, slab, Some(&trace), &Comm::alone(), sums)
}

/// The inflow from the initial value into the `first` slab of the run, as one time DoF, unless there is none. Collective
/// among the ranks `along_time`, which share the work.
pub fn initial_inflow(
    discretization: &Discretization,
    first: &Slab,
    along_time: &Comm,
) -> Result<Option<SpaceTimeVector<f64>>, Failure> {
    let setup = discretization.setup();
    // On a geometry in space and time, the initial value is a load on the bottom sides.
    let has_weak_start = setup.initial_value == InitialValue::Weak && !setup.is_space_time();
    if !has_weak_start
        || setup.problem.equation.materials.iter().all(|material| material.initial.formula.is_zero())
    {
        return Ok(None);
    }
    let mut sums = discretization.layout().zero_vectors(1);
    along_time.sync_error(integrate(discretization, first, None, along_time, &mut sums))?;
    along_time.sum_each(sums.time_dof_mut(0));
    Ok(Some(sums))
}

/// Adds the inflow into a `slab` from a `trace`, or else from the initial value, to the first time DoF of `sums`. It takes
/// this rank's share of the cells that some `helpers` all have.
fn integrate(
    discretization: &Discretization,
    slab: &Slab,
    trace: Option<&LocalTrace>,
    helpers: &Comm,
    sums: &mut SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let local = &discretization.local;
    let setup = &local.setup;
    let materials = &setup.problem.equation.materials;
    let initial: Vec<CompiledCoefficients> = materials
        .iter()
        .map(|material| CompiledCoefficients::new(setup, [material.initial.clone()]))
        .collect();

    let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
        let Workspace { bilinear, linear, arrays, scratch, .. } = workspace;
        let point = TimePoint::bottom(slab, 0);
        let mut values = local.forms[&batch.attribute].at_points(geometry.points());
        geometry.set_time(point.time)?;
        values.set_time(point.time)?;
        arrays.resize(EvalMode::COUNT, geometry.n_points());
        let integral = if let Some(trace) = trace {
            trace.evaluate(batch, geometry, arrays, 0, scratch);
            SlabIntegral::Inflow
        } else {
            let mut initial = initial[batch.attribute.material].at_points(geometry.points());
            initial.set_time(slab.start)?;
            arrays[EvalMode::VALUE.index()].copy_from_slice(initial.array(0));
            // The initial value may have no gradient, so it enters only through c u v.
            SlabIntegral::Bottom
        };
        integral.write(geometry, &values, local.stabilization.weight(batch.parts[0], slab), bilinear);
        linear.clear(geometry.n_points());
        bilinear.apply(1.0, arrays, linear);
        let mut element = ElementVector::zeros(&batch.dofs, 0..1);
        element.integrate(&batch.basis, &point, linear, scratch);
        Ok(element)
    };

    let has_inflow = |attribute: Attribute| {
        attribute.is_interior()
            && (trace.is_some() || !materials[attribute.material].initial.formula.is_zero())
    };
    let points = setup.gauss_points();
    let rule = trace.map_or(CellRule::Gauss(points), |trace| trace.rule(points));
    let extent = discretization.layout().vector_extent();
    let cells = discretization.cell_loop(CellSet::ForVectors, rule, has_inflow).shared_by(helpers);
    cells.run(work, |element| element.add_to(&extent, sums))
}
