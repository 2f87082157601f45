//! `waveform`: a V-cycle in space whose smoother solves each block exactly over the whole window.

mod transfer;

use stmg_kernels::{Real, Scan, SchwarzSmoother, SpaceTimeVector, TimeAxis};
use stmg_parallel::{Failure, scan};

use crate::{Preconditioner, SpaceOperator, Window};
pub use transfer::{GridTransfer, SparseTransfer, Transfer};

/// Smoothing steps, all after the coarse correction. A first step on smooth data would gain little, and
/// the correction would leave a rough residual.
/// The weights are the reciprocal roots of a Chebyshev polynomial on [0.9, 1.23], where the blocks put the
/// rough modes.
const WEIGHTS: [f64; 2] = [0.85, 1.05];
/// A cycle with one step, of this weight, on the finest level leaves about this share of the residual.
const LIGHT_WEIGHT: f64 = 0.94;
const LIGHT_RATE: f64 = 0.2;
/// The modes that wait for a scan should stay in a thread's second-level cache.
const SCAN_BYTES: usize = 512 << 10;

/// One level in space.
pub struct Level<R> {
    /// Mx and Kx, each divided by its unit.
    pub operator: SpaceOperator<R>,
    /// Blocks of the same matrices. On the coarsest level, one block holds all unknowns.
    pub smoother: SchwarzSmoother<R>,
    /// The way to the next coarser level, if there is one.
    pub transfer: Option<Box<dyn Transfer<R>>>,
    /// The weight of each smoothing step, unless the blocks overlap and take the usual two.
    pub weights: Option<Vec<f64>>,
}

/// The levels in space, from the finest. They serve every window on their mesh.
pub struct Hierarchy<R> {
    levels: Vec<(Level<R>, Work<R>)>,
    units: [f64; 2],
}

/// The vectors of the next coarser level.
#[derive(Default)]
struct Work<R> {
    b: SpaceTimeVector<R>,
    x: SpaceTimeVector<R>,
    residual: SpaceTimeVector<R>,
}

impl<R: Real> Hierarchy<R> {
    /// `units` are typical entries of Mx and Kx, the same on all ranks, by which the levels' are divided.
    pub fn new(levels: Vec<Level<R>>, units: [f64; 2]) -> Self {
        Self { levels: levels.into_iter().map(|level| (level, Work::default())).collect(), units }
    }

    /// Mx and Kx on the finest level.
    pub(crate) fn finest(&self) -> &SpaceOperator<R> {
        &self.levels[0].0.operator
    }

    /// x ≈ L⁻¹b by one cycle, which is exact if there is one level. Only ranks with slabs take part, so
    /// the window must lie on one rank along time.
    pub(crate) fn solve(&mut self, window: &Window, b: &SpaceTimeVector<R>, x: &mut SpaceTimeVector<R>) {
        if !window.slabs.is_empty() {
            Time { window, axis: window.axis(self.units), scan_modes: 0 }.descend(
                &mut self.levels,
                &WEIGHTS,
                b,
                x,
                &mut SpaceTimeVector::default(),
            );
        }
    }

    /// The V-cycle for a window. Collective.
    pub(crate) fn cycle<'a>(&'a mut self, window: &'a Window) -> Cycle<'a, R> {
        let along = &window.grid.time;
        let longest_step = window.slabs.iter().map(|slab| slab.entry(0, 0)[1].abs()).fold(0.0, f64::max);
        let [mass, stiffness] = self.units;
        let gain = mass.max(stiffness * along.max(longest_step));
        let line_bytes = size_of::<R>() * window.time_dofs().max(1);
        let scan_modes = along.min((SCAN_BYTES * rayon::current_num_threads() / line_bytes) as f64) as usize;
        let time = Time { window, axis: window.axis([mass / gain, stiffness / gain]), scan_modes };
        Cycle { levels: &mut self.levels, time, gain, is_light: false }
    }
}

/// The V-cycle on one window.
pub(crate) struct Cycle<'a, R> {
    levels: &'a mut [(Level<R>, Work<R>)],
    time: Time<'a, R>,
    gain: f64,
    is_light: bool,
}

impl<R: Real> Preconditioner<R> for Cycle<'_, R> {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<R>,
        z: &mut SpaceTimeVector<R>,
        work: &mut SpaceTimeVector<R>,
    ) -> Result<(), Failure> {
        if !self.time.window.slabs.is_empty() {
            self.time.descend(
                self.levels,
                if self.is_light { &[LIGHT_WEIGHT] } else { &WEIGHTS },
                r,
                z,
                work,
            );
        }
        Ok(())
    }

    fn aim(&mut self, share: f64) {
        self.is_light = share >= LIGHT_RATE;
    }

    fn gain(&self) -> f64 {
        self.gain
    }
}

/// The direction of time, which all levels have in common.
struct Time<'a, R> {
    window: &'a Window,
    axis: TimeAxis<R>,
    scan_modes: usize,
}

impl<R: Real> Time<'_, R> {
    /// x ≈ L⁻¹b on the first of `levels`. The halo of b must be zero.
    fn descend(
        &self,
        levels: &mut [(Level<R>, Work<R>)],
        weights: &[f64],
        b: &SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        residual: &mut SpaceTimeVector<R>,
    ) {
        let Some(((Level { operator, smoother, transfer, weights: own }, coarse), coarser)) =
            levels.split_first_mut()
        else {
            return;
        };
        let Some(transfer) = transfer else { return self.smooth(smoother, b, x, false) };
        let shape = coarser[0].0.operator.shape(self.axis.time_dofs());
        coarse.b.reshape(shape);
        coarse.x.reshape(shape);
        transfer.restrict(b, &mut coarse.b);
        self.descend(coarser, &WEIGHTS, &coarse.b, &mut coarse.x, &mut coarse.residual);
        transfer.prolong(&mut coarse.x, x, false);
        residual.reshape(b.shape());
        for (step, &weight) in own.as_deref().unwrap_or(weights).iter().enumerate() {
            if step > 0 {
                operator.fill_halo(x);
            }
            self.window.pass_on(x);
            operator.residual(&self.axis, (b, x), weight, residual);
            operator.fill_halo(residual);
            self.smooth(smoother, residual, x, true);
        }
    }

    fn smooth(
        &self,
        smoother: &mut SchwarzSmoother<R>,
        r: &SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        add: bool,
    ) {
        let (along, ranks) = (&self.window.grid.time, self.window.shares.active_ranks());
        let exchange = &mut |gain: &[R], end: &mut [R]| scan(along, ranks, gain, end);
        let across = Scan {
            modes: self.scan_modes,
            first: along.rank() == 0,
            continued: self.window.later().is_some(),
            exchange,
        };
        smoother.apply(&self.axis, r, x, add, (ranks > 1).then_some(across));
    }
}
