//! Prescribed values: their coefficients, and what they add to the right-hand side.

use std::sync::Arc;

use stmg_geometry::Side;
use stmg_kernels::{OwnedPoints, Planes, Region, Residual, Stencil, TimeAxis, TimeSlab, vector};
use stmg_parallel::Failure;

use crate::interpolant::interpolant;
use crate::{Condition, Datum, Discretisation, Slab};

/// The coefficients of the Dirichlet sides within a region, for some slabs. Sides that are zero are left out.
#[derive(Default)]
pub struct Prescribed {
    /// For each side, its coefficients and one array of them for each plane.
    faces: Vec<(Region, Vec<f64>)>,
}

/// The parts of `region` that the sides prescribe, unless they prescribe zero. They do not overlap.
fn faces<'a>(on: &Discretisation<'a>, mut region: Region) -> Vec<(Region, Side, &'a Datum)> {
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
    pub(crate) fn new(on: &Discretisation, region: Region, slabs: &[Slab]) -> Result<Self, Failure> {
        let times = on.scheme.greville_times(slabs);
        let face = |(face, side, datum): (Region, Side, &Datum)| {
            let mut values =
                interpolant((on.patch, &on.space.knots), datum, [face, on.space.layer(side)], &times)?;
            on.scheme.interpolate(slabs, &mut values, face.len());
            Ok((face, values))
        };
        Ok(Self { faces: faces(on, region).into_iter().map(face).collect::<Result<_, _>>()? })
    }

    /// Whether all prescribed values in `region` are zero at all times.
    pub(crate) fn vanish(on: &Discretisation, region: Region) -> bool {
        faces(on, region).is_empty()
    }

    /// Writes one plane to its places in an array over `region`.
    pub(crate) fn write(&self, plane: usize, region: &Region, into: &mut [f64]) {
        self.faces.iter().for_each(|(face, values)| face.copy(&values[plane * face.len()..], region, into));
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
        let stencil = |(face, ..): &(Region, Side, &Datum)| {
            Stencil::zeros(face.widen(space.degree(), &closure), space.reach())
        };
        Self { stencils: faces(on, closure).iter().map(stencil).collect() }
    }

    /// Subtracts Lg from the owned rows of b, where g is `prescribed` on the closure and zero elsewhere.
    pub fn subtract(
        &self,
        on: &Discretisation,
        prescribed: &Prescribed,
        slabs: &[Arc<TimeSlab>],
        b: &mut Planes<f64>,
    ) {
        let (time, ghosted) = (TimeAxis::new(slabs, false, [1.0; 2]), on.space.ghosted());
        for (stencil, (face, values)) in self.stencils.iter().zip(&prescribed.faces) {
            let (thin, shape) = (stencil.region(), stencil.shape(time.planes()));
            let rows = on.space.owned().intersect(&thin);
            let [zero, mut g, mut r] = [(); 3].map(|()| Planes::<f64>::zeros(shape));
            for (plane, values) in values.chunks(face.len()).enumerate() {
                face.copy(values, &thin, g.plane_mut(plane));
            }
            Residual { stencil, owned: &OwnedPoints::new(&rows, &thin), time: &time }
                .apply(&zero, &g, 1.0, &mut r);
            for plane in 0..shape.count {
                let (from, to) = ((&thin, r.plane(plane)), (&ghosted, b.plane_mut(plane)));
                rows.pair_rows(from, to, |from, to| vector::add_scaled(to, 1.0, from));
            }
        }
    }
}
