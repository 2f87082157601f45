//! The Galerkin products PᵀMxP and PᵀKxP of stencils, for P = P₂ ⊗ P₁ ⊗ P₀.
//!
//! The product is taken one direction at a time. Each step forms every coarse diagonal from at most 2p + 1 fine ones with
//! banded matrices, so it costs O(p²) operations per entry of the stencil.

use std::array::from_fn;

use rayon::prelude::*;
use stmg_fem::assemble::moments::Moment;
use stmg_fem::space::box_arrays::BoxArrays;
use stmg_fem::space::box_layout::BoxLayout;
use stmg_kernels::{
    BandMatrix, Buffer, IndexBox, Kronecker, SpaceTimeVector, SpatialMatrix, Stencil, VectorShape,
};

use super::structured::StructuredCoarsening;
use crate::averages::CoefficientAverages;

/// The stencil of the coarse space. Collective.
pub(crate) fn coarse_stencil(
    fine: &BoxLayout,
    stencil: &Stencil<f64>,
    coarsening: &StructuredCoarsening,
) -> Stencil<f64> {
    let ghosted = coarsening.layout.ghosted();
    let mut coarse = Stencil::zeros(ghosted, coarsening.layout.stencil_width());
    let diagonals: Vec<_> = coarse
        .stored_offsets()
        .flat_map(|offset| SpatialMatrix::BOTH.map(|matrix| (offset, matrix)))
        .collect();
    let mut parts = arrays_over(coarsening.parents, diagonals.len());
    if !coarsening.parents.is_empty() {
        let part = local_product(fine, stencil, coarsening);
        for (i, &(offset, matrix)) in diagonals.iter().enumerate() {
            parts.time_dof_mut(i).copy_from_slice(part.diagonal(matrix, offset));
        }
    }
    let sums = sum_over_ranks(coarsening, &parts);
    for (i, &(offset, matrix)) in diagonals.iter().enumerate() {
        copy_box(&coarse.rows_with(offset), &ghosted, sums.time_dof(i), coarse.diagonal_mut(matrix, offset));
    }
    coarse
}

/// The averages of the coarse space. Its moments are the restrictions of the fine ones, so they keep what the fine
/// quadrature has seen of the coefficients. Collective.
pub(crate) fn coarse_averages(
    fine: &BoxLayout,
    averages: &CoefficientAverages,
    coarsening: &StructuredCoarsening,
) -> CoefficientAverages {
    let mut parts = arrays_over(coarsening.parents, Moment::COUNT);
    if !coarsening.parents.is_empty() {
        let restriction: [_; 3] = from_fn(|a| coarsening.prolongation::<f64>(a).transposed());
        let moments = averages.moments();
        let ghosted = fine.ghosted();
        let mut owned_only = vec![0.0; ghosted.len()];
        let mut scratch = Buffer::default();
        for i in 0..Moment::COUNT {
            let source = (&moments.index_box, moments.get(i));
            fine.owned().pair_rows(source, (&ghosted, &mut owned_only), |from, to| to.copy_from_slice(from));
            Kronecker(restriction.each_ref()).apply(&owned_only, parts.time_dof_mut(i), false, &mut scratch);
        }
    }
    let sums = sum_over_ranks(coarsening, &parts);
    let mut moments = BoxArrays::zeros(coarsening.layout.ghosted(), Moment::COUNT);
    (0..Moment::COUNT).for_each(|i| moments.get_mut(i).copy_from_slice(sums.time_dof(i)));
    CoefficientAverages::new(&coarsening.layout.knots, moments)
}

/// So many arrays of zeros over a box. They are stored as time DoFs, so that they can be exchanged like vectors.
fn arrays_over(splines: IndexBox, count: usize) -> SpaceTimeVector<f64> {
    SpaceTimeVector::zeros(VectorShape { time_dofs: count, space_dofs: splines.len(), margin: 0 })
}

/// Adds up the `parts` that the ranks have over their parents, on each rank's owned and ghost coarse DoFs. Collective.
fn sum_over_ranks(coarsening: &StructuredCoarsening, parts: &SpaceTimeVector<f64>) -> SpaceTimeVector<f64> {
    let mut sums = arrays_over(coarsening.layout.ghosted(), parts.shape().time_dofs);
    coarsening.exchange().compress_add(parts, &mut sums);
    coarsening.layout.halo().update_ghosts(&mut sums);
    sums
}

