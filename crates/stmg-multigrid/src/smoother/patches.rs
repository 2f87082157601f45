//! The subdomains of a level of several patches: boxes in their interiors, strips along their faces and edges, and dense
//! blocks for the remaining DoFs.

use std::array::from_fn;
use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use stmg_fem::problem::coupling::PatchSpline;
use stmg_fem::space::splines::SplineSpace;
use stmg_kernels::{CsrMatrix, FdmSolver, IndexBox, Real};
use stmg_operator::MassStiffness;
use stmg_parallel::{DofMap, GlobalDof};

use super::axis_modes::AxisModeCache;
use super::boxes::{PartitionedBox, box_solvers};
use super::dense::{DenseSubdomain, dense_solvers};
use super::eigenproblems::Eigenproblems;
use super::interface::{Interface, InterfacePiece};
use super::interface_subdomain::{InterfaceDof, InterfaceSubdomain};
use super::local_rows::GhostedRows;
use super::partitioner::{DENSE_WIDTH, SubdomainPartitioner};
use super::patch_dofs::PatchDofs;
use crate::averages::{OwnedAverages, PatchAverages};

/// The DoFs to which a dense block next to an interface grows: this base, so many more for each degree, and at most.
const DENSE_BASE_DOFS: usize = 60;
const DENSE_DOFS_PER_DEGREE: usize = 70;
const DENSE_MAX_DOFS: usize = 350;

/// Makes the subdomain solvers of one level of patches.
pub(crate) struct SchwarzBuilder<'a> {
    space: PatchDofs<'a>,
    averages: &'a PatchAverages<'a>,
    /// The unconstrained DoFs that the rank owns.
    owned_dofs: &'a [GlobalDof],
}

/// A rank's DoFs that no box corrects.
#[derive(Default)]
struct BoundaryDofs {
    by_piece: BTreeMap<InterfacePiece, Vec<InterfaceDof>>,
    /// The positions of the DoFs that belong to no piece of an interface.
    remaining: Vec<usize>,
}

impl<'a> SchwarzBuilder<'a> {
    /// The builder for a `space` whose DoFs are in the `dof_map`.
    pub fn new(space: PatchDofs<'a>, averages: &'a PatchAverages<'a>, dof_map: &'a DofMap) -> Self {
        Self { space, averages, owned_dofs: &dof_map.global_dofs()[..dof_map.n_owned_free()] }
    }

    /// The solvers for the `matrices` divided by the `units`. The next level has the `coarse` splines. Collective.
    pub fn solvers<R: Real>(
        &self,
        (matrices, dof_map): (&CsrMatrix<[f64; 2]>, &DofMap),
        coarse: &SplineSpace,
        units: MassStiffness,
        eigenproblems: Eigenproblems,
    ) -> Vec<FdmSolver<R>> {
        let mut cache = AxisModeCache::default();
        let boxes: Vec<_> = self
            .averages
            .owned
            .par_iter()
            .filter_map(|owned| self.partition_interior(owned, coarse))
            .collect();
        let (mut solvers, mut dense) = box_solvers(&boxes, units, &mut cache);

        let BoundaryDofs { by_piece, mut remaining } = self.boundary_dofs();
        let strips: Vec<_> = (by_piece.into_iter())
            .map(|(piece, dofs)| InterfaceSubdomain::new(&self.space, piece, dofs, &mut cache))
            .collect();
        let strip_solvers: Vec<_> =
            strips.par_iter().map(|strip| strip.solver(&self.space, self.averages, units)).collect();
        let mut dense_blocks: Vec<Vec<usize>> = Vec::new();
        for (strip, solver) in strips.iter().zip(strip_solvers) {
            let positions = strip.dofs.iter().map(|dof| dof.position);
            match solver {
                Some(solver) => solvers.push(solver),
                None if strip.piece.is_vertex() && strip.dofs.len() <= DENSE_MAX_DOFS => {
                    dense_blocks.push(positions.collect())
                }
                None => remaining.extend(positions),
            }
        }

        dense_blocks.extend(self.group_by_cubes(remaining));
        log::debug!("{} strips and vertices, {} dense blocks next to them", strips.len(), dense_blocks.len());
        let degree = self.space.splines.degree();
        let n_boxes = dense.len();
        dense.extend(dense_blocks.into_iter().map(DenseSubdomain::without_overlap));
        let mut rows = GhostedRows::without_ghosts(dof_map, matrices);
        for _layer in 0..if degree == 1 { 2 } else { 1 } {
            let usual_dofs = (DENSE_BASE_DOFS + DENSE_DOFS_PER_DEGREE * degree).min(DENSE_MAX_DOFS);
            dense[n_boxes..]
                .par_iter_mut()
                .for_each(|block| block.add_overlap(&rows, usual_dofs.max(2 * block.n_owned)));
            rows =
                GhostedRows::for_dofs(dof_map, matrices, dense.iter().flat_map(|block| &block.dofs).copied());
        }
        solvers.extend(dense_solvers(&dense, &rows, units, eigenproblems));
        solvers
    }

