//! Point inversion: finds the parameter ξ with F(ξ) = x for a NURBS map F.
//!
//! Newton's method alone stalls on strongly curved or singular maps, so it is combined with subdivision:
//!
//! 1. Start with a box of parameters for each element.
//! 2. Discard a box if the bounding box of its Bézier points is far from x. By the convex hull property, the
//!    box's image lies within that bounding box.
//! 3. Minimise |F(ξ) − x| over the box, by damped Gauss–Newton steps with an active set for the bounds.
//! 4. Stop if x is reached to rounding errors. Otherwise bisect the box, and queue both halves.
//!
//! The first pass visits the control points of every element. After it, only a few boxes of each size remain.
//! See Piegl and Tiller, *The NURBS Book*, for Newton's point inversion and for Bézier decomposition.

use std::array::from_fn;
use std::collections::VecDeque;

use crate::insertion::blossom;
use crate::patch::{Homogeneous, Patch, add_multiple};

/// The distance, relative to the patch's size, within which a point outside counts as on the boundary.
const BOUNDARY_TOLERANCE: f64 = 1e-6;
/// The distance, relative to the patch's size, at which the target is reached to rounding errors.
const CONVERGED_DISTANCE: f64 = 1e-14;
const MAX_BISECTIONS: usize = 2000;
const MAX_NEWTON_STEPS: usize = 60;
/// The step lengths that the line search tries, in order.
const DAMPING_FACTORS: [f64; 4] = [1.0, 0.5, 0.25, 0.05];

/// A box of parameters within one element.
#[derive(Clone, Copy)]
struct ParameterBox {
    /// The element's index in each direction.
    element: [usize; 3],
    lower: [f64; 3],
    upper: [f64; 3],
}

impl ParameterBox {
    fn bisect(self, direction: usize) -> [Self; 2] {
        let middle = 0.5 * (self.lower[direction] + self.upper[direction]);
        let mut lower_half = self;
        lower_half.upper[direction] = middle;
        let mut upper_half = self;
        upper_half.lower[direction] = middle;
        [lower_half, upper_half]
    }
}

/// An iterate of the Gauss–Newton method.
struct Iterate {
    parameter: [f64; 3],
    /// F(ξ) − x, in units of the patch's size.
    residual: [f64; 3],
    /// The derivative of the residual in each direction of the parameters.
    tangents: [[f64; 3]; 3],
}

/// The search for one target point. All its positions are relative to the target, in units of the patch's size.
struct Search<'a> {
    patch: &'a Patch,
    target: [f64; 3],
    size: f64,
}

impl Patch {
    /// Returns a parameter that maps to `point`, or `None` if the point lies outside the patch. Coordinates
    /// beyond the patch's dimension are ignored.
    ///
    /// A point outside by less than about 10⁻⁶ of the patch's size counts as on the boundary.
    pub fn locate(&self, point: [f64; 3]) -> Option<[f64; 3]> {
        let target: [f64; 3] = from_fn(|c| if c < self.dimension() { point[c] } else { 0.0 });
        let search = Search { patch: self, target, size: self.size() };
        (search.size > 0.0 && target.iter().all(|x| x.is_finite())).then(|| search.run())?
    }
}

