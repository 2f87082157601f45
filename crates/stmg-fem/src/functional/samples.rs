//! Linear functionals of the solution at one time: its integral over the domain, and its values at probes.

use stmg_geometry::vector::Vector;
use stmg_geometry::{CellCount, Location, Parts};
use stmg_kernels::{vector, vectorized};
use stmg_parallel::{Comm, Failure};

use crate::basis::derivative::Derivative;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::geometry::GeometricFactors;
use crate::evaluate::ordered_tasks::share_of;
use crate::functional::reading::{Reading, ReadingValue};
use crate::functional::slice::{SlicePoint, slice_quadrature};
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::space::batch::{CellBatch, CellRule};
use crate::time::timeline::Slab;

/// A rank's part of the integral and of the probes, as weights of the entries of a field. The parts of the ranks that
/// share a slab add up.
pub struct Sampler {
    /// ∫ φᵢ dx over the rank's cells.
    integrals: Vec<f64>,
    /// The probes that lie in the rank's patches or cells.
    probes: Vec<Option<Probe>>,
}

/// A point at which the solution is read.
struct Probe {
    point: Vector,
    location: Location,
    /// The entries of a field that the rank owns, each with the value of its function at the point.
    weights: Vec<(usize, f64)>,
}

impl Sampler {
    /// The functionals at a `time` in a `slab`, for some physical `probes`. On a domain at rest they serve all times.
    /// Collective among the `helpers`, which have the same cells and share the work.
    pub fn new(
        discretization: &Discretization,
        probes: &[Vector],
        slab: &Slab,
        time: f64,
        helpers: &Comm,
    ) -> Result<Self, Failure> {
        let setup = discretization.setup();
        let time = setup.sampling_time(slab, time);
        let probe = |&point: &Vector| {
            let location = setup.locate(point, time)?;
            let functions = discretization.space().basis_at(location.part, location.parameters).into_iter();
            let owned = functions.filter_map(|function| {
                let entry = discretization.layout().find_in_field(function.dof)?;
                entry.is_owned.then_some((entry.index, function.value))
            });
            Some(Probe { point, location, weights: owned.collect() })
        };
        let mut integrals =
            helpers.sync_error(basis_integrals(discretization, time, setup.gauss_points(), helpers))?;
        helpers.sum_each(&mut integrals);
        Ok(Self { integrals, probes: probes.iter().map(probe).collect() })
    }

    /// This rank's part of ∫ u dx, for the `field` of u.
    pub fn integral(&self, field: &[f64]) -> f64 {
        vectorized(
            #[inline(always)]
            || vector::dot(&self.integrals, field),
        )
    }

    /// What this rank knows of u at each probe, for its `field` at a `time` of a run with this `first` slab.
    pub fn probes(
        &self,
        setup: &ProblemSetup,
        field: &[f64],
        first: &Slab,
        time: f64,
    ) -> impl Iterator<Item = Option<Reading>> {
        let read = move |Probe { point, location, weights }: &Probe| {
            let value = match setup.initial_value_at(first, time, *point, location.part) {
                Some(initial) => ReadingValue::Whole(initial),
                None => {
                    ReadingValue::Part(weights.iter().map(|&(entry, weight)| weight * field[entry]).sum())
                }
            };
            Reading { misfit: location.misfit, value }
        };
        self.probes.iter().map(move |probe| probe.as_ref().map(read))
    }
}

