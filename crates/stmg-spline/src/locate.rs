//! The inverse of a NURBS map.
//!
//! Newton's method alone stalls on curved or singular maps. So it runs inside cells of the parameter box,
//! and a cell in which it fails is halved. The image of a cell lies in the hull of its Bézier points,
//! which rules out all but a few cells of each size.

use std::array::from_fn;
use std::collections::VecDeque;

use crate::Patch;
use crate::insertion::blossom;
use crate::patch::add;

/// A point that misses the patch by less than this share of its size is on the boundary.
const NEAR: f64 = 1e-6;
/// A miss by this share of the size is rounding, and ends the search.
const EXACT: f64 = 1e-14;
const MAX_SPLITS: usize = 2000;
const MAX_STEPS: usize = 60;

/// A box of parameters within one element.
#[derive(Clone, Copy)]
struct Cell {
    element: [usize; 3],
    lower: [f64; 3],
    upper: [f64; 3],
}

/// Positions are taken from the target, in units of the patch's size.
struct Search<'a> {
    patch: &'a Patch,
    target: [f64; 3],
    size: f64,
}

impl Patch {
    /// A parameter that maps to `point`, or `None` if it lies outside. Unused coordinates are ignored.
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
        // Far from the origin the target's own rounding may exceed the tolerance.
        let rounding = self.target.iter().map(|x| f64::EPSILON * x.abs() / self.size).fold(0.0, f64::max);
        let (mut best, mut miss) = (None, 1.5 * NEAR + rounding.min(1e-2));
        let mut reach = miss;
        let mut cells: VecDeque<Cell> = indices(from_fn(|a| self.patch.knots(a).elements().len()))
            .filter(|&element| hull_distance(self.net(element)) < reach)
            .map(|element| {
                let spans: [_; 3] = from_fn(|a| self.patch.knots(a).elements()[element[a]]);
                Cell { element, lower: spans.map(|span| span.lower), upper: spans.map(|span| span.upper) }
            })
            .collect();
        let mut splits = 0;
        while let Some(cell) = cells.pop_front() {
            let net = self.bezier_net(&cell);
            if hull_distance(net.iter().copied()) >= reach {
                continue;
            }
            let (parameter, distance) = self.descend(&cell);
            if distance < miss {
                // From now on only a cell that may hold a much closer point is of interest.
                (best, miss, reach) = (Some(parameter), distance, 0.1 * distance);
            }
            if miss <= EXACT {
                break;
            }
            if splits < MAX_SPLITS {
                splits += 1;
                let a = self.longest_direction(&net);
                let (mut low, mut high, middle) = (cell, cell, 0.5 * (cell.lower[a] + cell.upper[a]));
                (low.upper[a], high.lower[a]) = (middle, middle);
                cells.extend([low, high]);
            }
        }
        best.map(|parameter| from_fn(|a| if a < self.patch.dimension() { parameter[a] } else { 0.0 }))
    }

    fn shape(&self) -> [usize; 3] {
        from_fn(|a| self.patch.knots(a).degree() + 1)
    }

    /// The homogeneous control points that are active on an element.
    fn net(&self, element: [usize; 3]) -> impl Iterator<Item = [f64; 4]> {
        indices(self.shape()).map(move |within| {
            let [x, y, z, weight] = self.patch.homogeneous(self.patch.index(element, within), self.target);
            [x / self.size, y / self.size, z / self.size, weight]
        })
    }

    /// The homogeneous Bézier points of the map on a cell.
    fn bezier_net(&self, cell: &Cell) -> Vec<[f64; 4]> {
        let mut net: Vec<_> = self.net(cell.element).collect();
        let mut stride = 1;
        for (a, count) in self.shape().into_iter().enumerate() {
            let ends = [vec![cell.lower[a]; count - 1], vec![cell.upper[a]; count - 1]].concat();
            let rows: Vec<_> = (0..count)
                .map(|i| blossom(self.patch.knots(a), cell.element[a], &ends[i..i + count - 1]))
                .collect();
            let converted = (0..net.len()).map(|index| {
                let (i, mut sum) = (index / stride % count, [0.0; 4]);
                for (j, &factor) in rows[i].iter().enumerate() {
                    add(&mut sum, factor, net[index - i * stride + j * stride]);
                }
                sum
            });
            net = converted.collect();
            stride *= count;
        }
        net
    }

    /// The direction with the longest leg of the net. Halving it keeps the images of cells compact.
    fn longest_direction(&self, net: &[[f64; 4]]) -> usize {
        let shape = self.shape();
        let strides = [1, shape[0], shape[0] * shape[1]];
        let (mut direction, mut longest) = (0, 0.0);
        for (index, within) in indices(shape).enumerate() {
            for a in (0..3).filter(|&a| within[a] > 0) {
                let (from, to) = (cartesian(net[index - strides[a]]), cartesian(net[index]));
                let length = norm(from_fn(|c| to[c] - from[c])) * (shape[a] - 1) as f64;
                if length > longest {
                    (direction, longest) = (a, length);
                }
            }
        }
        direction
    }

    /// The position at a parameter, and the tangent in each direction.
    fn sample(&self, cell: &Cell, parameter: [f64; 3]) -> ([f64; 3], [[f64; 3]; 3]) {
        let local = self.patch.local(cell.element, parameter);
        let position = from_fn(|c| (local.anchor[c] - self.target[c] + local.offset[c]) / self.size);
        (position, from_fn(|a| from_fn(|c| local.jacobian[c][a] / self.size)))
    }

    /// Damped Gauss–Newton steps from the middle of a cell, kept inside it: where they end, and the miss.
    fn descend(&self, cell: &Cell) -> ([f64; 3], f64) {
        let mut parameter: [f64; 3] = from_fn(|a| 0.5 * (cell.lower[a] + cell.upper[a]));
        let (mut position, mut tangents) = self.sample(cell, parameter);
        for _ in 0..MAX_STEPS {
            // A direction whose step would leave the cell at once is held, and the others are solved anew.
            let mut free: [bool; 3] = from_fn(|a| a < self.patch.dimension());
            let step = loop {
                let step = least_squares(tangents, free, position.map(|x| -x));
                let blocked = |&a: &usize| {
                    (step[a] < 0.0 && parameter[a] == cell.lower[a])
                        || (step[a] > 0.0 && parameter[a] == cell.upper[a])
                };
                match (0..3).find(blocked) {
                    Some(a) => free[a] = false,
                    None => break step,
                }
            };
            let closer = [1.0, 0.5, 0.25, 0.05].into_iter().find_map(|damping| {
                let trial =
                    from_fn(|a| (parameter[a] + damping * step[a]).clamp(cell.lower[a], cell.upper[a]));
                let sample = self.sample(cell, trial);
                (norm(sample.0) < 0.999 * norm(position)).then_some((trial, sample))
            });
            let Some(closer) = closer else { break };
            (parameter, (position, tangents)) = closer;
        }
        (parameter, norm(position))
    }
}

