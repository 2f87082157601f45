//! The form of the slabs applied to a given function by quadrature, without any matrix.

use stmg_kernels::SpaceTimeVector;
use stmg_parallel::Failure;

use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::GeometricFactors;
use crate::evaluate::ordered_tasks::run_in_order;
use crate::evaluate::qdata::LinearQData;
use crate::scheme::interior_penalty::{FaceValues, FaceWorkspace};
use crate::scheme::slab_form::SlabIntegral;
use crate::solution::window_solution::WindowSolution;
use crate::space::batch::{BatchDofs, CellBatch, CellRule};
use crate::space::face_batch::FaceBatch;
use crate::time::data_rule::DataRule;
use crate::time::quadrature::{TimeBatch, TimePoint};

/// About how many time DoFs one task integrates over.
const TIME_DOFS_PER_BATCH: usize = 32;

/// Subtracts a(`u`, v) from `sums`, for each test function v of a rank's slabs. This covers the inflow from each of these
/// slabs to the next, but not that into the first. Does not communicate.
pub fn subtract_form(
    discretization: &Discretization,
    u: WindowSolution,
    starts_run: bool,
    sums: &mut SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let local = &discretization.local;
    let setup = &local.setup;

    let on_cells = |batch: &CellBatch,
                    geometry: &mut GeometricFactors,
                    times: &TimeBatch,
                    workspace: &mut Workspace| {
        let Workspace { bilinear, linear, arrays, scratch, .. } = workspace;
        let form = &local.forms[&batch.attribute];
        let mut values = form.at_points(geometry.points());
        let function =
            u.element_vector(&batch.dofs, times.time_dofs.start.saturating_sub(1)..times.time_dofs.end);
        let mut element = ElementVector::zeros(&batch.dofs, times.time_dofs.clone());
        for point in times.points() {
            let Some(integral) = SlabIntegral::at(setup, batch.attribute, form, point.position) else {
                continue;
            };
            geometry.set_time(point.time)?;
            values.set_time(point.time)?;
            let s = local.stabilization.weight(batch.parts[0], point.slab);
            linear.clear(geometry.n_points());
            for integral in integral.with_inflow(starts_run && point.first_time_dof == 0) {
                let (sign, trial_point) = match (integral, point.first_time_dof.checked_sub(1)) {
                    (SlabIntegral::Inflow, Some(previous)) => (1.0, TimePoint::bottom(point.slab, previous)),
                    (SlabIntegral::Inflow, None) => continue,
                    _ => (-1.0, point),
                };
                integral.write(geometry, &values, s, bilinear);
                let trial_modes = bilinear.summands().map(|(_, trial, _)| trial);
                function.evaluate(&batch.basis, &trial_point, trial_modes, arrays, scratch);
                bilinear.apply(sign, arrays, linear);
            }
            element.integrate(&batch.basis, &point, linear, scratch);
        }
        Ok(element)
    };
    let on_faces = |(batch, times): (&FaceBatch, &TimeBatch), workspace: &mut FaceWorkspace| {
        let FaceWorkspace { geometry, modes, form, .. } = workspace;
        let mut faces = FaceValues::new(local, batch, geometry);
        let dofs = BatchDofs::List(batch.dofs.clone());
        let function = u.element_vector(&dofs, times.time_dofs.clone());
        let mut element = ElementVector::zeros(&dofs, times.time_dofs.clone());
        let mut linear: [LinearQData; 2] = Default::default();
        for point in times.inner_points() {
            faces.set_time(point.time)?;
            faces.write_slab_form(point.slab, form);
            faces.basis.evaluate(&function, &point, modes);
            for (test, linear) in linear.iter_mut().enumerate() {
                linear.clear(modes[0].n_points());
                (0..2).for_each(|trial| form.block(test, trial).apply(-1.0, &modes[trial], linear));
            }
            faces.basis.integrate(&linear, &point, &mut element);
        }
        Ok(element)
    };

    let quadrature = DataRule::new(discretization, []).on(u.slabs);
    let times = quadrature.batches(u.slabs, TIME_DOFS_PER_BATCH);
    let extent = discretization.layout().vector_extent();
    let mut merge = |element: ElementVector| element.add_to(&extent, sums);
    let rule = CellRule::Gauss(setup.gauss_points());
    let cells =
        discretization.cell_loop(CellSet::ForVectors, rule, |attribute| local.adds_to_slab_form(attribute));
    cells.for_slab_form().run_for_each(&times, on_cells, &mut merge)?;
    let faces = local.faces.iter().flat_map(|batch| times.iter().map(move |times| (batch, times)));
    run_in_order(faces, on_faces, &mut merge)
}
