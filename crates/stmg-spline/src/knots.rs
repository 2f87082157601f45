//! Open knot vectors and the evaluation of their B-splines.
//!
//! B-splines are evaluated by the Cox–de Boor recurrence, which costs O(p²) for the p + 1 of an element:
//!
//! ```text
//! Bᵢ,ₖ(x) = (x − tᵢ)/(tᵢ₊ₖ − tᵢ) Bᵢ,ₖ₋₁(x) + (tᵢ₊ₖ₊₁ − x)/(tᵢ₊ₖ₊₁ − tᵢ₊₁) Bᵢ₊₁,ₖ₋₁(x)
//! ```
//!
//! A *break* is a distinct knot value, and an *element* is the interval between two consecutive breaks.
//!
//! Source: Piegl and Tiller, *The NURBS Book*, chapter 2.

use std::iter::repeat_n;

use crate::error::SplineError;

/// A knot span of positive length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    /// The left end of the element.
    pub lower: f64,
    /// The right end of the element.
    pub upper: f64,
    /// The index of the first of the degree + 1 B-splines that are active on the element.
    pub first: usize,
}

/// A distinct knot value between two elements.
#[derive(Clone, Copy)]
pub(crate) struct Break {
    pub position: f64,
    /// The number of knots with this value.
    pub multiplicity: usize,
}

/// An open knot vector, which defines a space of splines: a degree p and knots t₀ ≤ t₁ ≤ …, of which the first
/// and the last appear p + 1 times each.
#[derive(Clone, Debug, PartialEq)]
pub struct KnotVector {
    degree: usize,
    knots: Vec<f64>,
    elements: Vec<Element>,
}

impl KnotVector {
    /// Creates a knot vector, after checking that the knots are finite, ascending and open, and that none
    /// appears more than p + 1 times.
    pub fn new(degree: usize, knots: Vec<f64>) -> Result<Self, SplineError> {
        if knots.len() / 2 <= degree {
            return Err(SplineError::TooFewKnots { degree, found: knots.len() });
        }
        let lower = knots[0];
        let upper = knots[knots.len() - 1];
        if !knots.iter().all(|knot| (knot - lower).is_finite()) {
            return Err(SplineError::KnotsNotFinite);
        }
        if let Some(i) = knots.windows(2).position(|pair| pair[1] < pair[0]) {
            return Err(SplineError::KnotsDecrease {
                position: i + 2,
                knot: knots[i + 1],
                previous: knots[i],
            });
        }
        for equal_knots in knots.chunk_by(|a, b| a == b) {
            let knot = equal_knots[0];
            let found = equal_knots.len();
            if (knot == lower || knot == upper) && found != degree + 1 {
                return Err(SplineError::KnotsNotOpen { degree, knot, found });
            }
            if found > degree + 1 {
                return Err(SplineError::KnotRepeated { knot, found, most: degree + 1 });
            }
        }
        Ok(Self::from_valid(degree, knots))
    }

    /// Creates the splines of maximal smoothness whose elements end at `breaks`.
    ///
    /// # Panics
    /// Unless there are at least two breaks, in strictly ascending order.
    pub fn from_breaks(degree: usize, breaks: &[f64]) -> Self {
        assert!(breaks.len() >= 2 && breaks.is_sorted_by(|a, b| a < b), "breaks must ascend strictly");
        let lower = breaks[0];
        let upper = breaks[breaks.len() - 1];
        let knots = repeat_n(lower, degree).chain(breaks.iter().copied()).chain(repeat_n(upper, degree));
        Self::from_valid(degree, knots.collect())
    }

    /// Creates the splines of maximal smoothness on `elements` equal elements from `lower` to `upper`.
    ///
    /// # Panics
    /// If there are no elements, or double precision cannot tell their ends apart.
    pub fn uniform(degree: usize, elements: usize, lower: f64, upper: f64) -> Self {
        let breaks: Vec<f64> =
            [lower].into_iter().chain(subdivision_points(lower, upper, elements)).chain([upper]).collect();
        assert!(elements > 0, "a knot vector needs an element");
        Self::from_breaks(degree, &breaks)
    }

    /// Creates a knot vector from knots that are known to pass the checks of [`Self::new`].
    pub(crate) fn from_valid(degree: usize, knots: Vec<f64>) -> Self {
        let elements = knots[degree..knots.len() - degree]
            .windows(2)
            .enumerate()
            .filter(|(_, span)| span[0] < span[1])
            .map(|(first, span)| Element { lower: span[0], upper: span[1], first })
            .collect();
        Self { degree, knots, elements }
    }

