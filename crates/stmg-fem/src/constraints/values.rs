//! The values of the constrained DoFs of a window, in either layout.

use stmg_kernels::{SpaceTimeVector, vector};
use stmg_operator::Window;
use stmg_parallel::Failure;

use crate::constraints::box_faces::BoxFaces;
use crate::constraints::interpolation::interpolate;
use crate::constraints::projection::project;
use crate::discretization::Discretization;
use crate::problem::setup::DirichletFit;
use crate::space::csr_layout::CsrLayout;
use crate::time::local_slabs::LocalSlabs;

/// The function g that has the prescribed values at the constrained DoFs, and is zero at the free ones.
pub enum DirichletValues {
    /// All values are zero, or they are part of the solution's vector already.
    Zero,
    /// The values on the faces of a rank's closure, in the structured layout.
    Faces(BoxFaces),
    /// A whole vector, in the unstructured layout.
    Vector(SpaceTimeVector<f64>),
}

impl DirichletValues {
    /// Adds g to the solution `x` of a `window`, if the vector has room for it, and returns what stays apart. Collective
    /// along time.
    pub fn add_to(self, x: &mut SpaceTimeVector<f64>, window: &Window) -> Self {
        let Self::Vector(values) = self else { return self };
        vector::combine(x, &[1.0], &[&values[..]], true);
        window.update_inflow(x);
        Self::Zero
    }
}

/// The function g on a rank's `slabs`, unless it is zero in the whole window. Collective among the ranks that share the
/// slabs.
pub(crate) fn unstructured_values(
    discretization: &Discretization,
    layout: &CsrLayout,
    slabs: &LocalSlabs,
) -> Result<Option<SpaceTimeVector<f64>>, Failure> {
    let setup = discretization.setup();
    let window_constrains_start = slabs.window.start == 0 && setup.constrains_first_time_dof();
    let attributes = discretization
        .local
        .forms
        .keys()
        .filter(|attribute| !attribute.is_interior() || window_constrains_start);
    let mut data = attributes.filter_map(|&attribute| setup.problem.prescribed_value(attribute));
    if slabs.is_idle() || data.all(|value| value.formula.is_zero()) {
        return Ok(None);
    }
    let constrains_start = window_constrains_start && slabs.starts_run();
    let mut values = layout.dof_map.comm.sync_error(interpolate(
        discretization,
        layout,
        &slabs.slabs,
        constrains_start,
    ))?;
    if setup.dirichlet_fit == DirichletFit::Projection {
        project(discretization, layout, &slabs.slabs, constrains_start, &mut values)?;
    }
    Ok(Some(values))
}