/// This rank's part of the integral of the initial value, which is given at the start of the `first` slab. Does not communicate.
pub fn initial_integral(discretization: &Discretization, first: &Slab) -> Result<f64, Failure> {
    let setup = discretization.setup();
    let materials = &setup.problem.equation.materials;
    if setup.is_space_time() {
        let points = slice_quadrature(
            discretization.space(),
            setup.sampling_time(first, first.start),
            setup.gauss_points(),
        );
        let term = |point: SlicePoint| {
            let initial = &setup.problem.material(setup.problem.interior_attribute(point.part)).initial;
            point.weight
                * initial.formula.evaluate(setup.domain.map(point.part, point.parameters).0, first.start)
        };
        return Ok(points.into_iter().map(term).sum());
    }
    let initial: Vec<_> = materials
        .iter()
        .map(|material| CompiledCoefficients::new(setup, [material.initial.clone()]))
        .collect();
    let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
        geometry.set_time(first.start)?;
        workspace.arrays.resize(1, geometry.n_points());
        geometry.store_measure(&mut workspace.arrays, 0);
        let mut values = initial[batch.attribute.material].at_points(geometry.points());
        values.set_time_unchecked(first.start);
        Ok(vector::dot(&workspace.arrays[0], values.array(0)))
    };
    let mut integral = 0.0;
    let cells = discretization.cell_loop(
        CellSet::Owned,
        CellRule::Gauss(setup.gauss_points()),
        Attribute::is_interior,
    );
    cells.run(work, |part| integral += part)?;
    Ok(integral)
}

/// This rank's part of the length, area or volume of the domain at the end of a `slab`. The ranks `along_time` take
/// different parts too. Does not communicate.
pub fn measure(discretization: &Discretization, slab: &Slab, along_time: &Comm) -> Result<f64, Failure> {
    let setup = discretization.setup();
    let gauss_points = match &setup.domain.parts {
        Parts::Cells(mesh) => {
            let is_affine = |cells: &CellCount| cells.shape.has_affine_basis() && setup.is_at_rest();
            mesh.cell_counts()
                .iter()
                .map(|cells| cells.degree as usize + usize::from(!is_affine(cells)))
                .max()
        }
        Parts::Patches(patches) => patches
            .iter()
            .map(|patch| {
                let degree = (0..3).map(|a| patch.knots(a).degree()).max().unwrap_or(1);
                // Two points integrate the determinant of a multilinear map exactly.
                let is_multilinear = degree == 1 && patch.weights().is_none() && setup.is_at_rest();
                if is_multilinear {
                    2
                } else {
                    (degree + 2).max(setup.gauss_points() + usize::from(setup.is_structured()))
                }
            })
            .max(),
    };
    Ok(basis_integrals(
        discretization,
        setup.sampling_time(slab, slab.end),
        gauss_points.unwrap_or(1),
        along_time,
    )?
    .iter()
    .sum())
}

/// The field of the integrals ∫ φᵢ dx at a `time`, over this rank's share of the cells that some `helpers` all have.
fn basis_integrals(
    discretization: &Discretization,
    time: f64,
    gauss_points: usize,
    helpers: &Comm,
) -> Result<Vec<f64>, Failure> {
    let layout = discretization.layout();
    let extent = layout.field_extent();
    let mut integrals = vec![0.0; extent.len()];
    if discretization.setup().is_space_time() {
        for point in share_of(slice_quadrature(discretization.space(), time, gauss_points), helpers) {
            for function in discretization.space().basis_at(point.part, point.parameters) {
                if let Some(entry) = layout.find_in_field(function.dof) {
                    integrals[entry.index] += point.weight * function.value;
                }
            }
        }
        return Ok(integrals);
    }
    let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
        let Workspace { arrays, scratch, .. } = workspace;
        geometry.set_time(time)?;
        arrays.resize(1, geometry.n_points());
        geometry.store_measure(arrays, 0);
        let mut element = ElementVector::zeros(&batch.dofs, 0..1);
        batch.basis.integrate(Derivative::VALUE, &arrays[0], element.time_dof_mut(0), scratch);
        Ok(element)
    };
    let cells =
        discretization.cell_loop(CellSet::Owned, CellRule::Gauss(gauss_points), Attribute::is_interior);
    cells.shared_by(helpers).run(work, |element| element.add_time_dof_to(0, &extent, &mut integrals))?;
    Ok(integrals)
}
