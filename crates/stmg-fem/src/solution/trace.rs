//! The solution at the end of a slab, as the next slab sees it. The next slab may have another mesh.

use std::array::from_fn;
use std::rc::Rc;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use stmg_geometry::vector::Vector;
use stmg_kernels::{Buffer, IndexBox, SpaceTimeVector, VectorShape};
use stmg_parallel::{BoxExchange, DofMap, Failure, GlobalDof};
use stmg_spline::KnotVector;

use crate::basis::batch_basis::Basis;
use crate::basis::point_arrays::PointArrays;
use crate::basis::table::BasisTable;
use crate::constraints::box_faces::BoxFaces;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::geometry::GeometricFactors;
use crate::problem::physics::Attribute;
use crate::space::batch::{BatchDofs, BatchPoints, CellBatch, CellRule};
use crate::space::box_layout::BoxLayout;
use crate::space::dof_layout::DofLayout;
use crate::space::element_box::ElementBox;
use crate::space::function_space::FunctionSpace;
use crate::space::splines::SplineSpace;
use crate::time::timeline::Slab;

/// The function u(tₙ⁻), spread over the ranks that share a slab.
pub struct SlabTrace {
    discretization: Rc<Discretization>,
    slab: Slab,
    /// The last time DoF of the slab, with its ghosts.
    vector: SpaceTimeVector<f64>,
}

/// A trace whose coefficients a rank has fetched for some of its cells, on the same mesh or on another.
pub(crate) struct LocalTrace<'a> {
    /// Into how many parts per direction a cell must be cut so that the trace is smooth on each.
    parts: usize,
    coefficients: TraceCoefficients<'a>,
}

enum TraceCoefficients<'a> {
    /// The mesh is the same, and this is the field over its extent.
    SameMesh(IndexBox, Vec<f64>),
    /// The boxes of the trace's own splines that cover the cells.
    OnPatches(Vec<SplineBox>),
    /// The coefficient of each of the trace's own functions that is active at a quadrature point.
    OnCells(&'a FunctionSpace, FxHashMap<GlobalDof, f64>),
}

/// The coefficients of a box of splines.
struct SplineBox {
    patch: usize,
    knots: Arc<[KnotVector; 3]>,
    splines: IndexBox,
    values: Vec<f64>,
}

impl SlabTrace {
    /// The end of a `slab` whose last time DoF is this `vector`.
    pub fn new(discretization: &Rc<Discretization>, slab: Slab, vector: &[f64]) -> Self {
        let mut vectors = discretization.layout().zero_vectors(1);
        vectors.time_dof_mut(0).copy_from_slice(vector);
        Self { discretization: Rc::clone(discretization), slab, vector: vectors }
    }

    /// The last time DoF of the slab.
    pub fn vector(&self) -> &[f64] {
        self.vector.time_dof(0)
    }

    /// Fetches the coefficients for some `cells` of the `next` mesh, and for a rule there with so many `gauss_points`.
    /// Collective among the ranks that share a slab, also if it fails.
    pub(crate) fn on_cells_of(
        &self,
        next: &Discretization,
        cells: CellSet,
        gauss_points: usize,
    ) -> Result<LocalTrace<'_>, Failure> {
        let own = &*self.discretization;
        let parts = 1 << own.refinements().saturating_sub(next.refinements());
        let is_same_mesh = own.refinements() == next.refinements();
        let coefficients = match (own.layout(), own.space()) {
            (DofLayout::Structured(layout), _) if is_same_mesh => {
                let mut field = vec![0.0; layout.closure().len()];
                layout.ghosted().copy(self.vector(), &layout.closure(), &mut field);
                TraceCoefficients::SameMesh(
                    layout.closure(),
                    self.with_dirichlet_values(layout, layout.closure(), field)?,
                )
            }
            (DofLayout::Unstructured(_), _) if is_same_mesh => {
                TraceCoefficients::SameMesh(own.layout().field_extent(), self.vector().to_vec())
            }
            (_, FunctionSpace::Splines { splines, .. }) => {
                TraceCoefficients::OnPatches(self.fetch_boxes(splines, &next.element_boxes(cells))?)
            }
            (DofLayout::Unstructured(layout), space) => {
                let rule = CellRule::CompositeGauss { points: gauss_points, parts };
                let batches = next.cell_loop(cells, rule, Attribute::is_interior).batches;
                let active = batches.par_iter().flat_map_iter(|descriptor| {
                    let functions = points_in_cells(&descriptor())
                        .into_iter()
                        .flat_map(|(part, parameters)| space.basis_at(part, parameters));
                    functions.map(|function| function.dof).collect::<FxHashSet<GlobalDof>>()
                });
                let dofs = Vec::from_iter(active.collect::<FxHashSet<GlobalDof>>());
                let values = self.fetch(&layout.dof_map, &dofs);
                TraceCoefficients::OnCells(space, dofs.into_iter().zip(values).collect())
            }
            (DofLayout::Structured(_), FunctionSpace::Lagrange { .. }) => {
                unreachable!("only a patch has the structured layout")
            }
        };
        Ok(LocalTrace { parts, coefficients })
    }

    /// The coefficients of the trace's `splines` on some boxes of `elements` of another mesh. Collective.
    fn fetch_boxes(&self, splines: &SplineSpace, elements: &[ElementBox]) -> Result<Vec<SplineBox>, Failure> {
        let covering = |elements: &ElementBox| {
            let knots = Arc::clone(&splines.knots[elements.patch]);
            SplineBox {
                patch: elements.patch,
                splines: elements.covered_by(&knots).splines,
                knots,
                values: Vec::new(),
            }
        };
        let mut boxes: Vec<SplineBox> = elements.iter().map(covering).collect();
        match self.discretization.layout() {
            DofLayout::Structured(layout) => {
                let [wanted] = &mut boxes[..] else {
                    unreachable!("each rank has one box in the structured layout")
                };
                let mut imported = SpaceTimeVector::zeros(VectorShape {
                    time_dofs: 1,
                    space_dofs: wanted.splines.len(),
                    margin: 0,
                });
                BoxExchange::new(&layout.comm, &layout.partition, layout.ghosted(), wanted.splines)
                    .import(&self.vector, &mut imported);
                wanted.values =
                    self.with_dirichlet_values(layout, wanted.splines, imported.time_dof(0).to_vec())?;
            }
            DofLayout::Unstructured(layout) => {
                let dofs: Vec<GlobalDof> = boxes
                    .iter()
                    .flat_map(|wanted| splines.global_dofs(wanted.patch, wanted.splines))
                    .collect();
                let mut values = self.fetch(&layout.dof_map, &dofs).into_iter();
                for wanted in &mut boxes {
                    wanted.values = values.by_ref().take(wanted.splines.len()).collect();
                }
            }
        }
        Ok(boxes)
    }

    /// The coefficients of any `dofs`, from their owners. Collective.
    fn fetch(&self, dof_map: &DofMap, dofs: &[GlobalDof]) -> Vec<f64> {
        let mut values = vec![0.0; dofs.len()];
        dof_map.import_plan(dofs.iter().copied().zip(0..)).copy(self.vector(), &mut values);
        values
    }

    /// Completes the `values` of some `splines` in the structured layout, whose vectors lack the constrained DoFs.
    fn with_dirichlet_values(
        &self,
        layout: &BoxLayout,
        splines: IndexBox,
        mut values: Vec<f64>,
    ) -> Result<Vec<f64>, Failure> {
        BoxFaces::at_end_of(self.discretization.setup(), layout, splines, &self.slab)?.write(
            0,
            &splines,
            &mut values,
        );
        Ok(values)
    }
}

