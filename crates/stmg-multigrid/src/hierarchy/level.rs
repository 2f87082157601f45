//! One level in space: its matrices, its next coarser level, and its smoother.

use std::array::from_fn;
use std::rc::Rc;

use stmg_fem::assemble::moments::{CoefficientMoments, coefficient_moments};
use stmg_fem::assemble::spatial_matrices::PreconditionerMatrices;
use stmg_fem::discretization::Discretization;
use stmg_fem::problem::setup::ProblemSetup;
use stmg_fem::space::box_layout::BoxLayout;
use stmg_fem::space::dof_layout::DofLayout;
use stmg_fem::space::function_space::FunctionSpace;
use stmg_fem::space::lagrange::LagrangeNodes;
use stmg_fem::space::splines::SplineSpace;
use stmg_fem::space::strengths::Strengths;
use stmg_kernels::{CsrMatrix, FdmSolver, Real, Stencil};
use stmg_operator::{MassStiffness, SpatialMatrices, SpatialStorage};
use stmg_parallel::{Comm, DofMap, Failure};

use crate::averages::{CoefficientAverages, OwnedAverages, PatchAverages, PatchBox, integrate_together};
use crate::coarsening::algebraic::AmgCoarsening;
use crate::coarsening::csr_galerkin::GalerkinProduct;
use crate::coarsening::directions::{SampledBox, strengths_of_coefficients};
use crate::coarsening::prolongation::Prolongation;
use crate::coarsening::structured::StructuredCoarsening;
use crate::coarsening::{algebraic, lagrange, patches, stencil_galerkin};
use crate::cycle::{DistributedSmoother, SmoothingWeights, WaveformLevel};
use crate::smoother::boxes;
use crate::smoother::dense::{DenseSubdomain, dense_solvers};
use crate::smoother::eigenproblems::Eigenproblems;
use crate::smoother::jacobi::{self, ClusterJacobi, Clustering};
use crate::smoother::local_rows::GhostedRows;
use crate::smoother::patch_dofs::PatchDofs;
use crate::smoother::patches::SchwarzBuilder;
use crate::transfer::{SparseTransfer, SpatialTransfer};

/// An unstructured level of at most this many DoFs is solved directly.
const MAX_COARSEST_UNSTRUCTURED_DOFS: usize = 200;

/// What the DoFs of a level are.
enum LevelSpace<'a> {
    /// The splines of one patch, with matrices stored as a stencil. All other spaces have CSR matrices.
    Structured { layout: BoxLayout, averages: CoefficientAverages },
    /// The splines of any patches.
    Patches(PatchLevel<'a>),
    /// Quadratic Lagrange elements.
    Quadratic(LagrangeNodes),
    /// DoFs of which only the matrices are used, and for which BoomerAMG has not been asked yet.
    Algebraic,
    /// The level of BoomerAMG below so many of its `interpolations`, on one rank of each `group` of ranks.
    Amg { interpolations: Rc<[hypre::Rows]>, depth: usize, group: usize },
}

/// The splines of any patches on one level, with what is known of their coefficients.
struct PatchLevel<'a> {
    splines: SplineSpace,
    averages: PatchAverages<'a>,
    strengths: Strengths,
}

impl<'a> PatchLevel<'a> {
    /// The level of some `splines` that the ranks of `comm` share. Collective.
    fn new(
        splines: SplineSpace,
        coefficients: CoefficientMoments<'a>,
        comm: &Comm,
        along_time: &Comm,
    ) -> Self {
        let averages = PatchAverages::new(coefficients, &splines, comm.rank(), along_time);
        let boxes = averages.owned.iter().map(|&OwnedAverages { patch, splines, ref averages }| SampledBox {
            patch,
            splines,
            averages,
        });
        let strengths = strengths_of_coefficients(comm, splines.knots.len(), boxes);
        Self { splines, averages, strengths }
    }

    /// The level of some `splines`, with owners that do not cut the lines across thin patches. If two ranks corrected one
    /// such line, the step between their corrections would have a huge energy. Collective.
    fn with_whole_lines(
        splines: SplineSpace,
        coefficients: CoefficientMoments<'a>,
        comm: &Comm,
        along_time: &Comm,
    ) -> Self {
        let level = Self::new(splines, coefficients, comm, along_time);
        let is_thin = level.strengths.thin_directions(&level.splines);
        if comm.size() == 1 || !is_thin.as_flattened().contains(&true) {
            return level;
        }
        let splines = level.splines.with_whole_lines(is_thin);
        Self {
            averages: PatchAverages::new(coefficients, &splines, comm.rank(), along_time),
            splines,
            ..level
        }
    }
}

