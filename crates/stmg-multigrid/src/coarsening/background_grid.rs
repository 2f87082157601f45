//! Coarse spaces for simplices in space and time: multilinear functions on tensor grids that cover the mesh, which is
//! the auxiliary space method (Xu, 1996) with semi-coarsening.
//!
//! Conduction couples the nodes in space far more strongly than anything does in time. So the functions of t alone have
//! little energy however fast they oscillate, and every coarse space must hold them. No coarser mesh does. All grids
//! therefore have the same knots in time, as fine as the mesh, and each has twice the spacing in space of the one before.
//! The prolongation evaluates a grid's hat functions at the nodes of the finer level. It needs no hierarchy of meshes.
//!
//! A grid point is a DoF if its function is nonzero at some node. Near the boundary such functions may be linearly
//! dependent, so a coarse matrix may be singular.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use stmg_fem::space::lagrange::LagrangeNodes;
use stmg_kernels::{CsrMatrix, IndexBox, SparsityPattern};
use stmg_parallel::{Comm, DofMap, GlobalDof};

use super::groups::group_size;
use super::prolongation::Prolongation;

/// The spacing of the knots in time, as a share of the mean reach in time of a matrix row, at degree 1. A row reaches over
/// two cells, so this is a little less than the distance between two layers of nodes.
const TIME_SPACING: f64 = 0.45;
/// The first grid's spacing in space, as a multiple of the mean reach of a row, at degree 1.
const SPACE_SPACING: f64 = 1.6;
/// A grid is passed over unless it has less than this share of the DoFs of the level before.
const MAX_COARSE_SHARE: f64 = 0.75;
/// A coarse level keeps at least this many DoFs on each rank that it uses, on average.
const MIN_DOFS_PER_RANK: usize = 1000;
/// The most knots in time, and the most cells in all of space. Their product fits the key of a DoF.
const MAX_CELLS: f64 = 1e6;
/// A hat function counts as zero below this value.
const MIN_WEIGHT: f64 = 1e-6;

/// A point as \[t, x, y\]. With one dimension in space, y is 0.
pub(crate) type Point = [f64; 3];

/// A tensor grid in space and time. Its directions are those of a [`Point`].
#[derive(Clone)]
struct Grid {
    times: Rc<[f64]>,
    /// The corners of the box that the grid covers in space.
    corners: [[f64; 2]; 2],
    spacing: [f64; 2],
}

impl Grid {
    fn points(&self) -> IndexBox {
        let cells = |a: usize| ((self.corners[1][a] - self.corners[0][a]) / self.spacing[a]).ceil() as usize;
        IndexBox::whole([self.times.len(), cells(0) + 1, cells(1) + 1])
    }

    /// The grid with twice the spacing in each direction of space that has more than one cell, if any has.
    fn coarser(&self) -> Option<Self> {
        let counts = self.points().size();
        let spacing = from_fn(|a| self.spacing[a] * if counts[a + 1] > 2 { 2.0 } else { 1.0 });
        (spacing != self.spacing).then(|| Self { spacing, ..self.clone() })
    }

    fn position(&self, key: u64) -> Point {
        let [times, nx, _] = self.points().size();
        let index = [key as usize / times % nx, key as usize / times / nx];
        let [x, y] = from_fn(|a| self.corners[0][a] + index[a] as f64 * self.spacing[a]);
        [self.times[key as usize % times], x, y]
    }

    /// The keys and the values of the hat functions that are nonzero at a `point`. Beyond the grid they are constant.
    fn hat_functions(&self, point: Point) -> impl Iterator<Item = (u64, f64)> {
        let points = self.points();
        let later = self.times.partition_point(|&time| time <= point[0]);
        let in_time = match self.times.get(later).filter(|_| later > 0) {
            Some(end) => later as f64 - (end - point[0]) / (end - self.times[later - 1]),
            None => later.saturating_sub(1) as f64,
        };
        let in_space = |a: usize| (point[a + 1] - self.corners[0][a]) / self.spacing[a];
        let place = [in_time, in_space(0), in_space(1)];
        let place: [f64; 3] = from_fn(|a| place[a].clamp(0.0, (points.upper[a] - 1) as f64));
        let cell = IndexBox::from_ranges(|a| place[a] as usize..place[a] as usize + 2).intersect(&points);
        let weight =
            move |index: [usize; 3]| (0..3).map(|a| 1.0 - (index[a] as f64 - place[a]).abs()).product();
        (cell.indices().map(move |index| (points.offset(index) as u64, weight(index))))
            .filter(|&(_, weight)| weight > MIN_WEIGHT)
    }
}

