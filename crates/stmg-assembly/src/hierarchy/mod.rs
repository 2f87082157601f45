//! The levels of the two V-cycles, made from the matrices of a patch.

mod axis;
mod boxes;
mod coarsening;
mod cutter;
mod dense;
mod galerkin;
mod model;
mod pencil;
mod slabs;

use std::array::from_fn;
use std::rc::Rc;

use coarsening::Coarsening;
use slabs::SlabLevel;
use stmg_kernels::{Matrix, Real};
use stmg_parallel::Failure;
use stmg_solver::{BlockJacobi, Coarser, Hierarchy, JacobiLevel, Level, SpaceOperator, Window};

use crate::{Scheme, Slab, SpaceMatrices};

impl SpaceMatrices {
    /// The largest diagonal entries of Mx and Kx. Collective.
    pub fn units(&self) -> [f64; 2] {
        let largest = |matrix| self.stencil.diagonal(matrix, [0; 3]).iter().copied().fold(0.0, f64::max);
        Matrix::BOTH
            .map(|matrix| self.space.group.max(largest(matrix)))
            .map(|unit| if unit > 0.0 { unit } else { 1.0 })
    }

    /// The ratio of the largest to the smallest diagonal entry of Mx + h·Kx, for h between two `steps`. Collective.
    pub fn contrast(&self, steps: [f64; 2]) -> f64 {
        let [mass, stiffness] = Matrix::BOTH.map(|matrix| self.stencil.diagonal(matrix, [0; 3]));
        let entries =
            |step: f64| mass.iter().zip(stiffness).map(move |(mass, stiffness)| mass + step * stiffness);
        let group = &self.space.group;
        group.max(entries(steps[1]).fold(0.0, f64::max))
            / group.min(entries(steps[0]).fold(f64::INFINITY, f64::min))
    }

    /// The levels of `waveform`. Collective among the ranks that share a slab.
    pub fn waveform<R: Real>(&self) -> Hierarchy<R> {
        let (units, mut levels, mut coarse) = (self.units(), Vec::new(), None::<SpaceMatrices>);
        loop {
            let fine = coarse.as_ref().unwrap_or(self);
            let coarsening = Coarsening::of(fine);
            let stencil = Rc::new(fine.stencil.converted(units.map(f64::recip)));
            levels.push(Level {
                operator: SpaceOperator::on_grid(stencil, &fine.space.owned(), fine.space.halo()),
                smoother: boxes::smoother(
                    fine,
                    units,
                    coarsening
                        .as_ref()
                        .map(|coarse| from_fn(|a| coarse.space.knots[a] != fine.space.knots[a])),
                ),
                transfer: coarsening.as_ref().map(Coarsening::transfer),
                weights: None,
            });
            let Some(coarsening) = coarsening else { return Hierarchy::new(levels, units) };
            coarse = Some(galerkin::coarse_matrices(fine, &coarsening));
        }
    }

    /// The levels of `block-jacobi` for a window with these `slabs`, on all ranks. Collective.
    pub fn block_jacobi(
        &self,
        scheme: &Scheme,
        window: &Window,
        slabs: &[Slab],
    ) -> Result<BlockJacobi, Failure> {
        let shortest = slabs.iter().map(Slab::step).fold(f64::INFINITY, f64::min);
        if shortest < 1e-12 * slabs.iter().map(Slab::length).sum::<f64>() {
            let mend = "lower solver.window, or use the method \"waveform\"";
            return Err(Failure::Input(format!(
                "time.slabs: block-jacobi cannot merge slabs of such unequal lengths: {mend}"
            )));
        }
        let (mut levels, mut coarse) = (Vec::new(), None::<SpaceMatrices>);
        let (mut time, mut window) = (SlabLevel::finest(scheme, slabs), window.clone());
        loop {
            let fine = coarse.as_ref().unwrap_or(self);
            // Where slabs are short against the cells, the smoother leaves errors that are rough in space.
            let is_diffusive = time.len() == 1 || time.mean_length() * fine.diffusion_rate() >= 1.0;
            let coarsening = if is_diffusive { Coarsening::of(fine) } else { None };
            if time.len() == 1 && coarsening.is_none() {
                return Ok(BlockJacobi { levels, window, coarsest: fine.waveform() });
            }
            let (merged, merged_window, transfer) = time.merged(scheme, &window);
            let coarser = Coarser { space: coarsening.as_ref().map(Coarsening::transfer), time: transfer };
            levels.push(JacobiLevel::new(fine.shared(), window, time.len(), coarser)?);
            (time, window) = (merged, merged_window);
            if let Some(coarsening) = coarsening {
                coarse = Some(galerkin::coarse_matrices(fine, &coarsening));
            }
        }
    }

    /// About k/(cΔx²). Collective.
    fn diffusion_rate(&self) -> f64 {
        let (region, owned) = (self.stencil.region(), self.space.owned());
        let trace = |matrix| {
            owned.points().map(|point| self.stencil.diagonal(matrix, [0; 3])[region.offset(point)]).sum()
        };
        let [mass, stiffness] = Matrix::BOTH.map(|matrix| self.space.group.sum(trace(matrix)));
        stiffness / mass / (3 * self.space.dimension()) as f64
    }
}
