//! The solution on a lattice in each of a rank's cells, fine enough to look smooth in a picture.

use std::array::from_fn;

use stmg_geometry::vector::Vector;
use stmg_geometry::{Parts, ReferenceCell};
use stmg_kernels::vectorized;
use stmg_parallel::Failure;

use crate::basis::batch_basis::Basis;
use crate::basis::lanes::{LANES, LaneVector, Lanes, dot};
use crate::basis::point_arrays::PointArrays;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::{CellLoop, Workspace};
use crate::evaluate::geometry::GeometricFactors;
use crate::problem::coefficients::CompiledCoefficients;
use crate::problem::physics::Attribute;
use crate::problem::setup::ProblemSetup;
use crate::space::batch::{CellBatch, CellRule};

/// For each dimension, about how many cells a picture has at least.
const MIN_CELLS: [f64; 3] = [512.0, 16e3, 60e3];
/// For each dimension, about how many cells an outline has at most.
const MAX_OUTLINE_CELLS: [f64; 3] = [1024.0, 20e3, 160e3];
/// The most parts per direction into which an element is cut.
const MAX_PARTS: f64 = 24.0;
/// Where a patch is this much thinner than elsewhere in a batch, it has collapsed, and no flux is shown.
const COLLAPSED_THICKNESS: f64 = 1e-4;

/// What a picture shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// u, the heat flux, and the error if the solution is known.
    Fields,
    /// u alone, at the same points.
    Values,
    /// u on no more points than a web page needs. Of a body in 3D, only the surface is shown.
    Outline,
}

/// Functions at the points of the lattices.
#[derive(Default)]
pub struct PointSamples {
    /// The physical points.
    pub points: Vec<Vector>,
    /// The solution.
    pub u: Vec<f64>,
    /// The heat flux −k∇u, in the view [`View::Fields`].
    pub flux: Vec<[f32; 3]>,
    /// The error uₕ − u, in the view [`View::Fields`] of a problem with a known solution.
    pub error: Vec<f32>,
}

/// Samples fields for pictures. The name follows deal.II's `DataOut`. It does not communicate.
pub struct OutputSampler<'a> {
    discretization: &'a Discretization,
    /// For each material: k, and then the exact solution if there is one.
    coefficients: Vec<CompiledCoefficients>,
    /// The start of the run, at which the initial value is shown in place of the solution.
    start: f64,
}

impl<'a> OutputSampler<'a> {
    /// The sampler for the fields of a `discretization`, in a run that has this `start`.
    pub fn new(discretization: &'a Discretization, start: f64) -> Self {
        let setup = discretization.setup();
        let equation = &setup.problem.equation;
        let coefficients = equation.materials.iter().map(|material| {
            CompiledCoefficients::new(
                setup,
                [material.form().diffusion.total()].into_iter().chain(equation.exact.clone()),
            )
        });
        Self { discretization, coefficients: coefficients.collect(), start }
    }