impl Search<'_> {
    fn run(&self) -> Option<[f64; 3]> {
        // Far from the origin, the rounding error of the target itself may exceed the tolerance.
        let rounding = self.target.iter().map(|x| f64::EPSILON * x.abs() / self.size).fold(0.0, f64::max);
        let mut best = None;
        let mut best_distance = 1.5 * BOUNDARY_TOLERANCE + rounding.min(1e-2);
        // A box whose image is at least this far from the target is discarded.
        let mut cutoff = best_distance;
        let mut queue: VecDeque<ParameterBox> =
            multi_indices(from_fn(|a| self.patch.knots(a).elements().len()))
                .filter(|&element| bounding_box_distance(self.control_net(element)) < cutoff)
                .map(|element| {
                    let spans: [_; 3] = from_fn(|a| self.patch.knots(a).elements()[element[a]]);
                    ParameterBox {
                        element,
                        lower: spans.map(|span| span.lower),
                        upper: spans.map(|span| span.upper),
                    }
                })
                .collect();
        let mut bisections = 0;
        while let Some(bounds) = queue.pop_front() {
            let net = self.bezier_net(&bounds);
            if bounding_box_distance(net.iter().copied()) >= cutoff {
                continue;
            }
            let iterate = self.minimize_distance(&bounds);
            let distance = norm(iterate.residual);
            if distance < best_distance {
                best = Some(iterate.parameter);
                best_distance = distance;
                // From now on, a box is searched only if it may hold a much closer point.
                cutoff = 0.1 * distance;
            }
            if best_distance <= CONVERGED_DISTANCE {
                break;
            }
            if bisections < MAX_BISECTIONS {
                bisections += 1;
                queue.extend(bounds.bisect(self.longest_direction(&net)));
            }
        }
        best.map(|parameter| from_fn(|a| if a < self.patch.dimension() { parameter[a] } else { 0.0 }))
    }

    /// Returns the number of control points per direction that are active on an element.
    fn net_shape(&self) -> [usize; 3] {
        from_fn(|a| self.patch.knots(a).degree() + 1)
    }

    /// Yields the control points that are active on an element.
    fn control_net(&self, element: [usize; 3]) -> impl Iterator<Item = Homogeneous> {
        multi_indices(self.net_shape()).map(move |local| {
            let index = self.patch.control_point_index(element, local);
            let [x, y, z, weight] = self.patch.homogeneous(index, self.target);
            [x / self.size, y / self.size, z / self.size, weight]
        })
    }

    /// Returns the Bézier points of the map on a box, which are its blossoms at the box's ends.
    fn bezier_net(&self, bounds: &ParameterBox) -> Vec<Homogeneous> {
        let mut net: Vec<_> = self.control_net(bounds.element).collect();
        let mut stride = 1;
        for (a, count) in self.net_shape().into_iter().enumerate() {
            let ends = [vec![bounds.lower[a]; count - 1], vec![bounds.upper[a]; count - 1]].concat();
            let rows: Vec<_> = (0..count)
                .map(|i| blossom(self.patch.knots(a), bounds.element[a], &ends[i..i + count - 1]))
                .collect();
            let converted = (0..net.len()).map(|index| {
                let i = index / stride % count;
                let mut sum = [0.0; 4];
                for (j, &factor) in rows[i].iter().enumerate() {
                    add_multiple(&mut sum, factor, net[index - i * stride + j * stride]);
                }
                sum
            });
            net = converted.collect();
            stride *= count;
        }
        net
    }

    /// Returns the direction in which the Bézier net has its longest edge, weighted by the degree. Bisecting
    /// in that direction keeps the images of the boxes compact.
    fn longest_direction(&self, net: &[Homogeneous]) -> usize {
        let shape = self.net_shape();
        let strides = [1, shape[0], shape[0] * shape[1]];
        let mut direction = 0;
        let mut longest = 0.0;
        for (index, local) in multi_indices(shape).enumerate() {
            for a in (0..3).filter(|&a| local[a] > 0) {
                let from = cartesian(net[index - strides[a]]);
                let to = cartesian(net[index]);
                let length = norm(from_fn(|c| to[c] - from[c])) * (shape[a] - 1) as f64;
                if length > longest {
                    direction = a;
                    longest = length;
                }
            }
        }
        direction
    }

    fn evaluate(&self, bounds: &ParameterBox, parameter: [f64; 3]) -> Iterate {
        let value = self.patch.map_on_element(bounds.element, parameter);
        Iterate {
            parameter,
            residual: from_fn(|c| (value.anchor[c] - self.target[c] + value.offset[c]) / self.size),
            tangents: from_fn(|a| from_fn(|c| value.jacobian[c][a] / self.size)),
        }
    }

    /// Takes damped Gauss–Newton steps from the centre of a box, projected onto the box, until they no longer
    /// reduce the distance from the target.
    fn minimize_distance(&self, bounds: &ParameterBox) -> Iterate {
        let mut iterate = self.evaluate(bounds, from_fn(|a| 0.5 * (bounds.lower[a] + bounds.upper[a])));
        for _ in 0..MAX_NEWTON_STEPS {
            let step = self.newton_step(bounds, &iterate);
            let trial = |damping: f64| {
                let parameter = from_fn(|a| {
                    (iterate.parameter[a] + damping * step[a]).clamp(bounds.lower[a], bounds.upper[a])
                });
                self.evaluate(bounds, parameter)
            };
            let is_closer = |trial: &Iterate| norm(trial.residual) < 0.999 * norm(iterate.residual);
            let Some(closer) = DAMPING_FACTORS.into_iter().map(trial).find(is_closer) else { break };
            iterate = closer;
        }
        iterate
    }

    /// Returns the Gauss–Newton step. If the iterate lies on a face of the box and the step points out through
    /// it, that parameter is fixed and the step is recomputed for the others.
    fn newton_step(&self, bounds: &ParameterBox, iterate: &Iterate) -> [f64; 3] {
        let mut is_free: [bool; 3] = from_fn(|a| a < self.patch.dimension());
        loop {
            let step = least_squares(iterate.tangents, is_free, iterate.residual.map(|x| -x));
            let leaves_box = |&a: &usize| {
                (step[a] < 0.0 && iterate.parameter[a] == bounds.lower[a])
                    || (step[a] > 0.0 && iterate.parameter[a] == bounds.upper[a])
            };
            match (0..3).find(leaves_box) {
                Some(a) => is_free[a] = false,
                None => return step,
            }
        }
    }
}

