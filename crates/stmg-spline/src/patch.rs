//! NURBS patches: the geometry map and its Jacobian.
//!
//! With tensor-product B-splines Bᵢ, control points Pᵢ and weights wᵢ, the map is
//!
//! ```text
//! F(ξ) = A(ξ) / W(ξ),    A = Σ wᵢ Bᵢ Pᵢ,    W = Σ wᵢ Bᵢ,    ∂F = (∂A − F ∂W) / W.
//! ```
//!
//! A and W are summed together in homogeneous coordinates. One point costs O((p + 1)ᵈ) in d dimensions.
//!
//! Source: Piegl and Tiller, *The NURBS Book*, chapter 4.

use std::array::from_fn;

use crate::error::SplineError;
use crate::knots::KnotVector;

/// The largest degree of a patch, which bounds the arrays that an evaluation keeps on the stack.
const MAX_DEGREE: usize = 31;

/// The largest ratio of two weights. A larger ratio maps a thin layer of the parameters onto almost the whole
/// patch, and quadrature would miss that layer.
const MAX_WEIGHT_RATIO: f64 = 1e6;

/// The distance, relative to the whole interval, below which two knots are taken as one repeated knot that was
/// written with rounding errors.
const KNOT_TOLERANCE: f64 = 1e-12;

/// A point with the weight w in homogeneous coordinates: (w x, w y, w z, w).
pub(crate) type Homogeneous = [f64; 4];

/// A NURBS map from the unit interval, square or cube to a space of the same dimension.
#[derive(Clone, Debug)]
pub struct Patch {
    dimension: usize,
    /// The knots of each direction. An unused direction has one constant B-spline, so that all loops can be
    /// written for three dimensions.
    knots: [KnotVector; 3],
    points: Vec<[f64; 3]>,
    weights: Option<Vec<f64>>,
}

/// The map's value F = `anchor` + `offset` at one parameter, and its Jacobian.
///
/// Working relative to a nearby control point has two benefits: the Jacobian loses no digits far from the
/// origin, and a side whose control points lie in a plane x = const stays exactly in that plane.
pub(crate) struct MapValue {
    /// The control point whose B-spline is largest at the parameter.
    pub anchor: [f64; 3],
    pub offset: [f64; 3],
    /// The derivatives, indexed by `[coordinate][direction]`.
    pub jacobian: [[f64; 3]; 3],
}

impl Patch {
    /// Creates a patch from a knot vector for each direction, and from Cartesian control points whose unused
    /// coordinates are 0. The knots are rescaled to \[0, 1\].
    pub fn new(
        knots: Vec<KnotVector>,
        points: Vec<[f64; 3]>,
        weights: Option<Vec<f64>>,
    ) -> Result<Self, SplineError> {
        let dimension = knots.len();
        if !(1..=3).contains(&dimension) {
            return Err(SplineError::Dimension { found: dimension });
        }
        let mut unit_knots = from_fn(|_| KnotVector::uniform(0, 1, 0.0, 1.0));
        for (direction, knots) in knots.iter().enumerate() {
            unit_knots[direction] = rescale_to_unit_interval(knots, direction)?;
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
            check_weights(weights, expected)?;
        }
        // Equal weights cancel, and leave a polynomial map.
        let weights = weights.filter(|weights| weights.iter().any(|&weight| weight != weights[0]));
        Ok(Self { dimension, knots: unit_knots, points, weights })
    }

    /// Creates the patch of degree 1 with 2, 4 or 8 `corners`, of which the first parameter runs fastest.
    pub fn multilinear(corners: &[[f64; 3]]) -> Result<Self, SplineError> {
        if !matches!(corners.len(), 2 | 4 | 8) {
            return Err(SplineError::CornerCount { found: corners.len() });
        }
        let knots = vec![KnotVector::uniform(1, 1, 0.0, 1.0); corners.len().ilog2() as usize];
        Self::new(knots, corners.to_vec(), None)
    }

    /// Multiplies the last coordinate of every control point by a positive factor.
    pub fn stretch(&mut self, factor: f64) {
        self.points.iter_mut().for_each(|point| point[self.dimension - 1] *= factor);
    }

    /// Returns the number of parameters, which is also the number of coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Returns the knots of a direction, on \[0, 1\]. An unused direction has one element of degree 0.
    pub fn knots(&self, direction: usize) -> &KnotVector {
        &self.knots[direction]
    }

