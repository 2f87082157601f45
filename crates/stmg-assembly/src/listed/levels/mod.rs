//! The levels in space of listed unknowns: fewer knots, then degree 1, then BoomerAMG's, then one dense block.

mod algebraic;
mod blocks;
mod galerkin;
mod geometric;
mod glued;
mod known;
mod pointwise;
mod subdomains;
mod survey;
mod whole;

use std::rc::Rc;

use stmg_kernels::{CsrMatrix, Real, SchwarzSmoother};
use stmg_multigrid::{SmoothingWeights, SparseTransfer, SpatialTransfer as Transfer, WaveformLevel as Level};
use stmg_operator::{SpaceTimeOperator, SpatialMatrices};
use stmg_parallel::{DofMap, Failure, GlobalDof};
use stmg_solver::Preconditioner;

use super::elements::Elements;
use super::nodes::Nodes;
use super::splines::Splines;
use super::{Core, Listed};
use crate::{Rung, Slab};
use algebraic::Rows;
use survey::Survey;

/// A level of at most this many unknowns is the coarsest.
const COARSEST: f64 = 200.0;

/// For each free unknown of a rank, the coarse ones of which it is made.
#[derive(Default)]
struct Prolongation {
    /// Coarse unknowns in the order in which they should be stored. Others may occur.
    seen: Vec<GlobalDof>,
    /// The columns are places in `seen`.
    rows: CsrMatrix<f64>,
}

/// What the unknowns of a level are.
#[derive(Clone)]
enum Nature<'s> {
    Splines(Splines<'s>),
    Quadratic(&'s Nodes<'s>),
    /// Anything, with BoomerAMG's interpolations once it has been asked, and how many have been used.
    Points(Option<Rc<[hypre::Rows]>>, usize),
}

/// Mx and Kx on the geometry of one time, or on a coarser level.
pub struct Frozen<'s> {
    survey: Survey<'s>,
    nature: Nature<'s>,
    points: Rc<DofMap>,
    matrices: Rc<CsrMatrix<[f64; 2]>>,
    /// The free unknowns of all ranks.
    total: f64,
    /// Whether they serve so little work that their set-up outweighs it.
    pub is_brief: bool,
}

impl<'s> Frozen<'s> {
    /// Those at a `time` in a slab. On a geometry in space and time there are none. Collective.
    pub fn new(on: &'s Listed<'s>, slab: &Slab, time: f64) -> Result<Self, Failure> {
        let core: &Core = &on.core;
        let matrices = if core.setting.is_space_time() {
            CsrMatrix::default()
        } else {
            on.points.comm.sync_error(on.frozen(slab, time))?
        };
        let nature = match &core.elements {
            Elements::Patches(splines, _) => Nature::Splines(splines.clone()),
            Elements::Mesh(cells) if cells.nodes.degree == 2 => Nature::Quadratic(&cells.nodes),
            Elements::Mesh(_) => Nature::Points(None, 0),
        };
        let total = on.points.comm.sum(on.points.n_owned_free() as f64);
        Ok(Self {
            survey: Survey { core, time },
            nature,
            points: Rc::clone(&on.points),
            matrices: Rc::new(matrices),
            total,
            is_brief: false,
        })
    }

    fn prolongation(&self) -> Option<(Nature<'s>, Prolongation)> {
        let (points, anything) = (&self.points, Nature::Points(None, 0));
        if self.total <= COARSEST {
            let is_spread = points.comm.sum(f64::from(points.n_owned_free() > 0)) > 1.0;
            return is_spread.then(|| (anything, algebraic::gathered(points)));
        }
        if let Nature::Splines(fine) = &self.nature
            && let Some(coarse) = geometric::coarser(fine)
        {
            let prolongation = geometric::of_splines(
                fine,
                &coarse,
                &points.global_dofs()[..points.n_owned_free()],
                points.comm.rank(),
            );
            return Some((Nature::Splines(coarse), prolongation));
        }
        match &self.nature {
            Nature::Quadratic(nodes) => {
                Some((anything, geometric::of_nodes(nodes, &points.global_dofs()[..points.n_owned_free()])))
            }
            nature => {
                let (all, depth) = match nature {
                    Nature::Points(Some(all), depth) => (Rc::clone(all), *depth),
                    _ => (algebraic::interpolations(points, &self.matrices, self.is_brief).into(), 0),
                };
                let prolongation = algebraic::interpolated(all.get(depth)?, &points.comm);
                Some((Nature::Points(Some(all), depth + 1), prolongation))
            }
        }
    }
}

impl Rung for Frozen<'_> {
    fn shared(&self) -> SpatialMatrices {
        SpatialMatrices::from_csr(Rc::clone(&self.matrices), Rc::clone(&self.points))
    }

    fn diagonal(&self) -> impl Iterator<Item = [f64; 2]> {
        (0..self.points.n_owned_free().min(self.matrices.rows()))
            .map(|row| self.matrices.row(row).find(|entry| entry.0 == row).map_or([0.0; 2], |entry| entry.1))
    }

    fn dimension(&self) -> usize {
        self.survey.core.setting.dimension()
    }

    fn whole(&self, operator: &SpaceTimeOperator) -> Result<Option<Box<dyn Preconditioner<f64>>>, Failure> {
        match &self.nature {
            Nature::Splines(splines) if splines.setting.is_space_time() => {
                whole::cycle(splines, &self.points, operator).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn coarser<R: Real>(&self) -> Option<(Self, Box<dyn Transfer<R>>)> {
        let (nature, prolongation) = self.prolongation()?;
        let (points, prolongation, matrices) = galerkin::product(&self.points, &self.matrices, prolongation);
        let (transfer, total) = (
            SparseTransfer::new(&prolongation, &self.points, &points),
            points.comm.sum(points.n_owned_free() as f64),
        );
        Some((
            Self {
                survey: self.survey,
                nature,
                points: Rc::new(points),
                matrices: Rc::new(matrices),
                total,
                is_brief: self.is_brief,
            },
            Box::new(transfer),
        ))
    }

    fn level<R: Real>(&self, units: [f64; 2], next: Option<&Self>) -> Level<R> {
        let (points, scales) = (&*self.points, units.map(f64::recip));
        let rows = || Rows::new(points, &self.matrices, units);
        let (blocks, weights) = match (&self.nature, next.map(|next| &next.nature)) {
            (_, Some(_)) if self.total <= COARSEST => (Vec::new(), Some(Vec::new())),
            (_, None) if self.total <= COARSEST => (
                Vec::from_iter(rows().block((0..points.n_owned_free()).collect(), points.n_owned_free())),
                None,
            ),
            (Nature::Splines(splines), Some(next)) => {
                let coarse = if let Nature::Splines(coarse) = next { coarse } else { splines };
                (blocks::of_patches(self.survey, [splines, coarse], points, &rows()), None)
            }
            _ => pointwise::smoother(self, units),
        };
        log::debug!(
            "{} unknowns, {} entries here: {} blocks",
            self.total,
            self.matrices.values.len(),
            blocks.len()
        );
        Level {
            matrices: self.shared().scaled(scales.into()),
            smoother: SchwarzSmoother::new(blocks, points.len()),
            transfer: None,
            weights: weights.map_or(SmoothingWeights::Schwarz, SmoothingWeights::Given),
        }
    }
}