/// The DoFs of one level as points in space and time.
pub(crate) struct PointLevel {
    /// The position of each local DoF that is not constrained, ghosts included.
    pub positions: Vec<Point>,
    /// Whether the points are the nodes of the mesh.
    pub is_mesh: bool,
    /// The finest grid that may serve the next level, unless there is none.
    next_grid: Option<Grid>,
}

/// The grid of a coarse level whose DoFs have no local numbers yet.
pub(crate) struct CoarseGrid(Grid);

impl CoarseGrid {
    /// The level of the grid points in a `dof_map`.
    pub fn level(&self, dof_map: &DofMap) -> PointLevel {
        let positions = dof_map.global_dofs().iter().map(|dof| self.0.position(dof.key())).collect();
        PointLevel { positions, is_mesh: false, next_grid: self.0.coarser() }
    }
}

impl PointLevel {
    /// The level of the `nodes` of a mesh, whose matrix has a `pattern` on the DoFs of the `dof_map`. Collective.
    pub fn of_mesh(nodes: &LagrangeNodes, dof_map: &DofMap, pattern: &SparsityPattern) -> Self {
        let comm = &dof_map.comm;
        let n_owned = dof_map.n_owned_free();
        let positions = node_positions(nodes, dof_map);
        let owned = &positions[..n_owned];

        let mut extremes = [[f64::NEG_INFINITY; 3]; 2];
        let mut reach = [0.0; 3];
        for (row, point) in owned.iter().enumerate() {
            let columns = pattern.row(row).iter().map(|&column| column as usize);
            let neighbours = columns.filter(|&column| !dof_map.global_dofs()[column].is_constrained());
            for a in 0..3 {
                reach[a] +=
                    neighbours.clone().map(|j| (positions[j][a] - point[a]).abs()).fold(0.0, f64::max);
                extremes[0][a] = extremes[0][a].max(-point[a]);
                extremes[1][a] = extremes[1][a].max(point[a]);
            }
        }
        comm.max_each(extremes.as_flattened_mut());
        comm.sum_each(&mut reach);
        let (lower, upper) = (extremes[0].map(|negated| -negated), extremes[1]);
        let n_global = comm.sum(n_owned as f64);
        let spacing = |a: usize, factor: f64, max_cells: f64| {
            let spacing = factor * reach[a] / n_global / f64::from(nodes.degree);
            spacing.max((upper[a] - lower[a]) / max_cells).max(f64::MIN_POSITIVE)
        };
        let max_cells = MAX_CELLS.powf(1.0 / nodes.setup.dimension() as f64);
        let next_grid = (n_global > 0.0).then(|| Grid {
            times: knots_in_time(
                comm,
                owned,
                [lower[0], upper[0]],
                spacing(0, TIME_SPACING, MAX_CELLS.min(n_global)),
            ),
            corners: [lower, upper].map(|[_, x, y]| [x, y]),
            spacing: [1, 2].map(|a| spacing(a, SPACE_SPACING, max_cells)),
        });
        Self { positions, is_mesh: true, next_grid }
    }

    /// The next coarser grid with its prolongation to this level's DoFs, which are in the `dof_map`. Collective.
    pub fn coarser(&self, dof_map: &DofMap) -> Option<(CoarseGrid, Prolongation)> {
        let comm = &dof_map.comm;
        let n_fine = comm.sum(dof_map.n_owned_free() as f64);
        let mut grids = std::iter::successors(self.next_grid.clone(), Grid::coarser);
        grids.find_map(|grid| {
            let mut columns = FxHashMap::<u64, u32>::default();
            let mut weights: Vec<(u64, f64)> = Vec::new();
            let rows = CsrMatrix::from_rows(0..dof_map.n_owned_free(), |row, entries| {
                for (key, weight) in grid.hat_functions(self.positions[row]) {
                    let column = *columns.entry(key).or_insert_with(|| {
                        weights.push((key, 0.0));
                        weights.len() as u32 - 1
                    });
                    weights[column as usize].1 += weight;
                    entries.push((column, weight));
                }
            });
            let (owners, n_coarse) = choose_owners(comm, &weights, grid.points().len());
            let group = group_size(n_coarse, MIN_DOFS_PER_RANK, comm.size());
            let dof = |&(key, _): &(u64, f64)| GlobalDof::new(owners[&key] / group * group, false, key);
            let coarse_dofs = weights.iter().map(dof).collect();
            ((n_coarse as f64) < MAX_COARSE_SHARE * n_fine)
                .then_some((CoarseGrid(grid), Prolongation { coarse_dofs, rows }))
        })
    }
}

