//! Restricted additive Schwarz in space, with every block solved exactly over all time.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::real::Shared;
use crate::runs::Target;
use crate::time_lines::{Goal, TimeLines};
use crate::{Buffer, FdmSolver, Real, SpaceTimeVector, TimeAxis};

/// How time lines continue on other ranks.
pub struct Scan<'a, R> {
    /// The most modes to exchange at once; the same on every rank along time.
    pub modes: usize,
    /// Whether this is the first rank, which starts from zero and so need not wait.
    pub first: bool,
    /// Whether a later rank needs this one's end values.
    pub continued: bool,
    /// Takes this rank's map u(end) = gain·u(start) + end, as (gain, end), and leaves u(start) in `end`.
    pub exchange: &'a mut dyn FnMut(&[R], &mut [R]),
}

/// What one block needs while it is being solved.
#[derive(Default)]
struct Workspace<R> {
    modal: Buffer<R>,
    scratch: Buffer<R>,
}

/// Blocks whose owned points do not overlap.
pub struct SchwarzSmoother<R> {
    blocks: Vec<FdmSolver<R>>,
    len: usize,
    workspaces: Vec<Workspace<R>>,
}

impl<R: Real> SchwarzSmoother<R> {
    /// A smoother for time DoFs of `len` points.
    pub fn new(blocks: Vec<FdmSolver<R>>, len: usize) -> Self {
        let mut taken = vec![false; len];
        for run in blocks.iter().flat_map(|block| &block.owned) {
            let run = &mut taken[run.point..][..run.len];
            assert!(!run.contains(&true), "each point has one owner");
            run.fill(true);
        }
        Self { blocks, len, workspaces: Vec::new() }
    }

    /// Solves every block for the residual `r`, and writes or `add`s the owned parts to `x`.
    pub fn apply(
        &mut self,
        time: &TimeAxis<R>,
        r: &SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        add: bool,
        scan: Option<Scan<R>>,
    ) {
        let shape = x.shape();
        assert!(r.shape() == shape && shape.space_dofs == self.len && shape.time_dofs == time.time_dofs());
        let x =
            Target { start: Shared(x.as_mut_ptr()), time_dofs: shape.time_dofs, stride: shape.stride(), add };
        let step = Step { time, r, x };
        match scan {
            None => self.apply_alone(step),
            Some(scan) => self.apply_with_scan(step, scan),
        }
    }

    fn apply_alone(&mut self, step: Step<R>) {
        self.workspaces.resize_with(rayon::current_num_threads(), Workspace::default);
        let next = AtomicUsize::new(0);
        self.workspaces.par_iter_mut().for_each(|workspace| {
            while let Some(block) = self.blocks.get(next.fetch_add(1, Ordering::Relaxed)) {
                step.analyse(block, workspace);
                step.time_lines(block, workspace, Goal::Solve { start: None });
                step.synthesise(block, workspace);
            }
        });
    }

    /// Takes a few blocks at a time, so that their modes stay in cache while the end values travel.
    fn apply_with_scan(&mut self, step: Step<R>, scan: Scan<R>) {
        let (mut gains, mut ends) = (Vec::new(), Vec::new());
        let mut rest = &self.blocks[..];
        while !rest.is_empty() {
            let (mut count, mut modes) = (0, 0);
            while count < rest.len() && (count == 0 || modes + rest[count].modes() <= scan.modes) {
                modes += rest[count].modes();
                count += 1;
            }
            let batch;
            (batch, rest) = rest.split_at(count);
            if self.workspaces.len() < count {
                self.workspaces.resize_with(count, Workspace::default);
            }
            gains.resize(modes, R::default());
            ends.resize(modes, R::default());
            let work = (batch, &mut self.workspaces, split(batch, &mut gains), split(batch, &mut ends));
            work.into_par_iter().for_each(|(block, workspace, gain, end)| {
                step.analyse(block, workspace);
                if scan.first {
                    step.time_lines(block, workspace, Goal::Solve { start: None });
                    end.copy_from_slice(
                        &workspace.modal[(step.x.time_dofs - 1) * block.stride()..][..block.modes()],
                    );
                } else if scan.continued {
                    step.time_lines(block, workspace, Goal::Ends { gain, end });
                }
            });
            (scan.exchange)(&gains, &mut ends);
            (batch, &mut self.workspaces, split(batch, &mut ends)).into_par_iter().for_each(
                |(block, workspace, start)| {
                    if !scan.first {
                        step.time_lines(block, workspace, Goal::Solve { start: Some(start) });
                    }
                    step.synthesise(block, workspace);
                },
            );
        }
    }
}

/// Cuts an array with one value per mode into the parts of the blocks.
fn split<'a, R: Real>(blocks: &[FdmSolver<R>], mut values: &'a mut [R]) -> Vec<&'a mut [R]> {
    blocks.iter().map_while(|block| values.split_off_mut(..block.modes())).collect()
}

/// One application of the smoother.
#[derive(Clone, Copy)]
struct Step<'a, R> {
    time: &'a TimeAxis<R>,
    r: &'a SpaceTimeVector<R>,
    x: Target<R>,
}

impl<R: Real> Step<'_, R> {
    fn analyse(&self, block: &FdmSolver<R>, workspace: &mut Workspace<R>) {
        let modal = workspace.modal.scratch(self.x.time_dofs * block.stride());
        block.transform_to_eigenbasis(self.r, modal, &mut workspace.scratch);
    }

    fn time_lines(&self, block: &FdmSolver<R>, workspace: &mut Workspace<R>, goal: Goal<R>) {
        let Workspace { modal: values, scratch } = workspace;
        let (mass, stiffness) = (&block.mass[..], &block.stiffness[..]);
        TimeLines { time: self.time, mass, stiffness, values, stride: block.stride(), goal, scratch }.run();
    }

    fn synthesise(&self, block: &FdmSolver<R>, workspace: &mut Workspace<R>) {
        // SAFETY: `SchwarzSmoother::new` has checked that the owned points are disjoint and within a time DoF,
        // and each block is visited once.
        unsafe { block.transform_from_eigenbasis(&workspace.modal, self.x, &mut workspace.scratch) };
    }
}
