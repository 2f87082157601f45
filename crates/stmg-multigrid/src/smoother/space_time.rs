//! The smoother of patches in space and time: ILU(0) within the patches, then a sparse LU along their interfaces.
//!
//! ILU(0) is exact for a Kronecker product of banded matrices, so it smooths splines of any degree. Across the
//! penalties between unequal meshes it breaks down. Each thread has one subdomain, with one layer of overlap.

use rayon::prelude::*;
use stmg_fem::problem::coupling::PatchSpline;
use stmg_fem::space::splines::SplineSpace;
use stmg_kernels::CsrMatrix;
use stmg_parallel::{DofMap, Failure, GlobalDof};

use super::local_rows::GhostedRows;
use super::sparse_schwarz::{SparseSchwarzSmoother, SparseSubdomain, SubdomainDof};

/// The entries along a line in time are factored this much too large. Otherwise ILU(0) nearly inverts the stiffness,
/// and amplifies what is smooth in space.
const TIME_LINE_FACTOR: f64 = 1.01;

/// The smoothers of a level with the assembled `matrix`, in the order in which they are applied. Collective.
pub(crate) fn smoothers(
    splines: &SplineSpace,
    dof_map: &DofMap,
    matrix: &CsrMatrix<[f64; 1]>,
) -> Result<Vec<SparseSchwarzSmoother>, Failure> {
    let rows = GhostedRows::new(dof_map, matrix);
    let first_in_time_line = |&dof: &GlobalDof| {
        let mut spline = splines.spline(dof);
        spline.index[splines.setup.dimension()] = 0;
        spline
    };
    let lines: Vec<PatchSpline> = rows.global_dofs.iter().map(first_in_time_line).collect();
    let per_thread = |dofs: &[usize]| dofs.len().div_ceil(rayon::current_num_threads()).max(1);
    let mut owned: Vec<usize> = (0..dof_map.n_owned_free()).collect();
    owned.sort_unstable_by_key(|&dof| rows.global_dofs[dof].key());

    let within_patches = |owned: &[usize]| {
        let dofs = with_neighbours(&rows, owned, |_| true);
        let matrix = submatrix(&rows, &dofs, |i, j| {
            (lines[i].patch == lines[j].patch)
                .then(|| if lines[i] == lines[j] { TIME_LINE_FACTOR } else { 1.0 })
        });
        SparseSubdomain::with_ilu0(dofs, matrix)
    };
    let subdomains = owned.par_chunks(per_thread(&owned)).map(within_patches).collect();
    let mut smoothers = vec![SparseSchwarzSmoother { subdomains }];

    if !splines.setup.domain.interfaces.is_empty() {
        let is_at_interface = |i: usize| rows.row(i).any(|(j, _)| lines[i].patch != lines[j].patch);
        owned.retain(|&dof| is_at_interface(dof));
        let along_interfaces = |owned: &[usize]| {
            let dofs = with_neighbours(&rows, owned, is_at_interface);
            let matrix = submatrix(&rows, &dofs, |_, _| Some(1.0));
            SparseSubdomain::with_lu(dofs, matrix)
        };
        let subdomains =
            owned.par_chunks(per_thread(&owned)).map(along_interfaces).collect::<Result<_, _>>()?;
        smoothers.push(SparseSchwarzSmoother { subdomains });
    }
    Ok(smoothers)
}

/// Some `owned` DoFs with those of their neighbours that are `wanted`, in the order of the splines.
fn with_neighbours(
    rows: &GhostedRows<[f64; 1]>,
    owned: &[usize],
    wanted: impl Fn(usize) -> bool,
) -> Vec<SubdomainDof> {
    let mut members = vec![None; rows.global_dofs.len()];
    for (local, _) in owned.iter().flat_map(|&dof| rows.row(dof)) {
        members[local] = Some(SubdomainDof { local, is_owned: false });
    }
    owned.iter().for_each(|&local| members[local] = Some(SubdomainDof { local, is_owned: true }));
    let mut dofs: Vec<_> = members.into_iter().flatten().filter(|dof| wanted(dof.local)).collect();
    dofs.sort_unstable_by_key(|dof| rows.global_dofs[dof.local].key());
    dofs
}

/// The matrix of some `dofs`. Each entry is multiplied by its `weight`, or left out if it has none.
fn submatrix(
    rows: &GhostedRows<[f64; 1]>,
    dofs: &[SubdomainDof],
    weight: impl Fn(usize, usize) -> Option<f64>,
) -> CsrMatrix<f64> {
    let mut places = vec![None; rows.global_dofs.len()];
    (0u32..).zip(dofs).for_each(|(place, dof)| places[dof.local] = Some(place));
    CsrMatrix::from_rows(0..dofs.len(), |row, entries| {
        let i = dofs[row].local;
        entries.extend(rows.row(i).filter_map(|(j, [value])| Some((places[j]?, value * weight(i, j)?))));
        entries.sort_unstable_by_key(|&(column, _)| column);
    })
}
