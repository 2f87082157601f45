//! Fast diagonalisation on a strip along a face or an edge at which patches join.
//!
//! The basis is the Kronecker product of the one-dimensional modes along the interface and the dense modes of its
//! cross-section. The matrices of the cross-section are summed from the separable approximation of each adjacent patch,
//! so the coefficients may jump from patch to patch. It spans thin patches, such as the layers of a coating, from side to
//! side.

use std::array::from_fn;
use std::sync::Arc;

use faer::Mat;
use stmg_fem::problem::coupling::PatchSpline;
use stmg_kernels::{Eigenbasis, FdmSolver, IndexBox, Real};
use stmg_operator::MassStiffness;
use stmg_parallel::GlobalDof;

use super::axis_modes::{AxisModeCache, AxisModes, BoxAxis, line_matrices};
use super::diagonalisation::{DensePair, projected_diagonal};
use super::interface::{AdjacentPatch, InterfacePiece};
use super::patch_dofs::PatchDofs;
use super::separable::SeparableApproximation;
use crate::averages::PatchAverages;

/// The most DoFs of a cross-section.
const MAX_SECTION_DOFS: usize = 400;

/// A DoF that the subdomain of an interface corrects.
#[derive(Clone, Copy)]
pub(super) struct InterfaceDof {
    /// The position in the rank's vectors.
    pub position: usize,
    /// The index along the interface, in its leading patch.
    pub along: [usize; 3],
}

/// The subdomain of one piece of an interface.
pub(super) struct InterfaceSubdomain<R> {
    pub piece: InterfacePiece,
    /// The DoFs that it corrects, by ascending position.
    pub dofs: Vec<InterfaceDof>,
    /// The indices along the interface that it corrects. The other directions have the range `0..1`.
    owned: IndexBox,
    /// The indices along the interface that it solves for.
    extended: IndexBox,
    /// The modes of each direction along the interface.
    tangential_modes: [Option<AxisModes<R>>; 3],
}

/// A DoF of the cross-section.
#[derive(Clone, Copy)]
struct SectionDof {
    global: GlobalDof,
    position: Option<usize>,
    is_overlap: bool,
    patch: AdjacentPatch,
    /// The distance from the interface in each direction of that patch.
    depths: [usize; 3],
}

/// The factors of Mx and Kx that belong to the cross-section.
struct SectionMatrices {
    mass: Mat<f64>,
    /// The factor of the terms of Kx that have no derivative along the interface.
    normal_stiffness: Mat<f64>,
    /// The factor of the term of Kx with the derivatives in each direction along the interface.
    tangential_stiffness: [Mat<f64>; 3],
}

impl<R: Real> InterfaceSubdomain<R> {
    /// The subdomain that corrects some `dofs` of a `piece`.
    pub fn new(
        space: &PatchDofs,
        piece: InterfacePiece,
        dofs: Vec<InterfaceDof>,
        cache: &mut AxisModeCache<R>,
    ) -> Self {
        let patch = piece.interface.patch;
        let counts = space.splines.counts(patch);
        let indices = |a: usize| dofs.iter().map(move |dof| dof.along[a]);
        let owned = IndexBox::from_ranges(|a| {
            piece.place[a].map_or(0..1, |_| indices(a).min().unwrap_or(0)..indices(a).max().unwrap_or(0) + 1)
        });
        let without_ends = IndexBox::from_ranges(|a| piece.place[a].map_or(0..1, |_| 1..counts[a] - 1));
        let extended = owned.grown(space.splines.degree(), &without_ends);
        let tangential_modes = from_fn(|a| {
            piece.place[a]?;
            let knots = &space.splines.knots[patch][a];
            Some(cache.get(BoxAxis {
                knots,
                splines: extended.range(a),
                owned: owned.range(a),
                robin: [0.0; 2],
            }))
        });
        Self { piece, dofs, owned, extended, tangential_modes }
    }

