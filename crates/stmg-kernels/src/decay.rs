//! How the modes of a smoother decay over a rank's slabs.
//!
//! The end value of a mode on a slab is gain·(end value on the slab before) + (a term of the right-hand side). Once
//! the product of the gains over the last slabs is below rounding, the earlier slabs have no part in the rank's end
//! value. Finding the gains takes one solve of one slab for each group of equal slabs, until all modes have decayed.

use rayon::prelude::*;

use crate::time_axis::SlabGroup;
use crate::time_solve::{TimeSolve, TimeSolveOutput};
use crate::{Buffer, FdmSolver, Real, TimeAxis};

/// The last slabs of a rank, on which the end values of one subdomain depend.
pub(crate) struct Tail {
    pub first_time_dof: usize,
    pub groups: Vec<SlabGroup>,
}

/// The decay of all modes of a smoother over one time axis.
pub struct Decay {
    /// For each mode, the end value that the initial value 1 leaves. It may be zero in place of a value below rounding.
    pub gains: Vec<f64>,
    /// The tail of each subdomain.
    pub(crate) tails: Vec<Tail>,
}

impl Decay {
    pub(crate) fn new<R: Real>(subdomains: &[FdmSolver<R>], time: &TimeAxis<R>) -> Self {
        let (gains, tails): (Vec<Vec<f64>>, _) =
            subdomains.par_iter().map(|subdomain| of_subdomain(subdomain, time)).unzip();
        Self { gains: gains.concat(), tails }
    }
}

/// The gains and the tail of a `subdomain`.
fn of_subdomain<R: Real>(subdomain: &FdmSolver<R>, time: &TimeAxis<R>) -> (Vec<f64>, Tail) {
    let mut gains: Vec<f64> =
        (0..subdomain.modes()).map(|mode| f64::from(!subdomain.is_padding(mode))).collect();
    let mut tail = Tail { first_time_dof: time.time_dofs(), groups: Vec::new() };
    for group in time.groups.iter().rev() {
        let slab_gains = slab_gains(subdomain, time, group);
        let mut slabs = 0;
        while slabs < group.slabs && gains.iter().any(|&gain| gain != 0.0) {
            for (gain, of_slab) in gains.iter_mut().zip(&slab_gains) {
                let product = *gain * of_slab.double();
                *gain = if product.abs() > R::EPSILON { product } else { 0.0 };
            }
            slabs += 1;
        }
        tail.first_time_dof -= slabs * group.time_dofs;
        tail.groups.push(SlabGroup { slabs, ..*group });
        if gains.iter().all(|&gain| gain == 0.0) {
            break;
        }
    }
    tail.groups.reverse();
    (gains, tail)
}

/// The gain of each mode of a `subdomain` over one slab of a `group`.
fn slab_gains<R: Real>(subdomain: &FdmSolver<R>, time: &TimeAxis<R>, group: &SlabGroup) -> Vec<R> {
    let modes = subdomain.modes();
    let mut gains = vec![R::default(); modes];
    let solve = TimeSolve {
        time,
        groups: &[SlabGroup { slabs: 1, ..*group }],
        mass: &subdomain.mass,
        stiffness: &subdomain.stiffness,
        start: Some(&vec![R::of(1.0); modes]),
        values: &mut vec![R::default(); group.time_dofs * subdomain.modal_stride()],
        stride: subdomain.modal_stride(),
        output: TimeSolveOutput::End(&mut gains),
    };
    solve.run(&mut Buffer::default());
    gains
}