/// Mx and Kx on one level in space. All methods are collective.
pub(super) struct MultigridLevel<'a> {
    pub matrices: SpatialMatrices,
    space: LevelSpace<'a>,
    /// The number of unconstrained DoFs on all ranks.
    n_dofs: usize,
    /// The ranks that have the same level.
    along_time: &'a Comm,
}

/// The next coarser level, and the transfer to it.
pub(super) struct CoarserLevel<'a, R> {
    pub level: MultigridLevel<'a>,
    pub transfer: Box<dyn SpatialTransfer<R>>,
}

impl<'a> MultigridLevel<'a> {
    fn new(matrices: SpatialMatrices, space: LevelSpace<'a>, along_time: &'a Comm) -> Self {
        Self { n_dofs: matrices.distribution().n_global(), matrices, space, along_time }
    }

    /// The level of a `discretization` itself.
    pub fn finest(
        discretization: &'a Discretization,
        frozen: &PreconditionerMatrices,
        along_time: &'a Comm,
    ) -> Self {
        let coefficients = coefficient_moments(discretization, frozen.time);
        let space = match (discretization.layout(), discretization.space()) {
            (DofLayout::Structured(layout), _) => {
                // All coarser levels inherit these moments, so they are taken by the rule of the matrices.
                let points = discretization.setup().gauss_points();
                let ghosted = PatchBox { patch: 0, knots: &layout.knots, splines: layout.ghosted() };
                let averages = integrate_together(coefficients, &[ghosted], points, along_time).remove(0);
                LevelSpace::Structured { layout: layout.clone(), averages }
            }
            (layout, FunctionSpace::Splines { splines, .. }) => {
                LevelSpace::Patches(PatchLevel::new(splines.clone(), coefficients, layout.comm(), along_time))
            }
            (_, FunctionSpace::Lagrange { nodes, .. }) if nodes.degree == 2 => {
                LevelSpace::Quadratic(nodes.clone())
            }
            (_, FunctionSpace::Lagrange { .. }) => LevelSpace::Algebraic,
        };
        Self::new(frozen.matrices.clone(), space, along_time)
    }

    fn stencil(&self) -> &Stencil<f64> {
        match self.matrices.storage() {
            SpatialStorage::Stencil { stencil, .. } => stencil,
            SpatialStorage::Csr { .. } => unreachable!("a structured level has a stencil"),
        }
    }

    fn csr(&self) -> (&CsrMatrix<[f64; 2]>, &DofMap) {
        match self.matrices.storage() {
            SpatialStorage::Csr { matrix, dof_map } => (matrix, dof_map),
            SpatialStorage::Stencil { .. } => unreachable!("an unstructured level has CSR matrices"),
        }
    }

