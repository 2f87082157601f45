//! NURBS maps.

use std::array::from_fn;

use crate::{KnotVector, SplineError};

/// Bounds the basis values that an evaluation keeps on the stack.
const MAX_DEGREE: usize = 31;

/// Weights further apart squeeze the whole patch into a sliver of its parameters, which quadrature misses.
const MAX_WEIGHT_RATIO: f64 = 1e6;

/// Knots closer than this share of the interval are one repeated knot, written with rounding errors.
const SAME_KNOT: f64 = 1e-12;

/// F(ξ) = Σ wᵢ Bᵢ(ξ) Pᵢ / Σ wᵢ Bᵢ(ξ): a map from the unit box to a space of the same dimension, 1 to 3.
#[derive(Clone, Debug)]
pub struct Patch {
    dimension: usize,
    /// Unused directions hold one constant B-spline, so that all loops are written for three.
    knots: [KnotVector; 3],
    points: Vec<[f64; 3]>,
    weights: Option<Vec<f64>>,
}

/// F = anchor + offset, with the anchor a nearby control point. So the Jacobian loses no digits far from
/// the origin, and a side in a plane x = const stays exactly in it.
pub(crate) struct Local {
    pub anchor: [f64; 3],
    pub offset: [f64; 3],
    pub jacobian: [[f64; 3]; 3],
}

impl Patch {
    /// A patch from Cartesian control points, whose unused coordinates are 0. Knots are rescaled to \[0, 1\].
    pub fn new(
        knots: Vec<KnotVector>,
        points: Vec<[f64; 3]>,
        weights: Option<Vec<f64>>,
    ) -> Result<Self, SplineError> {
        let dimension = knots.len();
        if !(1..=3).contains(&dimension) {
            return Err(SplineError::Dimension { found: dimension });
        }
        let mut unit = from_fn(|_| KnotVector::uniform(0, 1, 0.0, 1.0));
        for (direction, knots) in knots.iter().enumerate() {
            unit[direction] = rescaled(knots, direction)?;
        }
        let expected = knots.iter().map(KnotVector::count).fold(1, usize::saturating_mul);
        if points.len() != expected {
            return Err(SplineError::PointCount { expected, found: points.len() });
        }
        for (position, point) in (1..).zip(&points) {
            // Differences of coordinates must be finite too.
            if !point.iter().all(|x| (2.0 * x).is_finite()) {
                return Err(SplineError::PointNotFinite { position });
            }
            if point[dimension..].iter().any(|&x| x != 0.0) {
                return Err(SplineError::PointOutOfSpace { position, dimension });
            }
        }
        if let Some(weights) = &weights {
            if weights.len() != expected {
                return Err(SplineError::WeightCount { expected, found: weights.len() });
            }
            if let Some(i) = weights.iter().position(|&weight| !(weight > 0.0 && weight.is_finite())) {
                return Err(SplineError::Weight { position: i + 1, weight: weights[i] });
            }
            let [least, most] =
                [f64::min, f64::max].map(|pick| weights.iter().copied().fold(weights[0], pick));
            if most > MAX_WEIGHT_RATIO * least || !(1e-100..=1e100).contains(&most) {
                return Err(SplineError::WeightRange { least, most, ratio: MAX_WEIGHT_RATIO });
            }
        }
        let weights = weights.filter(|weights| weights.iter().any(|&weight| weight != weights[0]));
        Ok(Self { dimension, knots: unit, points, weights })
    }

    /// The patch of degree 1 with these 2, 4 or 8 corners.
    pub fn multilinear(corners: &[[f64; 3]]) -> Result<Self, SplineError> {
        if !matches!(corners.len(), 2 | 4 | 8) {
            return Err(SplineError::CornerCount { found: corners.len() });
        }
        let knots = vec![KnotVector::uniform(1, 1, 0.0, 1.0); corners.len().ilog2() as usize];
        Self::new(knots, corners.to_vec(), None)
    }

    /// Multiplies the last coordinate by a positive factor.
    pub fn stretch(&mut self, factor: f64) {
        self.points.iter_mut().for_each(|point| point[self.dimension - 1] *= factor);
    }

    /// The number of parameters, and of coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The knots of a direction, on \[0, 1\]. An unused direction has one element of degree 0.
    pub fn knots(&self, direction: usize) -> &KnotVector {
        &self.knots[direction]
    }

