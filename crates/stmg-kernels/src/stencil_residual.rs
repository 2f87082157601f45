//! The residual b − (Mx⊗Kt + Kx⊗Mt − Mx⊗Nt) x over a rank's slabs, in one pass.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::dispatch::{arch, even_pieces, with_constant};
use crate::prefetch::PrefetchList;
use crate::real::Shared;
use crate::space_time_vector::PADDING;
use crate::{Buffer, IndexBox, Real, SpaceTimeVector, Stencil, TimeAxis};

/// The matrix entries of one tile stay in the second-level cache while all time DoFs pass by.
const TILE_BYTES: usize = 160 << 10;
/// The vectors of points that are combined in time together.
const STRIP: usize = 4;

/// The points of a stencil's region whose rows this rank owns. The others are its halo.
pub struct OwnedRows<R> {
    /// From the first owned point to the last, widened to whole vectors.
    span: Range<usize>,
    /// 1 at the owned points and 0 elsewhere.
    mask: Buffer<R>,
}

impl<R: Real> OwnedRows<R> {
    /// The points `owned`, in an array over `region`.
    pub fn new(owned: &IndexBox, region: &IndexBox) -> Self {
        let mut mask = Buffer::zeros(region.len().next_multiple_of(PADDING));
        if owned.is_empty() {
            return Self { span: 0..0, mask };
        }
        for row in owned.rows() {
            mask[region.offset(row)..][..owned.size()[0]].fill(R::of(1.0));
        }
        let (first, last) = (region.offset(owned.lower), region.offset(owned.upper.map(|i| i - 1)));
        Self { span: first / PADDING * PADDING..(last + 1).next_multiple_of(PADDING), mask }
    }
}

/// The operator of a rank's slabs, applied in the precision `R`.
#[derive(Clone, Copy)]
pub struct StencilResidual<'a, R> {
    /// Mx and Kx.
    pub stencil: &'a Stencil<R>,
    /// The rows to compute.
    pub owned: &'a OwnedRows<R>,
    /// Kt, Mt and Nt.
    pub time: &'a TimeAxis<R>,
}

impl<R: Real> StencilResidual<'_, R> {
    /// Writes r = `scale`·(b − Lx) at the owned points and returns ‖r‖². The halo and the lead time DoF of
    /// `x` must be up to date. The halo of `r` is cleared or left alone.
    pub fn apply<X: Real, T: Real>(
        self,
        b: &SpaceTimeVector<X>,
        x: &SpaceTimeVector<X>,
        scale: f64,
        r: &mut SpaceTimeVector<T>,
    ) -> f64 {
        let shape = self.stencil.shape(self.time.time_dofs());
        assert!(b.shape() == shape && x.shape() == shape && r.shape() == shape);
        assert_eq!(self.owned.mask.len(), shape.space_dofs.next_multiple_of(PADDING));
        if shape.time_dofs == 0 {
            return 0.0;
        }
        let span = &self.owned.span;
        let entries = self.stencil.offsets().count();
        let tile =
            (TILE_BYTES / (2 * entries * size_of::<R>())).min(span.len() / rayon::current_num_threads());
        let tile = tile.max(1).next_multiple_of(STRIP * PADDING);
        let r = Shared(r.as_mut_ptr());
        let sums: Vec<f64> = (span.clone().into_par_iter().step_by(tile))
            .map_init(Buffer::default, |scratch, start| {
                let points = start..span.end.min(start + tile);
                arch().dispatch(Tile { operator: self, b, x, scale: R::of(scale), r, points, scratch })
            })
            .collect();
        sums.iter().sum()
    }
}

/// The residual at some points, for all time DoFs.
struct Tile<'a, R, X, T> {
    operator: StencilResidual<'a, R>,
    b: &'a SpaceTimeVector<X>,
    x: &'a SpaceTimeVector<X>,
    scale: R,
    r: Shared<T>,
    points: Range<usize>,
    /// Room for the tile's packed rows, and for a ring with Mx·x and Kx·x of the latest time DoFs:
    /// \[strip\]\[time DoF modulo the ring's length\]\[matrix\]\[vector\].
    scratch: &'a mut Buffer<R>,
}