    /// The subdomains of the part of an owned box that is away from the interfaces, if there is such a part.
    fn partition_interior(&self, of: &OwnedAverages, coarse: &SplineSpace) -> Option<PartitionedBox<'a>> {
        let patch = of.patch;
        let owned = of.splines.intersect(&self.space.interior(patch));
        if owned.is_empty() {
            return None;
        }
        let knots = &self.space.splines.knots[patch];
        let degree = self.space.splines.degree();
        let ghosted = owned.grown(degree, &self.space.away_from_interfaces(patch, 0));
        let partitioner = SubdomainPartitioner {
            averages: &of.averages,
            owned,
            ghosted,
            degree,
            coarsened: from_fn(|a| coarse.knots[patch][a] != knots[a]),
            share_of_rank: owned.len() as f64 / self.owned_dofs.len() as f64,
        };
        let positions =
            ghosted.indices().map(|index| self.space.position(PatchSpline { patch, index })).collect();
        Some(PartitionedBox {
            knots,
            subdomains: partitioner.subdomains(),
            ghosted,
            positions: Some(positions),
        })
    }

    fn boundary_dofs(&self) -> BoundaryDofs {
        let splines = self.space.splines;
        let mut interiors = FxHashMap::<usize, IndexBox>::default();
        let mut leading_patches = FxHashMap::default();
        let mut dofs = BoundaryDofs::default();
        for (position, &dof) in self.owned_dofs.iter().enumerate() {
            let spline = splines.spline(dof);
            let interior = interiors.entry(spline.patch).or_insert_with(|| self.space.interior(spline.patch));
            if interior.contains(spline.index) {
                continue;
            }
            let Some(ends) = self.space.nearest_ends(spline) else {
                dofs.remaining.push(position);
                continue;
            };
            let interface = Interface { patch: spline.patch, ends };
            let leading =
                *leading_patches.entry(interface).or_insert_with(|| interface.leading_patch(&self.space));
            let along = leading.spline(splines, [0; 3], spline.index).index;
            let piece = leading.piece_at(splines, along);
            dofs.by_piece.entry(piece).or_default().push(InterfaceDof { position, along });
        }
        dofs
    }

    /// Groups DoFs by the small cube of their patch in which they lie.
    fn group_by_cubes(&self, positions: Vec<usize>) -> impl Iterator<Item = Vec<usize>> {
        let width = DENSE_WIDTH[self.space.dimension() - 1];
        let mut cubes = BTreeMap::<(usize, [usize; 3]), Vec<usize>>::new();
        for position in positions {
            let PatchSpline { patch, index } = self.space.splines.spline(self.owned_dofs[position]);
            let counts = self.space.splines.counts(patch);
            let cube = from_fn(|a| index[a] * counts[a].div_ceil(width) / counts[a]);
            cubes.entry((patch, cube)).or_default().push(position);
        }
        cubes.into_values()
    }
}