    /// Returns the Cartesian control points.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.points
    }

    /// Returns the weights, or `None` if they are all equal and the map is polynomial.
    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    /// Returns the length of the longest edge of the control points' bounding box.
    pub fn size(&self) -> f64 {
        let extent = |c: usize| {
            let coordinates = || self.points.iter().map(|point| point[c]);
            coordinates().fold(f64::MIN, f64::max) - coordinates().fold(f64::MAX, f64::min)
        };
        (0..self.dimension).map(extent).fold(0.0, f64::max)
    }

    /// Returns F(ξ) and the Jacobian `J[coordinate][direction]`, which is the identity in unused directions.
    pub fn map(&self, parameter: [f64; 3]) -> ([f64; 3], [[f64; 3]; 3]) {
        let value = self.map_on_element(from_fn(|a| self.knots[a].element_at(parameter[a])), parameter);
        (from_fn(|c| value.anchor[c] + value.offset[c]), value.jacobian)
    }

    /// Evaluates the rational piece of the map that belongs to `element`, at `parameter`.
    pub(crate) fn map_on_element(&self, element: [usize; 3], parameter: [f64; 3]) -> MapValue {
        let mut values = [[0.0; MAX_DEGREE + 1]; 3];
        let mut derivatives = [[0.0; MAX_DEGREE + 1]; 3];
        let mut largest = [0; 3];
        for (a, knots) in self.knots.iter().enumerate() {
            knots.evaluate(element[a], parameter[a], &mut values[a], &mut derivatives[a]);
            largest[a] =
                (0..=knots.degree()).max_by(|&i, &j| values[a][i].total_cmp(&values[a][j])).unwrap_or(0);
        }
        let anchor = self.points[self.control_point_index(element, largest)];

        // (A, W) and its derivative in each direction, with the sum over the first direction factored out.
        let mut sum = [0.0; 4];
        let mut gradient = [[0.0; 4]; 3];
        for k in 0..=self.knots[2].degree() {
            for j in 0..=self.knots[1].degree() {
                let start = self.control_point_index(element, [0, j, k]);
                let mut line = [0.0; 4];
                let mut line_derivative = [0.0; 4];
                for i in 0..=self.knots[0].degree() {
                    let point = self.homogeneous(start + i, anchor);
                    add_multiple(&mut line, values[0][i], point);
                    add_multiple(&mut line_derivative, derivatives[0][i], point);
                }
                add_multiple(&mut sum, values[1][j] * values[2][k], line);
                add_multiple(&mut gradient[0], values[1][j] * values[2][k], line_derivative);
                add_multiple(&mut gradient[1], derivatives[1][j] * values[2][k], line);
                add_multiple(&mut gradient[2], values[1][j] * derivatives[2][k], line);
            }
        }
        let weight = sum[3];
        let offset: [f64; 3] = from_fn(|c| sum[c] / weight);
        let mut jacobian: [[f64; 3]; 3] =
            from_fn(|c| from_fn(|a| (gradient[a][c] - offset[c] * gradient[a][3]) / weight));
        for (a, row) in jacobian.iter_mut().enumerate().skip(self.dimension) {
            row[a] = 1.0;
        }
        MapValue { anchor, offset, jacobian }
    }

    /// Returns the index in `points` of a control point that is active on `element`. `local` counts from the
    /// element's first active control point in each direction.
    pub(crate) fn control_point_index(&self, element: [usize; 3], local: [usize; 3]) -> usize {
        let [i, j, k] = from_fn(|a| self.knots[a].elements()[element[a]].first + local[a]);
        i + self.knots[0].count() * (j + self.knots[1].count() * k)
    }

    /// Returns the control point `index`, relative to `origin`, in homogeneous coordinates.
    pub(crate) fn homogeneous(&self, index: usize, origin: [f64; 3]) -> Homogeneous {
        let weight = self.weights.as_ref().map_or(1.0, |weights| weights[index]);
        let [x, y, z] = from_fn(|c| weight * (self.points[index][c] - origin[c]));
        [x, y, z, weight]
    }
}

/// Computes `sum` += `factor` · `term`.
pub(crate) fn add_multiple(sum: &mut Homogeneous, factor: f64, term: Homogeneous) {
    *sum = from_fn(|c| sum[c] + factor * term[c]);
}

/// Checks that there are `expected` weights, all positive and of a size that can be computed with.
fn check_weights(weights: &[f64], expected: usize) -> Result<(), SplineError> {
    if weights.len() != expected {
        return Err(SplineError::WeightCount { expected, found: weights.len() });
    }
    if let Some(i) = weights.iter().position(|&weight| !(weight > 0.0 && weight.is_finite())) {
        return Err(SplineError::Weight { position: i + 1, weight: weights[i] });
    }
    let least = weights.iter().copied().fold(weights[0], f64::min);
    let most = weights.iter().copied().fold(weights[0], f64::max);
    if most > MAX_WEIGHT_RATIO * least || !(1e-100..=1e100).contains(&most) {
        return Err(SplineError::WeightRange { least, most, ratio: MAX_WEIGHT_RATIO });
    }
    Ok(())
}

/// Rescales the knots of a direction to \[0, 1\], merges nearly equal knots, and checks that the splines are
/// continuous.
fn rescale_to_unit_interval(knots: &KnotVector, direction: usize) -> Result<KnotVector, SplineError> {
    let degree = knots.degree();
    if !(1..=MAX_DEGREE).contains(&degree) {
        return Err(SplineError::Degree { direction: direction + 1, degree, most: MAX_DEGREE });
    }
    let lower = knots.knots()[0];
    let upper = knots.knots()[knots.count()];
    let mut unit = Vec::with_capacity(knots.knots().len());
    for cluster in knots.knots().chunk_by(|a, b| b - a <= KNOT_TOLERANCE * (upper - lower)) {
        let knot = if cluster.contains(&upper) { upper } else { cluster[0] };
        let found = cluster.len();
        if knot != lower && knot != upper && found > degree {
            return Err(SplineError::KnotRepeated { knot, found, most: degree });
        }
        unit.resize(unit.len() + found, (knot - lower) / (upper - lower));
    }
    KnotVector::new(degree, unit)
}
