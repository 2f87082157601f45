//! What flows into the bottom of a slab from the time before it: ∫ c u⁻ v, and s ∫ k ∇u⁻·∇v where the domain moves.

use stmg_kernels::SpaceTimeVector;
use stmg_parallel::Failure;

use crate::basis::derivative::EvalMode;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::GeometricFactors;
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::Attribute;
use crate::problem::setup::InitialValue;
use crate::scheme::slab_form::SlabIntegral;
use crate::solution::trace::SlabTrace;
use crate::space::batch::{CellBatch, CellRule};
use crate::time::quadrature::TimePoint;
use crate::time::timeline::Slab;

/// Adds the inflow into a `slab` to the first time DoF of `sums`. It comes from the trace `before` the slab, or else from
/// the initial value. Collective among the ranks that share the slab, also if it fails.
pub fn add_inflow(
    discretization: &Discretization,
    slab: &Slab,
    before: Option<&SlabTrace>,
    sums: &mut SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let local = &discretization.local;
    let setup = &local.setup;
    let materials = &setup.problem.equation.materials;
    let points = setup.gauss_points();
    let trace =
        before.map(|trace| trace.on_cells_of(discretization, CellSet::ForVectors, points)).transpose()?;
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
        let integral = if let Some(trace) = &trace {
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

    // On a geometry in space and time, the initial value is a load on the bottom sides.
    let has_weak_start = setup.initial_value == InitialValue::Weak && !setup.is_space_time();
    let has_inflow = |attribute: Attribute| {
        let has_initial_heat = has_weak_start && !materials[attribute.material].initial.formula.is_zero();
        attribute.is_interior() && (trace.is_some() || has_initial_heat)
    };
    let rule = trace.as_ref().map_or(CellRule::Gauss(points), |trace| trace.rule(points));
    let extent = discretization.layout().vector_extent();
    discretization
        .cell_loop(CellSet::ForVectors, rule, has_inflow)
        .run(work, |element| element.add_to(&extent, sums))
}
