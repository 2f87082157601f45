//! The geometry at the points of a brick, at one time after another.

use std::array::from_fn;
use std::ops::Range;

use stmg_formula::Evaluator;
use stmg_geometry::vector::Vector;
use stmg_kernels::{Buffer, vectorized};
use stmg_parallel::Failure;

use super::brick::Brick;
use super::operator::{JETS, Operator, RATE};
use super::shapes::{DERIVATIVES, SQUARE, derivatives, second};
use crate::Setting;
use crate::motion::{PLACE, STRAIN, STRAIN_RATE, STRAIN_SLOPES, VELOCITY};
use crate::quadrature::{Fields, Lanes, cross};

/// The fields: each derivative of each of four homogeneous coordinates, the weights, and the facet's normal.
const DIVISOR: usize = 3 * SQUARE;
const WEIGHTS: usize = 4 * SQUARE;
const NORMAL: usize = WEIGHTS + 1;

type Matrix = [[Lanes; 3]; 3];

/// The map from the parameters to physical space.
pub struct Site<'a> {
    setting: &'a Setting,
    fields: &'a Fields,
    motion: Option<Evaluator<'a>>,
    is_facet: bool,
    /// Whether it has second derivatives.
    is_curved: bool,
}

/// A point that belongs to no brick.
pub struct Spot {
    pub place: Vector,
    pub jacobian: [Vector; 3],
    /// The outer normal among the parameters.
    pub normal: Vector,
    pub weight: f64,
}

/// The geometry at a group of points.
pub struct Frame {
    /// The weight times the ratio of physical to parametric measure. On a facet, that in space and time.
    pub measure: Lanes,
    /// On a facet, the measure times nₓ, and times nₜ.
    pub normal: [Lanes; 3],
    pub advance: Lanes,
    /// ∂ξₐ/∂x for each a. On a geometry in space and time, the last x is t.
    pub inverse: Matrix,
    /// ∂ξ/∂t at a fixed x, and on a curved site ∂ₜ of the inverse.
    pub drift: [Lanes; 3],
    pub rates: Matrix,
    directions: usize,
    /// Whether the parameters move, and whether time runs along a slab.
    has_drift: bool,
    has_slab: bool,
}

impl<'a> Site<'a> {
    /// That of a brick. It `is_curved` if ∂ₜ∇u is wanted.
    pub fn of(
        setting: &'a Setting,
        brick: &Brick,
        is_curved: bool,
        fields: &'a mut Fields,
        scratch: &mut Buffer<f64>,
    ) -> Self {
        let (n, order) = (brick.kind.dimension(), 1 + usize::from(is_curved));
        fields.resize(NORMAL + 3, brick.weights.len());
        for (c, control) in brick.control.iter().enumerate().filter(|(c, _)| *c < n || *c == 3) {
            derivatives(n, order)
                .for_each(|d| brick.map.evaluate(d, control, &mut fields[SQUARE * c + d], scratch));
        }
        if brick.control.len() > 3 {
            let orders: Vec<usize> = derivatives(n, order).collect();
            vectorized(
                #[inline(always)]
                || divide(fields, n, &orders),
            );
        }
        for c in 0..3 {
            (0..4)
                .filter(|&d| c >= n || d > n)
                .for_each(|d| fields[SQUARE * c + d].fill(f64::from(d == c + 1)));
            fields[SQUARE * c].iter_mut().for_each(|x| *x += brick.anchor[c]);
            brick.facet.inspect(|&facet| fields[NORMAL + c].fill(brick.kind.normal(facet)[c]));
        }
        fields[WEIGHTS].copy_from_slice(&brick.weights);
        Self::new(setting, fields, brick.facet.is_some(), is_curved)
    }

    /// That of any points on facets.
    pub fn at_spots(setting: &'a Setting, spots: &[Spot], fields: &'a mut Fields) -> Self {
        fields.resize(NORMAL + 3, spots.len());
        for (i, spot) in spots.iter().enumerate() {
            for c in 0..3 {
                (fields[SQUARE * c][i], fields[NORMAL + c][i]) = (spot.place[c], spot.normal[c]);
                (0..3).for_each(|a| fields[SQUARE * c + 1 + a][i] = spot.jacobian[c][a]);
            }
            fields[WEIGHTS][i] = spot.weight;
        }
        Self::new(setting, fields, true, false)
    }

    fn new(setting: &'a Setting, fields: &'a Fields, is_facet: bool, is_curved: bool) -> Self {
        let mut motion = setting.motion().map(|motion| motion.program(is_curved).evaluator());
        motion.iter_mut().for_each(|motion| motion.set_points(from_fn(|c| &fields[SQUARE * c])));
        Self { setting, fields, motion, is_facet, is_curved }
    }