/// The cell of the file and the parameters in it, for each point of a batch on a mesh.
fn points_in_cells(batch: &CellBatch) -> Vec<(usize, Vector)> {
    match &batch.points {
        BatchPoints::InCells(list) => list(),
        BatchPoints::Tensor(_) => unreachable!("the batch lies on a mesh"),
    }
}

impl LocalTrace<'_> {
    /// The field of the trace, if the mesh is the same.
    pub fn field_on_same_mesh(&self) -> Option<&[f64]> {
        if let TraceCoefficients::SameMesh(_, field) = &self.coefficients { Some(field) } else { None }
    }

    /// The rule with so many Gauss `points` that suits both meshes.
    pub fn rule(&self, points: usize) -> CellRule {
        if self.parts == 1 {
            CellRule::Gauss(points)
        } else {
            CellRule::CompositeGauss { points, parts: self.parts }
        }
    }

    /// Writes the trace at the points of a `batch` to the array `first`. If the domain moves, its derivatives along the
    /// batch's parameters follow.
    pub fn evaluate(
        &self,
        batch: &CellBatch,
        geometry: &GeometricFactors,
        arrays: &mut PointArrays,
        first: usize,
        scratch: &mut Buffer<f64>,
    ) {
        let directions = if geometry.domain.is_at_rest { 0 } else { geometry.domain.n_parameters };
        let mut evaluate = |basis: &Basis, dofs: &BatchDofs, extent: &IndexBox, values: &[f64]| {
            let mut coefficients = vec![0.0; dofs.len()];
            dofs.gather(extent, values, &mut coefficients);
            basis.evaluate_with_gradient(directions, &coefficients, arrays, first, scratch);
        };
        match (&self.coefficients, &batch.points) {
            (TraceCoefficients::SameMesh(extent, field), _) => {
                evaluate(&batch.basis, &batch.dofs, extent, field)
            }
            (TraceCoefficients::OnPatches(boxes), BatchPoints::Tensor(parameters)) => {
                let mut in_patch = boxes.iter().filter(|known| known.patch == batch.parts[0]).peekable();
                let knots = &in_patch.peek().expect("the boxes cover the cells").knots;
                let tables = from_fn(|a| BasisTable::splines(&knots[a], &parameters[a]));
                let splines = Basis::spline_box(&tables);
                let known = in_patch
                    .find(|known| known.splines.intersect(&splines) == splines)
                    .expect("the boxes cover the cells");
                evaluate(&Basis::Tensor(tables), &BatchDofs::Box(splines), &known.splines, &known.values);
            }
            (TraceCoefficients::OnCells(space, coefficients), _) => {
                for (point, (part, parameters)) in points_in_cells(batch).into_iter().enumerate() {
                    let mut value = 0.0;
                    let mut gradient = [0.0; 3];
                    for function in space.basis_at(part, parameters) {
                        let coefficient = coefficients[&function.dof];
                        value += coefficient * function.value;
                        gradient = from_fn(|c| gradient[c] + coefficient * function.gradient[c]);
                    }
                    arrays[first][point] = value;
                    for a in 0..directions {
                        arrays[first + 1 + a][point] =
                            (0..3).map(|c| gradient[c] * geometry.tangent(a)[c][point]).sum();
                    }
                }
            }
            (TraceCoefficients::OnPatches(_), BatchPoints::InCells(_)) => {
                unreachable!("both meshes lie on the same patches")
            }
        }
    }
}
