//! Builds the hierarchies of the methods `waveform` and `block-jacobi` from the pair (Mx, Kx).

use stmg_fem::assemble::spatial_matrices::PreconditionerMatrices;
use stmg_fem::discretization::Discretization;
use stmg_fem::time::timeline::Slab;
use stmg_kernels::Real;
use stmg_operator::{MassStiffness, SpaceTimeOperator};
use stmg_parallel::{Comm, Failure};

use super::level::{CoarserLevel, MultigridLevel};
use super::time_level::{MergedLevel, TimeLevel};
use crate::coarsening::algebraic::AmgCoarsening;
use crate::cycle::{BlockJacobiLevel, BlockJacobiMultigrid, WaveformLevel, WaveformMultigrid};

/// The shortest time step, as a share of its window, whose knots survive the merging of slabs.
const MIN_MERGED_STEP: f64 = 1e-12;

/// Builds a multigrid hierarchy for a problem with slabs.
pub struct HierarchyBuilder<'a> {
    /// The finest space.
    pub discretization: &'a Discretization,
    /// Mx and Kx on that space.
    pub matrices: &'a PreconditionerMatrices,
    /// The ranks that hold the same part of space. They share the work of the set-up.
    pub along_time: &'a Comm,
    /// How BoomerAMG coarsens, if the hierarchy comes to algebraic levels.
    pub amg_coarsening: AmgCoarsening,
    /// Receives a message for the user if the hierarchy falls short. The ranks that share a slab get the same.
    pub warnings: &'a mut Vec<String>,
}

impl<'a> HierarchyBuilder<'a> {
    /// The levels of `waveform` in the precision `R`. Collective.
    pub fn waveform<R: Real>(mut self) -> WaveformMultigrid<R> {
        self.waveform_from(MultigridLevel::finest(self.discretization, self.matrices, self.along_time))
    }

    fn waveform_from<R: Real>(&mut self, mut level: MultigridLevel<'a>) -> WaveformMultigrid<R> {
        let largest = MassStiffness::global_max(level.matrices.comm(), level.matrices.diagonal());
        let units = largest.map(|entry| if entry > 0.0 { entry } else { 1.0 });
        let dimension = self.discretization.setup().dimension();
        let mut levels = Vec::new();
        while let Some(CoarserLevel { level: coarser, transfer }) = self.coarser(&level) {
            levels.push(WaveformLevel {
                transfer: Some(transfer),
                ..level.for_waveform(dimension, units, Some(&coarser))
            });
            level = coarser;
        }
        levels.push(level.for_waveform(dimension, units, None));
        WaveformMultigrid::new(levels, units)
    }

    /// The levels of `block-jacobi` for the `operator` of a window, which has these `slabs` on all ranks together.
    /// Collective.
    pub fn block_jacobi(
        mut self,
        operator: &SpaceTimeOperator,
        slabs: &[Slab],
    ) -> Result<BlockJacobiMultigrid, Failure> {
        let shortest_step = slabs.iter().map(Slab::step).fold(f64::INFINITY, f64::min);
        if shortest_step < MIN_MERGED_STEP * slabs.iter().map(Slab::length).sum::<f64>() {
            let cure = "lower solver.window, or use the method \"waveform\"";
            return Err(Failure::Input(format!(
                "time.slabs: block-jacobi cannot merge slabs of such unequal lengths: {cure}"
            )));
        }
        let mut levels = Vec::new();
        let mut in_space = MultigridLevel::finest(self.discretization, self.matrices, self.along_time);
        let mut in_time = TimeLevel::finest(self.discretization.setup().scheme, slabs);
        let mut operator = operator.clone();
        loop {
            // Where slabs are short against the cells, the smoother leaves errors that are rough in space.
            let is_diffusive =
                in_time.n_slabs() == 1 || in_time.mean_length() * self.diffusion_rate(&in_space) >= 1.0;
            let coarser = if is_diffusive { self.coarser(&in_space) } else { None };
            if in_time.n_slabs() == 1 && coarser.is_none() {
                let window = operator.window().clone();
                return Ok(BlockJacobiMultigrid::new(levels, window, self.waveform_from(in_space)));
            }
            let space_transfer = coarser.map(|CoarserLevel { level, transfer }| {
                in_space = level;
                transfer
            });
            let MergedLevel { level, window, transfer } = in_time.merged(operator.window());
            levels.push(BlockJacobiLevel::new(operator, in_time.n_slabs(), space_transfer, transfer)?);
            in_time = level;
            operator = SpaceTimeOperator::kronecker(window, in_space.matrices.clone());
        }
    }

    /// The next level in space. If BoomerAMG fails there is none, and GMRES makes up for it as well as it can.
    fn coarser<R: Real>(&mut self, level: &MultigridLevel<'a>) -> Option<CoarserLevel<'a, R>> {
        level.coarser(self.discretization.setup(), self.amg_coarsening).unwrap_or_else(|failure| {
            self.warnings.push(format!(
                "solver.method: BoomerAMG gave no coarse levels, so the solver may need many iterations: {failure}"
            ));
            None
        })
    }

    /// About k/(cΔx²) on a `level`. Collective among the ranks that share a slab.
    fn diffusion_rate(&self, level: &MultigridLevel) -> f64 {
        let traces = MassStiffness::global_sum(level.matrices.comm(), level.matrices.diagonal());
        traces.stiffness / traces.mass / (3 * self.discretization.setup().dimension()) as f64
    }
}
