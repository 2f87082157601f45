//! Dirichlet values in the structured layout, where they lie on the faces of a box and take no room in the vectors.

use stmg_geometry::Side;
use stmg_kernels::{IndexBox, OwnedRows, SpaceTimeVector, Stencil, StencilResidual, vector};
use stmg_operator::{MassStiffness, Window};
use stmg_parallel::Failure;
use stmg_physics::Coefficient;

use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::setup::ProblemSetup;
use crate::space::box_layout::BoxLayout;
use crate::space::spline_interpolation::SplineInterpolation;
use crate::time::timeline::Slab;

/// The splines that one side constrains, and its data.
struct ConstrainedFace<'a> {
    splines: IndexBox,
    side: Side,
    value: &'a Coefficient,
}

/// The parts of a box of `splines` that the Dirichlet sides constrain to anything but zero. They do not overlap.
fn constrained_faces<'a>(
    setup: &'a ProblemSetup,
    layout: &BoxLayout,
    mut splines: IndexBox,
) -> Vec<ConstrainedFace<'a>> {
    let problem = &setup.problem;
    let mut sides = problem.sides.clone();
    sides.sort_by_key(|&(_, role)| role);
    let mut faces = Vec::new();
    for (side, _) in sides {
        let Some(value) =
            problem.dirichlet_condition_of(side).and_then(|index| problem.dirichlet_value(index))
        else {
            continue;
        };
        let face = layout.splines_on(side).intersect(&splines);
        if face.is_empty() {
            continue;
        }
        let axis = side.direction();
        let rest = if side.high() {
            splines.lower[axis]..face.lower[axis]
        } else {
            face.upper[axis]..splines.upper[axis]
        };
        splines = splines.with_range(axis, rest);
        if !value.formula.is_zero() {
            faces.push(ConstrainedFace { splines: face, side, value });
        }
    }
    faces
}

/// Stencils of zeros for [`BoxFaces::subtract_lifting`]. Each covers one face and the splines that overlap it.
pub(crate) fn lifting_stencils(setup: &ProblemSetup, layout: &BoxLayout) -> Vec<Stencil<f64>> {
    let closure = layout.closure();
    let stencil = |face: &ConstrainedFace| {
        Stencil::zeros(face.splines.grown(layout.degree(), &closure), layout.stencil_width())
    };
    constrained_faces(setup, layout, closure).iter().map(stencil).collect()
}

/// The coefficients on the Dirichlet sides of a box of splines, for some time DoFs. Sides that are zero are left out.
pub struct BoxFaces {
    /// For each side, its splines and their coefficients for one time DoF after another.
    faces: Vec<(IndexBox, Vec<f64>)>,
}

impl BoxFaces {
    /// The coefficients in a rank's closure for all time DoFs of some `slabs`, by interpolation at the Greville points.
    pub(crate) fn of_slabs(
        setup: &ProblemSetup,
        layout: &BoxLayout,
        slabs: &[Slab],
    ) -> Result<Self, Failure> {
        let mut all = Self::at_times(setup, layout, layout.closure(), &setup.scheme.greville_times(slabs))?;
        for (splines, values) in &mut all.faces {
            setup.scheme.interpolate_in_time(slabs, values, splines.len());
        }
        Ok(all)
    }

    /// The coefficients of some `splines` for the last time DoF of a `slab`. That is their value at the last Greville point.
    pub(crate) fn at_end_of(
        setup: &ProblemSetup,
        layout: &BoxLayout,
        splines: IndexBox,
        slab: &Slab,
    ) -> Result<Self, Failure> {
        let times = setup.scheme.greville_times(&[*slab]);
        Self::at_times(setup, layout, splines, &times[times.len() - 1..])
    }

    fn at_times(
        setup: &ProblemSetup,
        layout: &BoxLayout,
        splines: IndexBox,
        times: &[f64],
    ) -> Result<Self, Failure> {
        let interpolate = |face: ConstrainedFace| {
            let interpolation = SplineInterpolation {
                patch: &setup.domain.patches()[0],
                knots: &layout.knots,
                splines: layout.splines_on(face.side),
            };
            let function = CompiledCoefficients::new(setup, [face.value.clone()]);
            Ok((face.splines, interpolation.coefficients(&function, face.splines, times)?))
        };
        let faces = constrained_faces(setup, layout, splines).into_iter().filter(|_| !times.is_empty());
        Ok(Self { faces: faces.map(interpolate).collect::<Result<_, Failure>>()? })
    }

    /// Copies one time DoF to its places in an `array` over an `extent`.
    pub(crate) fn write(&self, time_dof: usize, extent: &IndexBox, array: &mut [f64]) {
        for (splines, values) in &self.faces {
            splines.copy(&values[time_dof * splines.len()..], extent, array);
        }
    }

    /// Subtracts Lg from the owned rows of `b`, where g has these values on the faces and is zero elsewhere. If the slab
    /// before this rank's first is in the `window`, `previous` has the values at its end. The `stencils` are those of
    /// [`lifting_stencils`], with Mx and Kx assembled into them.
    pub(crate) fn subtract_lifting(
        &self,
        previous: Option<&Self>,
        layout: &BoxLayout,
        stencils: &[Stencil<f64>],
        window: &Window,
        b: &mut SpaceTimeVector<f64>,
    ) {
        if self.faces.is_empty() {
            return;
        }
        let time = window.time_axis(MassStiffness::both(1.0));
        for (index, (stencil, (splines, values))) in stencils.iter().zip(&self.faces).enumerate() {
            let extent = stencil.index_box();
            let shape = stencil.shape(window.time_dofs());
            let mut g = SpaceTimeVector::<f64>::zeros(shape);
            for (time_dof, values) in values.chunks(splines.len()).enumerate() {
                splines.copy(values, &extent, g.time_dof_mut(time_dof));
            }
            if let Some(previous) = previous {
                splines.copy(&previous.faces[index].1, &extent, g.inflow_and_last().0);
            }
            let rows = layout.owned().intersect(&extent);
            let mut negated_product = SpaceTimeVector::<f64>::zeros(shape);
            let kernel = StencilResidual { stencil, owned: &OwnedRows::new(&rows, &extent), time: &time };
            kernel.apply(&SpaceTimeVector::zeros(shape), &g, 1.0, &mut negated_product);
            for time_dof in 0..shape.time_dofs {
                rows.pair_rows(
                    (&extent, negated_product.time_dof(time_dof)),
                    (&layout.ghosted(), b.time_dof_mut(time_dof)),
                    |from, to| vector::add_scaled(to, 1.0, from),
                );
            }
        }
    }
}
