//! The smoother of multigrid waveform relaxation: restricted additive Schwarz (RAS) in space, with each
//! subdomain solved over all time.
//!
//! One application computes x += Σᵢ R̃ᵢᵀ Lᵢ⁻¹ Rᵢ r. Rᵢ restricts to the overlapping subdomain i, and R̃ᵢᵀ
//! writes back only the DoFs that it owns. Lᵢ⁻¹ is applied by fast diagonalisation, see [`FdmSolver`], so the
//! cost is linear in the number of subdomains and of time DoFs. If the slabs are spread over several ranks,
//! the scalar equations in time are joined by a prefix scan, see [`Scan`].
//!
//! RAS is from Cai and Sarkis, *A restricted additive Schwarz preconditioner for general sparse linear
//! systems*, SIAM J. Sci. Comput. 21 (1999).

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::runs::ScatterTarget;
use crate::shared_vector::SharedVector;
use crate::time_solve::{TimeSolve, TimeSolveOutput};
use crate::{Buffer, FdmSolver, Real, SpaceTimeVector, TimeAxis};

/// The connection of a smoother to the ranks that hold earlier and later slabs.
///
/// # Precondition
/// The ranks exchange modal coefficients. So all ranks along time must have the same subdomains in the same
/// order, with the same eigenvectors, signs included. Their set-up must depend on their part of space alone.
///
/// Each exchange carries a checksum of the subdomains' sizes and positions, and the smoother panics if it
/// differs from the previous rank's. The eigenvectors are not compared, as rounding may differ between
/// processors.
pub struct Scan<'a, R> {
    /// The largest number of modes to exchange at once. It must be equal on all ranks along time.
    pub modes: usize,
    /// Whether this is the first rank, which starts from zero and so need not wait.
    pub first: bool,
    /// Whether a later rank needs this rank's end values.
    pub continued: bool,
    /// The prefix scan. It takes `gain` and `offset` of this rank's map u(end) = gain·u(start) + offset, and
    /// replaces `offset` by u(start).
    pub exchange: &'a mut dyn FnMut(&[R], &mut [R]),
}

/// The memory that one subdomain needs while it is being solved.
#[derive(Default)]
struct Workspace<R> {
    /// The modal coefficients, as \[time DoF\]\[mode\].
    modal: Buffer<R>,
    scratch: Buffer<R>,
}

/// A restricted additive Schwarz smoother. Its subdomains may overlap, but the DoFs that they own do not.
pub struct SchwarzSmoother<R> {
    subdomains: Vec<FdmSolver<R>>,
    space_dofs: usize,
    workspaces: Vec<Workspace<R>>,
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
        Self { subdomains, space_dofs, workspaces: Vec::new() }
    }

    /// Solves every subdomain for the residual `r`, whose ghosts must be up to date. The owned part of each
    /// solution is added to `x` if `add` is set, and otherwise overwrites it.
    ///
    /// Without a `scan`, this rank's slabs are solved from a zero initial value.
    pub fn apply(
        &mut self,
        time: &TimeAxis<R>,
        r: &SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        add: bool,
        scan: Option<Scan<R>>,
    ) {
        let shape = x.shape();
        assert!(
            r.shape() == shape && shape.space_dofs == self.space_dofs && shape.time_dofs == time.time_dofs()
        );
        let step = SmoothingStep { time, r, x: ScatterTarget { vector: SharedVector::new(x), add } };
        match scan {
            None => self.apply_without_scan(step),
            Some(scan) => self.apply_with_scan(step, scan),
        }
    }

    fn apply_without_scan(&mut self, step: SmoothingStep<R>) {
        self.workspaces.resize_with(rayon::current_num_threads(), Workspace::default);
        let next = AtomicUsize::new(0);
        self.workspaces.par_iter_mut().for_each(|workspace| {
            while let Some(subdomain) = self.subdomains.get(next.fetch_add(1, Ordering::Relaxed)) {
                step.transform_residual(subdomain, workspace);
                step.solve_in_time(subdomain, workspace, TimeSolveOutput::Solution { start: None });
                step.write_solution(subdomain, workspace);
            }
        });
    }

    /// Works in batches of subdomains, so that their modal coefficients stay in cache during the exchange.
    fn apply_with_scan(&mut self, step: SmoothingStep<R>, scan: Scan<R>) {
        let mut gains = Vec::new();
        let mut offsets = Vec::new();
        let mut remaining = &self.subdomains[..];
        while !remaining.is_empty() {
            let batch;
            (batch, remaining) = remaining.split_at(batch_len(remaining, scan.modes));
            if self.workspaces.len() < batch.len() {
                self.workspaces.resize_with(batch.len(), Workspace::default);
            }
            let modes: usize = batch.iter().map(FdmSolver::modes).sum();
            gains.resize(modes + 1, R::default());
            offsets.resize(modes + 1, R::default());

            let work = (
                batch,
                &mut self.workspaces,
                split_modes(batch, &mut gains),
                split_modes(batch, &mut offsets),
            );
            work.into_par_iter().for_each(|(subdomain, workspace, gain, offset)| {
                step.transform_residual(subdomain, workspace);
                if scan.first {
                    step.solve_in_time(subdomain, workspace, TimeSolveOutput::Solution { start: None });
                    let last_time_dof = (step.time.time_dofs() - 1) * subdomain.modal_stride();
                    offset.copy_from_slice(&workspace.modal[last_time_dof..][..subdomain.modes()]);
                } else if scan.continued {
                    step.solve_in_time(subdomain, workspace, TimeSolveOutput::Propagator { gain, offset });
                }
            });

            // The checksum travels as one more mode. Its gain is zero, so each rank receives its
            // predecessor's.
            let checksum = layout_checksum(batch);
            gains[modes] = R::default();
            offsets[modes] = checksum;
            (scan.exchange)(&gains, &mut offsets);
            assert!(
                scan.first || offsets[modes] == checksum,
                "the ranks along time have different subdomains"
            );

            let work = (batch, &mut self.workspaces, split_modes(batch, &mut offsets));
            work.into_par_iter().for_each(|(subdomain, workspace, start)| {
                if !scan.first {
                    step.solve_in_time(
                        subdomain,
                        workspace,
                        TimeSolveOutput::Solution { start: Some(start) },
                    );
                }
                step.write_solution(subdomain, workspace);
            });
        }
    }
}