    /// The next level, unless this is the coarsest. It fails only if BoomerAMG does.
    pub fn coarser<R: Real>(
        &self,
        setup: &ProblemSetup,
        amg_coarsening: AmgCoarsening,
    ) -> Result<Option<CoarserLevel<'a, R>>, Failure> {
        if let LevelSpace::Structured { layout, averages } = &self.space {
            return Ok(StructuredCoarsening::new(setup, layout, averages).map(|coarsening| {
                let stencil = Rc::new(stencil_galerkin::coarse_stencil(layout, self.stencil(), &coarsening));
                let averages = stencil_galerkin::coarse_averages(layout, averages, &coarsening);
                let transfer = Box::new(coarsening.transfer());
                let layout = coarsening.layout;
                let matrices = SpatialMatrices::from_stencil(stencil, &layout.comm, layout.partition);
                CoarserLevel {
                    level: Self::new(matrices, LevelSpace::Structured { layout, averages }, self.along_time),
                    transfer,
                }
            }));
        }
        let (matrix, dof_map) = self.csr();
        Ok(self.unstructured_coarse_space(amg_coarsening)?.map(|(space, prolongation)| {
            let coarse = GalerkinProduct::new(dof_map, matrix, prolongation, self.along_time);
            let transfer = Box::new(SparseTransfer::new(&coarse.prolongation, dof_map, &coarse.dof_map));
            let matrices = SpatialMatrices::from_csr(Rc::new(coarse.matrices), Rc::new(coarse.dof_map));
            CoarserLevel { level: Self::new(matrices, space, self.along_time), transfer }
        }))
    }

    fn unstructured_coarse_space(
        &self,
        amg_coarsening: AmgCoarsening,
    ) -> Result<Option<(LevelSpace<'a>, Prolongation)>, Failure> {
        let (matrix, dof_map) = self.csr();
        let comm = &dof_map.comm;
        if self.n_dofs <= MAX_COARSEST_UNSTRUCTURED_DOFS {
            let is_distributed = comm.sum(f64::from(dof_map.n_owned_free() > 0)) > 1.0;
            return Ok(is_distributed.then(|| (LevelSpace::Algebraic, algebraic::agglomeration(dof_map))));
        }
        if let LevelSpace::Patches(PatchLevel { splines: fine, averages, strengths }) = &self.space
            && let Some(coarse) = patches::coarse_splines(fine, strengths, comm.size())
        {
            let coarse = PatchLevel::with_whole_lines(coarse, averages.coefficients, comm, self.along_time);
            let prolongation = patches::prolongation(fine, &coarse.splines, dof_map);
            return Ok(Some((LevelSpace::Patches(coarse), prolongation)));
        }
        let (interpolations, depth, group) = match &self.space {
            LevelSpace::Quadratic(nodes) => {
                return Ok(Some((LevelSpace::Algebraic, lagrange::prolongation(nodes, dof_map))));
            }
            LevelSpace::Amg { interpolations, depth, group } => (Rc::clone(interpolations), *depth, *group),
            _ => (algebraic::interpolations(dof_map, matrix, amg_coarsening)?.into(), 0, 1),
        };
        let prolongation = interpolations.get(depth).map(|rows| algebraic::prolongation(rows, comm, group));
        Ok(prolongation.map(|(prolongation, group)| {
            (LevelSpace::Amg { interpolations, depth: depth + 1, group }, prolongation)
        }))
    }

    /// The level as the waveform cycle takes it, with the matrices divided by the `units`. `coarser` is the next level.
    /// The caller adds the transfer to it.
    pub fn for_waveform<R: Real>(
        &self,
        dimension: usize,
        units: MassStiffness,
        coarser: Option<&Self>,
    ) -> WaveformLevel<R> {
        let (solvers, weights) = self.smoother(dimension, units, coarser.map(|level| &level.space));
        log::debug!("a level of {} DoFs has {} subdomains on this rank", self.n_dofs, solvers.len());
        WaveformLevel {
            matrices: self.matrices.scaled(units.map(f64::recip)),
            smoother: DistributedSmoother::new(solvers, &self.matrices),
            weights,
            transfer: None,
        }
    }

    fn smoother<R: Real>(
        &self,
        dimension: usize,
        units: MassStiffness,
        coarser: Option<&LevelSpace>,
    ) -> (Vec<FdmSolver<R>>, SmoothingWeights) {
        let is_small = self.n_dofs <= MAX_COARSEST_UNSTRUCTURED_DOFS;
        let eigenproblems = Eigenproblems { space: self.matrices.comm(), time: self.along_time };
        let solvers = match (&self.space, coarser) {
            (
                LevelSpace::Structured { layout, averages },
                Some(LevelSpace::Structured { layout: coarse, .. }),
            ) => {
                let coarsened = from_fn(|a| coarse.knots[a] != layout.knots[a]);
                boxes::structured_solvers(layout, averages, self.stencil(), units, coarsened, eigenproblems)
            }
            (LevelSpace::Structured { .. }, _) => {
                dense_solvers(self.all_owned_dofs().as_slice(), self.stencil(), units, eigenproblems)
            }
            // The next level has the same DoFs on one rank, and solves exactly.
            (_, Some(_)) if is_small => return (Vec::new(), SmoothingWeights::Given(Vec::new())),
            (_, None) if is_small => {
                let (matrix, dof_map) = self.csr();
                let rows = GhostedRows::without_ghosts(dof_map, matrix);
                dense_solvers(self.all_owned_dofs().as_slice(), &rows, units, eigenproblems)
            }
            (LevelSpace::Patches(PatchLevel { splines, averages, strengths }), Some(coarser)) => {
                let (matrix, dof_map) = self.csr();
                let coarse =
                    if let LevelSpace::Patches(coarser) = coarser { &coarser.splines } else { splines };
                let space = PatchDofs::new(splines, strengths.thin_directions(splines), dof_map);
                SchwarzBuilder::new(space, averages, dof_map).solvers(
                    (matrix, dof_map),
                    coarse,
                    units,
                    eigenproblems,
                )
            }
            _ => {
                let (matrix, dof_map) = self.csr();
                let clustering = match &self.space {
                    _ if dimension == 1 => Clustering::None,
                    LevelSpace::Quadratic(_) => Clustering::WholeLines,
                    _ => Clustering::Short,
                };
                let solvers = ClusterJacobi::new(&self.matrices, matrix, dof_map, clustering, eigenproblems)
                    .solvers(units);
                return (solvers, SmoothingWeights::Given(jacobi::chebyshev_weights()));
            }
        };
        (solvers, SmoothingWeights::Schwarz)
    }

    /// One subdomain of all unconstrained DoFs that this rank owns, if it has any.
    fn all_owned_dofs(&self) -> Option<DenseSubdomain> {
        let dofs: Vec<usize> = self.matrices.distribution().owned_ranges().into_iter().flatten().collect();
        (!dofs.is_empty()).then(|| DenseSubdomain::without_overlap(dofs))
    }
}
