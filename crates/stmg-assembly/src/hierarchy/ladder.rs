//! The levels of the two V-cycles, from matrices that know their next coarser ones.

use stmg_kernels::Real;
use stmg_multigrid::{
    BlockJacobiLevel, BlockJacobiMultigrid as BlockJacobi, SpatialTransfer as Transfer,
    WaveformLevel as Level, WaveformMultigrid as Hierarchy,
};
use stmg_operator::{SpaceTimeOperator, SpatialMatrices};
use stmg_parallel::Failure;
use stmg_solver::Preconditioner;

use super::slabs::SlabLevel;
use crate::{Scheme, Slab};

/// Mx and Kx on one level in space. All methods are collective among the ranks that share a slab.
pub trait Rung: Sized {
    /// The matrices as the solvers see them.
    fn shared(&self) -> SpatialMatrices;

    /// The diagonals of both in this rank's rows.
    fn diagonal(&self) -> impl Iterator<Item = [f64; 2]>;

    /// The dimension of space.
    fn dimension(&self) -> usize;

    /// The next level and the way there, unless this is the coarsest.
    fn coarser<R: Real>(&self) -> Option<(Self, Box<dyn Transfer<R>>)>;

    /// The matrices divided by `units`, with their smoother but without a transfer.
    fn level<R: Real>(&self, units: [f64; 2], next: Option<&Self>) -> Level<R>;

    /// The ratio of the largest to the smallest diagonal entry of Mx + h·Kx, for h between two `steps`.
    fn contrast(&self, steps: [f64; 2]) -> f64 {
        self.shared().contrast(steps[0], steps[1])
    }

    /// The levels of `waveform`.
    fn waveform<R: Real>(&self) -> Hierarchy<R> {
        let mut units =
            self.diagonal().fold([0.0f64; 2], |most, entry| [most[0].max(entry[0]), most[1].max(entry[1])]);
        self.shared().comm().max_each(&mut units);
        let (units, mut levels, mut coarse) =
            (units.map(|unit| if unit > 0.0 { unit } else { 1.0 }), Vec::new(), None::<Self>);
        loop {
            let fine = coarse.as_ref().unwrap_or(self);
            let (next, transfer) = fine.coarser().unzip();
            levels.push(Level { transfer, ..fine.level(units, next.as_ref()) });
            if next.is_none() {
                return Hierarchy::new(levels, units.into());
            }
            coarse = next;
        }
    }

    /// What `waveform` is instead, if the geometry lies in space and time and so has no Mx and Kx.
    fn whole(&self, _: &SpaceTimeOperator) -> Result<Option<Box<dyn Preconditioner<f64>>>, Failure> {
        Ok(None)
    }

    /// The levels of `block-jacobi` for a window with these `slabs`. Collective among all ranks.
    fn block_jacobi(
        &self,
        scheme: &Scheme,
        operator: &SpaceTimeOperator,
        slabs: &[Slab],
    ) -> Result<BlockJacobi, Failure> {
        let shortest = slabs.iter().map(Slab::step).fold(f64::INFINITY, f64::min);
        if shortest < 1e-12 * slabs.iter().map(Slab::length).sum::<f64>() {
            let mend = "lower solver.window, or use the method \"waveform\"";
            return Err(Failure::Input(format!(
                "time.slabs: block-jacobi cannot merge slabs of such unequal lengths: {mend}"
            )));
        }
        let (mut levels, mut coarse) = (Vec::new(), None::<Self>);
        let (mut time, mut window) = (SlabLevel::finest(scheme, slabs), operator.window().clone());
        loop {
            let fine = coarse.as_ref().unwrap_or(self);
            // Where slabs are short against the cells, the smoother leaves errors that are rough in space.
            let is_diffusive = time.len() == 1 || time.mean_length() * diffusion_rate(fine) >= 1.0;
            let (next, space) = is_diffusive.then(|| fine.coarser()).flatten().unzip();
            if time.len() == 1 && next.is_none() {
                return Ok(BlockJacobi::new(levels, window, fine.waveform()));
            }
            let (merged, merged_window, transfer) = time.merged(scheme, &window);
            let operator = if levels.is_empty() {
                operator.clone()
            } else {
                SpaceTimeOperator::kronecker(window, fine.shared())
            };
            levels.push(BlockJacobiLevel::new(operator, time.len(), space, transfer)?);
            (time, window, coarse) = (merged, merged_window, next.or(coarse));
        }
    }
}

/// About k/(cΔx²).
fn diffusion_rate(rung: &impl Rung) -> f64 {
    let mut traces = rung.diagonal().fold([0.0; 2], |sum, entry| [sum[0] + entry[0], sum[1] + entry[1]]);
    rung.shared().comm().sum_each(&mut traces);
    traces[1] / traces[0] / (3 * rung.dimension()) as f64
}
