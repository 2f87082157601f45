//! Boxes of indices on a tensor grid.

use std::array::from_fn;
use std::ops::Range;

/// The indices `lower[a] <= i[a] < upper[a]`. In 1D and 2D, the unused directions are `0..1`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IndexBox {
    /// The first index in each direction.
    pub lower: [usize; 3],
    /// One past the last index in each direction.
    pub upper: [usize; 3],
}

impl IndexBox {
    /// The box with `range(a)` in direction `a`.
    pub fn from_ranges(range: impl FnMut(usize) -> Range<usize>) -> Self {
        let ranges: [Range<usize>; 3] = from_fn(range);
        Self { lower: from_fn(|a| ranges[a].start), upper: from_fn(|a| ranges[a].end.max(ranges[a].start)) }
    }

    /// The whole grid of this size.
    pub fn whole(size: [usize; 3]) -> Self {
        Self { lower: [0; 3], upper: size }
    }

    /// The indices in one direction.
    #[inline]
    pub fn range(&self, axis: usize) -> Range<usize> {
        self.lower[axis]..self.upper[axis]
    }

    /// A copy of the box with `range` in the direction `axis`.
    pub fn with_range(&self, axis: usize, range: Range<usize>) -> Self {
        Self::from_ranges(|a| if a == axis { range.clone() } else { self.range(a) })
    }

    /// The number of indices in each direction.
    #[inline]
    pub fn size(&self) -> [usize; 3] {
        from_fn(|a| self.upper[a] - self.lower[a])
    }

    /// The number of multi-indices in the box.
    #[inline]
    pub fn len(&self) -> usize {
        self.size().iter().product()
    }

    /// Whether the box holds no index.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `index` is inside.
    #[inline]
    pub fn contains(&self, index: [usize; 3]) -> bool {
        (0..3).all(|a| self.range(a).contains(&index[a]))
    }

    /// The intersection of two boxes.
    pub fn intersect(&self, other: &Self) -> Self {
        Self::from_ranges(|a| self.lower[a].max(other.lower[a])..self.upper[a].min(other.upper[a]))
    }

    /// The box grown by `width` on every side, within `bounds`. An empty box stays empty.
    pub fn grown(&self, width: usize, bounds: &Self) -> Self {
        if self.is_empty() {
            return Self::default();
        }
        Self::from_ranges(|a| self.lower[a].saturating_sub(width)..self.upper[a] + width).intersect(bounds)
    }

    /// Where `index` is stored in an array over this box.
    #[inline]
    pub fn offset(&self, index: [usize; 3]) -> usize {
        let size = self.size();
        index[0] - self.lower[0] + size[0] * (index[1] - self.lower[1] + size[1] * (index[2] - self.lower[2]))
    }

    /// The first index of each row along the first direction, in storage order.
    pub fn rows(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let nonempty = if self.is_empty() { Self::default() } else { *self };
        nonempty.range(2).flat_map(move |k| nonempty.range(1).map(move |j| [nonempty.lower[0], j, k]))
    }

    /// All indices in storage order, with the first direction fastest.
    pub fn indices(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let first_direction = self.range(0);
        self.rows().flat_map(move |[_, j, k]| first_direction.clone().map(move |i| [i, j, k]))
    }

    /// Copies from `values`, an array over this box, to `into`, an array over `target`, where the boxes
    /// overlap.
    pub fn copy<T: Copy>(&self, values: &[T], target: &Self, into: &mut [T]) {
        self.intersect(target).pair_rows((self, values), (target, into), |from, to| to.copy_from_slice(from));
    }

    /// Calls `visit` with each row of this box, as slices of two arrays. Each array comes with the box that
    /// it covers, which must contain this box.
    #[inline(always)]
    pub fn pair_rows<T, U>(
        &self,
        (source, values): (&Self, &[T]),
        (target, into): (&Self, &mut [U]),
        mut visit: impl FnMut(&[T], &mut [U]),
    ) {
        if self.is_empty() {
            return;
        }
        let width = self.size()[0];
        for k in self.range(2) {
            for j in self.range(1) {
                let row = [self.lower[0], j, k];
                visit(&values[source.offset(row)..][..width], &mut into[target.offset(row)..][..width]);
            }
        }
    }
}
