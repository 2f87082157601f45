//! The solution on a rank's slabs, and its values and integrals.

use std::array::from_fn;

use stmg_kernels::{IndexBox, SpaceTimeVector, vector, vectorized};
use stmg_parallel::Failure;

use crate::quadrature::{Bricks, Sums, Table, Workspace};
use crate::{Discretisation, Prescribed, Slab};

/// All coefficients of a rank's closure, free and prescribed.
#[derive(Clone, Copy)]
pub struct Solution<'a> {
    pub(crate) slabs: &'a [Slab],
    ghosted: IndexBox,
    free: &'a SpaceTimeVector<f64>,
    prescribed: &'a Prescribed,
}

impl<'a> Solution<'a> {
    /// The halo of `free` must be up to date.
    pub fn new(
        on: &Discretisation,
        slabs: &'a [Slab],
        free: &'a SpaceTimeVector<f64>,
        prescribed: &'a Prescribed,
    ) -> Self {
        Self { slabs, ghosted: on.space.ghosted(), free, prescribed }
    }

    /// The coefficients of the closure at a `time` in one of the slabs.
    pub fn at(&self, on: &Discretisation, slab: usize, time: f64) -> Vec<f64> {
        let closure = on.space.closure();
        let (mut sum, mut values) = (vec![0.0; closure.len()], vec![0.0; closure.len()]);
        for (time_dof, weight) in on.scheme.time_dofs_at(self.slabs, slab, time) {
            self.gather(time_dof, &closure, &mut values);
            vector::combine(&mut sum, &[weight], &[&values[..]], true);
        }
        sum
    }

    /// The number of coefficients in time.
    pub(crate) fn time_dofs(&self) -> usize {
        self.free.shape().time_dofs
    }

    /// Writes one time DoF to an array over `region`, which lies in the closure.
    pub fn gather(&self, time_dof: usize, region: &IndexBox, into: &mut [f64]) {
        into.fill(0.0);
        self.ghosted.copy(self.free.time_dof(time_dof), region, into);
        self.prescribed.write(time_dof, region, into);
    }
}

/// A rank's part of ∫ u dx, and of u at some points. The parts of the ranks that share a slab add up.
pub struct Sampler<'a> {
    on: &'a Discretisation<'a>,
    /// For the integral and then each probe, the weights of the coefficients.
    functionals: Vec<Sums>,
}

impl<'a> Sampler<'a> {
    /// Samples at the points with the parameters `probes`.
    pub fn new(on: &'a Discretisation<'a>, probes: &[[f64; 3]]) -> Result<Self, Failure> {
        let knots = &on.space.knots;
        let probe = |place: &[f64; 3]| {
            if !on.space.own_elements().contains(from_fn(|a| knots[a].element_at(place[a]))) {
                return Sums::default();
            }
            let tables: [_; 3] = from_fn(|a| Table::new(&knots[a], &[place[a]], 0..knots[a].count()));
            let tensor = crate::quadrature::Tensor(tables.each_ref());
            let mut sums = Sums::zeros(tensor.splines(), 1);
            tensor.integrate(&[1.0], None, sums.get_mut(0), &mut Default::default());
            sums
        };
        let integral = volumes(on, on.scheme.space_degree + 1)?;
        Ok(Self { on, functionals: [integral].into_iter().chain(probes.iter().map(probe)).collect() })
    }

    /// This rank's part of the length, area or volume of the domain.
    pub fn measure(on: &Discretisation) -> Result<f64, Failure> {
        let degree = (0..3).map(|a| on.patch.knots(a).degree()).fold(on.scheme.space_degree, usize::max);
        // Two points integrate the determinant of a multilinear map exactly.
        let is_multilinear = on.patch.weights().is_none() && degree == 1;
        Ok(volumes(on, if is_multilinear { 2 } else { degree + 2 })?.get(0).iter().sum())
    }

    /// The integral and the probes, for some `coefficients` of the closure.
    pub fn sample(&self, coefficients: &[f64]) -> Vec<f64> {
        let apply = |functional: &Sums| {
            let mut own = vec![0.0; functional.region.len()];
            self.on.space.closure().copy(coefficients, &functional.region, &mut own);
            vectorized(
                #[inline(always)]
                || vector::dot(&own, functional.get(0)),
            )
        };
        self.functionals.iter().map(apply).collect()
    }
}

/// ∫ φᵢ dx over this rank's elements.
fn volumes(on: &Discretisation, points: usize) -> Result<Sums, Failure> {
    let (sweep, mut volumes) = (on.own_sweep(points, Bricks::Small), Sums::zeros(on.space.closure(), 1));
    let tables = sweep.tables(&on.space.knots, on.space.all());
    sweep.run(
        1,
        |brick, _, Workspace { mapped, fields, scratch, .. }| {
            let tensor = tables.on(brick);
            fields.resize(1, tensor.points());
            vectorized(
                #[inline(always)]
                || {
                    for group in fields.groups() {
                        fields.set(0, group, mapped.frame(group).volume());
                    }
                },
            );
            let mut sums = Sums::zeros(tensor.splines(), 1);
            tensor.integrate(&fields[0], None, sums.get_mut(0), scratch);
            Ok(sums)
        },
        |sums| volumes.add(&sums),
    )?;
    Ok(volumes)
}
