//! Prescribed values: their coefficients, and what they add to the right-hand side.

use std::sync::Arc;

use stmg_geometry::Side;
use stmg_kernels::{
    IndexBox, OwnedRows, SpaceTimeVector, Stencil, StencilResidual, TimeAxis, TimeMatrices, vector,
};
use stmg_parallel::Failure;

use crate::interpolant::interpolant;
use crate::{Condition, Datum, Discretisation, Slab};

/// The coefficients of the Dirichlet sides within a region, for some slabs. Sides that are zero are left out.
#[derive(Default)]
pub struct Prescribed {
    /// For each side, its coefficients and one array of them for each time DoF.
    faces: Vec<(IndexBox, Vec<f64>)>,
}

/// The parts of `region` that the sides prescribe, unless they prescribe zero. They do not overlap.
fn faces<'a>(on: &Discretisation<'a>, mut region: IndexBox) -> Vec<(IndexBox, Side, &'a Datum)> {
    let mut faces = Vec::new();
    for (side, condition) in on.problem.ranked_sides() {
        let (Condition::Dirichlet(datum), a) = (condition, side.direction()) else { continue };
        let face = on.space.layer(side).intersect(&region);
        if !face.is_empty() {
            let rest =
                if side.high() { region.lower[a]..face.lower[a] } else { face.upper[a]..region.upper[a] };
            region = region.with_range(a, rest);
            faces.extend((!datum.formula.is_zero()).then_some((face, side, datum)));
        }
    }
    faces
}

impl Prescribed {
    /// Interpolates at the Greville points of each side and slab.
    pub(crate) fn new(on: &Discretisation, region: IndexBox, slabs: &[Slab]) -> Result<Self, Failure> {
        let times = on.scheme.greville_times(slabs);
        let face = |(face, side, datum): (IndexBox, Side, &Datum)| {
            let mut values =
                interpolant((on.patch, &on.space.knots), datum, [face, on.space.layer(side)], &times)?;
            on.scheme.interpolate(slabs, &mut values, face.len());
            Ok((face, values))
        };
        Ok(Self { faces: faces(on, region).into_iter().map(face).collect::<Result<_, _>>()? })
    }

    /// Whether all prescribed values in `region` are zero at all times.
    pub(crate) fn vanish(on: &Discretisation, region: IndexBox) -> bool {
        faces(on, region).is_empty()
    }

    /// Writes one time DoF to its places in an array over `region`.
    pub(crate) fn write(&self, time_dof: usize, region: &IndexBox, into: &mut [f64]) {
        self.faces
            .iter()
            .for_each(|(face, values)| face.copy(&values[time_dof * face.len()..], region, into));
    }
}

/// For each side with prescribed values, Mx and Kx on the thin box of the splines that meet its own.
pub(crate) struct Lift {
    pub stencils: Vec<Stencil<f64>>,
}

impl Lift {
    /// Stencils of zeros, for the faces of a rank's closure.
    pub fn zeros(on: &Discretisation) -> Self {
        let (space, closure) = (&on.space, on.space.closure());
        let stencil = |(face, ..): &(IndexBox, Side, &Datum)| {
            Stencil::zeros(face.grown(space.degree(), &closure), space.reach())
        };
        Self { stencils: faces(on, closure).iter().map(stencil).collect() }
    }

    /// Subtracts Lg from the owned rows of b, where g is `prescribed` on the closure and zero elsewhere.
    pub fn subtract(
        &self,
        on: &Discretisation,
        prescribed: &Prescribed,
        slabs: &[Arc<TimeMatrices>],
        b: &mut SpaceTimeVector<f64>,
    ) {
        let (time, ghosted) = (TimeAxis::new(slabs, false, [1.0; 2]), on.space.ghosted());
        for (stencil, (face, values)) in self.stencils.iter().zip(&prescribed.faces) {
            let (thin, shape) = (stencil.index_box(), stencil.shape(time.time_dofs()));
            let rows = on.space.owned().intersect(&thin);
            let [zero, mut g, mut r] = [(); 3].map(|()| SpaceTimeVector::<f64>::zeros(shape));
            for (time_dof, values) in values.chunks(face.len()).enumerate() {
                face.copy(values, &thin, g.time_dof_mut(time_dof));
            }
            StencilResidual { stencil, owned: &OwnedRows::new(&rows, &thin), time: &time }
                .apply(&zero, &g, 1.0, &mut r);
            for time_dof in 0..shape.time_dofs {
                let (from, to) = ((&thin, r.time_dof(time_dof)), (&ghosted, b.time_dof_mut(time_dof)));
                rows.pair_rows(from, to, |from, to| vector::add_scaled(to, 1.0, from));
            }
        }
    }
}