    /// The function with a `field` at a `time`.
    pub fn sample(&self, view: View, field: &[f64], time: f64) -> Result<PointSamples, Failure> {
        let setup = self.discretization.setup();
        let extent = self.discretization.layout().field_extent();
        let of_materials = &self.coefficients;
        let materials =
            setup.problem.equation.materials.iter().filter(|_| time <= self.start && !setup.is_space_time());
        let initial: Vec<_> = materials
            .map(|material| CompiledCoefficients::with_derivatives(setup, &material.initial))
            .collect();
        let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
            let Workspace { arrays, coefficients, scratch, .. } = workspace;
            coefficients.resize(batch.dofs.len(), 0.0);
            batch.dofs.gather(&extent, field, coefficients);
            arrays.resize(4, geometry.n_points());
            let directions = if view == View::Fields { geometry.domain.n_parameters } else { 0 };
            batch.basis.evaluate_with_gradient(directions, coefficients, arrays, 0, scratch);
            geometry.set_time(time)?;
            let coordinates = geometry.moved_points();
            let points = (0..geometry.n_points()).map(|point| coordinates.map(|all| all[point])).collect();
            let mut samples = PointSamples { points, u: arrays[0].to_vec(), ..PointSamples::default() };
            let mut initial =
                initial.get(batch.attribute.material).map(|initial| initial.at_points(geometry.points()));
            if let Some(initial) = &mut initial {
                initial.set_time_unchecked(time);
                let pairs = samples.u.iter_mut().zip(initial.array(0));
                pairs.filter(|(_, value)| value.is_finite()).for_each(|(u, value)| *u = *value);
            }
            if view == View::Fields {
                let mut values = of_materials[batch.attribute.material].at_points(geometry.points());
                // These points lie on the edges of elements, where a formula may be singular.
                values.set_time_unchecked(time);
                samples.flux = match &initial {
                    Some(initial) => {
                        let flux =
                            |(i, k): (usize, &f64)| from_fn(|c| finite_or_zero(-k * initial.array(1 + c)[i]));
                        values.array(0).iter().enumerate().map(flux).collect()
                    }
                    None => heat_flux(setup, geometry, arrays, values.array(0)),
                };
                if setup.problem.equation.exact.is_some() {
                    samples.error = samples
                        .u
                        .iter()
                        .zip(values.array(1))
                        .map(|(u, exact)| finite_or_zero(u - exact))
                        .collect();
                }
            }
            Ok(samples)
        };
        let mut all = PointSamples::default();
        self.cell_loop(view).run(work, |samples| {
            all.points.extend(samples.points);
            all.u.extend(samples.u);
            all.flux.extend(samples.flux);
            all.error.extend(samples.error);
        })?;
        Ok(all)
    }

    /// Calls `visit(shape, vertices, part)` for each small cell between the points of [`sample`](Self::sample), with the
    /// indices of its points and the part of the domain in which it lies.
    pub fn for_each_cell(
        &self,
        view: View,
        mut visit: impl FnMut(ReferenceCell, &mut dyn Iterator<Item = u32>, usize),
    ) {
        let parts = self.lattice(view).parts as u32;
        let mut first_point = 0;
        for batch in self.cell_loop(view).batches.iter().map(|descriptor| descriptor()) {
            let shape =
                batch.facet.map_or(batch.reference_cell, |facet| batch.reference_cell.facet_cell(facet));
            let tiles = shape.subdivision(match &batch.basis {
                Basis::Tensor(tables) => {
                    let mut steps =
                        tables.iter().map(|table| table.n_points() as u32 - 1).filter(|&steps| steps > 0);
                    from_fn(|_| steps.next().unwrap_or(0))
                }
                Basis::Cells { .. } => [parts; 3],
            });
            // The points of a batch on a mesh have the cell as their fastest index.
            let n_cells = batch.parts.len() as u32;
            for (first, &part) in (first_point..).zip(&batch.parts) {
                for tile in &tiles {
                    visit(
                        tile.cell,
                        &mut tile.vertices().iter().map(|vertex| first + vertex * n_cells),
                        part,
                    );
                }
            }
            first_point += batch.weights.len() as u32;
        }
    }

    fn cell_loop(&self, view: View) -> CellLoop<'a> {
        let Lattice { parts, stride } = self.lattice(view);
        let is_surface = view == View::Outline && self.discretization.setup().dimension() == 3;
        let wanted = |attribute: Attribute| attribute.is_interior() != is_surface;
        self.discretization.cell_loop(CellSet::Owned, CellRule::Lattice { parts, stride }, wanted)
    }

    /// The lattice of a `view`. All ranks find the same.
    fn lattice(&self, view: View) -> Lattice {
        let setup = self.discretization.setup();
        let refinements = self.discretization.refinements();
        let dimension = setup.domain.dimension();
        let n_elements = setup.n_elements(refinements);
        let least_parts = match &setup.domain.parts {
            Parts::Patches(_) => 1,
            Parts::Cells(mesh) => {
                let degree = mesh
                    .cell_counts()
                    .iter()
                    .map(|cells| cells.degree as usize)
                    .fold(setup.degrees[0], usize::max);
                if degree == 1 && setup.motion().is_none() {
                    return Lattice { parts: 1, stride: 1 };
                }
                degree
            }
        };
        let parts_for = |cells: [f64; 3]| (cells[dimension - 1] / n_elements).powf(1.0 / dimension as f64);
        let smooth = parts_for(MIN_CELLS).min(MAX_PARTS).round() as usize;
        match view {
            View::Outline => {
                Lattice { parts: smooth.max(1), stride: parts_for(MAX_OUTLINE_CELLS).recip().ceil() as usize }
            }
            View::Fields | View::Values => Lattice { parts: smooth.max(least_parts), stride: 1 },
        }
    }
}

/// The fields of [`CellRule::Lattice`].
struct Lattice {
    parts: usize,
    stride: usize,
}

fn finite_or_zero(value: f64) -> f32 {
    if (value as f32).is_finite() { value as f32 } else { 0.0 }
}

/// −k∇u at the points of a batch, from the value and the derivatives of `u` along the parameters.
fn heat_flux(
    setup: &ProblemSetup,
    geometry: &GeometricFactors,
    u: &PointArrays,
    conductivity: &[f64],
) -> Vec<[f32; 3]> {
    let domain = geometry.domain;
    let mut flux = Vec::with_capacity(geometry.n_points() + LANES);
    let mut squared_thickness = Vec::with_capacity(geometry.n_points() + LANES);
    vectorized(
        #[inline(always)]
        || {
            for group in geometry.groups() {
                let at = geometry.at(group);
                let mut of_group = LaneVector::default();
                for (c, component) in of_group.iter_mut().enumerate().take(domain.dimension) {
                    *component = -at.partial(c).apply(u, group) * Lanes::load(conductivity, group);
                }
                flux.extend(
                    (0..LANES).map(|lane| of_group.map(|component| finite_or_zero(component.0[lane]))),
                );
                let mut steepness = Lanes::ZERO;
                for row in &at.inverse_jacobian[..domain.n_parameters] {
                    steepness += dot(row, row);
                }
                squared_thickness.extend(steepness.reciprocal().0);
            }
        },
    );
    flux.truncate(geometry.n_points());
    if !setup.domain.patches().is_empty() {
        let least =
            COLLAPSED_THICKNESS.powi(2) * squared_thickness[..flux.len()].iter().copied().fold(0.0, f64::max);
        flux.iter_mut()
            .zip(squared_thickness)
            .filter(|(_, own)| *own < least)
            .for_each(|(flux, _)| *flux = [0.0; 3]);
    }
    flux
}
