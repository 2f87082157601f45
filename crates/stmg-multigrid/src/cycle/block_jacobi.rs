//! Space-time multigrid with a block Jacobi smoother (Gander and Neumüller, 2016): the method `block-jacobi`.
//!
//! The V-cycle merges pairs of slabs on each level, and may coarsen in space as well. Before and after the coarse
//! correction it smooths twice by
//!
//! ```text
//! x ← x + ½ D⁻¹(b − Lx),    D = diag(Aₙ),
//! ```
//!
//! where one cycle of BoomerAMG stands for each Aₙ⁻¹. The slabs of a step are independent of each other. A cycle costs
//! between four and eight cycles of BoomerAMG for each slab of the finest level.

use stmg_kernels::{SpaceTimeVector, VectorShape, vector};
use stmg_operator::{SpaceTimeOperator, Window};
use stmg_parallel::Failure;
use stmg_solver::{BlockDiagonalAmg, Preconditioner};

use super::waveform::WaveformMultigrid;
use crate::transfer::{SpatialTransfer, TimeTransfer, Update};

/// The smoothing steps before the coarse correction, and after it.
const SMOOTHING_STEPS: usize = 2;
/// The damping that makes the smoother reduce errors that are rough in time.
const DAMPING: f64 = 0.5;

/// A level above the coarsest.
pub struct BlockJacobiLevel {
    operator: SpaceTimeOperator,
    inverse_diagonal: BlockDiagonalAmg,
    damping: f64,
    /// `None` if the next level has the same mesh in space.
    space_transfer: Option<Box<dyn SpatialTransfer<f64>>>,
    time_transfer: TimeTransfer,
    residual: SpaceTimeVector<f64>,
    /// The latest failure of BoomerAMG in the current cycle. A cycle must go on, as the other ranks do.
    failure: Option<Failure>,
}

impl BlockJacobiLevel {
    /// Sets up the smoother for an `operator` with `n_slabs` slabs on all ranks together. The transfers lead to the next
    /// coarser level. Collective.
    pub fn new(
        operator: SpaceTimeOperator,
        n_slabs: usize,
        space_transfer: Option<Box<dyn SpatialTransfer<f64>>>,
        time_transfer: TimeTransfer,
    ) -> Result<Self, Failure> {
        Ok(Self {
            inverse_diagonal: BlockDiagonalAmg::new(&operator)?,
            operator,
            // A single slab has no coupling in time that calls for damping.
            damping: if n_slabs == 1 { 1.0 } else { DAMPING },
            space_transfer,
            time_transfer,
            residual: SpaceTimeVector::default(),
            failure: None,
        })
    }

    fn update_residual(&mut self, b: &SpaceTimeVector<f64>, x: &mut SpaceTimeVector<f64>) {
        self.residual.reshape(b.shape());
        self.operator.residual(b, x, &mut self.residual);
    }

    /// One smoothing step from x = 0, where the residual is `b`.
    fn smooth_from_zero(&mut self, b: &SpaceTimeVector<f64>, x: &mut SpaceTimeVector<f64>) {
        vector::clear(x);
        self.failure = self.inverse_diagonal.apply_add(self.damping, b, x).err();
    }

    fn smooth(&mut self, b: &SpaceTimeVector<f64>, x: &mut SpaceTimeVector<f64>) {
        self.update_residual(b, x);
        if let Err(failure) = self.inverse_diagonal.apply_add(self.damping, &self.residual, x) {
            self.failure = Some(failure);
        }
    }
}

/// The levels of the method `block-jacobi` for one window.
pub struct BlockJacobiMultigrid {
    levels: Vec<BlockJacobiLevel>,
    coarsest_window: Window,
    coarsest_solver: WaveformMultigrid<f64>,
}

impl BlockJacobiMultigrid {
    /// The hierarchy of some `levels`, from the finest, above a `coarsest_window` of one slab.
    pub fn new(
        levels: Vec<BlockJacobiLevel>,
        coarsest_window: Window,
        coarsest_solver: WaveformMultigrid<f64>,
    ) -> Self {
        Self { levels, coarsest_window, coarsest_solver }
    }

    /// The shape of the vectors of the level at some `depth` below the finest.
    fn shape(&self, depth: usize) -> VectorShape {
        match self.levels.get(depth) {
            Some(level) => level.operator.shape(),
            None => self.coarsest_solver.shape(self.coarsest_window.time_dofs()),
        }
    }

    /// Writes x ≈ L⁻¹b on the level at some `depth`.
    fn v_cycle(&mut self, depth: usize, b: &SpaceTimeVector<f64>, x: &mut SpaceTimeVector<f64>) {
        if depth == self.levels.len() {
            return self.coarsest_solver.solve(&self.coarsest_window, b, x);
        }
        let coarse_shape = self.shape(depth + 1);
        let level = &mut self.levels[depth];
        if level.operator.window().is_idle() {
            return;
        }
        level.smooth_from_zero(b, x);
        (1..SMOOTHING_STEPS).for_each(|_| level.smooth(b, x));
        level.update_residual(b, x);
        level.operator.distribution().zero_ghosts(&mut level.residual);

        // This vector is coarse in space but still fine in time.
        let mut intermediate = SpaceTimeVector::default();
        let mut coarse_b = SpaceTimeVector::zeros(coarse_shape);
        let mut coarse_x = SpaceTimeVector::zeros(coarse_shape);
        if let Some(space_transfer) = &mut level.space_transfer {
            intermediate.reshape(VectorShape { time_dofs: b.shape().time_dofs, ..coarse_shape });
            space_transfer.restrict(&level.residual, &mut intermediate);
            level.time_transfer.restrict(&intermediate, &mut coarse_b);
        } else {
            level.time_transfer.restrict(&level.residual, &mut coarse_b);
        }

        self.v_cycle(depth + 1, &coarse_b, &mut coarse_x);

        let level = &mut self.levels[depth];
        if let Some(space_transfer) = &mut level.space_transfer {
            level.time_transfer.prolong(&coarse_x, &mut intermediate, Update::Overwrite);
            space_transfer.prolong(&mut intermediate, x, Update::Add);
        } else {
            level.time_transfer.prolong(&coarse_x, x, Update::Add);
        }
        (0..SMOOTHING_STEPS).for_each(|_| level.smooth(b, x));
    }
}

impl Preconditioner<f64> for BlockJacobiMultigrid {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<f64>,
        z: &mut SpaceTimeVector<f64>,
        _work: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        self.v_cycle(0, r, z);
        self.levels.iter_mut().find_map(|level| level.failure.take()).map_or(Ok(()), Err)
    }
}
