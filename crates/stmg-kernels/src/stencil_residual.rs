//! The residual r = b − (Mx ⊗ (Kt − Nt) + Kx ⊗ Mt) x on a structured grid, in one pass over memory.
//!
//! The spatial rows are cut into *tiles*, whose matrix entries stay in the L2 cache while all time DoFs pass.
//! For a few time DoFs at a time, Mx·x and Kx·x go into a ring buffer. A row of the matrices in time is
//! applied as soon as the ring holds all its columns. An unknown costs 4·((2w + 1)ᵈ + 2p + 1) operations,
//! with the stencil width w and the degree p in time.

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::dispatch::{arch, balanced_chunks, with_constant};
use crate::prefetch::PrefetchList;
use crate::real::flush_threshold;
use crate::shared_vector::SharedVector;
use crate::space_time_vector::PADDING;
use crate::{Buffer, IndexBox, Real, SpaceTimeVector, Stencil, TimeAxis};

/// The size of a tile's matrix entries.
const TILE_BYTES: usize = 160 << 10;
/// The number of SIMD vectors of rows in a *strip*, to which the matrices in time are applied together.
const STRIP_VECTORS: usize = 4;

/// The rows of a stencil that this rank owns. The other rows are ghosts.
pub struct OwnedRows<R> {
    /// The rows from the first owned one to the last, widened to multiples of `PADDING`.
    span: Range<usize>,
    /// 1 in the owned rows and 0 elsewhere.
    mask: Buffer<R>,
}

impl<R: Real> OwnedRows<R> {
    /// The rows `owned` of a stencil that covers `ghosted`.
    pub fn new(owned: &IndexBox, ghosted: &IndexBox) -> Self {
        let mut mask = Buffer::zeros(ghosted.len().next_multiple_of(PADDING));
        if owned.is_empty() {
            return Self { span: 0..0, mask };
        }
        for row in owned.rows() {
            mask[ghosted.offset(row)..][..owned.size()[0]].fill(R::of(1.0));
        }
        let first = ghosted.offset(owned.lower);
        let last = ghosted.offset(owned.upper.map(|i| i - 1));
        Self { span: first / PADDING * PADDING..(last + 1).next_multiple_of(PADDING), mask }
    }
}

/// The space-time operator L of a rank's slabs, applied in the precision `R`.
#[derive(Clone, Copy)]
pub struct StencilResidual<'a, R> {
    /// Mx and Kx.
    pub stencil: &'a Stencil<R>,
    /// The rows to compute.
    pub owned: &'a OwnedRows<R>,
    /// Kt − Nt and Mt.
    pub time: &'a TimeAxis<R>,
}

impl<R: Real> StencilResidual<'_, R> {
    /// Writes r = `scale`·(b − Lx) in the owned rows and returns ‖r‖². The ghosts and the inflow of `x` must
    /// be up to date. Each ghost of `r` is set to zero or left unchanged. Results below
    /// [`Real::FLUSH_THRESHOLD`] become zero.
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
        let rows_in_cache = TILE_BYTES / (self.stencil.packed_len() * size_of::<R>());
        let rows_per_thread = span.len() / rayon::current_num_threads();
        let tile_len = rows_in_cache.min(rows_per_thread).max(1).next_multiple_of(STRIP_VECTORS * PADDING);
        let r = SharedVector::new(r);
        let squares: Vec<f64> = (span.clone().into_par_iter().step_by(tile_len))
            .map_init(Buffer::default, |scratch, start| {
                let rows = start..span.end.min(start + tile_len);
                arch().dispatch(TileKernel { operator: self, b, x, scale: R::of(scale), r, rows, scratch })
            })
            .collect();
        squares.iter().sum()
    }
}

/// Mx·x and Kx·x of one strip for the latest columns in time, as \[column modulo
/// `slots`\]\[matrix\]\[vector\].
#[derive(Clone, Copy)]
struct Ring<V> {
    start: *mut V,
    /// The number of columns that the ring holds, a power of two.
    slots: usize,
}

impl<V> Ring<V> {
    /// The address of Mx·x for a column. Kx·x lies `STRIP_VECTORS` later.
    #[inline(always)]
    fn slot(self, column: usize) -> *mut V {
        self.start.wrapping_add(2 * STRIP_VECTORS * (column & (self.slots - 1)))
    }

