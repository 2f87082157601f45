//! The symmetric matrices Mx and Kx of a tensor grid, stored by diagonals.

use std::array::from_fn;
use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::dispatch::{arch, even_pieces, with_constant};
use crate::prefetch::{PrefetchList, Prefetcher};
use crate::space_time_vector::{PADDING, skewed};
use crate::{Buffer, IndexBox, Real, SpaceTimeVector, VectorShape, vectorized};

/// One of the two matrices of a stencil.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpatialMatrix {
    /// Mx
    Mass,
    /// Kx
    Stiffness,
}

impl SpatialMatrix {
    /// Both, in storage order.
    pub const BOTH: [Self; 2] = [Self::Mass, Self::Stiffness];
}

/// Mx and Kx among the points of a region, where points at most `reach` apart are coupled.
///
/// Only the diagonals from the main one upwards are stored: the entry for the step −s at a point is the
/// entry for s at the point s before it. An entry whose column lies outside the region must be zero;
/// the product then needs no special case at the edges, as it multiplies what lies beyond by zero.
pub struct Stencil<R> {
    region: IndexBox,
    reach: [usize; 3],
    margin: usize,
    stride: usize,
    /// For every step, where its mass entry and its column lie relative to a point.
    taps: Vec<(usize, isize)>,
    values: Buffer<R>,
}

impl<R: Real> Stencil<R> {
    /// Zero matrices.
    pub fn zeros(region: IndexBox, reach: [usize; 3]) -> Self {
        let size = region.size();
        let distance = |step: [isize; 3]| step[0] + size[0] as isize * (step[1] + size[1] as isize * step[2]);
        let margin = (distance(reach.map(|r| r as isize)) as usize).next_multiple_of(PADDING);
        let stride = skewed(margin + region.len());
        let mut this = Self { region, reach, margin, stride, taps: Vec::new(), values: Buffer::default() };
        let centre = this.offsets().count() / 2;
        this.taps = (this.offsets().enumerate())
            .map(|(i, step)| {
                let start = margin + 2 * stride * i.abs_diff(centre);
                (start - (-distance(step)).max(0) as usize, distance(step))
            })
            .collect();
        this.values = Buffer::zeros(2 * stride * (centre + 1));
        this
    }

    /// The points whose rows and columns are held.
    pub fn index_box(&self) -> IndexBox {
        self.region
    }

    /// How far apart coupled points may be, in each direction.
    pub fn width(&self) -> [usize; 3] {
        self.reach
    }

    /// The shape of `count` time DoFs that the matrices can multiply.
    pub fn shape(&self, count: usize) -> VectorShape {
        VectorShape { time_dofs: count, space_dofs: self.region.len(), margin: self.margin }
    }

    /// All steps from a point to the points that it is coupled with, in storage order of those.
    pub fn offsets(&self) -> impl Iterator<Item = [isize; 3]> + use<R> {
        let reach = self.reach;
        let steps = IndexBox::whole(reach.map(|r| 2 * r + 1));
        steps.indices().map(move |s| from_fn(|a| s[a] as isize - reach[a] as isize))
    }

    /// The steps whose diagonals are stored: zero, and those that lead forwards.
    pub fn stored_offsets(&self) -> impl Iterator<Item = [isize; 3]> + use<R> {
        self.offsets().skip(self.taps.len() / 2)
    }

    /// The points from which `step` leads to a point of the region.
    pub fn rows_with(&self, step: [isize; 3]) -> IndexBox {
        let IndexBox { lower, upper } = self.region;
        let cut = |s: isize| s.max(0) as usize;
        IndexBox::from_ranges(|a| lower[a] + cut(-step[a])..upper[a].saturating_sub(cut(step[a])))
    }

    #[inline]
    fn tap(&self, step: [isize; 3]) -> usize {
        let place = |a: usize| (step[a] + self.reach[a] as isize) as usize;
        place(0) + (2 * self.reach[0] + 1) * (place(1) + (2 * self.reach[1] + 1) * place(2))
    }

    /// For each point i of the region, the entry in row i and column i + `step`.
    #[inline]
    pub fn diagonal(&self, matrix: SpatialMatrix, step: [isize; 3]) -> &[R] {
        &self.values[self.taps[self.tap(step)].0 + matrix as usize * self.stride..][..self.region.len()]
    }

