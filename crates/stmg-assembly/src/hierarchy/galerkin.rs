//! PᵀMxP and PᵀKxP, one direction at a time.

use std::array::from_fn;
use std::rc::Rc;

use rayon::prelude::*;
use stmg_kernels::{
    BandMatrix, Buffer, IndexBox, Kronecker, SpaceTimeVector, SpatialMatrix, Stencil, VectorShape,
};

use super::coarsening::Coarsening;
use crate::quadrature::Sums;
use crate::{Moment, SpaceMatrices};

/// The matrices and moments on the coarse space. Collective.
pub(super) fn coarse_matrices(fine: &SpaceMatrices, coarsening: &Coarsening) -> SpaceMatrices {
    let (space, under) = (coarsening.space.clone(), coarsening.under);
    let ghosted = space.ghosted();
    let (mut stencil, mut moments) =
        (Stencil::zeros(ghosted, space.reach()), Sums::zeros(ghosted, Moment::COUNT));
    let diagonals: Vec<_> =
        stencil.stored_offsets().flat_map(|step| SpatialMatrix::BOTH.map(|matrix| (step, matrix))).collect();
    let time_dofs = |region: IndexBox| {
        SpaceTimeVector::zeros(VectorShape {
            time_dofs: Moment::COUNT + diagonals.len(),
            space_dofs: region.len(),
            margin: 0,
        })
    };

    let (mut parts, mut sums) = (time_dofs(under), time_dofs(ghosted));
    if !under.is_empty() {
        let (restriction, region) =
            (from_fn::<_, 3, _>(|a| coarsening.band::<f64>(a).transposed()), fine.stencil.index_box());
        let (mut own, mut scratch) = (vec![0.0; region.len()], Buffer::default());
        for moment in 0..Moment::COUNT {
            keep(&fine.space.owned(), &region, fine.moments.get(moment), &mut own);
            Kronecker(restriction.each_ref()).apply(&own, parts.time_dof_mut(moment), false, &mut scratch);
        }
        let part = own_part(fine, coarsening);
        for (i, &(step, matrix)) in diagonals.iter().enumerate() {
            parts.time_dof_mut(Moment::COUNT + i).copy_from_slice(part.diagonal(matrix, step));
        }
    }
    coarsening.exchange().compress_add(&parts, &mut sums);
    space.halo().update_ghosts(&mut sums);

    (0..Moment::COUNT).for_each(|moment| moments.get_mut(moment).copy_from_slice(sums.time_dof(moment)));
    for (i, &(step, matrix)) in diagonals.iter().enumerate() {
        keep(
            &stencil.rows_with(step),
            &ghosted,
            sums.time_dof(Moment::COUNT + i),
            stencil.diagonal_mut(matrix, step),
        );
    }
    SpaceMatrices { space, stencil: Rc::new(stencil), moments }
}

/// Copies the points `kept` between two arrays over `region`.
fn keep(kept: &IndexBox, region: &IndexBox, from: &[f64], to: &mut [f64]) {
    kept.pair_rows((region, from), (region, to), |from, to| to.copy_from_slice(from));
}

/// This rank's term of the product. Each pair of unknowns counts on the rank that owns its first.
fn own_part(fine: &SpaceMatrices, coarsening: &Coarsening) -> Stencil<f64> {
    let (whole, owned) = (&*fine.stencil, fine.space.owned());
    let mut part = (owned != whole.index_box()).then(|| {
        let mut part = Stencil::zeros(whole.index_box(), whole.width());
        (part.par_diagonals_mut()).for_each(|(step, matrix, values)| {
            keep(&owned, &whole.index_box(), whole.diagonal(matrix, step), values)
        });
        part
    });
    for direction in (1..fine.space.dimension()).rev() {
        part = Some(coarsen(part.as_ref().unwrap_or(whole), direction, coarsening));
    }
    coarsen(part.as_ref().unwrap_or(whole), 0, coarsening)
}

/// The product with P in one direction. The diagonal S at I is Σₛ Σᵢ P\[i, I\] P\[i + s, I + S\] (diagonal s at i).
fn coarsen(fine: &Stencil<f64>, a: usize, coarsening: &Coarsening) -> Stencil<f64> {
    let (region, reach) = (fine.index_box(), fine.width()[a] as isize);
    let (size, columns) = (region.size(), coarsening.band::<f64>(a).transposed());
    let band = |coarse_step: isize, step: isize| {
        let product = |i: usize| {
            let (first, own) = columns.row(i);
            let partner = i.checked_add_signed(coarse_step).filter(|&j| j < columns.rows());
            let (start, other) = partner.map_or((0, &[][..]), |j| columns.row(j));
            let at = |k: usize| other.get(((first + k) as isize + step - start as isize) as usize);
            let skipped = (0..own.len()).take_while(|&k| at(k).is_none()).count();
            (first + skipped, (skipped..own.len()).map_while(|k| Some(own[k] * at(k)?)).collect::<Vec<_>>())
        };
        let rows: Vec<_> = (0..columns.rows()).map(product).collect();
        rows.iter().any(|row| !row.1.is_empty()).then(|| (step, BandMatrix::new(size[a], rows)))
    };
    let bands: Vec<Vec<_>> =
        (-reach..=reach).map(|to| (-reach..=reach).filter_map(|from| band(to, from)).collect()).collect();
    let layout = [size[a + 1..].iter().product(), size[..a].iter().product()];
    let mut coarse = Stencil::zeros(region.with_range(a, coarsening.under.range(a)), fine.width());
    coarse.par_diagonals_mut().for_each(|(mut step, matrix, values)| {
        for (from, band) in &bands[(step[a] + reach) as usize] {
            step[a] = *from;
            band.apply(fine.diagonal(matrix, step), values, layout, true);
        }
    });
    coarse
}