impl<R: Real, X: Real, T: Real> WithSimd for Tile<'_, R, X, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let StencilResidual { stencil, time, .. } = self.operator;
        let (lanes, stride) = (R::lanes::<S>(), self.x.shape().stride());
        let per_pass = Stencil::<R>::time_dofs_per_pass::<S>();
        let slots = (per_pass + 2 * time.degree + 1).next_power_of_two();
        let ring_len = 2 * STRIP * slots;
        let strips = self.points.len().div_ceil(STRIP * lanes);
        let entries = stencil.packed_len() * self.points.len();
        let (packed, ring) = self.scratch.scratch(entries + strips * ring_len * lanes).split_at_mut(entries);
        stencil.pack::<S>(self.points.clone(), packed);
        let (packed, ring) = (packed.as_ptr(), ring.as_mut_ptr().cast::<R::Vector<S>>());
        let lead = self.x.origin().wrapping_sub(stride);
        let (mut wishes, steps) = (PrefetchList::default(), self.points.len() / lanes * stencil.lines());
        let (first_column, mut next_row, mut norm) = (time.rows[0].first, 0, 0.0);
        let passes = even_pieces(time.time_dofs() + 1 - first_column, per_pass);
        for ((start, count), (next, more)) in passes.clone().zip(passes.cycle().skip(1)) {
            self.wish(first_column + next..first_column + next + more, next == 0, &mut wishes);
            let mut ahead = wishes.fetcher(0, steps);
            let column = first_column + start;
            let complete =
                time.rows[next_row..].iter().take_while(|row| row.first + row.len <= column + count);
            let rows = next_row..next_row + complete.count();
            let mut squares = R::splat(simd, R::default());
            for strip in 0..strips {
                let point = self.points.start + strip * STRIP * lanes;
                let vectors = STRIP.min((self.points.end - point) / lanes);
                // SAFETY: `apply` has checked the shapes; the points lie within the padded time DoFs and are
                // this tile's alone; a row's columns are all in the ring when the row is complete.
                unsafe {
                    let (ring, x) = (ring.add(strip * ring_len), lead.add(column * stride));
                    for v in 0..vectors {
                        let at = point + v * lanes;
                        with_constant!(count, N => {
                            let sums = stencil.products::<S, X, N>(simd, packed.add((at - self.points.start) * stencil.packed_len()), (x.add(at), stride), &mut ahead);
                            for (time_dof, [mass, stiffness]) in sums.into_iter().enumerate() {
                                let slot = ring.add(2 * STRIP * ((column + time_dof) & (slots - 1)) + v);
                                slot.write(mass);
                                slot.add(STRIP).write(stiffness);
                            }
                        });
                    }
                    if vectors == STRIP {
                        self.combine::<S, STRIP>(simd, ring, slots, rows.clone(), point, &mut squares);
                    } else {
                        for v in 0..vectors {
                            self.combine::<S, 1>(
                                simd,
                                ring.add(v),
                                slots,
                                rows.clone(),
                                point + v * lanes,
                                &mut squares,
                            );
                        }
                    }
                }
            }
            norm += R::total(simd, squares).double();
            next_row = rows.end;
        }
        norm
    }
}

impl<R: Real, X: Real, T: Real> Tile<'_, R, X, T> {
    /// Wishes for what a pass over some `columns` in time needs, here or on the `next` tile.
    fn wish(&self, columns: Range<usize>, next: bool, wishes: &mut PrefetchList) {
        let (StencilResidual { stencil, time, .. }, stride) = (self.operator, self.x.shape().stride());
        let points =
            if next { self.points.end..self.points.end + self.points.len() } else { self.points.clone() };
        wishes.clear();
        if next {
            stencil.wish_entries(points.clone(), wishes);
        }
        for column in columns.clone() {
            stencil.wish_columns(
                self.x.origin().wrapping_add(column * stride).wrapping_sub(stride),
                points.clone(),
                wishes,
            );
        }
        for row in columns.start.saturating_sub(1 + time.degree)..columns.end - 1 {
            wishes.add(self.b.as_ptr().wrapping_add(row * stride + points.start), points.len());
            wishes.add(self.r.0.wrapping_add(row * stride + points.start), points.len());
        }
    }

    /// Applies some `rows` of the matrices in time to the products in `ring`, for `N` vectors of points.
    #[inline(always)]
    unsafe fn combine<S: Simd, const N: usize>(
        &self,
        simd: S,
        ring: *const R::Vector<S>,
        slots: usize,
        rows: Range<usize>,
        point: usize,
        squares: &mut R::Vector<S>,
    ) {
        let StencilResidual { owned, time, .. } = self.operator;
        let (lanes, stride, b) = (R::lanes::<S>(), self.x.shape().stride(), self.b.as_ptr());
        let zero = R::splat(simd, R::default());
        // SAFETY: see the caller.
        unsafe {
            let mut weights = [zero; N];
            for (v, weight) in weights.iter_mut().enumerate() {
                let mask = R::load::<S, R>(owned.mask.as_ptr().add(point + v * lanes));
                *weight = R::times(simd, mask, R::splat(simd, self.scale));
            }
            for time_dof in rows {
                let (row, at) = (time.rows.get_unchecked(time_dof), time_dof * stride + point);
                let mut sums = [zero; N];
                for (v, sum) in sums.iter_mut().enumerate() {
                    *sum = R::load::<S, X>(b.add(at + v * lanes));
                }
                for j in 0..row.len {
                    let [kt, mt] = *time.entries.get_unchecked(row.entries + j);
                    let slot = ring.add(2 * STRIP * ((row.first + j) & (slots - 1)));
                    for (v, sum) in sums.iter_mut().enumerate() {
                        *sum = R::mul_sub(simd, R::splat(simd, kt), slot.add(v).read(), *sum);
                        *sum = R::mul_sub(simd, R::splat(simd, mt), slot.add(STRIP + v).read(), *sum);
                    }
                }
                let mut row_squares = zero;
                for (v, sum) in sums.into_iter().enumerate() {
                    let value = R::times(simd, sum, weights[v]);
                    row_squares = R::mul_add(simd, value, value, row_squares);
                    R::store::<S, T>(self.r.0.add(at + v * lanes), value);
                }
                *squares = R::plus(simd, *squares, row_squares);
            }
        }
    }
}
