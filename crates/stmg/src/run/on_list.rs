//! The stage of many patches, meshes, and all that moves, whose matrices are sparse.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use stmg_assembly::{Canvas, End, Frozen, Listed, Loads, Rung, Samples, Slab, Squares};
use stmg_kernels::{SpaceTimeVector, TimeMatrices, vector};
use stmg_operator::{SpaceTimeOperator, Window};
use stmg_parallel::Failure;
use stmg_solver::Convergence;

use super::clock::{Clock, Phase};

use super::stage::{Bench, Observer, Run, Share, Stage};
use crate::case::Case;

/// Up to this product of a rank's time DoFs and the digits to gain, setting up the levels of a mesh takes longer than solving.
const BRIEF: f64 = 24.0;

pub(super) struct OnList<'s, 'a> {
    run: Run<'a>,
    on: &'s Rc<Listed<'a>>,
    loads: Loads,
    /// Mx and Kx, which only precondition unless the system has a Kronecker form.
    matrices: Frozen<'s>,
    /// The slabs in whose middle they were taken.
    frozen_for: Range<usize>,
    /// On a domain at rest.
    samples: Option<Samples>,
    bench: Bench<'s>,
}

/// Mx and Kx in the middle of some slabs.
fn frozen<'s>(run: Run, on: &'s Listed<'s>, slabs: &Range<usize>) -> Result<Frozen<'s>, Failure> {
    let [first, last] = [slabs.start, slabs.end - 1].map(|slab| run.case.timeline.slab(slab));
    let mut matrices = run.grid.world.sync_error(Frozen::new(on, &first, 0.5 * (first.start + last.end)))?;
    let (Case { setting, timeline, .. }, digits) = (run.case, -run.config.options.solver.tolerance.log10());
    let time_dofs = timeline.len().div_ceil(run.grid.time.size()) as f64
        * timeline.most_time_dofs(setting.scheme.time_degree) as f64;
    matrices.is_brief = setting.is_kronecker() && time_dofs * digits <= BRIEF;
    Ok(matrices)
}

impl<'s, 'a> OnList<'s, 'a> {
    /// For some `slabs` that share a mesh. Collective.
    pub fn new(
        run: Run<'a>,
        on: &'s Rc<Listed<'a>>,
        slabs: &Range<usize>,
        clock: &mut Clock,
    ) -> Result<Self, Failure> {
        let (Run { case, plan, grid, .. }, first) = (run, run.case.timeline.slab(slabs.start));
        let frozen_for = plan.windows(slabs.clone()).next().expect("a mesh has a slab");
        let matrices = frozen(run, on, &frozen_for)?;
        let loads = grid.world.sync_error(Loads::new(on, &first))?;
        clock.lap(Phase::Assembly);

        let samples = case.setting.is_fixed().then(|| Samples::new(on, &case.probes, &first, first.start));
        let samples = grid.world.sync_error(samples.transpose())?;
        clock.lap(Phase::Output);
        Ok(Self { run, on, loads, bench: Bench::new(run, &matrices, 0.0), matrices, frozen_for, samples })
    }

    /// Gives a window its matrices, writes b for the free unknowns, and returns the prescribed coefficients unless
    /// they are all zero. Collective.
    fn load(
        &mut self,
        share: &Share,
        window: Window,
        before: Option<&End>,
    ) -> Result<(SpaceTimeOperator, Option<SpaceTimeVector<f64>>), Failure> {
        let (on, world, setting, slabs) =
            (self.on, &self.run.grid.world, &self.run.case.setting, &share.slabs);
        let (is_busy, first, Bench { space, b, x, .. }) =
            (!slabs.is_empty(), share.own.start == 0, &mut self.bench);
        let matrices = (!setting.is_kronecker()).then(|| on.slab_matrices(slabs, first));
        let mut operator = match world.sync_error(matrices.transpose())? {
            Some(matrices) => SpaceTimeOperator::assembled(window, Rc::clone(&on.points), matrices),
            None => SpaceTimeOperator::kronecker(window, space.clone()),
        };
        world.sync_error(if is_busy {
            self.loads.write(on, slabs, share.earlier.is_none().then_some(before), b)
        } else {
            Ok(())
        })?;
        let prescribed =
            (is_busy && on.prescribes(share.all.start == 0)).then(|| on.prescribed(slabs, first));
        let mut prescribed = world.sync_error(prescribed.transpose())?;
        if let Some(prescribed) = &mut prescribed {
            x.fill(0.0);
            operator.residual(b, prescribed, x);
            std::mem::swap(b, x);
        }
        if is_busy && first && setting.pins_start() {
            b.time_dof_mut(0).fill(0.0);
            operator.constrain_first_time_dof();
        }
        Ok((operator, prescribed))
    }
}