    /// The ring that starts `vectors` later.
    #[inline(always)]
    fn shifted(self, vectors: usize) -> Self {
        Self { start: self.start.wrapping_add(vectors), slots: self.slots }
    }
}

/// Computes the residual in the rows of one tile, for all time DoFs.
struct TileKernel<'a, 'r, R, X, T> {
    operator: StencilResidual<'a, R>,
    b: &'a SpaceTimeVector<X>,
    x: &'a SpaceTimeVector<X>,
    scale: R,
    r: SharedVector<'r, T>,
    rows: Range<usize>,
    /// Memory for the tile's packed matrix entries, and for the ring of each strip.
    scratch: &'a mut Buffer<R>,
}

impl<R: Real, X: Real, T: Real> WithSimd for TileKernel<'_, '_, R, X, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let StencilResidual { stencil, time, .. } = self.operator;
        let lanes = R::lanes::<S>();
        let x = self.x.raw_columns();
        let columns_per_pass = Stencil::<R>::time_dofs_per_pass::<S>();
        let slots = (columns_per_pass + 2 * time.degree + 1).next_power_of_two();
        let ring_vectors = 2 * STRIP_VECTORS * slots;
        let strips = self.rows.len().div_ceil(STRIP_VECTORS * lanes);

        let packed_len = stencil.packed_len() * self.rows.len();
        let (packed, rings) =
            self.scratch.scratch(packed_len + strips * ring_vectors * lanes).split_at_mut(packed_len);
        stencil.pack::<S>(self.rows.clone(), packed);
        let packed = packed.as_ptr();
        let first_ring = Ring { start: rings.as_mut_ptr().cast::<R::Vector<S>>(), slots };

        let mut prefetch_list = PrefetchList::default();
        let prefetch_steps = self.rows.len() / lanes * stencil.prefetch_steps();
        let first_column = time.rows[0].first_column;
        let passes = balanced_chunks(time.time_dofs() + 1 - first_column, columns_per_pass);
        let mut finished_time_dofs = 0;
        let mut tile_squares = 0.0;
        for (pass, next_pass) in passes.clone().zip(passes.cycle().skip(1)) {
            let next_column = first_column + next_pass.start;
            self.list_prefetches(
                next_column..next_column + next_pass.len,
                next_pass.start == 0,
                &mut prefetch_list,
            );
            let mut prefetcher = prefetch_list.prefetcher(0, prefetch_steps);

            // The time DoFs whose last column this pass computes.
            let column = first_column + pass.start;
            let complete = time.rows[finished_time_dofs..]
                .iter()
                .take_while(|row| row.columns().end <= column + pass.len);
            let time_dofs = finished_time_dofs..finished_time_dofs + complete.count();

            let mut squares = R::splat(simd, R::default());
            for strip in 0..strips {
                let first_row = self.rows.start + strip * STRIP_VECTORS * lanes;
                let vectors = STRIP_VECTORS.min((self.rows.end - first_row) / lanes);
                let ring = first_ring.shifted(strip * ring_vectors);
                // SAFETY: `apply` has checked the shapes. The rows lie within the padded vectors and belong
                // to this tile alone. The ring has room for one pass and the band before it, so it still
                // holds all columns of `time_dofs`.
                unsafe {
                    for v in 0..vectors {
                        let row = first_row + v * lanes;
                        let packed = packed.add((row - self.rows.start) * stencil.packed_len());
                        with_constant!(pass.len, N => {
                            let sums = stencil.products::<S, X, N>(simd, packed, x, column, row, &mut prefetcher);
                            for (i, [mass, stiffness]) in sums.into_iter().enumerate() {
                                let slot = ring.slot(column + i).add(v);
                                slot.write(mass);
                                slot.add(STRIP_VECTORS).write(stiffness);
                            }
                        });
                    }
                    if vectors == STRIP_VECTORS {
                        self.apply_in_time::<S, STRIP_VECTORS>(
                            simd,
                            ring,
                            time_dofs.clone(),
                            first_row,
                            &mut squares,
                        );
                    } else {
                        for v in 0..vectors {
                            let row = first_row + v * lanes;
                            self.apply_in_time::<S, 1>(
                                simd,
                                ring.shifted(v),
                                time_dofs.clone(),
                                row,
                                &mut squares,
                            );
                        }
                    }
                }
            }
            tile_squares += R::total(simd, squares).double();
            finished_time_dofs = time_dofs.end;
        }
        tile_squares
    }
}