    /// The points of the domain before any motion.
    pub fn origins(&self) -> [&'a [f64]; 3] {
        from_fn(|c| &self.fields[SQUARE * c])
    }

    /// The same after it.
    pub fn places(&self) -> [&[f64]; 3] {
        self.motion.as_ref().map_or(self.origins(), |motion| from_fn(|c| motion.output(PLACE + c)))
    }

    /// ∂X/∂ξₐ of the points before any motion.
    pub fn tangent(&self, a: usize) -> [&[f64]; 3] {
        from_fn(|c| &self.fields[SQUARE * c + 1 + a])
    }

    pub fn len(&self) -> usize {
        self.fields[WEIGHTS].len()
    }

    #[inline(always)]
    pub fn groups(&self) -> Range<usize> {
        self.fields.groups()
    }

    /// Moves to a time, and refuses a motion that has folded the domain.
    pub fn at(&mut self, time: f64) -> Result<(), Failure> {
        let (Some(values), Some(motion)) = (&mut self.motion, self.setting.motion()) else { return Ok(()) };
        values.at_time(time);
        let fold = vectorized(
            #[inline(always)]
            || {
                for group in self.fields.groups() {
                    let strain = load(values, STRAIN, group);
                    let size = Lanes::dot(&strain[0], &cross(&strain[1], &strain[2])) * motion.orientation;
                    let sizes: [f64; crate::quadrature::LANES] = bytemuck::cast(size);
                    if let Some(lane) = sizes.iter().position(|&size| !(size > 0.0 && size.is_finite())) {
                        return Some(group * sizes.len() + lane);
                    }
                }
                None
            },
        );
        fold.filter(|&i| i < self.len())
            .map_or(Ok(()), |i| Err(motion.refusal(self.origins().map(|x| x[i]), time)))
    }

    #[inline(always)]
    pub fn frame(&self, group: usize) -> Frame {
        let (fields, n, zero) = (self.fields, self.setting.domain.dimension(), Lanes::default());
        let still =
            [fields.vector(1, group), fields.vector(SQUARE + 1, group), fields.vector(2 * SQUARE + 1, group)];
        let j = match &self.motion {
            Some(motion) => product(&load(motion, STRAIN, group), &still, 3),
            None => still,
        };
        let columns = [[j[0][0], j[1][0], j[2][0]], [j[0][1], j[1][1], j[2][1]], [j[0][2], j[1][2], j[2][2]]];
        let mut inverse = [
            cross(&columns[1], &columns[2]),
            cross(&columns[2], &columns[0]),
            cross(&columns[0], &columns[1]),
        ];
        let determinant = Lanes::dot(&columns[0], &inverse[0]);
        let scale = determinant.reciprocal();
        for entry in inverse.as_flattened_mut() {
            *entry = *entry * scale;
        }
        let (has_drift, has_slab) = (!self.setting.is_fixed(), !self.setting.is_space_time());
        let mut drift = [zero; 3];
        for a in 0..if has_drift { n } else { 0 } {
            drift[a] = match &self.motion {
                Some(motion) => Lanes::dot(&inverse[a], &load(motion, VELOCITY, group)[0]) * -1.0,
                None => inverse[a][n - 1],
            };
        }
        let measure = fields.get(WEIGHTS, group) * determinant.map(f64::abs);
        let mut frame = Frame {
            measure,
            normal: [zero; 3],
            advance: zero,
            inverse,
            drift,
            rates: [[zero; 3]; 3],
            directions: n,
            has_drift,
            has_slab,
        };
        if self.is_facet {
            let normal = fields.vector(NORMAL, group);
            for (c, entry) in frame.normal.iter_mut().enumerate().take(self.setting.dimension()) {
                *entry = measure * Lanes::dot(&normal, &[inverse[0][c], inverse[1][c], inverse[2][c]]);
            }
            frame.advance = measure * Lanes::dot(&normal, &drift);
            frame.measure =
                (Lanes::dot(&frame.normal, &frame.normal) + frame.advance * frame.advance).map(f64::sqrt);
        }
        if self.is_curved {
            frame.rates = product(&inverse, &product(&self.shrinking(group, &still, &drift), &inverse, n), n);
        }
        frame
    }

