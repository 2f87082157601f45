//! Arithmetic on a group of consecutive quadrature points at a time.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Mul, Neg, Sub};

/// The number of points in a group.
pub const LANES: usize = 8;

/// One value for each point of a group.
///
/// Inside [`vectorized`](stmg_kernels::vectorized), each operation is a vector instruction. A plain loop over dozens of
/// arrays would not be vectorised, as the compiler must assume that they overlap.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Lanes(pub [f64; LANES]);

/// A vector in space at each point of a group.
pub type LaneVector = [Lanes; 3];
/// A 3 × 3 matrix at each point of a group, by rows.
pub type LaneMatrix = [LaneVector; 3];

impl Lanes {
    /// Zero at every point.
    pub const ZERO: Self = Self([0.0; LANES]);
    /// One at every point.
    pub const ONE: Self = Self([1.0; LANES]);

    /// One `value` at every point.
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

    /// Applies a `function` to each value.
    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for value in &mut self.0 {
            *value = function(*value);
        }
        self
    }

    /// 1/x, or 0 where x is 0, so that a point where a map is singular adds nothing to an integral.
    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        self.map(|x| if x == 0.0 { 0.0 } else { 1.0 / x })
    }

    /// The sum over the points.
    #[inline(always)]
    pub fn total(self) -> f64 {
        self.0.iter().sum()
    }
}

/// The inner product a·b at each point.
#[inline(always)]
pub fn dot(a: &LaneVector, b: &LaneVector) -> Lanes {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The Euclidean length of a vector at each point.
#[inline(always)]
pub fn norm(a: &LaneVector) -> Lanes {
    dot(a, a).map(f64::sqrt)
}

/// The cross product a × b at each point.
#[inline(always)]
pub fn cross(a: &LaneVector, b: &LaneVector) -> LaneVector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// A vector times a `factor`.
#[inline(always)]
pub fn scaled(a: &LaneVector, factor: Lanes) -> LaneVector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

/// One column of a matrix.
#[inline(always)]
pub fn column(matrix: &LaneMatrix, index: usize) -> LaneVector {
    [matrix[0][index], matrix[1][index], matrix[2][index]]
}

/// The product of the leading `n` × `n` block of `left` with the first `n` rows of `right`.
#[inline(always)]
pub fn product(left: &LaneMatrix, right: &LaneMatrix, n: usize) -> LaneMatrix {
    let mut product = LaneMatrix::default();
    for i in 0..n {
        for k in 0..n {
            for j in 0..3 {
                product[i][j] += left[i][k] * right[k][j];
            }
        }
    }
    product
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

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|x| -x)
    }
}