impl<R: Real, X: Real, T: Real> TileKernel<'_, '_, R, X, T> {
    /// Lists what a pass over some `columns` in time accesses, in this tile or in the next one.
    fn list_prefetches(&self, columns: Range<usize>, in_next_tile: bool, list: &mut PrefetchList) {
        let StencilResidual { stencil, time, .. } = self.operator;
        let rows =
            if in_next_tile { self.rows.end..self.rows.end + self.rows.len() } else { self.rows.clone() };
        list.clear();
        if in_next_tile {
            stencil.prefetch_entries(rows.clone(), list);
        }
        let x = self.x.raw_columns();
        for column in columns.clone() {
            stencil.prefetch_operand(x.address(column, 0), rows.clone(), list);
        }
        let b = self.b.raw_columns();
        for time_dof in columns.start.saturating_sub(1 + time.degree)..columns.end - 1 {
            list.add(b.address(time_dof + 1, rows.start), rows.len());
            list.add(self.r.address(time_dof, rows.start), rows.len());
        }
    }

    /// Applies the matrices in time to the products in `ring`, and writes the residual of `time_dofs` for the
    /// `N` SIMD vectors of rows from `first_row` on. Adds the squares of the results to `squares`.
    ///
    /// # Safety
    /// The operands must have passed the checks of `StencilResidual::apply`. The rows must lie in this tile,
    /// and `time_dofs` in the vectors. `ring` must hold the products of these rows for all columns of
    /// `time_dofs`.
    #[inline(always)]
    unsafe fn apply_in_time<S: Simd, const N: usize>(
        &self,
        simd: S,
        ring: Ring<R::Vector<S>>,
        time_dofs: Range<usize>,
        first_row: usize,
        squares: &mut R::Vector<S>,
    ) {
        let StencilResidual { owned, time, .. } = self.operator;
        let lanes = R::lanes::<S>();
        debug_assert!(self.rows.start <= first_row && first_row + N * lanes <= self.rows.end);
        debug_assert!(time.rows[time_dofs.clone()].iter().all(|row| row.len <= ring.slots));
        let stride = self.r.stride();
        let b = self.b.as_ptr();
        let r = self.r.address(0, 0);
        let zero = R::splat(simd, R::default());
        // SAFETY: the caller guarantees the rows, the time DoFs and the ring. `TimeAxis::new` has placed the
        // entries of each row within `time.entries`.
        unsafe {
            let mut weights = [zero; N];
            for (v, weight) in weights.iter_mut().enumerate() {
                let mask = R::load::<S, R>(owned.mask.as_ptr().add(first_row + v * lanes));
                *weight = R::times(simd, mask, R::splat(simd, self.scale));
            }
            for time_dof in time_dofs {
                let time_row = time.rows.get_unchecked(time_dof);
                let position = time_dof * stride + first_row;
                let mut sums = [zero; N];
                for (v, sum) in sums.iter_mut().enumerate() {
                    *sum = R::load::<S, X>(b.add(position + v * lanes));
                }
                for j in 0..time_row.len {
                    let [kt, mt] = *time.entries.get_unchecked(time_row.first_entry + j);
                    let slot = ring.slot(time_row.first_column + j);
                    for (v, sum) in sums.iter_mut().enumerate() {
                        *sum = R::mul_sub(simd, R::splat(simd, kt), slot.add(v).read(), *sum);
                        *sum = R::mul_sub(simd, R::splat(simd, mt), slot.add(STRIP_VECTORS + v).read(), *sum);
                    }
                }
                let mut row_squares = zero;
                for (v, sum) in sums.into_iter().enumerate() {
                    let value =
                        R::flush_lanes(simd, R::times(simd, sum, weights[v]), flush_threshold::<R, T>());
                    row_squares = R::mul_add(simd, value, value, row_squares);
                    R::store::<S, T>(r.add(position + v * lanes), value);
                }
                *squares = R::plus(simd, *squares, row_squares);
            }
        }
    }
}