    /// −∂ₜ of the Jacobian, at a fixed x.
    #[inline(always)]
    fn shrinking(&self, group: usize, still: &Matrix, drift: &[Lanes; 3]) -> Matrix {
        let (n, mut rates) = (self.setting.domain.dimension(), Matrix::default());
        for (c, row) in rates.iter_mut().enumerate().take(n) {
            for (b, rate) in row.iter_mut().enumerate().take(n) {
                for (a, &drift) in drift.iter().enumerate().take(n) {
                    *rate = *rate - drift * self.fields.get(SQUARE * c + second(a, b), group);
                }
            }
        }
        let Some(motion) = &self.motion else { return rates };
        let mut change = load(motion, STRAIN_RATE, group);
        for (k, row) in still.iter().enumerate().take(n) {
            let (slopes, speed) = (load(motion, STRAIN_SLOPES + 9 * k, group), Lanes::dot(row, drift));
            for (entry, &slope) in change.as_flattened_mut().iter_mut().zip(slopes.as_flattened()) {
                *entry = *entry + slope * speed;
            }
        }
        let (mut rates, change) =
            (product(&load(motion, STRAIN, group), &rates, n), product(&change, still, n));
        for (rate, &change) in rates.as_flattened_mut().iter_mut().zip(change.as_flattened()) {
            *rate = *rate - change;
        }
        rates
    }
}

impl Frame {
    /// On a facet, the measure times |nₓ|.
    #[inline(always)]
    pub fn area(&self) -> Lanes {
        Lanes::dot(&self.normal, &self.normal).map(f64::sqrt)
    }

    /// The derivative along one coordinate of space.
    #[inline(always)]
    pub fn gradient(&self, c: usize) -> Operator {
        let mut gradient = Operator::default();
        for a in 0..self.directions {
            gradient.put(1 + a, self.inverse[a][c]);
        }
        gradient
    }

    /// The derivative along a vector of space.
    #[inline(always)]
    pub fn along(&self, vector: &[Lanes; 3]) -> Operator {
        let mut slope = Operator::default();
        for a in 0..self.directions {
            slope.put(1 + a, Lanes::dot(&self.inverse[a], vector));
        }
        slope
    }

    /// ∂ₜ at a fixed x.
    #[inline(always)]
    pub fn rate(&self) -> Operator {
        let mut rate = Operator::default();
        for a in 0..if self.has_drift { self.directions } else { 0 } {
            rate.put(1 + a, self.drift[a]);
        }
        if self.has_slab {
            rate.put(RATE, Lanes::splat(1.0));
        }
        rate
    }

    /// The value of a function with these `jets`, so many coordinates of its gradient, and its `rate` if that is wanted.
    #[inline(always)]
    pub fn derivatives(
        &self,
        jets: &[Vec<f64>; JETS],
        group: usize,
        (slopes, rate): (usize, bool),
    ) -> [Lanes; 5] {
        let mut all = [Lanes::default(); 5];
        all[0] = Lanes::load(&jets[0], group);
        if rate && self.has_slab {
            all[4] = Lanes::load(&jets[RATE], group);
        }
        for a in 0..if slopes > 0 { self.directions } else { 0 } {
            let (slope, [x, y, z]) = (Lanes::load(&jets[1 + a], group), self.inverse[a]);
            all = [
                all[0],
                all[1] + slope * x,
                all[2] + slope * y,
                all[3] + slope * z,
                all[4] + slope * self.drift[a],
            ];
        }
        all
    }

    /// v + s ∂ₜv
    #[inline(always)]
    pub fn upwind(&self, s: f64) -> Operator {
        let mut upwind = self.rate() * Lanes::splat(s);
        upwind.put(0, Lanes::splat(1.0));
        upwind
    }
}

/// Nine consecutive outputs.
#[inline(always)]
fn load(values: &Evaluator, first: usize, group: usize) -> Matrix {
    let mut matrix = Matrix::default();
    for (i, entry) in matrix.as_flattened_mut().iter_mut().enumerate() {
        *entry = Lanes::load(values.output(first + i), group);
    }
    matrix
}

/// Of the first `n` rows and columns.
#[inline(always)]
fn product(left: &Matrix, right: &Matrix, n: usize) -> Matrix {
    let mut product = Matrix::default();
    for i in 0..n {
        for k in 0..n {
            for j in 0..3 {
                product[i][j] = product[i][j] + left[i][k] * right[k][j];
            }
        }
    }
    product
}

/// The quotient rule, from homogeneous coordinates to Cartesian ones, for some ascending derivatives.
#[inline(always)]
fn divide(fields: &mut Fields, dimension: usize, orders: &[usize]) {
    for group in fields.groups() {
        let scale = fields.get(DIVISOR, group).reciprocal();
        for x in (0..dimension).map(|c| SQUARE * c) {
            for &d in orders {
                let mut rest = fields.get(x + d, group);
                if d > 0 {
                    rest = rest - fields.get(x, group) * fields.get(DIVISOR + d, group);
                }
                if let &[a, b] = DERIVATIVES[d] {
                    rest = rest
                        - fields.get(x + 1 + a, group) * fields.get(DIVISOR + 1 + b, group)
                        - fields.get(x + 1 + b, group) * fields.get(DIVISOR + 1 + a, group);
                }
                fields.set(x + d, group, rest * scale);
            }
        }
    }
}
