//! The smoother of multigrid waveform relaxation: restricted additive Schwarz (RAS) in space, with each
//! subdomain solved over all time.
//!
//! One application computes x += Σᵢ R̃ᵢᵀ Lᵢ⁻¹ Rᵢ r. Rᵢ restricts to the overlapping subdomain i, and R̃ᵢᵀ
//! writes back only the DoFs that it owns. Lᵢ⁻¹ is applied by fast diagonalisation, see [`FdmSolver`], so the
//! cost is linear in the number of subdomains and of time DoFs.
//!
//! If the slabs are spread over several ranks, a step has two passes. The first finds the
//! [end values](SchwarzSmoother::end_values) of all modes for a zero start, from the last slabs alone as far as
//! their [`Decay`] allows. A prefix scan turns those into start values, from which the second pass solves. No
//! modal coefficients are kept in between, so the step takes no memory that grows with the time DoFs.
//!
//! RAS is from Cai and Sarkis, *A restricted additive Schwarz preconditioner for general sparse linear
//! systems*, SIAM J. Sci. Comput. 21 (1999).

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use crate::runs::ScatterTarget;
use crate::shared_vector::SharedVector;
use crate::time_solve::{TimeSolve, TimeSolveOutput};
use crate::{Buffer, Decay, FdmSolver, Real, SpaceTimeVector, TimeAxis};

/// The bytes of modal coefficients that each thread computes ahead. They should fit its L2 cache.
const AHEAD_BYTES_PER_THREAD: usize = 512 << 10;

/// The operands of one application of the smoother.
#[derive(Clone, Copy)]
pub struct SmoothingStep<'a, R> {
    /// This rank's slabs.
    pub time: &'a TimeAxis<R>,
    /// The residual. The ghosts that the subdomains read must be up to date.
    pub r: &'a SpaceTimeVector<R>,
    /// The initial value of every mode of the smoother, unless all are zero.
    pub starts: Option<&'a [R]>,
    /// Whether the solutions are added to the result, and do not overwrite it.
    pub add: bool,
}

/// The memory that one subdomain needs while it is being solved.
#[derive(Default)]
struct Workspace<R> {
    /// The modal coefficients, as \[time DoF\]\[mode\].
    modal: Buffer<R>,
    scratch: Buffer<R>,
}

impl<R: Real> Workspace<R> {
    /// Computes the modal coefficients of `r` on a `subdomain`, from the `first_time_dof` on.
    fn transform(&mut self, subdomain: &FdmSolver<R>, r: &SpaceTimeVector<R>, first_time_dof: usize) {
        let modal = self.modal.scratch((r.shape().time_dofs - first_time_dof) * subdomain.modal_stride());
        subdomain.transform_to_eigenbasis(r, first_time_dof, modal, &mut self.scratch);
    }
}

/// A restricted additive Schwarz smoother. Its subdomains may overlap, but the DoFs that they own do not.
pub struct SchwarzSmoother<R> {
    subdomains: Vec<FdmSolver<R>>,
    /// The number of modes before each subdomain, and that of all.
    first_modes: Vec<usize>,
    space_dofs: usize,
    workspaces: Vec<Workspace<R>>,
    /// The subdomains whose modal coefficients wait in the first workspaces.
    transformed: Range<usize>,
}

impl<R: Real> SchwarzSmoother<R> {
    /// A smoother for vectors with `space_dofs` spatial DoFs. Panics if two subdomains own the same DoF.
    pub fn new(subdomains: Vec<FdmSolver<R>>, space_dofs: usize) -> Self {
        let mut has_owner = vec![false; space_dofs];
        for run in subdomains.iter().flat_map(|subdomain| &subdomain.owned) {
            let run = &mut has_owner[run.dof..][..run.len];
            assert!(!run.contains(&true), "each DoF has one owner");
            run.fill(true);
        }
        let mut first_modes = vec![0];
        for (i, subdomain) in subdomains.iter().enumerate() {
            first_modes.push(first_modes[i] + subdomain.modes());
        }
        Self { subdomains, first_modes, space_dofs, workspaces: Vec::new(), transformed: 0..0 }
    }

    /// The numbers of all subdomains.
    pub fn all(&self) -> Range<usize> {
        0..self.subdomains.len()
    }

    /// A hash of the sizes and positions of the subdomains. Ranks that trade the values of modes must have the same
    /// subdomains in the same order. They also need the same eigenvectors, but those are not hashed, as rounding may
    /// differ between processors.
    pub fn checksum(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for subdomain in &self.subdomains {
            (subdomain.modes(), subdomain.owned.len(), subdomain.owned.first().map(|run| run.dof))
                .hash(&mut hasher);
        }
        hasher.finish()
    }

    /// The decay of the modes over the slabs of `time`.
    pub fn decay(&self, time: &TimeAxis<R>) -> Decay {
        Decay::new(&self.subdomains, time)
    }

    /// Solves all subdomains for the residual `r` from a zero initial value. The owned part of each solution is
    /// added to `x` if `add` is set, and otherwise overwrites it.
    pub fn apply(
        &mut self,
        time: &TimeAxis<R>,
        r: &SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        add: bool,
    ) {
        self.solve(self.all(), SmoothingStep { time, r, starts: None, add }, x);
    }

