//! Open knot vectors and their B-splines.

use std::iter::repeat_n;

use crate::SplineError;

/// A knot span that is not empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    /// Where it starts.
    pub lower: f64,
    /// Where it ends.
    pub upper: f64,
    /// The first of the degree + 1 B-splines that are active on it.
    pub first: usize,
}

/// A degree p and knots t₀ ≤ t₁ ≤ …, the first and the last p + 1 times each.
#[derive(Clone, Debug, PartialEq)]
pub struct KnotVector {
    degree: usize,
    knots: Vec<f64>,
    elements: Vec<Element>,
}

impl KnotVector {
    /// Checks that the knots are finite, ascending and open, and that none appears more than p + 1 times.
    pub fn new(degree: usize, knots: Vec<f64>) -> Result<Self, SplineError> {
        if knots.len() / 2 <= degree {
            return Err(SplineError::TooFewKnots { degree, found: knots.len() });
        }
        let (lower, upper) = (knots[0], knots[knots.len() - 1]);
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
        for run in knots.chunk_by(|a, b| a == b) {
            let (knot, found) = (run[0], run.len());
            if (knot == lower || knot == upper) && found != degree + 1 {
                return Err(SplineError::KnotsNotOpen { degree, knot, found });
            }
            if found > degree + 1 {
                return Err(SplineError::KnotRepeated { knot, found, most: degree + 1 });
            }
        }
        Ok(Self::from_valid(degree, knots))
    }

    /// The smoothest splines with these element ends.
    ///
    /// # Panics
    /// Unless there are at least two breaks, in strictly ascending order.
    pub fn from_breaks(degree: usize, breaks: &[f64]) -> Self {
        assert!(breaks.len() >= 2 && breaks.is_sorted_by(|a, b| a < b), "breaks must ascend strictly");
        let (lower, upper) = (breaks[0], breaks[breaks.len() - 1]);
        let knots = repeat_n(lower, degree).chain(breaks.iter().copied()).chain(repeat_n(upper, degree));
        Self::from_valid(degree, knots.collect())
    }

    /// The smoothest splines on equal elements.
    ///
    /// # Panics
    /// If there are no elements, or double precision cannot tell their ends apart.
    pub fn uniform(degree: usize, elements: usize, lower: f64, upper: f64) -> Self {
        let breaks: Vec<f64> =
            [lower].into_iter().chain(cuts(lower, upper, elements)).chain([upper]).collect();
        assert!(elements > 0, "a knot vector needs an element");
        Self::from_breaks(degree, &breaks)
    }

    pub(crate) fn from_valid(degree: usize, knots: Vec<f64>) -> Self {
        let elements = knots[degree..knots.len() - degree]
            .windows(2)
            .enumerate()
            .filter(|(_, span)| span[0] < span[1])
            .map(|(first, span)| Element { lower: span[0], upper: span[1], first })
            .collect();
        Self { degree, knots, elements }
    }

    /// The same splines, run through backwards.
    pub fn mirrored(&self) -> Self {
        let (lower, upper) = (self.knots[0], self.knots[self.count()]);
        let mirror = |&knot: &f64| if knot == upper { lower } else { upper - (knot - lower) };
        Self::from_valid(self.degree, self.knots.iter().rev().map(mirror).collect())
    }

    /// The polynomial degree p.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// All knots, with their repetitions.
    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The number of B-splines.
    pub fn count(&self) -> usize {
        self.knots.len() - self.degree - 1
    }

    /// The integral of one B-spline.
    pub fn integral(&self, i: usize) -> f64 {
        (self.knots[i + self.degree + 1] - self.knots[i]) / (self.degree + 1) as f64
    }

    /// The knot spans that are not empty, in ascending order.
    pub fn elements(&self) -> &[Element] {
        &self.elements
    }

    /// The element with lower ≤ `x` < upper, or else the nearest one.
    pub fn element_at(&self, x: f64) -> usize {
        self.elements[1..].partition_point(|element| element.lower <= x)
    }

    /// The p + 1 B-splines of an element at `x`, and their first derivatives, by the Cox–de Boor recurrence.
    pub fn evaluate(&self, element: usize, x: f64, values: &mut [f64], derivatives: &mut [f64]) {
        let (p, first) = (self.degree, self.elements[element].first);
        let knots = &self.knots[first + 1..first + 2 * p + 1];
        let (values, derivatives) = (&mut values[..=p], &mut derivatives[..=p]);
        (values[0], derivatives[0]) = (1.0, 0.0);
        for k in 1..=p {
            let (mut value, mut slope) = (0.0, 0.0);
            for j in 0..k {
                let (left, right) = (knots[p - k + j], knots[p + j]);
                if k == p {
                    let rate = p as f64 * values[j] / (right - left);
                    derivatives[j] = slope - rate;
                    slope = rate;
                }
                // A quotient of its own is exactly 0 or 1 at a knot, so end values are exact.
                let passed_on = (x - left) / (right - left) * values[j];
                values[j] = value + (right - x) / (right - left) * values[j];
                value = passed_on;
            }
            (values[k], derivatives[k]) = (value, slope);
        }
    }

    /// The second derivatives of the p + 1 B-splines of an element at `x`.
    pub fn curvatures(&self, element: usize, x: f64, curvatures: &mut [f64]) {
        let p = self.degree;
        let knots = &self.knots[self.elements[element].first + 1..];
        curvatures[..=p].fill(0.0);
        curvatures[0] = f64::from(p >= 2);
        for k in 1..=p {
            for j in (0..k).rev() {
                let (left, right) = (knots[p - k + j], knots[p + j]);
                // The last two steps of the recurrence are differentiated.
                let [up, down] = if k + 2 > p { [k as f64, -(k as f64)] } else { [x - left, right - x] };
                curvatures[j + 1] += up / (right - left) * curvatures[j];
                curvatures[j] *= down / (right - left);
            }
        }
    }

    /// The Greville points (tᵢ₊₁ + … + tᵢ₊ₚ)/p; for degree 0, the middles of the elements.
    pub fn greville(&self) -> Vec<f64> {
        let mean = |knots: &[f64]| {
            let (first, last) = (knots[0], knots[knots.len() - 1]);
            let offset = knots.iter().map(|knot| knot - first).sum::<f64>() / knots.len() as f64;
            (first + offset).min(last)
        };
        match self.degree {
            0 => self.knots.windows(2).map(mean).collect(),
            p => self.knots[1..self.knots.len() - 1].windows(p).map(mean).collect(),
        }
    }

    /// The ends between elements, each with its multiplicity.
    pub(crate) fn inner_breaks(&self) -> impl Iterator<Item = (f64, usize)> {
        self.elements.windows(2).map(|pair| (pair[1].lower, pair[1].first - pair[0].first))
    }
}

/// The points that cut an interval into `parts`. Those for n are bit for bit among those for 2n.
pub(crate) fn cuts(lower: f64, upper: f64, parts: usize) -> impl Iterator<Item = f64> {
    (1..parts).map(move |i| lower + (upper - lower) * (i as f64 / parts as f64))
}