    /// The solver for the matrices divided by the `units`. There is none at a vertex, or if the cross-section is too
    /// large, or if a patch has no adequate separable approximation.
    pub fn solver(
        &self,
        space: &PatchDofs,
        averages: &PatchAverages,
        units: MassStiffness,
    ) -> Option<FdmSolver<R>> {
        let interface = self.piece.interface;
        let across = (0..3).find(|&a| interface.ends[a].is_some()).filter(|_| !self.piece.is_vertex())?;
        let patches = interface.adjacent_patches(space);
        let section = self.section_dofs(space, &patches);
        let n = Some(section.len()).filter(|&n| n <= MAX_SECTION_DOFS)?;
        let mut matrices = SectionMatrices {
            mass: Mat::zeros(n, n),
            normal_stiffness: Mat::zeros(n, n),
            tangential_stiffness: from_fn(|_| Mat::zeros(n, n)),
        };
        for &patch in &patches {
            self.add_patch(space, averages, patch, &section, &mut matrices)?;
        }

        // The modes are exact if k/c is the same in all patches. If it differs, each mode keeps to one of them.
        let eigenvalue = |a: usize, mode: usize| {
            self.tangential_modes[a].as_ref().map_or(0.0, |modes| modes.eigenvalue(mode))
        };
        let typical_stiffness = (0..3).fold(matrices.normal_stiffness.clone(), |sum, a| {
            sum + &matrices.tangential_stiffness[a] * eigenvalue(a, self.extended.size()[a] / 2)
        });
        let pair = DensePair { mass: matrices.mass, stiffness: typical_stiffness };
        let vectors = if n == 1 { Mat::identity(1, 1) } else { pair.modes().vectors };
        let diagonal = |matrix: &Mat<f64>| Vec::from_iter(projected_diagonal(matrix, &vectors).map(f64::abs));
        let mass = diagonal(&pair.mass);
        let normal_stiffness = diagonal(&matrices.normal_stiffness);
        let tangential_stiffness = matrices.tangential_stiffness.each_ref().map(diagonal);
        let cell: f64 = self.tangential_modes.iter().flatten().map(|modes| modes.spacing).product();
        let diagonals = |mode: [usize; 3]| {
            let i = mode[across];
            let tangential: f64 = (0..3).map(|a| tangential_stiffness[a][i] * eigenvalue(a, mode[a])).sum();
            [cell * mass[i] / units.mass, cell * (normal_stiffness[i] + tangential) / units.stiffness]
        };

        let n_corrected = section.iter().filter(|dof| !dof.is_overlap).count();
        let axes = from_fn(|a| match &self.tangential_modes[a] {
            Some(modes) => Arc::clone(&modes.eigenbasis),
            None if a == across => {
                Arc::new(Eigenbasis::new(vec![0.0; n], 0..n_corrected, |i, j| vectors[(i, j)]))
            }
            None => Arc::new(Eigenbasis::new(vec![0.0], 0..1, |_, _| 1.0)),
        });
        let position = |place: [usize; 3]| {
            let SectionDof { patch, depths, .. } = section[place[across]];
            space.position(patch.spline(
                space.splines,
                depths,
                from_fn(|a| self.extended.lower[a] + place[a]),
            ))
        };
        // An interface that meets itself lists a DoF twice, but must correct it only once.
        let mut is_corrected = vec![false; self.dofs.len()];
        let corrects = |position: usize| {
            let found = self.dofs.binary_search_by_key(&position, |dof| dof.position);
            found.is_ok_and(|i| !std::mem::replace(&mut is_corrected[i], true))
        };
        Some(FdmSolver::gathered(axes, position, corrects, diagonals))
    }

    /// The DoFs of the cross-section in their order in memory, with the overlap last.
    fn section_dofs(&self, space: &PatchDofs, patches: &[AdjacentPatch]) -> Vec<SectionDof> {
        let mut dofs = Vec::new();
        for &patch in patches {
            let is_spanned = patch.spanned_directions(space);
            for depths in section_depths(space, patch).indices() {
                let spline = patch.spline(space.splines, depths, self.owned.lower);
                dofs.push(SectionDof {
                    global: space.splines.global_dof(spline),
                    position: space.position(spline),
                    is_overlap: (0..3).any(|b| depths[b] > space.margin && !is_spanned[b]),
                    patch,
                    depths,
                });
            }
        }
        // The subdomain ends where the rank's ghosts end. Solving further with a residual of zero converges more slowly.
        let is_known = |dof: &SectionDof| {
            let at = |along| space.position(dof.patch.spline(space.splines, dof.depths, along));
            dof.position.is_some() || self.owned.indices().any(|along| at(along).is_some())
        };
        dofs.retain(|dof| !dof.global.is_constrained() && is_known(dof));
        dofs.sort_by_key(|dof| (dof.global, dof.is_overlap));
        dofs.dedup_by_key(|dof| dof.global);
        dofs.sort_by_key(|dof| (dof.is_overlap, dof.position));
        dofs
    }

