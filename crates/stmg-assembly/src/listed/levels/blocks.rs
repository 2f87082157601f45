//! The smoother of many patches: boxes inside them, glued blocks along their faces and edges, and dense ones for
//! the rest.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::sync::Mutex;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use stmg_geometry::Side;
use stmg_kernels::{FdmSolver, IndexBox, Real};
use stmg_parallel::DofMap;

use super::algebraic::Rows;
use super::glued::{Seam, Tile};
use super::survey::Survey;
use crate::hierarchy::axis::Axes;
use crate::hierarchy::cutter::{Cutter, NARROWEST, Part};
use crate::hierarchy::dense;
use crate::hierarchy::model::Coefficients;
use crate::joins::{Link, Spline};
use crate::listed::splines::Splines;

/// The most unknowns of a dense block next to a side, which grows with the degree up to this.
const DENSEST: usize = 350;

/// What the threads that make blocks share.
pub struct Maker<'a, R> {
    pub survey: Survey<'a>,
    pub splines: &'a Splines<'a>,
    pub rows: &'a Rows<'a>,
    /// The number of each unknown that the rank knows.
    find: &'a (dyn Fn(stmg_parallel::GlobalDof) -> Option<u32> + Sync),
    pub axes: Mutex<Axes<R>>,
    /// The layers next to a joined side, besides its own, that are not left to boxes.
    pub margin: usize,
}

/// The blocks of a level, given with the next coarser one.
pub fn of_patches<R: Real>(
    survey: Survey,
    [splines, coarse]: [&Splines; 2],
    points: &DofMap,
    rows: &Rows,
) -> Vec<FdmSolver<R>> {
    let (numbers, margin) = (points.local_by_global(), splines.degree().min(2));
    let maker = Maker {
        survey,
        splines,
        rows,
        find: &|id| numbers.get(&id).copied(),
        axes: Mutex::new(Axes::new()),
        margin,
    };
    let (boxes, free): (Vec<_>, _) = (splines.boxes_of(points.comm.rank()).collect(), points.n_owned_free());
    let inside = |&(patch, own): &(usize, IndexBox)| {
        maker.boxes(patch, own, from_fn(|a| coarse.knots[patch][a] != splines.knots[patch][a]), free)
    };
    let mut blocks: Vec<FdmSolver<R>> = boxes.par_iter().flat_map_iter(inside).collect();
    let (mut seams, mut tiles, mut loose) =
        (FxHashMap::default(), BTreeMap::<Tile, Vec<_>>::new(), Vec::new());
    let cores: FxHashMap<usize, IndexBox> =
        boxes.iter().map(|&(patch, _)| (patch, maker.within(patch, margin))).collect();
    for (number, spline) in points.global_dofs()[..free]
        .iter()
        .map(|&id| splines.spline(id))
        .enumerate()
        .filter(|(_, (patch, index))| !cores[patch].contains(*index))
    {
        match maker.nearest(spline) {
            Some(ends) => {
                let (tile, along) = seams
                    .entry((spline.0, ends))
                    .or_insert_with(|| Seam::new(splines, spline.0, ends))
                    .place(splines, spline.1);
                tiles.entry(tile).or_default().push((number, along));
            }
            None => loose.push(number),
        }
    }
    let glued: Vec<_> = tiles
        .into_par_iter()
        .map(|(tile, members)| maker.glued(tile, &members).ok_or((tile, members)))
        .collect();
    let mut groups = Vec::new();
    for outcome in glued {
        match outcome {
            Ok(block) => blocks.push(block),
            Err((tile, members)) if tile.is_vertex() => {
                groups.push(members.into_iter().map(|member| member.0).collect())
            }
            Err((_, members)) => loose.extend(members.into_iter().map(|member| member.0)),
        }
    }
    let (dimension, mut cubes) = (splines.setting.dimension(), BTreeMap::<Spline, Vec<usize>>::new());
    for number in loose {
        let (patch, index) = splines.spline(points.global_dofs()[number]);
        let cube = |a: usize| {
            index[a] * splines.counts(patch)[a].div_ceil(NARROWEST[dimension - 1]) / splines.counts(patch)[a]
        };
        cubes.entry((patch, from_fn(cube))).or_default().push(number);
    }
    log::debug!("{} blocks with models, {} vertices, {} dense", blocks.len(), groups.len(), cubes.len());
    groups.extend(cubes.into_values());
    blocks.par_extend(groups.into_par_iter().filter_map(|mut points: Vec<usize>| {
        let owned = points.len();
        (0..if splines.degree() == 1 { 2 } else { 1 })
            .for_each(|_| rows.widen(&mut points, (60 + 70 * splines.degree()).min(DENSEST).max(2 * owned)));
        rows.block(points, owned)
    }));
    blocks
}

