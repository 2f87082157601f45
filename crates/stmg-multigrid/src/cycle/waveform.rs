//! Multigrid waveform relaxation (Lubich and Ostermann, 1987; Vandewalle, 1993): the method `waveform`.
//!
//! The V-cycle coarsens only in space. On each level it computes
//!
//! ```text
//! x ← P (coarse cycle) Pᵀ b,    then for each weight ω:    x ← x + ω S (b − Lx),
//! ```
//!
//! where the smoother S solves each subdomain in space exactly over the whole window. So neither the number of slabs
//! nor the time step affects convergence. A cycle takes O(1) operations per unknown at a fixed degree. The ranks along
//! time meet in one prefix scan per smoothing step.
//!
//! There is no smoothing before the coarse correction. On smooth data it would gain little, and the correction would
//! still leave a rough residual.

use stmg_kernels::{Real, SpaceTimeVector, TimeAxis, VectorShape};
use stmg_operator::{MassStiffness, SpatialMatrices, Window};
use stmg_parallel::Failure;
use stmg_solver::Preconditioner;

use super::distributed_smoother::DistributedSmoother;
use crate::transfer::{SpatialTransfer, Update};

/// The weights of the two steps with overlapping subdomains: the reciprocal roots of the Chebyshev polynomial on
/// [0.9, 1.23], which is where such a smoother puts the eigenvalues of the rough modes.
const SCHWARZ_WEIGHTS: [f64; 2] = [0.85, 1.05];
/// The weight of the only step on the finest level of a *light* cycle.
const LIGHT_CYCLE_WEIGHTS: [f64; 1] = [0.94];
/// The factor by which a light cycle reduces the residual, roughly.
const LIGHT_CYCLE_REDUCTION: f64 = 0.2;

/// The smoothing steps of a level.
pub enum SmoothingWeights {
    /// The steps that suit overlapping subdomains.
    Schwarz,
    /// One step for each of these weights.
    Given(Vec<f64>),
}

/// One level in space.
pub struct WaveformLevel<R> {
    /// Mx and Kx, each divided by the hierarchy's unit for it.
    pub matrices: SpatialMatrices<R>,
    /// The subdomain solvers for the same matrices. The coarsest level applies them once, without a weight.
    pub smoother: DistributedSmoother<R>,
    /// The steps that follow the coarse correction.
    pub weights: SmoothingWeights,
    /// The transfer to the next coarser level. The coarsest level has none.
    pub transfer: Option<Box<dyn SpatialTransfer<R>>>,
}

/// The vectors with which a level calls the next coarser one.
#[derive(Default)]
struct CoarseVectors<R> {
    b: SpaceTimeVector<R>,
    x: SpaceTimeVector<R>,
    residual: SpaceTimeVector<R>,
}

struct LevelWithVectors<R> {
    level: WaveformLevel<R>,
    coarse: CoarseVectors<R>,
}

/// The levels of multigrid waveform relaxation in the precision `R`. They depend only on Mx and Kx, and so serve every
/// window on their mesh.
pub struct WaveformMultigrid<R> {
    levels: Vec<LevelWithVectors<R>>,
    units: MassStiffness,
}

impl<R: Real> WaveformMultigrid<R> {
    /// The hierarchy of some `levels`, from the finest to the coarsest. Their matrices have been divided by the `units`,
    /// which are typical entries of Mx and Kx and the same on all ranks.
    pub fn new(levels: Vec<WaveformLevel<R>>, units: MassStiffness) -> Self {
        let with_vectors = |level| LevelWithVectors { level, coarse: CoarseVectors::default() };
        Self { levels: levels.into_iter().map(with_vectors).collect(), units }
    }

    /// The number of levels.
    pub fn n_levels(&self) -> usize {
        self.levels.len()
    }