    /// The diagonal of a stored step, to write.
    #[inline]
    pub fn diagonal_mut(&mut self, matrix: SpatialMatrix, step: [isize; 3]) -> &mut [R] {
        let tap = self.tap(step);
        assert!(tap >= self.taps.len() / 2, "only forward diagonals are stored");
        &mut self.values[self.taps[tap].0 + matrix as usize * self.stride..][..self.region.len()]
    }

    /// The stored diagonals to write from many threads, each with its step and matrix.
    pub fn par_diagonals_mut(
        &mut self,
    ) -> impl IndexedParallelIterator<Item = ([isize; 3], SpatialMatrix, &mut [R])> {
        let steps: Vec<_> = self.stored_offsets().collect();
        let inner = self.margin..self.margin + self.region.len();
        (self.values.par_chunks_mut(self.stride).enumerate())
            .map(move |(i, values)| (steps[i / 2], SpatialMatrix::BOTH[i % 2], &mut values[inner.clone()]))
    }

    /// Calls `visit(column, mass, stiffness)` for the entries of a row, by ascending column.
    #[inline]
    pub fn for_row(&self, row: [usize; 3], columns: &IndexBox, mut visit: impl FnMut([usize; 3], R, R)) {
        let near =
            IndexBox::from_ranges(|a| row[a].saturating_sub(self.reach[a])..row[a] + self.reach[a] + 1);
        let offset = self.region.offset(row);
        near.intersect(&self.region).intersect(columns).indices().for_each(|column| {
            let at = self.taps[self.tap(from_fn(|a| column[a] as isize - row[a] as isize))].0 + offset;
            visit(column, self.values[at], self.values[at + self.stride]);
        });
    }

    /// The matrices times `scales`, in the precision `T`.
    pub fn converted<T: Real>(&self, scales: [f64; 2]) -> Stencil<T> {
        let mut other = Stencil::<T>::zeros(self.region, self.reach);
        other.par_diagonals_mut().for_each(|(step, matrix, values)| {
            let (source, scale) = (self.diagonal(matrix, step), scales[matrix as usize]);
            vectorized(
                #[inline(always)]
                || values.iter_mut().zip(source).for_each(|(to, from)| *to = T::of(scale * from.double())),
            );
        });
        other
    }

    /// Writes Mx·x and Kx·x at some `points`, for the first `time_dofs` of `x`, to `products`, laid out
    /// as \[time DoF\]\[matrix\]\[point\]. Both ends of `points` are multiples of 16. The points that follow are
    /// fetched meanwhile.
    pub fn multiply(
        &self,
        x: &SpaceTimeVector<R>,
        time_dofs: usize,
        points: Range<usize>,
        products: &mut [R],
    ) {
        assert!(x.shape() == self.shape(x.shape().time_dofs) && time_dofs <= x.shape().time_dofs);
        assert!(points.start.is_multiple_of(PADDING) && points.end.is_multiple_of(PADDING));
        assert!(points.end <= self.region.len().next_multiple_of(PADDING));
        assert!(products.len() >= 2 * time_dofs * points.len());
        arch().dispatch(Multiply { stencil: self, x, time_dofs, points, products });
    }

    /// Wishes for the entries of the rows `points`.
    pub(crate) fn wish_entries(&self, points: Range<usize>, wishes: &mut PrefetchList) {
        let (backwards, forwards) = self.taps.split_at(self.taps.len() / 2);
        for (i, forward) in forwards.iter().enumerate() {
            for matrix in [0, self.stride] {
                for (entry, _) in backwards.get(backwards.len().wrapping_sub(i)).into_iter().chain([forward])
                {
                    wishes
                        .add(self.values.as_ptr().wrapping_add(entry + matrix + points.start), points.len());
                }
            }
        }
    }

    /// Wishes for what the rows `points` read of the time DoF at `x`.
    pub(crate) fn wish_columns<X>(&self, x: *const X, points: Range<usize>, wishes: &mut PrefetchList) {
        for (_, column) in self.taps.iter().step_by(2 * self.reach[0] + 1) {
            wishes
                .add(x.wrapping_add(points.start).wrapping_offset(*column), points.len() + 2 * self.reach[0]);
        }
    }

    /// How many time DoFs one pass over the entries serves: two sums each must fit in the registers.
    #[inline(always)]
    pub(crate) fn time_dofs_per_pass<S: Simd>() -> usize {
        if S::REGISTER_COUNT >= 32 { 12 } else { 6 }
    }