/// Copies the values in a box `part` between two arrays over `extent`.
fn copy_box(part: &IndexBox, extent: &IndexBox, source: &[f64], target: &mut [f64]) {
    part.pair_rows((extent, source), (extent, target), |from, to| to.copy_from_slice(from));
}

/// This rank's term of the product. Each pair of fine DoFs counts on the rank that owns its first.
fn local_product(
    fine: &BoxLayout,
    stencil: &Stencil<f64>,
    coarsening: &StructuredCoarsening,
) -> Stencil<f64> {
    let owned = fine.owned();
    let ghosted = stencil.index_box();
    let mut partial = (owned != ghosted).then(|| {
        let mut owned_rows = Stencil::zeros(ghosted, stencil.width());
        owned_rows.par_diagonals_mut().for_each(|(offset, matrix, values)| {
            copy_box(&owned, &ghosted, stencil.diagonal(matrix, offset), values)
        });
        owned_rows
    });
    for a in (1..fine.dimension()).rev() {
        partial = Some(coarsen_direction(partial.as_ref().unwrap_or(stencil), a, coarsening));
    }
    coarsen_direction(partial.as_ref().unwrap_or(stencil), 0, coarsening)
}

/// The product with the factor of P in direction `a`. The coarse diagonal S at I is
/// Σₛ Σᵢ P\[i, I\] P\[i + s, I + S\] (fine diagonal s at i).
fn coarsen_direction(fine: &Stencil<f64>, a: usize, coarsening: &StructuredCoarsening) -> Stencil<f64> {
    let size = fine.index_box().size();
    let width = fine.width()[a] as isize;
    let restriction = coarsening.prolongation::<f64>(a).transposed();
    let terms_of = |coarse_offset: isize| -> Vec<(isize, BandMatrix<f64>)> {
        let term = |offset| Some((offset, diagonal_weights(&restriction, size[a], offset, coarse_offset)?));
        (-width..=width).filter_map(term).collect()
    };
    let terms: Vec<_> = (-width..=width).map(terms_of).collect();
    let outer_and_inner = [size[a + 1..].iter().product(), size[..a].iter().product()];
    let mut coarse =
        Stencil::zeros(fine.index_box().with_range(a, coarsening.parents.range(a)), fine.width());
    coarse.par_diagonals_mut().for_each(|(mut offset, matrix, values)| {
        for (fine_offset, weights) in &terms[(offset[a] + width) as usize] {
            offset[a] = *fine_offset;
            weights.apply(fine.diagonal(matrix, offset), values, outer_and_inner, true);
        }
    });
    coarse
}

/// The matrix with the entries P\[i, I\] P\[i + s, I + S\] in row I and column i, unless it is zero. s is the
/// `fine_offset` and S the `coarse_offset`.
fn diagonal_weights(
    restriction: &BandMatrix<f64>,
    n_fine: usize,
    fine_offset: isize,
    coarse_offset: isize,
) -> Option<BandMatrix<f64>> {
    let row = |coarse: usize| {
        let (first, entries) = restriction.row(coarse);
        let partner =
            coarse.checked_add_signed(coarse_offset).filter(|&partner| partner < restriction.rows());
        let (partner_first, partner_entries) =
            partner.map_or((0, &[][..]), |partner| restriction.row(partner));
        let partner_entry = |k: usize| {
            partner_entries.get((first + k).checked_add_signed(fine_offset)?.checked_sub(partner_first)?)
        };
        let skipped = (0..entries.len()).take_while(|&k| partner_entry(k).is_none()).count();
        let products = (skipped..entries.len()).map_while(|k| Some(entries[k] * partner_entry(k)?));
        (first + skipped, products.collect::<Vec<_>>())
    };
    let rows: Vec<_> = (0..restriction.rows()).map(row).collect();
    rows.iter().any(|(_, entries)| !entries.is_empty()).then(|| BandMatrix::new(n_fine, rows))
}
