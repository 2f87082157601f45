//! The smoother on patches in space and time: ILU(0) within the patches, then a sparse LU along their interfaces.
//!
//! ILU(0) is exact for a Kronecker product of banded matrices, so it smooths splines of any degree. Across the
//! penalties between unequal meshes it breaks down.

use rayon::prelude::*;
use stmg_kernels::CsrMatrix;
use stmg_multigrid::{SparseSubdomain as Subdomain, SubdomainDof};
use stmg_parallel::{DofMap, Failure, GlobalDof};

use super::known::KnownRows;
use crate::listed::splines::Splines;

/// Entries along a line in time are factored this much too large. Otherwise ILU(0) nearly inverts the stiffness, and
/// amplifies what is smooth in space.
const SHIFT: f64 = 1.01;

/// The blocks of each step. Collective.
pub fn steps(
    splines: &Splines,
    points: &DofMap,
    matrix: &CsrMatrix<[f64; 1]>,
) -> Result<Vec<Vec<Subdomain>>, Failure> {
    let rows = KnownRows::new(points, matrix);
    let line = |&id: &GlobalDof| {
        let (patch, mut index) = splines.spline(id);
        index[splines.setting.dimension()] = 0;
        (patch, splines.all(patch).offset(index))
    };
    let lines: Vec<(usize, usize)> = points.global_dofs().iter().map(line).collect();
    let mut own: Vec<usize> = (0..points.n_owned_free()).collect();
    own.sort_unstable_by_key(|&point| rows.ids[point].key());
    let inside = |share: &[usize]| {
        let weight = |i: usize, j: usize| {
            (lines[i].0 == lines[j].0).then(|| if lines[i] == lines[j] { SHIFT } else { 1.0 })
        };
        let (points, matrix) = rows.block(share, |_| true, weight);
        Subdomain::with_ilu0(points, matrix)
    };
    let share = own.len().div_ceil(rayon::current_num_threads()).max(1);
    let mut steps = vec![own.par_chunks(share).map(inside).collect()];
    if !splines.setting.domain.interfaces.is_empty() {
        let is_joined = |i: usize| rows.row(i).any(|(j, _)| lines[i].0 != lines[j].0);
        own.retain(|&point| is_joined(point));
        let along = |share: &[usize]| {
            let (points, matrix) = rows.block(share, is_joined, |_, _| Some(1.0));
            Subdomain::with_lu(points, matrix)
        };
        let share = own.len().div_ceil(rayon::current_num_threads()).max(1);
        steps.push(own.par_chunks(share).map(along).collect::<Result<_, _>>()?);
    }
    Ok(steps)
}

impl KnownRows<'_, [f64; 1]> {
    /// A `share` of the points with those of its neighbours that `belong`, in the order of the splines, and their
    /// matrix. Each entry is multiplied by its `weight`, or left out if it has none.
    fn block(
        &self,
        share: &[usize],
        belongs: impl Fn(usize) -> bool,
        weight: impl Fn(usize, usize) -> Option<f64>,
    ) -> (Vec<SubdomainDof>, CsrMatrix<f64>) {
        let mut is_own = vec![None; self.ids.len()];
        share.iter().flat_map(|&point| self.row(point)).for_each(|(point, _)| is_own[point] = Some(false));
        share.iter().for_each(|&point| is_own[point] = Some(true));
        let near = is_own.into_iter().enumerate().filter_map(|(point, is_own)| Some((point, is_own?)));
        let mut points: Vec<_> = near.filter(|point| belongs(point.0)).collect();
        points.sort_unstable_by_key(|point| self.ids[point.0].key());
        let mut places = vec![None; self.ids.len()];
        (0u32..).zip(&points).for_each(|(place, point)| places[point.0] = Some(place));
        let matrix = CsrMatrix::from_rows(0..points.len(), |row, entries| {
            let i = points[row].0;
            entries.extend(self.row(i).filter_map(|(j, [value])| Some((places[j]?, value * weight(i, j)?))));
            entries.sort_unstable_by_key(|entry| entry.0);
        });
        (points.into_iter().map(|(local, is_owned)| SubdomainDof { local, is_owned }).collect(), matrix)
    }
}