impl<'s, 'a> Stage<'s> for OnList<'s, 'a> {
    type End = End<'a>;

    fn bench(&mut self) -> &mut Bench<'s> {
        &mut self.bench
    }

    fn contrast(&self, steps: [f64; 2]) -> f64 {
        self.matrices.contrast(steps)
    }

    fn measure(&self, slab: &Slab) -> Result<f64, Failure> {
        self.on.measure(slab)
    }

    fn solve(
        &mut self,
        share: &Share,
        before: Option<&End<'a>>,
        clock: &mut Clock,
        observer: Observer,
    ) -> Result<Convergence, Failure> {
        let (run, on) = (self.run, self.on);
        if !run.case.setting.is_kronecker() && self.frozen_for != share.all {
            self.bench.engine.forget();
            (self.matrices, self.frozen_for) = (frozen(run, on, &share.all)?, share.all.clone());
            clock.lap(Phase::Setup);
        }
        let mut window = share.window(run.grid, &mut self.bench.times, |slab| on.theta(slab));
        if run.case.setting.motion().is_some() {
            // Where the domain moves, each slab but the first has s ∫ k [∇u]·∇v at its bottom.
            let all =
                window.time_matrices.iter_mut().zip(&share.slabs).skip(usize::from(share.own.start == 0));
            let mut latest: Option<[Arc<TimeMatrices>; 2]> = None;
            for (times, slab) in all {
                latest.take_if(|[plain, _]| !Arc::ptr_eq(plain, times));
                let jumping = || {
                    [
                        Arc::clone(times),
                        Arc::new(TimeMatrices::clone(times).with_jump(on.theta(slab) * slab.step())),
                    ]
                };
                *times = Arc::clone(&latest.get_or_insert_with(jumping)[1]);
            }
        }
        self.bench.make_room(&window);
        let (operator, prescribed) = self.load(share, window, before)?;
        clock.lap(Phase::Assembly);
        let state = self.bench.solve(run, (share, &operator), &self.matrices, clock, observer)?;
        if let Some(prescribed) = prescribed {
            vector::combine(&mut self.bench.x, &[1.0], &[&prescribed[..]], true);
            operator.window().update_inflow(&mut self.bench.x);
        }
        Ok(state)
    }

    fn end(&self, _: Slab, values: Vec<f64>) -> End<'a> {
        End { on: Rc::clone(self.on), values }
    }

    fn names(&self) -> Vec<(u64, bool)> {
        self.on
            .points
            .global_dofs()
            .iter()
            .enumerate()
            .map(|(place, id)| (id.key(), place < self.on.points.n_owned()))
            .collect()
    }

    fn squares(&mut self, slabs: &[Slab], before: Option<&End<'a>>, _: bool) -> Result<Squares, Failure> {
        let exact = self.run.case.setting.problem.exact.as_ref();
        exact.map_or(Ok(Squares::default()), |exact| self.on.squares(exact, (slabs, &self.bench.x), before))
    }

    fn coefficients(&self, slabs: &[Slab], slab: usize, time: f64) -> Vec<f64> {
        let mut sum = vec![0.0; self.on.points.len()];
        for (time_dof, weight) in self.run.case.setting.scheme.time_dofs_at(slabs, slab, time) {
            vector::combine(&mut sum, &[weight], &[self.bench.x.time_dof(time_dof)], true);
        }
        sum
    }

    fn time_dof(&self, _: &[Slab], time_dof: usize) -> Vec<f64> {
        self.bench.x.time_dof(time_dof).to_vec()
    }

    fn keys(&self) -> Vec<u64> {
        self.on.points.global_dofs().iter().map(|id| id.key()).collect()
    }

    fn sample(&self, slab: &Slab, time: f64, coefficients: &[f64]) -> Result<Vec<f64>, Failure> {
        match &self.samples {
            Some(samples) => Ok(samples.of(coefficients)),
            None => Ok(Samples::new(self.on, &self.run.case.probes, slab, time)?.of(coefficients)),
        }
    }

    fn canvas(&self) -> Canvas<'_> {
        self.on.canvas()
    }
}
