//! `block-jacobi`: a V-cycle in space and time, smoothed by u ← u + ½ D⁻¹(f − Lu) with D = diag(Aₙ).

use std::rc::Rc;

use stmg_kernels::{SpaceTimeVector, vector};
use stmg_parallel::Failure;

use super::TimeTransfer;
use super::amg::Cycle;
use super::rows::{Place, System};
use crate::operator::Operator;
use crate::{Hierarchy, Preconditioner, Space, SpaceOperator, Transfer, Window};

/// Smoothing steps before the coarse correction, and after it.
const STEPS: usize = 2;

/// The way to the next coarser level.
pub struct Coarser {
    /// Unless the mesh in space stays.
    pub space: Option<Box<dyn Transfer<f64>>>,
    /// Two slabs become one.
    pub time: TimeTransfer,
}

/// A level above the coarsest.
pub struct JacobiLevel {
    window: Window,
    space: Space,
    operator: SpaceOperator<f64>,
    /// Aₙ⁻¹ for each slab, as one cycle of BoomerAMG. Equal slabs share one.
    inverses: Vec<Rc<Cycle>>,
    damping: f64,
    coarser: Coarser,
    residual: SpaceTimeVector<f64>,
    lists: [Vec<f64>; 2],
}

impl JacobiLevel {
    /// Sets up BoomerAMG for a rank's slabs, of the `slabs` that the level has. Collective.
    pub fn new(space: Space, window: Window, slabs: usize, coarser: Coarser) -> Result<Self, Failure> {
        let (system, mut known) = (System::new(&space, &window), Vec::<(usize, Rc<Cycle>)>::new());
        let inverse = |slab: usize| {
            if let Some((_, cycle)) = known.iter().rev().find(|(other, _)| system.are_alike(*other, slab)) {
                return Ok(Rc::clone(cycle));
            }
            let rows = system.rows(slab..slab + 1, Place::default());
            let cycle = Rc::new(Cycle::new(space.group(), rows, window.slabs[slab].time_dofs())?);
            known.push((slab, Rc::clone(&cycle)));
            Ok(cycle)
        };
        let inverses = window.grid.world.sync_error((0..window.slabs.len()).map(inverse).collect())?;
        // A single slab has no coupling in time to damp for.
        let damping = if slabs == 1 { 1.0 } else { 0.5 };
        let (operator, residual, lists) = (space.operator(), SpaceTimeVector::default(), Default::default());
        Ok(Self { window, space, operator, inverses, damping, coarser, residual, lists })
    }

    fn find_residual(&mut self, b: &SpaceTimeVector<f64>, x: &mut SpaceTimeVector<f64>) {
        self.residual.reshape(b.shape());
        Operator { space: &self.operator, window: &self.window }.residual(
            b,
            (1.0, x),
            1.0,
            &mut self.residual,
        );
    }

    /// One smoothing step. A failure goes to `outcome`, as the other ranks carry on.
    fn smooth(
        &mut self,
        b: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        from_zero: bool,
        outcome: &mut Result<(), Failure>,
    ) {
        if from_zero {
            vector::clear(x)
        } else {
            self.find_residual(b, x)
        }
        let (r, mut first) = (if from_zero { b } else { &self.residual }, 0);
        for (slab, inverse) in self.window.slabs.iter().zip(&self.inverses) {
            if let Err(failure) = inverse.add(&self.space, (r, x), first, self.damping, &mut self.lists) {
                *outcome = Err(failure);
            }
            first += slab.time_dofs();
        }
    }
}

/// The method `block-jacobi`.
pub struct BlockJacobi {
    /// From the finest.
    pub levels: Vec<JacobiLevel>,
    /// The one slab of the coarsest level.
    pub window: Window,
    /// Its space, whose single dense block solves it exactly.
    pub coarsest: Hierarchy<f64>,
}

impl Preconditioner<f64> for BlockJacobi {
    fn apply(
        &mut self,
        r: &SpaceTimeVector<f64>,
        z: &mut SpaceTimeVector<f64>,
        _: &mut SpaceTimeVector<f64>,
    ) -> Result<(), Failure> {
        let mut outcome = Ok(());
        self.descend(0, r, z, &mut outcome);
        outcome
    }
}

impl BlockJacobi {
    /// x ≈ L⁻¹b on one level.
    fn descend(
        &mut self,
        depth: usize,
        b: &SpaceTimeVector<f64>,
        x: &mut SpaceTimeVector<f64>,
        outcome: &mut Result<(), Failure>,
    ) {
        if depth == self.levels.len() {
            return self.coarsest.solve(&self.window, b, x);
        }
        let (space, window) = match self.levels.get(depth + 1) {
            Some(next) => (&next.operator, &next.window),
            None => (self.coarsest.finest(), &self.window),
        };
        let [mut coarse_b, mut coarse_x] =
            [(); 2].map(|()| SpaceTimeVector::zeros(space.shape(window.time_dofs())));
        let between = space.shape(b.shape().time_dofs);
        let level = &mut self.levels[depth];
        if level.window.slabs.is_empty() {
            return;
        }
        (0..STEPS).for_each(|step| level.smooth(b, x, step == 0, outcome));
        level.find_residual(b, x);
        level.operator.clear_halo(&mut level.residual);
        let mut between = level.coarser.space.as_mut().map(|space| {
            let mut between = SpaceTimeVector::zeros(between);
            space.restrict(&level.residual, &mut between);
            between
        });
        level.coarser.time.restrict(between.as_ref().unwrap_or(&level.residual), &mut coarse_b);

        self.descend(depth + 1, &coarse_b, &mut coarse_x, outcome);

        let level = &mut self.levels[depth];
        let Coarser { space, time } = &mut level.coarser;
        if let Some((space, between)) = space.as_mut().zip(between.as_mut()) {
            time.prolong(&coarse_x, between, false);
            space.prolong(between, x, true);
        } else {
            time.prolong(&coarse_x, x, true);
        }
        (0..STEPS).for_each(|_| level.smooth(b, x, false, outcome));
    }
}
