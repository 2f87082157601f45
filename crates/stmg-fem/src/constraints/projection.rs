//! Dirichlet values by one L2 projection over all Dirichlet sides, and over the start if that is constrained.
//!
//! The mass matrix of those sides is never stored. Conjugate gradients with its diagonal as preconditioner apply it by
//! quadrature, starting from the interpolant. The number of steps depends on the degree, but not on the mesh size.

use std::collections::BTreeMap;

use stmg_kernels::{SpaceTimeVector, vector};
use stmg_parallel::Failure;

use crate::basis::derivative::{Derivative, EvalMode};
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::{CellLoop, Workspace};
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::GeometricFactors;
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::Attribute;
use crate::space::batch::{CellBatch, CellRule};
use crate::space::csr_layout::CsrLayout;
use crate::time::quadrature::{SlabPosition, TimeBatch};
use crate::time::timeline::Slab;

/// The relative residual at which the iteration ends.
const TOLERANCE: f64 = 1e-14;
/// The most steps of the iteration.
const MAX_STEPS: usize = 1000;
/// The relative residual that is still accepted after the last step. Splines of high degree have mass matrices that are
/// too ill-conditioned for [`TOLERANCE`].
const ACCEPTABLE_RESIDUAL: f64 = 1e-10;
/// About how many time DoFs one task integrates over.
const TIME_DOFS_PER_BATCH: usize = 16;

/// The arrays of a batch.
const INTEGRAND: usize = EvalMode::VALUE.index();
const WEIGHTS: usize = INTEGRAND + 1;

/// What is integrated against each basis function.
#[derive(Clone, Copy)]
enum Integrand<'a> {
    /// The basis function itself, which gives the diagonal of the mass matrix.
    BasisFunction,
    /// The prescribed values.
    Data,
    /// The function with these coefficients, which gives its product with the mass matrix.
    Function(&'a SpaceTimeVector<f64>),
}

/// The integrals over all that is constrained on a rank's slabs.
struct ConstrainedIntegrals<'a> {
    discretization: &'a Discretization,
    layout: &'a CsrLayout,
    cells: CellLoop<'a>,
    times: Vec<TimeBatch<'a>>,
    data: &'a BTreeMap<Attribute, CompiledCoefficients>,
    time_dofs: usize,
    constrains_start: bool,
}

/// Turns the interpolant `g` on a rank's `slabs` into the projection. Collective among the ranks that share the slabs.
pub fn project(
    discretization: &Discretization,
    layout: &CsrLayout,
    slabs: &[Slab],
    constrains_start: bool,
    g: &mut SpaceTimeVector<f64>,
) -> Result<(), Failure> {
    let setup = discretization.setup();
    let attributes =
        discretization.local.forms.keys().filter(|attribute| !attribute.is_interior() || constrains_start);
    let compile = |&attribute: &Attribute| {
        Some((
            attribute,
            CompiledCoefficients::new(setup, [setup.problem.prescribed_value(attribute)?.clone()]),
        ))
    };
    let data: BTreeMap<Attribute, CompiledCoefficients> = attributes.filter_map(compile).collect();
    let quadrature = discretization.time_quadrature(setup.scheme.time_degree + 2);
    let integrals = ConstrainedIntegrals {
        discretization,
        layout,
        cells: discretization.cell_loop(
            CellSet::ForVectors,
            CellRule::Gauss(setup.max_degree() + 2),
            |attribute| data.contains_key(&attribute),
        ),
        times: quadrature.batches(slabs, TIME_DOFS_PER_BATCH),
        data: &data,
        time_dofs: g.shape().time_dofs,
        constrains_start,
    };

    let diagonal = integrals.of(Integrand::BasisFunction)?;
    let precondition = |r: &[f64]| {
        Vec::from_iter(r.iter().zip(diagonal.iter()).map(|(r, &d)| if d > 0.0 { r / d } else { 0.0 }))
    };
    let dot = |a: &[f64], b: &[f64]| layout.dof_map.comm.sum(vector::dots(a, &[b])[0]);
    let mut residual = integrals.of(Integrand::Data)?;
    let data_norm_squared = dot(&residual, &precondition(&residual));
    layout.halo.update_ghosts(g);
    vector::add_scaled(&mut residual, -1.0, &integrals.of(Integrand::Function(g))?);

    let mut direction = SpaceTimeVector::<f64>::zeros(g.shape());
    let mut norm_squared = f64::INFINITY;
    for _ in 0..MAX_STEPS {
        let preconditioned = precondition(&residual);
        let previous = std::mem::replace(&mut norm_squared, dot(&residual, &preconditioned));
        if norm_squared <= TOLERANCE.powi(2) * data_norm_squared || data_norm_squared == 0.0 {
            return Ok(());
        }
        direction.iter_mut().zip(preconditioned).for_each(|(p, z)| *p = z + norm_squared / previous * *p);
        layout.halo.update_ghosts(&mut direction);
        let product = integrals.of(Integrand::Function(&direction))?;
        let step = norm_squared / dot(&direction, &product);
        vector::add_scaled(g, step, &direction);
        vector::add_scaled(&mut residual, -step, &product);
    }
    let relative_residual = (norm_squared / data_norm_squared).sqrt();
    if relative_residual <= ACCEPTABLE_RESIDUAL {
        return Ok(());
    }
    Err(Failure::Input(format!(
        "scheme.fit: the projection of the Dirichlet values still has a residual of {relative_residual:.1e} after {MAX_STEPS} steps: use \"interpolate\", or a lower degree"
    )))
}