    /// Adds the part of one `patch` to the `matrices` of the `section`, unless its approximation is not adequate.
    fn add_patch(
        &self,
        space: &PatchDofs,
        averages: &PatchAverages,
        patch: AdjacentPatch,
        section: &[SectionDof],
        matrices: &mut SectionMatrices,
    ) -> Option<()> {
        // For each spline of the patch that the cross-section holds, its row in the `matrices` and its depths.
        let locate = |depths: [usize; 3]| {
            let global = space.splines.global_dof(patch.spline(space.splines, depths, self.owned.lower));
            Some((section.iter().position(|dof| dof.global == global)?, depths))
        };
        let located: Vec<_> = section_depths(space, patch).indices().filter_map(locate).collect();
        let depths =
            IndexBox::whole(from_fn(|b| located.iter().map(|(_, depths)| depths[b] + 1).max().unwrap_or(0)));
        if depths.is_empty() {
            return Some(());
        }
        let last = |splines: IndexBox| splines.upper.map(|end| end - 1);
        let corner = patch.spline(space.splines, depths.lower, self.extended.lower).index;
        let opposite = patch.spline(space.splines, last(depths), last(self.extended)).index;
        let splines = IndexBox::from_ranges(|b| corner[b].min(opposite[b])..corner[b].max(opposite[b]) + 1);
        let averages = averages.covering(space.splines, patch.patch(), splines);
        let approximation =
            Some(SeparableApproximation::new(&averages, &splines)).filter(|it| it.is_adequate)?;

        let knots = &space.splines.knots[patch.patch()];
        let ends = patch.ends(space.dimension());
        let lines: [Option<DensePair>; 3] =
            from_fn(|b| ends[b].map(|_| line_matrices(&knots[b], splines.range(b), approximation.robin[b])));
        let rows_in_lines = |depths: [usize; 3]| {
            let PatchSpline { index, .. } = patch.spline(space.splines, depths, self.owned.lower);
            from_fn::<_, 3, _>(|b| index[b] - splines.lower[b])
        };
        let rows: Vec<_> = located.into_iter().map(|(row, depths)| (row, rows_in_lines(depths))).collect();
        for &(i, test) in &rows {
            for &(j, trial) in &rows {
                let product = |derivative: Option<usize>| {
                    let factor = |b: usize| {
                        let line = lines[b].as_ref()?;
                        let matrix = if derivative == Some(b) { &line.stiffness } else { &line.mass };
                        Some(matrix[(test[b], trial[b])])
                    };
                    (0..3).filter_map(factor).product::<f64>()
                };
                matrices.mass[(i, j)] += approximation.capacity * product(None);
                matrices.normal_stiffness[(i, j)] += approximation.reaction * product(None);
                for b in 0..space.dimension() {
                    let matrix = match patch.matching_direction(b) {
                        Some(a) => &mut matrices.tangential_stiffness[a],
                        None => &mut matrices.normal_stiffness,
                    };
                    matrix[(i, j)] += approximation.diffusion[b] * product(Some(b));
                }
            }
        }
        Some(())
    }
}

/// The distances from the interface of the splines of a `patch` that the cross-section holds.
fn section_depths(space: &PatchDofs, patch: AdjacentPatch) -> IndexBox {
    let ends = patch.ends(space.dimension());
    let counts = space.splines.counts(patch.patch());
    let layers = 1 + space.margin + space.splines.degree();
    let is_spanned = patch.spanned_directions(space);
    IndexBox::whole(from_fn(|b| {
        ends[b].map_or(1, |_| if is_spanned[b] { counts[b] } else { layers.min(counts[b] - 1) })
    }))
}
