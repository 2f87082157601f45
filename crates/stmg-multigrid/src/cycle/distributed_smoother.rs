//! One step of the Schwarz smoother on the whole process grid, with its messages hidden behind its work.
//!
//! A subdomain is *inner* if none of its DoFs is sent or received, and otherwise *outer*. A step does this:
//!
//! | While this travels | One rank along time | Several |
//! |---|---|---|
//! | The ghosts of the residual | Solves half of the inner subdomains | Finds the end values of the inner subdomains |
//! | | | Finds those of the outer ones |
//! | The scan | | Transforms the first subdomains |
//! | | Solves the outer ones | Solves the outer ones |
//! | The ghosts of the solution | Solves the other inner ones | Solves the inner ones |

use std::ops::Range;
use std::rc::Rc;

use stmg_kernels::{Decay, FdmSolver, Real, SchwarzSmoother, SmoothingStep, SpaceTimeVector, TimeAxis};
use stmg_operator::{DofDistribution, SpatialMatrices, Window};
use stmg_parallel::Scan;

/// What joins a smoother to the ranks that hold earlier and later slabs of one window.
struct AlongTime<R> {
    scan: Scan<R>,
    decay: Decay,
    /// The end value of each mode for a zero start. The last rank has none.
    ends: Vec<R>,
    /// The start value of each mode. The first rank has none.
    starts: Vec<R>,
}

impl<R: Real> AlongTime<R> {
    fn find_end_values(
        &mut self,
        smoother: &mut SchwarzSmoother<R>,
        subdomains: Range<usize>,
        time: &TimeAxis<R>,
        r: &SpaceTimeVector<R>,
    ) {
        if !self.ends.is_empty() {
            smoother.end_values(subdomains, (time, &self.decay), r, &mut self.ends);
        }
    }

    /// The start values, unless they are zero. The `next` subdomains are transformed meanwhile. Collective along time.
    fn find_start_values(
        &mut self,
        smoother: &mut SchwarzSmoother<R>,
        next: Range<usize>,
        r: &SpaceTimeVector<R>,
    ) -> Option<&[R]> {
        self.scan.run(&self.ends, &mut self.starts, || smoother.transform_ahead(next, r));
        Some(&self.starts[..]).filter(|starts| !starts.is_empty())
    }
}

/// The subdomain solvers of one level, with their communication plans.
pub struct DistributedSmoother<R> {
    /// The outer subdomains, and then the inner ones.
    smoother: SchwarzSmoother<R>,
    n_outer: usize,
    distribution: Rc<DofDistribution>,
    /// Exchanges only the ghosts that subdomains read. A point smoother reads none.
    overlap: Rc<DofDistribution>,
    along_time: Option<AlongTime<R>>,
}

impl<R: Real> DistributedSmoother<R> {
    /// The smoother with some `subdomains` of the `matrices`. Collective among the ranks that share a slab.
    pub fn new(subdomains: Vec<FdmSolver<R>>, matrices: &SpatialMatrices) -> Self {
        let distribution = Rc::clone(matrices.distribution());
        let space_dofs = matrices.shape(0).space_dofs;
        let is_exchanged = distribution.exchanged_dofs();
        let has_neighbours = is_exchanged.contains(&true);
        let mut is_read = vec![false; space_dofs];
        let (mut outer, inner): (Vec<_>, Vec<_>) = subdomains.into_iter().partition(|subdomain| {
            let dofs = if has_neighbours { subdomain.dofs() } else { Vec::new() };
            dofs.iter().for_each(|&dof| is_read[dof] = true);
            dofs.iter().any(|&dof| is_exchanged[dof])
        });
        let n_outer = outer.len();
        outer.extend(inner);
        Self {
            smoother: SchwarzSmoother::new(outer, space_dofs),
            n_outer,
            overlap: distribution.with_fewer_ghosts(|dof| is_read[dof]),
            distribution,
            along_time: None,
        }
    }

    /// Prepares the steps on a `window`, of which this rank has the slabs of `time`. Collective along time.
    pub(super) fn plan_scan(&mut self, window: &Window, time: &TimeAxis<R>) {
        let ranks = window.partition.active_ranks();
        self.along_time = (ranks > 1 && !window.is_idle()).then(|| {
            let mut decay = self.smoother.decay(time);
            let gains = std::mem::take(&mut decay.gains);
            let values_for = |peer: Option<usize>| vec![R::default(); peer.map_or(0, |_| gains.len())];
            AlongTime {
                scan: Scan::new(&window.grid.time, ranks, &gains, self.smoother.checksum()),
                decay,
                ends: values_for(window.next_rank()),
                starts: values_for(window.previous_rank()),
            }
        });
    }

    /// Writes the solutions for `b` of subdomains that read no ghosts to `x`. Collective along time.
    pub(super) fn solve(&mut self, time: &TimeAxis<R>, b: &SpaceTimeVector<R>, x: &mut SpaceTimeVector<R>) {
        let smoother = &mut self.smoother;
        let all = smoother.all();
        let starts = self.along_time.as_mut().and_then(|along_time| {
            along_time.find_end_values(smoother, all.clone(), time, b);
            along_time.find_start_values(smoother, all.clone(), b)
        });
        smoother.solve(all, SmoothingStep { time, r: b, starts, add: false }, x);
    }

    /// Adds the solutions for the residual `r` to `x`. It updates the ghosts of `r`, and those of `x` if
    /// `updates_ghosts` is set. Collective.
    pub(super) fn correct(
        &mut self,
        time: &TimeAxis<R>,
        r: &mut SpaceTimeVector<R>,
        x: &mut SpaceTimeVector<R>,
        updates_ghosts: bool,
    ) {
        let smoother = &mut self.smoother;
        let mut outer = 0..self.n_outer;
        let mut inner = self.n_outer..smoother.all().end;
        let starts = if let Some(along_time) = &mut self.along_time {
            self.overlap
                .update_ghosts_while(r, |r| along_time.find_end_values(smoother, inner.clone(), time, r));
            along_time.find_end_values(smoother, outer.clone(), time, r);
            if outer.is_empty() {
                std::mem::swap(&mut outer, &mut inner);
            }
            along_time.find_start_values(smoother, outer.clone(), r)
        } else {
            let n_early = if updates_ghosts && !outer.is_empty() { inner.len() / 2 } else { inner.len() };
            let early = inner.start..inner.start + n_early;
            inner.start = early.end;
            self.overlap.update_ghosts_while(r, |r| {
                smoother.solve(early, SmoothingStep { time, r, starts: None, add: true }, x)
            });
            None
        };
        let step = SmoothingStep { time, r, starts, add: true };
        smoother.solve(outer, step, x);
        if updates_ghosts {
            self.distribution.update_ghosts_while(x, |x| smoother.solve(inner, step, x));
        } else {
            smoother.solve(inner, step, x);
        }
    }
}