impl<R: Real> Maker<'_, R> {
    /// The number of a spline, if it is free and the rank knows it.
    pub fn number(&self, spline: Spline) -> Option<usize> {
        Some(self.splines.id(spline))
            .filter(|id| !id.is_constrained())
            .and_then(self.find)
            .map(|number| number as usize)
    }

    fn link(&self, patch: usize, a: usize, high: bool) -> Link {
        if a < self.splines.setting.dimension() {
            self.splines.setting.joins.link(Side::new(patch, a, high))
        } else {
            Link::Natural
        }
    }

    /// The free splines of a patch that lie more than `margin` layers from all other patches.
    fn within(&self, patch: usize, margin: usize) -> IndexBox {
        let skipped = |a: usize, high: bool| match self.link(patch, a, high) {
            Link::Natural => 0,
            Link::Fixed(_) | Link::Tied(_) => 1,
            Link::Penalty | Link::Joined(..) => 1 + margin,
        };
        IndexBox::from_ranges(|a| {
            skipped(a, false)..self.splines.counts(patch)[a].saturating_sub(skipped(a, true))
        })
    }

    /// For each direction, whether the side within the margin of a spline is the high one, if there is such a side.
    /// `None` if penalties are near, or if it is tied.
    fn nearest(&self, (patch, index): Spline) -> Option<[Option<bool>; 3]> {
        let depth =
            |a: usize, high: bool| if high { self.splines.counts(patch)[a] - 1 - index[a] } else { index[a] };
        let near = |a: usize| {
            [false, true]
                .into_iter()
                .filter(move |&high| a < self.splines.setting.dimension() && depth(a, high) <= self.margin)
        };
        let is_odd = |a: usize, high: bool| match self.link(patch, a, high) {
            Link::Tied(_) => depth(a, high) == 0,
            link => link == Link::Penalty,
        };
        let nearest = |a: usize| {
            near(a)
                .filter(|&high| !matches!(self.link(patch, a, high), Link::Fixed(_) | Link::Tied(_)))
                .min_by_key(|&high| depth(a, high))
        };
        (!(0..3).any(|a| near(a).any(|high| is_odd(a, high)))).then(|| from_fn(nearest))
    }

    /// The blocks inside a patch, within a box of a rank that has so many `free` unknowns.
    fn boxes(&self, patch: usize, own: IndexBox, coarsened: [bool; 3], free: usize) -> Vec<FdmSolver<R>> {
        let (knots, p, owned) = (
            &self.splines.knots[patch],
            self.splines.degree(),
            own.intersect(&self.within(patch, self.margin)),
        );
        if owned.is_empty() {
            return Vec::new();
        }
        let ghosted = owned.grown(p, &self.within(patch, 0));
        let moments = self.survey.moments(patch, knots, ghosted);
        let parts = Cutter::new(Coefficients::new(knots, &moments), p, ghosted, coarsened).parts(owned);
        let regions = dense::regions(
            [p, self.splines.setting.dimension()],
            (ghosted, owned.len() as f64 / free as f64),
            &parts,
        );
        let numbers: Vec<Option<usize>> =
            ghosted.indices().map(|index| self.number((patch, index))).collect();
        let number = |index: [usize; 3]| numbers[ghosted.offset(index)];
        let block = |(part @ Part { owned, wide, .. }, dense): (&Part, Option<IndexBox>)| {
            if let Some(wide) = dense {
                return self.rows.block(
                    owned
                        .indices()
                        .chain(wide.indices().filter(|&index| !owned.contains(index)))
                        .filter_map(number)
                        .collect(),
                    owned.len(),
                );
            }
            let (axes, mass, stiffness) =
                self.axes.lock().expect("no thread panics with the lock").of(knots, part, self.rows.units);
            let diagonals = |mode: [usize; 3]| {
                [mass, (0..3).map(|a| stiffness[a] * axes[a].eigenvalues()[mode[a]]).sum()]
            };
            Some(FdmSolver::gathered(
                axes.clone(),
                |place| number(from_fn(|a| wide.lower[a] + place[a])),
                |_| true,
                diagonals,
            ))
        };
        (&parts, regions).into_par_iter().filter_map(block).collect()
    }
}