impl ConstrainedIntegrals<'_> {
    /// The integrals against the constrained functions that this rank owns, with zeros for all others. Collective.
    fn of(&self, integrand: Integrand) -> Result<SpaceTimeVector<f64>, Failure> {
        let dof_map = &self.layout.dof_map;
        let extent = self.discretization.layout().vector_extent();
        let data = self.data;
        let work = |batch: &CellBatch,
                    geometry: &mut GeometricFactors,
                    times: &TimeBatch,
                    workspace: &mut Workspace| {
            integrand.on_batch(&data[&batch.attribute], batch, geometry, times, workspace)
        };
        let mut sums = self.discretization.layout().zero_vectors(self.time_dofs);
        dof_map.comm.sync_error(
            self.cells.run_for_each(&self.times, work, |element| element.add_to(&extent, &mut sums)),
        )?;
        self.layout.halo.compress_add(&mut sums);
        sums.zero_from(dof_map.n_owned());
        for time_dof in usize::from(self.constrains_start)..self.time_dofs {
            sums.time_dof_mut(time_dof)[..dof_map.n_owned_free()].fill(0.0);
        }
        Ok(sums)
    }
}

impl Integrand<'_> {
    fn on_batch(
        self,
        data: &CompiledCoefficients,
        batch: &CellBatch,
        geometry: &mut GeometricFactors,
        times: &TimeBatch,
        workspace: &mut Workspace,
    ) -> Result<ElementVector, Failure> {
        let Workspace { arrays, scratch, .. } = workspace;
        let mut data = matches!(self, Self::Data).then(|| data.at_points(geometry.points()));
        let function = match self {
            Self::Function(vectors) => {
                Some(ElementVector::gather(&batch.dofs, times.time_dofs.clone(), |time_dof, values| {
                    batch.dofs.gather(&Default::default(), vectors.time_dof(time_dof), values)
                }))
            }
            _ => None,
        };
        let mut element = ElementVector::zeros(&batch.dofs, times.time_dofs.clone());
        for point in times.points() {
            let is_start = point.position == SlabPosition::Bottom && point.first_time_dof == 0;
            let is_constrained =
                if batch.attribute.is_interior() { is_start } else { point.position == SlabPosition::Inside };
            if !is_constrained {
                continue;
            }
            geometry.set_time(point.time)?;
            arrays.resize(WEIGHTS + 1, geometry.n_points());
            if let Some(data) = &mut data {
                data.set_time(point.time)?;
                arrays[INTEGRAND].copy_from_slice(data.array(0));
            } else if let Some(function) = &function {
                batch.basis.evaluate(
                    Derivative::VALUE,
                    &function.at(&point, false),
                    &mut arrays[INTEGRAND],
                    scratch,
                );
            }
            geometry.store_measure(arrays, WEIGHTS);
            let mut integrals = vec![0.0; batch.dofs.len()];
            if let Self::BasisFunction = self {
                batch.basis.integrate_squares(&arrays[WEIGHTS], &mut integrals, scratch);
                element.add_at(&point, point.basis(false).map(|value| value * value), &integrals);
            } else {
                arrays.multiply(INTEGRAND, WEIGHTS);
                batch.basis.integrate(Derivative::VALUE, &arrays[INTEGRAND], &mut integrals, scratch);
                element.add_at(&point, point.basis(false), &integrals);
            }
        }
        Ok(element)
    }
}