/// The position of each unconstrained DoF of a `dof_map`, as its owner finds it. Collective.
fn node_positions(nodes: &LagrangeNodes, dof_map: &DofMap) -> Vec<Point> {
    let dimension = nodes.setup.dimension();
    let mut coordinates = [(); 3].map(|()| vec![0.0; dof_map.len()]);
    for (local, dof) in dof_map.global_dofs()[..dof_map.n_owned_free()].iter().enumerate() {
        let position = nodes.position(nodes.node(dof.key()));
        coordinates[0][local] = position[dimension];
        (0..dimension).for_each(|a| coordinates[a + 1][local] = position[a]);
    }
    let halo = dof_map.halo();
    coordinates.iter_mut().for_each(|values| halo.copy(&values.clone(), values));
    (0..dof_map.len()).map(|local| from_fn(|a| coordinates[a][local])).collect()
}

/// Knots from `start` to `end` with about a `spacing`. Each is the mean time of the `points` of all ranks that lie nearest
/// to it, so a mesh in layers gets exactly the times of its layers. Collective.
fn knots_in_time(comm: &Comm, points: &[Point], [start, end]: [f64; 2], spacing: f64) -> Rc<[f64]> {
    let bin = |time: f64| ((time - start) / spacing).round() as usize;
    let mut bins = vec![[0.0; 2]; bin(end) + 1];
    for &[time, ..] in points {
        let [sum, count] = &mut bins[bin(time)];
        *sum += time - start;
        *count += 1.0;
    }
    comm.sum_each(bins.as_flattened_mut());
    let mut knots: Vec<f64> =
        bins.iter().filter(|[_, count]| *count > 0.0).map(|[sum, count]| start + sum / count).collect();
    let last = knots.len() - 1;
    (knots[0], knots[last]) = (start, end);
    knots.into()
}

/// Gives each grid point to the rank on whose nodes its function has the largest sum. `weights` has this rank's sums by
/// their keys, which are below `n_keys`. Returns the owners of those keys, and the number of points on all ranks.
/// Collective.
fn choose_owners(comm: &Comm, weights: &[(u64, f64)], n_keys: usize) -> (FxHashMap<u64, usize>, usize) {
    // Each rank judges the claims to one range of the keys.
    let keys_per_rank = n_keys.div_ceil(comm.size());
    let mut claims = BTreeMap::<usize, Vec<u64>>::new();
    for &(key, weight) in weights {
        claims.entry(key as usize / keys_per_rank).or_default().extend([key, weight.to_bits()]);
    }
    let mut claims = comm.sparse_exchange(&Vec::from_iter(claims));
    let mut best = FxHashMap::<u64, (f64, usize)>::default();
    for (rank, words) in &claims {
        for &[key, bits] in words.as_chunks().0 {
            let best = best.entry(key).or_default();
            if f64::from_bits(bits) > best.0 {
                *best = (f64::from_bits(bits), *rank);
            }
        }
    }
    for [key, owner] in claims.iter_mut().flat_map(|(_, words)| words.as_chunks_mut().0) {
        *owner = best[key].1 as u64;
    }
    let verdicts = comm.sparse_exchange(&claims);
    let owners =
        verdicts.iter().flat_map(|(_, words)| words.as_chunks().0).map(|&[key, owner]| (key, owner as usize));
    (owners.collect(), comm.sum(best.len() as f64) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hat_functions_reproduce_linear_functions() {
        let grid = Grid {
            times: [0.0, 0.1, 0.5, 2.0].into(),
            corners: [[-1.0, 3.0], [1.0, 3.5]],
            spacing: [0.3, 0.2],
        };
        for grid in std::iter::successors(Some(grid), Grid::coarser) {
            for point in [[0.0, -1.0, 3.0], [0.3, 0.17, 3.33], [0.5, 0.2, 3.4], [2.0, 1.0, 3.5]] {
                for (a, coordinate) in point.into_iter().enumerate() {
                    let sum: f64 =
                        grid.hat_functions(point).map(|(key, weight)| weight * grid.position(key)[a]).sum();
                    assert!((sum - coordinate).abs() < 1e-12, "{sum} at {point:?}");
                }
            }
        }
    }
}