/// Returns the x that minimises |Σₐ xₐ `columns[a]` − `rhs`|, by modified Gram–Schmidt. The entry xₐ is 0 if
/// column a is not free or depends linearly on the earlier columns.
fn least_squares(mut columns: [[f64; 3]; 3], is_free: [bool; 3], mut rhs: [f64; 3]) -> [f64; 3] {
    let lengths = columns.map(norm);
    let mut x = [0.0; 3];
    // The strictly upper part of the unit triangular factor.
    let mut upper = [[0.0; 3]; 3];
    for a in 0..3 {
        let column = columns[a];
        if !is_free[a] || norm(column) <= 1e-13 * lengths[a] {
            continue;
        }
        let project_out = |vector: &mut [f64; 3]| {
            let coefficient = dot(column, *vector) / dot(column, column);
            *vector = from_fn(|c| vector[c] - coefficient * column[c]);
            coefficient
        };
        x[a] = project_out(&mut rhs);
        for b in a + 1..3 {
            upper[a][b] = project_out(&mut columns[b]);
        }
    }
    for a in (0..2).rev() {
        x[a] -= dot(upper[a], x);
    }
    x
}

/// Returns the distance from the origin to the axis-aligned bounding box of `points`.
fn bounding_box_distance(points: impl Iterator<Item = Homogeneous>) -> f64 {
    let mut lower = [f64::INFINITY; 3];
    let mut upper = [f64::NEG_INFINITY; 3];
    for point in points.map(cartesian) {
        lower = from_fn(|c| lower[c].min(point[c]));
        upper = from_fn(|c| upper[c].max(point[c]));
    }
    norm(from_fn(|c| lower[c].max(-upper[c]).max(0.0)))
}

/// Yields all indices of a tensor of this `shape`, with the first index running fastest.
fn multi_indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..shape[2]).flat_map(move |k| (0..shape[1]).flat_map(move |j| (0..shape[0]).map(move |i| [i, j, k])))
}

fn cartesian([x, y, z, weight]: Homogeneous) -> [f64; 3] {
    [x / weight, y / weight, z / weight]
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn norm(a: [f64; 3]) -> f64 {
    dot(a, a).sqrt()
}
