//! The levels in space of one patch, and the parts of them that other hierarchies share.

pub(crate) mod axis;
mod boxes;
mod coarsening;
pub(crate) mod cutter;
pub(crate) mod dense;
mod galerkin;
mod ladder;
pub(crate) mod model;
pub(crate) mod pencil;
mod slabs;

use std::array::from_fn;
use std::rc::Rc;

use stmg_kernels::{Real, SpatialMatrix};
use stmg_multigrid::{SmoothingWeights, SpatialTransfer as Transfer, WaveformLevel as Level};
use stmg_operator::SpatialMatrices;

pub use ladder::Rung;

use crate::SpaceMatrices;
use coarsening::Coarsening;

impl Rung for SpaceMatrices {
    fn shared(&self) -> SpatialMatrices {
        SpatialMatrices::from_stencil(Rc::clone(&self.stencil), &self.space.group, self.space.partition)
    }

    fn diagonal(&self) -> impl Iterator<Item = [f64; 2]> {
        let (region, diagonals) = (
            self.stencil.index_box(),
            SpatialMatrix::BOTH.map(|matrix| self.stencil.diagonal(matrix, [0; 3])),
        );
        let rows = self.space.owned().rows().map(move |row| region.offset(row));
        rows.flat_map(|start| start..start + self.space.owned().size()[0])
            .map(move |i| diagonals.map(|diagonal| diagonal[i]))
    }

    fn dimension(&self) -> usize {
        self.space.dimension()
    }

    fn coarser<R: Real>(&self) -> Option<(Self, Box<dyn Transfer<R>>)> {
        Coarsening::of(self)
            .map(|coarsening| (galerkin::coarse_matrices(self, &coarsening), coarsening.transfer()))
    }

    fn level<R: Real>(&self, units: [f64; 2], next: Option<&Self>) -> Level<R> {
        let space = &self.space;
        let smoother =
            boxes::smoother(self, units, next.map(|next| from_fn(|a| next.space.knots[a] != space.knots[a])));
        Level {
            matrices: self.shared().scaled(units.map(f64::recip).into()),
            smoother,
            transfer: None,
            weights: SmoothingWeights::Schwarz,
        }
    }
}
