//! What the march asks of the discrete problem on one mesh.

use std::ops::Range;

use stmg_assembly::{Canvas, Rung, Slab, Squares, TimeMatrixCache, Timeline};
use stmg_kernels::SpaceTimeVector;
use stmg_operator::{SpaceTimeOperator, SpatialMatrices, Window};
use stmg_parallel::{BlockPartition, Failure, ProcessGrid};
use stmg_solver::Convergence;

use super::clock::{Clock, Phase};
use super::engine::Engine;
use super::plan::Plan;
use crate::Config;
use crate::case::Case;

/// What stays the same throughout a run.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub config: &'a Config,
    pub case: &'a Case,
    pub plan: &'a Plan,
    pub grid: &'a ProcessGrid,
}

/// A rank's share of the slabs that are solved at once.
pub(super) struct Share {
    /// Those of all ranks, and its own.
    pub all: Range<usize>,
    pub own: Range<usize>,
    pub slabs: Vec<Slab>,
    /// The slab before its own, if that is in the window.
    pub earlier: Option<Slab>,
    shares: BlockPartition,
}

impl Share {
    pub fn new(run: Run, all: Range<usize>) -> Self {
        let (timeline, time) = (&run.case.timeline, &run.grid.time);
        let shares = BlockPartition::new(all.len(), time.size());
        let own = all.start + shares.range(time.rank()).start..all.start + shares.range(time.rank()).end;
        let earlier = (time.rank() > 0 && !own.is_empty()).then(|| timeline.slab(own.start - 1));
        Self { slabs: own.clone().map(|slab| timeline.slab(slab)).collect(), all, own, earlier, shares }
    }

    /// The window, with each slab tested by v + `theta`·(its step)·∂ₜv.
    pub fn window(
        &self,
        grid: &ProcessGrid,
        times: &mut TimeMatrixCache,
        theta: impl Fn(&Slab) -> f64,
    ) -> Window {
        Window { grid: grid.clone(), partition: self.shares, time_matrices: times.of(&self.slabs, theta) }
    }

    /// Those of some ascending `times` that fall in the window.
    pub fn within<'t>(&self, timeline: &Timeline, times: &'t [f64]) -> &'t [f64] {
        let before = |slab: usize| times.partition_point(|&time| timeline.slab_at(time) < Some(slab));
        &times[before(self.all.start)..before(self.all.end)]
    }

    /// Those that fall in this rank's slabs, each with its place among the `times` and that of its slab.
    pub fn own_of<'t>(
        &'t self,
        timeline: &'t Timeline,
        times: &'t [f64],
    ) -> impl Iterator<Item = (usize, f64, usize)> {
        let slab = |time: f64| timeline.slab_at(time).filter(|slab| self.own.contains(slab));
        times
            .iter()
            .enumerate()
            .filter_map(move |(index, &time)| Some((index, time, slab(time)? - self.own.start)))
    }

    /// Brings the window's last time DoF to the first rank along time.
    pub fn hand_over(&self, grid: &ProcessGrid, x: &SpaceTimeVector<f64>) -> Option<Vec<f64>> {
        let (time, last) = (&grid.time, self.shares.active_ranks() - 1);
        let mut end = (time.rank() == 0).then(|| vec![0.0; x.shape().space_dofs]);
        let own = (time.rank() == last).then(|| (0, x.time_dof(x.shape().time_dofs - 1)));
        time.send_receive(own, end.as_mut().map(|end| (last, &mut end[..])));
        end
    }
}

/// The solver of a mesh, and its vectors.
pub(super) struct Bench<'a> {
    pub engine: Engine<'a>,
    pub space: SpatialMatrices,
    pub times: TimeMatrixCache,
    pub b: SpaceTimeVector<f64>,
    pub x: SpaceTimeVector<f64>,
}

/// Hears the relative residual after each iteration.
pub(super) type Observer<'o> = &'o mut dyn FnMut(usize, f64);

impl<'a> Bench<'a> {
    /// For a run that takes `extra` bytes besides its plan's. Collective.
    pub fn new(Run { config, case, plan, .. }: Run<'a>, matrices: &impl Rung, extra: f64) -> Self {
        let engine = Engine::new(case, plan, &config.options.solver, extra);
        Self {
            engine,
            space: matrices.shared(),
            times: TimeMatrixCache::new(&case.setting.scheme),
            b: SpaceTimeVector::default(),
            x: SpaceTimeVector::default(),
        }
    }

    pub fn make_room(&mut self, window: &Window) {
        self.b.reshape(self.space.shape(window.time_dofs()));
        self.x.reshape(self.b.shape());
    }

    /// Solves for x. Collective.
    pub fn solve(
        &mut self,
        run: Run,
        (share, operator): (&Share, &SpaceTimeOperator),
        matrices: &impl Rung,
        clock: &mut Clock,
        observer: Observer,
    ) -> Result<Convergence, Failure> {
        super::matrices::write(run, share.all.clone(), operator, &self.space, &self.b)?;
        clock.lap(Phase::Output);
        let slabs = || share.all.clone().map(|slab| run.case.timeline.slab(slab)).collect();
        self.engine.solve(matrices, (operator, &slabs), (&mut self.b, &mut self.x), clock, observer)
    }
}

/// The problem on one mesh, with the solution of the latest window.
pub(super) trait Stage<'s> {
    /// The end of a slab, as the next sees it, whose mesh may be another.
    type End;

    fn bench(&mut self) -> &mut Bench<'s>;

    /// How much the equations differ in size, for time steps between two lengths. Collective.
    fn contrast(&self, steps: [f64; 2]) -> f64;

    /// A rank's part of the length, area or volume at the end of a slab.
    fn measure(&self, slab: &Slab) -> Result<f64, Failure>;

    /// Loads and solves a window. The first rank along time has the end `before` it, if there is one. Collective.
    fn solve(
        &mut self,
        share: &Share,
        before: Option<&Self::End>,
        clock: &mut Clock,
        observer: Observer,
    ) -> Result<Convergence, Failure>;

    /// The end of a slab whose last time DoF has these values.
    fn end(&self, slab: Slab, time_dof: Vec<f64>) -> Self::End;

    /// For each place in a time DoF, a name that does not depend on the ranks, and whether this rank owns it.
    fn names(&self) -> Vec<(u64, bool)>;

    /// A rank's part of the error of its slabs, which may be the `last`. Collective among the ranks that share them.
    fn squares(&mut self, slabs: &[Slab], before: Option<&Self::End>, last: bool)
    -> Result<Squares, Failure>;

    /// The coefficients in space, prescribed ones included, at a `time` in one of a rank's slabs.
    fn coefficients(&self, slabs: &[Slab], slab: usize, time: f64) -> Vec<f64>;

    /// The same coefficients for one time DoF of a rank's slabs.
    fn time_dof(&self, slabs: &[Slab], time_dof: usize) -> Vec<f64>;

    /// For each of those, the key of its function.
    fn keys(&self) -> Vec<u64>;

    /// A rank's part of the integral and the probes, for the coefficients at a `time` in a slab.
    fn sample(&self, slab: &Slab, time: f64, coefficients: &[f64]) -> Result<Vec<f64>, Failure>;

    /// The means to draw such coefficients.
    fn canvas(&self) -> Canvas<'_>;
}