    /// Returns the knot vector reflected about the middle of its interval.
    pub fn mirrored(&self) -> Self {
        let lower = self.knots[0];
        let upper = self.knots[self.count()];
        let mirror = |&knot: &f64| if knot == upper { lower } else { upper - (knot - lower) };
        Self::from_valid(self.degree, self.knots.iter().rev().map(mirror).collect())
    }

    /// Returns the polynomial degree p.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// Returns all knots, with their repetitions.
    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// Returns the number of B-splines, which is the dimension of the space.
    pub fn count(&self) -> usize {
        self.knots.len() - self.degree - 1
    }

    /// Returns the integral of the B-spline `i`, which is (tᵢ₊ₚ₊₁ − tᵢ)/(p + 1).
    pub fn integral(&self, i: usize) -> f64 {
        (self.knots[i + self.degree + 1] - self.knots[i]) / (self.degree + 1) as f64
    }

    /// Returns the elements in ascending order.
    pub fn elements(&self) -> &[Element] {
        &self.elements
    }

    /// Returns the index of the element with lower ≤ `x` < upper, or of the nearest element if there is none.
    pub fn element_at(&self, x: f64) -> usize {
        self.elements[1..].partition_point(|element| element.lower <= x)
    }

    /// Evaluates the p + 1 B-splines that are active on an element, and their first derivatives, at `x`.
    pub fn evaluate(&self, element: usize, x: f64, values: &mut [f64], derivatives: &mut [f64]) {
        let p = self.degree;
        let first = self.elements[element].first;
        let knots = &self.knots[first + 1..first + 2 * p + 1];
        let values = &mut values[..=p];
        let derivatives = &mut derivatives[..=p];
        values[0] = 1.0;
        derivatives[0] = 0.0;
        for k in 1..=p {
            // B-spline j of degree k − 1 contributes to j and j + 1 of degree k. These carry the latter part.
            let mut carried_value = 0.0;
            let mut carried_derivative = 0.0;
            for j in 0..k {
                let left = knots[p - k + j];
                let right = knots[p + j];
                if k == p {
                    let term = p as f64 * values[j] / (right - left);
                    derivatives[j] = carried_derivative - term;
                    carried_derivative = term;
                }
                // Dividing first gives exactly 0 or 1 at a knot, so the values at the ends are exact.
                let next_value = (x - left) / (right - left) * values[j];
                values[j] = carried_value + (right - x) / (right - left) * values[j];
                carried_value = next_value;
            }
            values[k] = carried_value;
            derivatives[k] = carried_derivative;
        }
    }

    /// Evaluates the second derivatives of the p + 1 B-splines that are active on an element, at `x`.
    pub fn curvatures(&self, element: usize, x: f64, second_derivatives: &mut [f64]) {
        let p = self.degree;
        let knots = &self.knots[self.elements[element].first + 1..];
        second_derivatives[..=p].fill(0.0);
        second_derivatives[0] = f64::from(p >= 2);
        for k in 1..=p {
            // The last two steps of the recurrence are replaced by their derivatives.
            let is_differentiated = k + 2 > p;
            for j in (0..k).rev() {
                let left = knots[p - k + j];
                let right = knots[p + j];
                let rising = if is_differentiated { k as f64 } else { x - left };
                let falling = if is_differentiated { -(k as f64) } else { right - x };
                second_derivatives[j + 1] += rising / (right - left) * second_derivatives[j];
                second_derivatives[j] *= falling / (right - left);
            }
        }
    }

    /// Returns the Greville points (tᵢ₊₁ + … + tᵢ₊ₚ)/p, or for degree 0 the midpoints of the elements.
    pub fn greville(&self) -> Vec<f64> {
        // Averaging offsets from the first knot makes the mean of equal knots exact.
        let mean = |knots: &[f64]| {
            let first = knots[0];
            let last = knots[knots.len() - 1];
            let offset = knots.iter().map(|knot| knot - first).sum::<f64>() / knots.len() as f64;
            (first + offset).min(last)
        };
        match self.degree {
            0 => self.knots.windows(2).map(mean).collect(),
            p => self.knots[1..self.knots.len() - 1].windows(p).map(mean).collect(),
        }
    }

    /// Yields the breaks between the elements, in ascending order.
    pub(crate) fn interior_breaks(&self) -> impl Iterator<Item = Break> {
        self.elements
            .windows(2)
            .map(|pair| Break { position: pair[1].lower, multiplicity: pair[1].first - pair[0].first })
    }
}

/// Yields the interior points that divide an interval into equal `parts`. The points for n parts are, bit for
/// bit, among those for 2n parts, so refined spaces are exactly nested.
pub(crate) fn subdivision_points(lower: f64, upper: f64, parts: usize) -> impl Iterator<Item = f64> {
    (1..parts).map(move |i| lower + (upper - lower) * (i as f64 / parts as f64))
}
