//! The derivatives of a basis function that the forms use.

/// A derivative of order 0, 1 or 2 along the parameters ξ of a patch or a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Derivative(usize);

/// The directions of each derivative, in the order of [`Derivative::index`].
const DIRECTIONS: [&[usize]; Derivative::COUNT] =
    [&[], &[0], &[1], &[2], &[0, 0], &[1, 1], &[2, 2], &[0, 1], &[0, 2], &[1, 2]];

impl Derivative {
    /// The number of different derivatives.
    pub const COUNT: usize = 10;
    /// The function itself.
    pub const VALUE: Self = Self(0);

    /// ∂/∂ξₐ
    #[inline(always)]
    pub const fn first(a: usize) -> Self {
        Self(1 + a)
    }

    /// The second derivative along the directions `a` and `b`.
    #[inline(always)]
    pub const fn second(a: usize, b: usize) -> Self {
        Self(if a == b { 4 + a } else { 6 + a + b })
    }

    /// The derivatives up to an `order` that exist in a `dimension`, by ascending order.
    pub fn up_to(order: usize, dimension: usize) -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self).filter(move |derivative| {
            let directions = derivative.directions();
            directions.len() <= order && directions.iter().all(|&a| a < dimension)
        })
    }

    /// The place of this derivative in a table of all. The value comes first, and then the three first derivatives.
    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0
    }

    /// The directions in which it differentiates.
    #[inline(always)]
    pub fn directions(self) -> &'static [usize] {
        DIRECTIONS[self.0]
    }

    /// How often it differentiates along one direction.
    pub fn order_along(self, direction: usize) -> usize {
        self.directions().iter().filter(|&&a| a == direction).count()
    }
}

/// A derivative of a space-time basis function φ(ξ) ψ(t): one of φ, times ψ or ψ′. The name is libCEED's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EvalMode(usize);

impl EvalMode {
    /// The number of modes. Only the value and the first derivatives in space occur together with ψ′.
    pub const COUNT: usize = Derivative::COUNT + 4;
    /// The function itself.
    pub const VALUE: Self = Self::of(Derivative::VALUE);
    /// ∂/∂t at a fixed ξ.
    pub const TIME_DERIVATIVE: Self = Self::VALUE.differentiated_in_time();

    /// A derivative in space alone.
    #[inline(always)]
    pub const fn of(derivative: Derivative) -> Self {
        Self(derivative.0)
    }

    /// ∂/∂ξₐ
    #[inline(always)]
    pub const fn first(a: usize) -> Self {
        Self::of(Derivative::first(a))
    }

    /// The mode with a given [`index`](Self::index).
    #[inline(always)]
    pub const fn from_index(index: usize) -> Self {
        Self(index)
    }

    /// ∂/∂t of this mode, which must be the value or a first derivative in space.
    #[inline(always)]
    pub const fn differentiated_in_time(self) -> Self {
        debug_assert!(self.0 < 4);
        Self(Derivative::COUNT + self.0)
    }

    /// The place of this mode in a table of all.
    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0
    }

    /// The derivative of the factor φ in space.
    #[inline(always)]
    pub const fn in_space(self) -> Derivative {
        Derivative(self.0 % Derivative::COUNT)
    }

    /// Whether the factor in time is ψ′, and not ψ.
    #[inline(always)]
    pub const fn is_time_derivative(self) -> bool {
        self.0 >= Derivative::COUNT
    }
}