    /// The rows of taps along the first direction, each a step of a `Prefetcher`.
    pub(crate) fn lines(&self) -> usize {
        self.taps.len() / (2 * self.reach[0] + 1)
    }

    /// The values that `pack` writes for each point.
    pub(crate) fn packed_len(&self) -> usize {
        2 * self.taps.len()
    }

    /// Copies the rows `points`, whole vectors of them, in the order in which `products` reads them.
    #[inline(always)]
    pub(crate) fn pack<S: Simd>(&self, points: Range<usize>, packed: &mut [R]) {
        let lanes = R::lanes::<S>();
        let starts = self.taps.iter().flat_map(|&(entry, _)| [entry, entry + self.stride]);
        for (i, start) in starts.enumerate() {
            let source = self.values[start + points.start..][..points.len()].chunks_exact(lanes);
            for (from, to) in source.zip(packed.chunks_exact_mut(self.packed_len() * lanes)) {
                to[i * lanes..][..lanes].copy_from_slice(from);
            }
        }
    }

    /// Mx·x and Kx·x for one vector of `packed` rows, and `N` time DoFs from `x`, which points at the rows.
    ///
    /// # Safety
    /// The vector must lie within the padded region, and the time DoFs must have this stencil's shape.
    #[inline(always)]
    pub(crate) unsafe fn products<S: Simd, X: Real, const N: usize>(
        &self,
        simd: S,
        mut packed: *const R,
        (x, x_stride): (*const X, usize),
        ahead: &mut Prefetcher,
    ) -> [[R::Vector<S>; 2]; N] {
        let (mut sums, lanes) = ([[R::splat(simd, R::default()); 2]; N], R::lanes::<S>());
        // SAFETY: the time DoFs have a margin of the longest step, and are padded.
        unsafe {
            for line in self.taps.chunks_exact(2 * self.reach[0] + 1) {
                ahead.advance(1);
                for &(_, column) in line {
                    let (mass, stiffness) = (R::load::<S, R>(packed), R::load::<S, R>(packed.add(lanes)));
                    let mut source = x.offset(column);
                    for sum in &mut sums {
                        let value = R::load::<S, X>(source);
                        *sum = [
                            R::mul_add(simd, mass, value, sum[0]),
                            R::mul_add(simd, stiffness, value, sum[1]),
                        ];
                        source = source.wrapping_add(x_stride);
                    }
                    packed = packed.add(2 * lanes);
                }
            }
        }
        sums
    }
}

struct Multiply<'a, R> {
    stencil: &'a Stencil<R>,
    x: &'a SpaceTimeVector<R>,
    time_dofs: usize,
    points: Range<usize>,
    products: &'a mut [R],
}

impl<R: Real> WithSimd for Multiply<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (stride, width) = (self.x.shape().stride(), self.points.len());
        let (next, mut wishes) = (self.points.end..self.points.end + width, PrefetchList::default());
        self.stencil.wish_entries(next.clone(), &mut wishes);
        for time_dof in 0..self.time_dofs {
            self.stencil.wish_columns(self.x.time_dof(time_dof).as_ptr(), next.clone(), &mut wishes);
        }
        let passes = even_pieces(self.time_dofs, Stencil::<R>::time_dofs_per_pass::<S>());
        let mut ahead =
            wishes.fetcher(0, passes.clone().count() * width / R::lanes::<S>() * self.stencil.lines());
        let mut packed = Buffer::zeros(R::lanes::<S>() * self.stencil.packed_len());
        for i in (0..width).step_by(R::lanes::<S>()) {
            self.stencil
                .pack::<S>(self.points.start + i..self.points.start + i + R::lanes::<S>(), &mut packed);
            for (first, count) in passes.clone() {
                // SAFETY: `multiply` has checked the shape, the points and the room for the products.
                unsafe {
                    let x = self.x.origin().add(first * stride + self.points.start + i);
                    let target = self.products.as_mut_ptr().add(2 * first * width + i);
                    with_constant!(count, N => {
                        let sums = self.stencil.products::<S, R, N>(simd, packed.as_ptr(), (x, stride), &mut ahead);
                        for (row, sum) in sums.as_flattened().iter().enumerate() {
                            R::store::<S, R>(target.add(row * width), *sum);
                        }
                    });
                }
            }
        }
    }
}