/// The number of leading subdomains that have at most `max_modes` modes together, but at least one.
fn batch_len<R: Real>(subdomains: &[FdmSolver<R>], max_modes: usize) -> usize {
    let mut modes = 0;
    let fitting = subdomains.iter().take_while(|subdomain| {
        modes += subdomain.modes();
        modes <= max_modes
    });
    fitting.count().max(1)
}

/// A hash of the sizes and positions of some subdomains, as a positive integer that is exact in single
/// precision.
fn layout_checksum<R: Real>(subdomains: &[FdmSolver<R>]) -> R {
    const MODULUS: u64 = (1 << 24) - 3;
    let words = subdomains.iter().flat_map(|subdomain| {
        [subdomain.modes(), subdomain.owned.len(), subdomain.owned.first().map_or(0, |run| run.dof)]
    });
    let hash = words.fold(0, |hash, word| (hash * 65_599 + word as u64) % MODULUS);
    R::of((hash + 1) as f64)
}

/// Splits an array with one value for each mode into the parts of the subdomains.
fn split_modes<'a, R: Real>(subdomains: &[FdmSolver<R>], mut values: &'a mut [R]) -> Vec<&'a mut [R]> {
    subdomains.iter().map_while(|subdomain| values.split_off_mut(..subdomain.modes())).collect()
}

/// The operands of one application of the smoother.
#[derive(Clone, Copy)]
struct SmoothingStep<'a, R> {
    time: &'a TimeAxis<R>,
    r: &'a SpaceTimeVector<R>,
    x: ScatterTarget<'a, R>,
}

impl<R: Real> SmoothingStep<'_, R> {
    fn transform_residual(&self, subdomain: &FdmSolver<R>, workspace: &mut Workspace<R>) {
        let modal = workspace.modal.scratch(self.time.time_dofs() * subdomain.modal_stride());
        subdomain.transform_to_eigenbasis(self.r, modal, &mut workspace.scratch);
    }

    fn solve_in_time(
        &self,
        subdomain: &FdmSolver<R>,
        workspace: &mut Workspace<R>,
        output: TimeSolveOutput<R>,
    ) {
        let solve = TimeSolve {
            time: self.time,
            mass: &subdomain.mass,
            stiffness: &subdomain.stiffness,
            values: &mut workspace.modal,
            stride: subdomain.modal_stride(),
            output,
        };
        solve.run(&mut workspace.scratch);
    }

    fn write_solution(&self, subdomain: &FdmSolver<R>, workspace: &mut Workspace<R>) {
        // SAFETY: `SchwarzSmoother::new` has checked that the owned DoFs are disjoint and lie within the
        // vector, and each subdomain is solved by one thread.
        unsafe { subdomain.transform_from_eigenbasis(&workspace.modal, self.x, &mut workspace.scratch) };
    }
}