    /// The Cartesian control points.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.points
    }

    /// The weights, unless they are all equal and the map is polynomial.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// The longest edge of the box around the control points.
    pub fn size(&self) -> f64 {
        let extent = |c: usize| {
            let coordinates = || self.points.iter().map(|point| point[c]);
            coordinates().fold(f64::MIN, f64::max) - coordinates().fold(f64::MAX, f64::min)
        };
        (0..self.dimension).map(extent).fold(0.0, f64::max)
    }

    /// F(ξ) and the Jacobian `J[coordinate][direction]`, which is the identity in unused directions.
    pub fn map(&self, parameter: [f64; 3]) -> ([f64; 3], [[f64; 3]; 3]) {
        let local = self.local(from_fn(|a| self.knots[a].element_at(parameter[a])), parameter);
        (from_fn(|c| local.anchor[c] + local.offset[c]), local.jacobian)
    }

    /// The map's piece on one element, at `parameter`.
    pub(crate) fn local(&self, element: [usize; 3], parameter: [f64; 3]) -> Local {
        let (mut values, mut slopes) = ([[0.0; MAX_DEGREE + 1]; 3], [[0.0; MAX_DEGREE + 1]; 3]);
        let mut heaviest = [0; 3];
        for (a, knots) in self.knots.iter().enumerate() {
            knots.evaluate(element[a], parameter[a], &mut values[a], &mut slopes[a]);
            heaviest[a] =
                (0..=knots.degree()).max_by(|&i, &j| values[a][i].total_cmp(&values[a][j])).unwrap_or(0);
        }
        let anchor = self.points[self.index(element, heaviest)];

        // Homogeneous sums: the value, then its derivative in each direction.
        let mut sums = [[0.0; 4]; 4];
        for k in 0..=self.knots[2].degree() {
            for j in 0..=self.knots[1].degree() {
                let start = self.index(element, [0, j, k]);
                let (mut line, mut line_slope) = ([0.0; 4], [0.0; 4]);
                for i in 0..=self.knots[0].degree() {
                    let point = self.homogeneous(start + i, anchor);
                    add(&mut line, values[0][i], point);
                    add(&mut line_slope, slopes[0][i], point);
                }
                add(&mut sums[0], values[1][j] * values[2][k], line);
                add(&mut sums[1], values[1][j] * values[2][k], line_slope);
                add(&mut sums[2], slopes[1][j] * values[2][k], line);
                add(&mut sums[3], values[1][j] * slopes[2][k], line);
            }
        }
        let weight = sums[0][3];
        let offset: [f64; 3] = from_fn(|c| sums[0][c] / weight);
        let mut jacobian: [[f64; 3]; 3] =
            from_fn(|c| from_fn(|a| (sums[a + 1][c] - offset[c] * sums[a + 1][3]) / weight));
        for (a, row) in jacobian.iter_mut().enumerate().skip(self.dimension) {
            row[a] = 1.0;
        }
        Local { anchor, offset, jacobian }
    }

    /// The number of an element's control point `within`, which counts from its first active one.
    pub(crate) fn index(&self, element: [usize; 3], within: [usize; 3]) -> usize {
        let [i, j, k] = from_fn(|a| self.knots[a].elements()[element[a]].first + within[a]);
        i + self.knots[0].count() * (j + self.knots[1].count() * k)
    }

    /// (w (P − origin), w) for one control point.
    pub(crate) fn homogeneous(&self, index: usize, origin: [f64; 3]) -> [f64; 4] {
        let weight = self.weights.as_ref().map_or(1.0, |weights| weights[index]);
        let [x, y, z] = from_fn(|c| weight * (self.points[index][c] - origin[c]));
        [x, y, z, weight]
    }
}

pub(crate) fn add(sum: &mut [f64; 4], factor: f64, term: [f64; 4]) {
    *sum = from_fn(|c| sum[c] + factor * term[c]);
}

/// The knots moved to \[0, 1\], if they can carry a continuous map.
fn rescaled(knots: &KnotVector, direction: usize) -> Result<KnotVector, SplineError> {
    let degree = knots.degree();
    if !(1..=MAX_DEGREE).contains(&degree) {
        return Err(SplineError::Degree { direction: direction + 1, degree, most: MAX_DEGREE });
    }
    let (lower, upper) = (knots.knots()[0], knots.knots()[knots.count()]);
    let mut unit = Vec::with_capacity(knots.knots().len());
    for run in knots.knots().chunk_by(|a, b| b - a <= SAME_KNOT * (upper - lower)) {
        let (knot, found) = (if run.contains(&upper) { upper } else { run[0] }, run.len());
        if knot != lower && knot != upper && found > degree {
            return Err(SplineError::KnotRepeated { knot, found, most: degree });
        }
        unit.resize(unit.len() + found, (knot - lower) / (upper - lower));
    }
    KnotVector::new(degree, unit)
}
