//! The smoothers of a geometry in space and time. Each thread has one subdomain, with one layer of overlap.
//!
//! Patches have ILU(0) within them, and then a sparse LU along their interfaces. ILU(0) is exact for a Kronecker product of
//! banded matrices, so it smooths splines of any degree. Across the penalties between unequal meshes it breaks down.
//!
//! It breaks down on quadratic simplices too, so simplices have ILUT. It sweeps through space with time as the fastest
//! index, and so is nearly exact along time, which no coarse level helps with.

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

/// Coordinates that differ by less than this share of their size are equal in the order of the unknowns.
const COORDINATE_RESOLUTION: f64 = 1e-11;

/// The smoother of a level with the assembled `matrix`, whose DoFs lie at `positions` \[t, x, y\]. ILUT drops entries below
/// the `threshold`. Collective.
pub(crate) fn of_points(
    positions: &[[f64; 3]],
    dof_map: &DofMap,
    matrix: &CsrMatrix<[f64; 1]>,
    threshold: f64,
) -> SparseSchwarzSmoother {
    let rows = GhostedRows::new(dof_map, matrix);
    let mut owned: Vec<usize> = (0..dof_map.n_owned_free()).collect();
    owned.sort_by(|&i, &j| positions[i][0].total_cmp(&positions[j][0]));
    let size = |a: usize| positions.iter().map(|point| point[a].abs()).fold(f64::MIN_POSITIVE, f64::max);
    let sizes = [size(0), size(1), size(2)];
    let subdomain = |owned: &[usize]| {
        let mut dofs = with_neighbours(&rows, owned, |_| true);
        dofs.sort_by_cached_key(|dof| {
            [2, 1, 0].map(|a| (positions[dof.local][a] / sizes[a] / COORDINATE_RESOLUTION).round() as i64)
        });
        let matrix = submatrix(&rows, &dofs, |_, _| Some(1.0));
        SparseSubdomain::with_ilut(dofs, &matrix, threshold)
    };
    SparseSchwarzSmoother { subdomains: owned.par_chunks(per_thread(&owned)).map(subdomain).collect() }
}

/// The number of some `dofs` that each thread takes.
fn per_thread(dofs: &[usize]) -> usize {
    dofs.len().div_ceil(rayon::current_num_threads()).max(1)
}

/// The smoothers of a level of `splines` with the assembled `matrix`, in the order in which they are applied. Collective.
pub(crate) fn of_patches(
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

/// Some `owned` DoFs with those of their neighbours that are `wanted`, in the order of their keys.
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