/// The x that minimises |Σ xₐ columnsₐ − right|, by Gram–Schmidt. It is 0 for columns that are not
/// `free` or depend on earlier ones.
fn least_squares(mut columns: [[f64; 3]; 3], free: [bool; 3], mut right: [f64; 3]) -> [f64; 3] {
    let lengths = columns.map(norm);
    let (mut x, mut upper) = ([0.0; 3], [[0.0; 3]; 3]);
    for a in 0..3 {
        let column = columns[a];
        if !free[a] || norm(column) <= 1e-13 * lengths[a] {
            continue;
        }
        let project_out = |vector: &mut [f64; 3]| {
            let share = dot(column, *vector) / dot(column, column);
            *vector = from_fn(|c| vector[c] - share * column[c]);
            share
        };
        x[a] = project_out(&mut right);
        for b in a + 1..3 {
            upper[a][b] = project_out(&mut columns[b]);
        }
    }
    for a in (0..2).rev() {
        x[a] -= dot(upper[a], x);
    }
    x
}

/// The distance from the origin to the box around some homogeneous points.
fn hull_distance(points: impl Iterator<Item = [f64; 4]>) -> f64 {
    let (mut lower, mut upper) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for point in points.map(cartesian) {
        (lower, upper) = (from_fn(|c| lower[c].min(point[c])), from_fn(|c| upper[c].max(point[c])));
    }
    norm(from_fn(|c| lower[c].max(-upper[c]).max(0.0)))
}

fn indices(shape: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..shape[2]).flat_map(move |k| (0..shape[1]).flat_map(move |j| (0..shape[0]).map(move |i| [i, j, k])))
}

fn cartesian([x, y, z, weight]: [f64; 4]) -> [f64; 3] {
    [x / weight, y / weight, z / weight]
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn norm(a: [f64; 3]) -> f64 {
    dot(a, a).sqrt()
}
