//! Arrays over a grid of points, and arithmetic on a vector of points at a time.

use std::array::from_fn;
use std::ops::{Add, Index, IndexMut, Mul, Range, Sub};

use stmg_kernels::{Buffer, vectorized};

/// The points of a group.
pub const LANES: usize = 8;

/// The values at a group of consecutive points. Inside `vectorized`, each operation is one instruction;
/// a plain loop over dozens of arrays would not be vectorised, as they might overlap.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Lanes([f64; LANES]);

impl Lanes {
    /// `value` at every point.
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// One group of `values`, with zeros past their end.
    #[inline(always)]
    pub fn load(values: &[f64], group: usize) -> Self {
        #[cold]
        fn padded(rest: &[f64]) -> [f64; LANES] {
            from_fn(|i| rest.get(i).copied().unwrap_or(0.0))
        }
        let (groups, rest) = values.as_chunks();
        match groups.get(group) {
            Some(whole) => Self(*whole),
            None => Self(padded(rest)),
        }
    }

    /// `function` of each value.
    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for value in &mut self.0 {
            *value = function(*value);
        }
        self
    }

    /// 1/x, or 0 where x is: a point where a map is singular adds nothing to an integral.
    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        self.map(|x| if x == 0.0 { 0.0 } else { 1.0 / x })
    }

    /// The sum of the values.
    #[inline(always)]
    pub fn total(self) -> f64 {
        self.0.iter().sum()
    }

    /// The inner product of two vectors at each point.
    #[inline(always)]
    pub fn dot(a: &[Self; 3], b: &[Self; 3]) -> Self {
        a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    }
}

macro_rules! pointwise {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}
pointwise!(Add add, Sub sub, Mul mul);

impl Mul<f64> for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}

/// Several functions at the same points. Indexing gives one of them.
#[derive(Default)]
pub struct Fields {
    values: Buffer<f64>,
    points: usize,
    /// The groups from one field to the next: an odd number, so that fields fall into different cache sets.
    stride: usize,
}

impl Fields {
    /// Makes room for `count` fields, whose values are left undefined. Their padding is zero, so that
    /// it drops out of whatever is multiplied by a weight.
    pub fn resize(&mut self, count: usize, points: usize) {
        (self.points, self.stride) = (points, points.div_ceil(LANES) | 1);
        let fields = self.values.scratch(count * self.stride * LANES).chunks_mut(self.stride * LANES);
        fields.for_each(|field| field[points..].fill(0.0));
    }

    /// The groups of points. The last may have padding, which indexing leaves out.
    #[inline(always)]
    pub fn groups(&self) -> Range<usize> {
        0..self.points.div_ceil(LANES)
    }

    /// One group of a field.
    #[inline(always)]
    pub fn get(&self, field: usize, group: usize) -> Lanes {
        Lanes(self.values.as_chunks().0[field * self.stride + group])
    }

    /// One group of three consecutive fields.
    #[inline(always)]
    pub fn vector(&self, first: usize, group: usize) -> [Lanes; 3] {
        [self.get(first, group), self.get(first + 1, group), self.get(first + 2, group)]
    }

    /// Multiplies a field by another, point by point.
    pub fn multiply(&mut self, field: usize, by: usize) {
        vectorized(
            #[inline(always)]
            || {
                for group in self.groups() {
                    self.set(field, group, self.get(field, group) * self.get(by, group));
                }
            },
        );
    }

    /// Writes one group of a field.
    #[inline(always)]
    pub fn set(&mut self, field: usize, group: usize, values: Lanes) {
        self.values.as_chunks_mut().0[field * self.stride + group] = values.0;
    }
}

impl Index<usize> for Fields {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, field: usize) -> &[f64] {
        &self.values[field * self.stride * LANES..][..self.points]
    }
}

impl IndexMut<usize> for Fields {
    #[inline(always)]
    fn index_mut(&mut self, field: usize) -> &mut [f64] {
        &mut self.values[field * self.stride * LANES..][..self.points]
    }
}
