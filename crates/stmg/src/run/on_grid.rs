//! The stage of one patch at rest, whose matrices are stencils.

use stmg_assembly::{
    Assembler, Canvas, Discretisation, Norms, Prescribed, Rung, Sampler, Slab, Solution, SpaceMatrices,
    Squares, State,
};
use stmg_operator::SpaceTimeOperator;
use stmg_parallel::Failure;
use stmg_solver::Convergence;

use super::clock::{Clock, Phase};

use super::stage::{Bench, Observer, Run, Share, Stage};

pub(super) struct OnGrid<'s, 'a> {
    run: Run<'a>,
    on: &'s Discretisation<'a>,
    halvings: u32,
    assembler: Assembler<'s>,
    matrices: SpaceMatrices,
    sampler: Sampler<'s>,
    norms: Option<Norms<'s>>,
    bench: Bench<'s>,
    prescribed: Prescribed,
}

impl<'s, 'a> OnGrid<'s, 'a> {
    /// For some `slabs` that share a mesh. Collective.
    pub fn new(
        run: Run<'a>,
        on: &'s Discretisation<'a>,
        slabs: &std::ops::Range<usize>,
        clock: &mut Clock,
    ) -> Result<Self, Failure> {
        let (Run { case, plan, grid, .. }, first) = (run, run.case.timeline.slab(slabs.start));
        let (assembler, matrices) = grid.world.sync_error(Assembler::new(on))?;
        clock.lap(Phase::Assembly);

        let probes: Vec<_> = case.probes.iter().filter_map(|&point| on.patch.locate(point)).collect();
        let sampler = grid.world.sync_error(Sampler::new(on, &probes))?;
        clock.lap(Phase::Output);
        let extra = if plan.allows(plan.footprint.norms()) { plan.footprint.norms() } else { 0.0 };
        let time_dofs = slabs.len().div_ceil(grid.time.size()) * on.scheme.time_dofs(&first);
        let norms =
            on.problem.exact.as_ref().map(|exact| Norms::new(on, exact, (extra > 0.0).then_some(time_dofs)));
        grid.world.sum(0.0);
        clock.lap(Phase::Errors);
        let (bench, halvings) = (Bench::new(run, &matrices, extra), first.refine_space);
        Ok(Self {
            run,
            on,
            halvings,
            assembler,
            matrices,
            sampler,
            norms,
            bench,
            prescribed: Prescribed::default(),
        })
    }
}

impl<'s, 'a> Stage<'s> for OnGrid<'s, 'a> {
    type End = State<'a>;

    fn bench(&mut self) -> &mut Bench<'s> {
        &mut self.bench
    }

    fn contrast(&self, steps: [f64; 2]) -> f64 {
        self.matrices.contrast(steps)
    }

    fn measure(&self, _: &Slab) -> Result<f64, Failure> {
        Sampler::measure(self.on)
    }

    fn solve(
        &mut self,
        share: &Share,
        before: Option<&State<'a>>,
        clock: &mut Clock,
        observer: Observer,
    ) -> Result<Convergence, Failure> {
        let window = share.window(self.run.grid, &mut self.bench.times, |_| self.on.scheme.theta);
        self.bench.make_room(&window);
        let earlier = share.earlier.map(|slab| State::prescribed(self.on, slab));
        let load = (!share.own.is_empty()).then(|| {
            self.assembler.load(
                (&share.slabs, &window.time_matrices),
                earlier.as_ref().or(before),
                &mut self.bench.b,
            )
        });
        self.prescribed = self.run.grid.world.sync_error(load.transpose())?.unwrap_or_default();
        clock.lap(Phase::Assembly);
        let operator = SpaceTimeOperator::kronecker(window, self.bench.space.clone());
        self.bench.solve(self.run, (share, &operator), &self.matrices, clock, observer)
    }

    fn end(&self, slab: Slab, time_dof: Vec<f64>) -> State<'a> {
        State::new(self.on, slab, &time_dof)
    }

    fn names(&self) -> Vec<(u64, bool)> {
        let (all, owned) = (self.on.space.all(), self.on.space.owned());
        self.on
            .space
            .ghosted()
            .indices()
            .map(|point| (all.offset(point) as u64, owned.contains(point)))
            .collect()
    }

    fn squares(
        &mut self,
        slabs: &[Slab],
        before: Option<&State<'a>>,
        last: bool,
    ) -> Result<Squares, Failure> {
        let solution = Solution::new(self.on, slabs, &self.bench.x, &self.prescribed);
        self.norms.as_mut().map_or(Ok(Squares::default()), |norms| norms.squares(solution, before, last))
    }

    fn coefficients(&self, slabs: &[Slab], slab: usize, time: f64) -> Vec<f64> {
        Solution::new(self.on, slabs, &self.bench.x, &self.prescribed).at(self.on, slab, time)
    }

    fn time_dof(&self, slabs: &[Slab], time_dof: usize) -> Vec<f64> {
        let closure = self.on.space.closure();
        let mut values = vec![0.0; closure.len()];
        Solution::new(self.on, slabs, &self.bench.x, &self.prescribed).gather(
            time_dof,
            &closure,
            &mut values,
        );
        values
    }

    fn keys(&self) -> Vec<u64> {
        self.on.space.closure().indices().map(|point| self.on.space.all().offset(point) as u64).collect()
    }

    fn sample(&self, _: &Slab, _: f64, coefficients: &[f64]) -> Result<Vec<f64>, Failure> {
        Ok(self.sampler.sample(coefficients))
    }

    fn canvas(&self) -> Canvas<'_> {
        Canvas::on_grid(&self.run.case.setting, self.halvings, &self.on.space)
    }
}