    /// Solves some `subdomains`, and updates `x` with the owned part of each solution.
    pub fn solve(&mut self, subdomains: Range<usize>, step: SmoothingStep<R>, x: &mut SpaceTimeVector<R>) {
        let SmoothingStep { time, r, starts, add } = step;
        let shape = x.shape();
        assert!(
            r.shape() == shape && shape.space_dofs == self.space_dofs && shape.time_dofs == time.time_dofs()
        );
        let x = ScatterTarget { vector: SharedVector::new(x), add };
        let solve_transformed = |i: usize, Workspace { modal, scratch }: &mut Workspace<R>| {
            let subdomain = &self.subdomains[i];
            let solve = TimeSolve {
                time,
                groups: &time.groups,
                mass: &subdomain.mass,
                stiffness: &subdomain.stiffness,
                start: starts.map(|starts| &starts[self.first_modes[i]..self.first_modes[i + 1]]),
                values: modal,
                stride: subdomain.modal_stride(),
                output: TimeSolveOutput::Solution,
            };
            solve.run(scratch);
            // SAFETY: `new` has checked that the owned DoFs are disjoint and lie within the vector, and each
            // subdomain is solved by one thread.
            unsafe { subdomain.transform_from_eigenbasis(modal, x, scratch) };
        };

        let transformed = std::mem::take(&mut self.transformed);
        let remaining = subdomains.start + transformed.len()..subdomains.end;
        if !transformed.is_empty() {
            assert!(transformed.start == subdomains.start && transformed.end <= subdomains.end);
            (transformed, &mut self.workspaces)
                .into_par_iter()
                .for_each(|(i, work)| solve_transformed(i, work));
        }
        share_among_threads(&mut self.workspaces, remaining, |i, workspace| {
            workspace.transform(&self.subdomains[i], r, 0);
            solve_transformed(i, workspace);
        });
    }

    /// Does the part of the next [`solve`](Self::solve) of some `subdomains` that needs no initial values, for as
    /// many of them as stay in cache. That call must have the same `subdomains` and the same residual `r`.
    pub fn transform_ahead(&mut self, subdomains: Range<usize>, r: &SpaceTimeVector<R>) {
        let threads = rayon::current_num_threads();
        let max_modes = AHEAD_BYTES_PER_THREAD * threads / (size_of::<R>() * r.shape().time_dofs);
        let fitting = self.first_modes[subdomains.start + 1..subdomains.end + 1]
            .partition_point(|&end| end - self.first_modes[subdomains.start] <= max_modes);
        self.transformed = subdomains.start..subdomains.start + fitting.max(threads).min(subdomains.len());
        if self.workspaces.len() < self.transformed.len() {
            self.workspaces.resize_with(self.transformed.len(), Workspace::default);
        }
        (&self.subdomains[self.transformed.clone()], &mut self.workspaces)
            .into_par_iter()
            .for_each(|(subdomain, workspace)| workspace.transform(subdomain, r, 0));
    }

    /// Writes the end values that the residual `r` gives the modes of some `subdomains` from a zero start. `ends`
    /// has a place for every mode of the smoother, and `decay` belongs to the slabs of `time`.
    pub fn end_values(
        &mut self,
        subdomains: Range<usize>,
        (time, decay): (&TimeAxis<R>, &Decay),
        r: &SpaceTimeVector<R>,
        ends: &mut [R],
    ) {
        assert!(r.shape().space_dofs == self.space_dofs && r.shape().time_dofs == time.time_dofs());
        assert!(self.transformed.is_empty());
        let mut ends = &mut ends[self.first_modes[subdomains.start]..];
        let tasks = subdomains.map(|i| {
            let end = ends.split_off_mut(..self.subdomains[i].modes()).expect("each mode has a place");
            (&self.subdomains[i], &decay.tails[i], end)
        });
        share_among_threads(&mut self.workspaces, tasks, |(subdomain, tail, end), workspace| {
            workspace.transform(subdomain, r, tail.first_time_dof);
            let solve = TimeSolve {
                time,
                groups: &tail.groups,
                mass: &subdomain.mass,
                stiffness: &subdomain.stiffness,
                start: None,
                values: &mut workspace.modal,
                stride: subdomain.modal_stride(),
                output: TimeSolveOutput::End(end),
            };
            solve.run(&mut workspace.scratch);
        });
    }
}

/// Does the `work` of all `tasks`. Each thread has one of the `workspaces`, and takes the next task when it is free.
fn share_among_threads<R: Real, T>(
    workspaces: &mut Vec<Workspace<R>>,
    tasks: impl ExactSizeIterator<Item = T> + Send,
    work: impl Fn(T, &mut Workspace<R>) + Sync,
) {
    let threads = rayon::current_num_threads().min(tasks.len());
    if workspaces.len() < threads {
        workspaces.resize_with(threads, Workspace::default);
    }
    let tasks = Mutex::new(tasks);
    let next_task = || tasks.lock().ok()?.next();
    workspaces[..threads].par_iter_mut().for_each(|workspace| {
        while let Some(task) = next_task() {
            work(task, workspace);
        }
    });
}