    /// The V-cycle for a `window`. Collective.
    pub fn cycle<'a>(&'a mut self, window: &'a Window) -> WaveformCycle<'a, R> {
        let along_time = &window.grid.time;
        // The first entry of Mt is of the size of the time step.
        let local_step =
            window.time_matrices.iter().map(|slab| slab.entry(0, 0)[1].abs()).fold(0.0, f64::max);
        let typical_entry = self.units.mass.max(self.units.stiffness * along_time.max(local_step));
        let time =
            TimeDirection { window, axis: window.time_axis(self.units.map(|unit| unit / typical_entry)) };
        for LevelWithVectors { level, .. } in &mut self.levels {
            level.smoother.plan_scan(window, &time.axis);
        }
        WaveformCycle { levels: &mut self.levels, time, output_scale: typical_entry, is_light: false }
    }

    /// The shape of the finest level's vectors.
    pub(crate) fn shape(&self, time_dofs: usize) -> VectorShape {
        self.levels[0].level.matrices.shape(time_dofs)
    }

    /// Writes x ≈ L⁻¹b by one cycle, which is exact if the hierarchy is one dense subdomain. The `window` must lie on one
    /// rank along time, as the others take no part.
    pub(crate) fn solve(&mut self, window: &Window, b: &SpaceTimeVector<R>, x: &mut SpaceTimeVector<R>) {
        if !window.is_idle() {
            let time = TimeDirection { window, axis: window.time_axis(self.units) };
            time.v_cycle(&mut self.levels, &SCHWARZ_WEIGHTS, b, x, &mut SpaceTimeVector::default());
        }
    }
}

/// The V-cycle of a [`WaveformMultigrid`] on one window.
pub struct WaveformCycle<'a, R> {
    levels: &'a mut [LevelWithVectors<R>],
    time: TimeDirection<'a, R>,
    /// The cycle inverts L divided by this, whose entries are about 1.
    output_scale: f64,
    is_light: bool,
}

impl<R: Real> Preconditioner<R> for WaveformCycle<'_, R> {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<R>,
        z: &mut SpaceTimeVector<R>,
        work: &mut SpaceTimeVector<R>,
    ) -> Result<(), Failure> {
        if !self.time.window.is_idle() {
            let weights: &[f64] = if self.is_light { &LIGHT_CYCLE_WEIGHTS } else { &SCHWARZ_WEIGHTS };
            self.time.v_cycle(self.levels, weights, r, z, work);
        }
        Ok(())
    }

    fn set_sufficient_reduction(&mut self, factor: f64) {
        self.is_light = factor >= LIGHT_CYCLE_REDUCTION;
    }

    fn output_scale(&self) -> f64 {
        self.output_scale
    }
}

/// The discretisation in time, which all levels share.
struct TimeDirection<'a, R> {
    window: &'a Window,
    axis: TimeAxis<R>,
}

impl<R: Real> TimeDirection<'_, R> {
    /// Writes x ≈ L⁻¹b on the first of the `levels`, which smooths with the `schwarz_weights` unless it has its own.
    /// The ghost DoFs of `b` must be zero. `residual` is work space.
    fn v_cycle(
        &self,
        levels: &mut [LevelWithVectors<R>],
        schwarz_weights: &[f64],
        b: &SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        residual: &mut SpaceTimeVector<R>,
    ) {
        let (LevelWithVectors { level, coarse }, coarser_levels) =
            levels.split_first_mut().expect("each transfer leads to a level");
        let Some(transfer) = &mut level.transfer else {
            return level.smoother.solve(&self.axis, b, x);
        };

        let coarse_shape = coarser_levels[0].level.matrices.shape(self.axis.time_dofs());
        coarse.b.reshape(coarse_shape);
        coarse.x.reshape(coarse_shape);
        transfer.restrict(b, &mut coarse.b);
        self.v_cycle(coarser_levels, &SCHWARZ_WEIGHTS, &coarse.b, &mut coarse.x, &mut coarse.residual);
        transfer.prolong(&mut coarse.x, x, Update::Overwrite);

        let weights = match &level.weights {
            SmoothingWeights::Schwarz => schwarz_weights,
            SmoothingWeights::Given(weights) => weights,
        };
        residual.reshape(b.shape());
        // The prolongation has filled the ghost DoFs for the first step, and each step fills them for the next.
        for (step, &weight) in weights.iter().enumerate() {
            self.window.update_inflow(x);
            level.matrices.local_residual(&self.axis, b, x, weight, residual);
            level.smoother.correct(&self.axis, residual, x, step + 1 < weights.len());
        }
    }
}
