//! The assembly of the mass matrix Mx and the stiffness matrix Kx.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use stmg_kernels::{CsrMatrix, SparsityPattern, SpatialMatrix, Stencil};
use stmg_operator::SpatialMatrices;
use stmg_parallel::{Comm, Failure, ProcessGrid};

use crate::assemble::element_matrices::ElementMatrices;
use crate::discretization::{CellSet, Discretization};
use crate::evaluate::cell_loop::Workspace;
use crate::evaluate::geometry::GeometricFactors;
use crate::evaluate::ordered_tasks::{run_in_order, share_of};
use crate::evaluate::qdata::TimeDerivatives;
use crate::scheme::interior_penalty::{FaceValues, FaceWorkspace};
use crate::scheme::spatial_form::{NegativeReaction, write_mass, write_stiffness};
use crate::space::batch::{CellBatch, CellRule};
use crate::space::csr_layout::CsrLayout;
use crate::space::dof_layout::DofLayout;
use crate::space::face_batch::FaceBatch;
use crate::time::timeline::Slab;

/// The symmetric pair (Mx, Kx) on which multigrid is built, with the coefficients and the geometry of one time.
///
/// Kx is positive semidefinite, as a negative reaction is left out. The pair gives the true operator only if nothing
/// changes with time and no reaction is negative. Otherwise it only preconditions, like PETSc's `Pmat`.
#[derive(Clone)]
pub struct PreconditionerMatrices {
    /// The matrices. On a geometry in space and time they do not exist, and have no rows.
    pub matrices: SpatialMatrices,
    /// The time at which the coefficients and the geometry were taken.
    pub time: f64,
}

/// One assembly of Mx and Kx.
pub(crate) struct SpatialAssembly<'a> {
    discretization: &'a Discretization,
    slab: &'a Slab,
    time: f64,
    negative_reaction: NegativeReaction,
    has_seen_negative_reaction: AtomicBool,
}

impl<'a> SpatialAssembly<'a> {
    /// The assembly at a `time` in a `slab`.
    pub fn new(
        discretization: &'a Discretization,
        slab: &'a Slab,
        time: f64,
        negative_reaction: NegativeReaction,
    ) -> Self {
        Self {
            discretization,
            slab,
            time,
            negative_reaction,
            has_seen_negative_reaction: AtomicBool::new(false),
        }
    }

    /// Assembles the matrices. In the structured layout, the same entries are added to some `more_stencils`.
    /// The ranks along time share the integrals. Collective among all ranks of the `grid`.
    pub fn run(
        &self,
        grid: &ProcessGrid,
        more_stencils: &mut [Stencil<f64>],
    ) -> Result<SpatialMatrices, Failure> {
        match self.discretization.layout() {
            DofLayout::Structured(layout) => {
                let mut stencil = Stencil::zeros(layout.ghosted(), layout.stencil_width());
                grid.world.sync_error(self.integrate_cells(&grid.time, None, |element| {
                    element.add_to_stencil(&mut stencil);
                    more_stencils.iter_mut().for_each(|stencil| element.add_to_stencil(stencil));
                }))?;
                for stencil in more_stencils.iter_mut().chain([&mut stencil]) {
                    grid.time.sum_each(stencil.values_mut());
                }
                Ok(SpatialMatrices::from_stencil(Rc::new(stencil), &layout.comm, layout.partition))
            }
            DofLayout::Unstructured(layout) => {
                let matrix = if self.discretization.setup().is_space_time() {
                    CsrMatrix::default()
                } else {
                    self.csr_matrix(grid, layout)?
                };
                Ok(SpatialMatrices::from_csr(Rc::new(matrix), Rc::clone(&layout.dof_map)))
            }
        }
    }

    /// Whether any rank of the `world` has met a negative reaction in [`run`](Self::run). Collective.
    pub fn has_seen_negative_reaction(&self, world: &Comm) -> bool {
        world.any(self.has_seen_negative_reaction.load(Relaxed))
    }

    fn csr_matrix(&self, grid: &ProcessGrid, layout: &CsrLayout) -> Result<CsrMatrix<[f64; 2]>, Failure> {
        let pattern = &layout.pattern;
        let mut values = vec![[0.0; 2]; pattern.columns().len()];
        let mut merge = |element: ElementMatrices| element.add_to_csr(&mut values);
        let outcome = self
            .integrate_cells(&grid.time, Some(pattern), &mut merge)
            .and_then(|()| self.integrate_faces(&grid.time, pattern, &mut merge));
        grid.world.sync_error(outcome)?;
        grid.time.sum_each(values.as_flattened_mut());
        layout.entry_halo.compress_add_blocks(values.as_flattened_mut(), 2);
        Ok(CsrMatrix { pattern: Arc::clone(pattern), values })
    }

    fn integrate_cells(
        &self,
        along_time: &Comm,
        pattern: Option<&SparsityPattern>,
        merge: impl FnMut(ElementMatrices) + Send,
    ) -> Result<(), Failure> {
        let Self { time, negative_reaction, ref has_seen_negative_reaction, .. } = *self;
        let local = &self.discretization.local;
        let work = |batch: &CellBatch, geometry: &mut GeometricFactors, workspace: &mut Workspace| {
            let Workspace { bilinear, scatter, scratch, .. } = workspace;
            let mut values = local.forms[&batch.attribute].at_points(geometry.points());
            geometry.set_time(time)?;
            values.set_time(time)?;
            has_seen_negative_reaction.fetch_or(values.has_negative_reaction(), Relaxed);

            let mut element = ElementMatrices::of_cells(batch, pattern, scatter);
            if batch.attribute.is_interior() {
                write_mass(geometry, &values, bilinear);
                element.integrate(SpatialMatrix::Mass, &batch.basis, bilinear, scratch);
            }
            write_stiffness(batch.attribute, geometry, &values, negative_reaction, bilinear);
            element.integrate(SpatialMatrix::Stiffness, &batch.basis, bilinear, scratch);
            Ok(element)
        };
        let rule = CellRule::GaussForMatrices(local.setup.gauss_points());
        let wanted = |attribute| local.adds_to_spatial_matrices(attribute);
        self.discretization
            .cell_loop(CellSet::ForMatrices, rule, wanted)
            .shared_by(along_time)
            .run(work, merge)
    }

    fn integrate_faces(
        &self,
        along_time: &Comm,
        pattern: &SparsityPattern,
        merge: impl FnMut(ElementMatrices) + Send,
    ) -> Result<(), Failure> {
        let Self { slab, time, .. } = *self;
        let local = &self.discretization.local;
        let work = |batch: &FaceBatch, workspace: &mut FaceWorkspace| {
            let mut faces = FaceValues::new(local, batch, &mut workspace.geometry);
            faces.set_time(time)?;
            faces.write_symmetric_form(slab, 0.0, &mut workspace.form);
            let stiffness = faces.basis.integrate_pairs(&workspace.form, TimeDerivatives::NONE);
            Ok(ElementMatrices::of_faces(workspace.scatter.of_faces(pattern, batch), stiffness))
        };
        run_in_order(share_of(&local.faces, along_time), work, merge)
    }
}
