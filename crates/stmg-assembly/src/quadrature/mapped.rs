//! A patch's map on a tensor grid of points.

use std::array::from_fn;

use stmg_kernels::{Buffer, IndexBox, vectorized};
use stmg_spline::Patch;

use super::{Brick, Fields, Lanes, Tensor};

/// The homogeneous coordinate that divides the others.
const DIVISOR: usize = 3;
/// The field of the quadrature weights, after the four coordinates with three derivatives each.
const WEIGHTS: usize = 16;

/// The points F(ξ) of a grid and, on a brick, the Jacobians J and the quadrature weights.
#[derive(Default)]
pub struct Mapped {
    fields: Fields,
    /// The fields of each coordinate: its value, and perhaps its derivatives.
    width: usize,
    control: Vec<f64>,
    scratch: Buffer<f64>,
}

/// The geometry at a group of points.
pub struct Frame {
    /// The quadrature weight in the parameters.
    pub weight: Lanes,
    /// det J
    pub determinant: Lanes,
    /// det J · ∇ξₐ for each direction a: the rows of the adjugate, which stay finite where J is singular.
    pub normals: [[Lanes; 3]; 3],
}

impl Frame {
    /// The weight times |det J|.
    #[inline(always)]
    pub fn volume(&self) -> Lanes {
        self.weight * self.determinant.map(f64::abs)
    }

    /// ∇ξₐ for each direction a.
    #[inline(always)]
    pub fn gradients(&self) -> [[Lanes; 3]; 3] {
        let (scale, mut rows) = (self.determinant.reciprocal(), self.normals);
        for entry in rows.as_flattened_mut() {
            *entry = *entry * scale;
        }
        rows
    }

    /// The weight times the ratio of physical to parametric measure, on a side across `direction`.
    #[inline(always)]
    pub fn area(&self, direction: usize) -> Lanes {
        self.weight * Lanes::dot(&self.normals[direction], &self.normals[direction]).map(f64::sqrt)
    }
}

impl Mapped {
    /// Maps the grid on which `tables` hold the patch's own splines. Only [`points`](Self::points) follow.
    pub fn locate(&mut self, patch: &Patch, tables: Tensor) {
        self.fields.resize(DIVISOR + 1, tables.points());
        self.map(patch, tables, 1);
    }

    /// Maps the quadrature points of a brick.
    pub fn enter(&mut self, patch: &Patch, brick: &Brick) {
        self.fields.resize(WEIGHTS + 1, brick.map.points());
        self.map(patch, brick.map, 4);
        let [x, y, z] = brick.weights;
        let across = z.iter().flat_map(|z| y.iter().map(move |y| y * z));
        for (row, across) in self.fields[WEIGHTS].chunks_mut(x.len()).zip(across) {
            row.iter_mut().zip(x).for_each(|(weight, x)| *weight = x * across);
        }
    }

    fn map(&mut self, patch: &Patch, tables: Tensor, width: usize) {
        self.width = width;
        let (dimension, weights) = (patch.dimension(), patch.weights());
        let all = IndexBox::whole(from_fn(|a| patch.knots(a).count()));
        // Offsets from a nearby control point lose no digits far from the origin.
        let anchor = patch.points()[all.offset(tables.0.map(|table| table.heaviest()))];
        let directions = dimension.min(width - 1);
        for c in (0..dimension).chain(weights.map(|_| DIVISOR)) {
            self.control.clear();
            self.control.extend(tables.splines().indices().map(|point| all.offset(point)).map(|i| {
                let offset = if c == DIVISOR { 1.0 } else { patch.points()[i][c] - anchor[c] };
                weights.map_or(offset, |weights| weights[i] * offset)
            }));
            tables.evaluate(&self.control, directions, (&mut self.fields, width * c), &mut self.scratch);
        }
        let fields = &mut self.fields;
        vectorized(
            #[inline(always)]
            || {
                if weights.is_some() {
                    divide(fields, dimension, directions, width);
                }
                for (c, anchor) in anchor.into_iter().enumerate() {
                    let used = if c < dimension { 1 + directions } else { 0 };
                    (used..width).for_each(|k| fields[width * c + k].fill(f64::from(k == c + 1)));
                    for x in &mut fields[width * c] {
                        *x += anchor;
                    }
                }
            },
        );
    }

    /// The coordinates of the points.
    pub fn points(&self) -> [&[f64]; 3] {
        from_fn(|c| &self.fields[self.width * c])
    }

    /// The geometry at one group of a brick's points. J is the identity in directions that the patch lacks.
    #[inline(always)]
    pub fn frame(&self, group: usize) -> Frame {
        let fields = &self.fields;
        let (x, y, z) = (fields.vector(1, group), fields.vector(5, group), fields.vector(9, group));
        let (u, v, w) = ([x[0], y[0], z[0]], [x[1], y[1], z[1]], [x[2], y[2], z[2]]);
        let normals = [cross(&v, &w), cross(&w, &u), cross(&u, &v)];
        Frame { weight: fields.get(WEIGHTS, group), determinant: Lanes::dot(&u, &normals[0]), normals }
    }
}

/// The quotient rule, from homogeneous coordinates to Cartesian ones.
#[inline(always)]
fn divide(fields: &mut Fields, dimension: usize, directions: usize, width: usize) {
    for group in fields.groups() {
        let scale = fields.get(width * DIVISOR, group).reciprocal();
        for c in 0..dimension {
            let offset = fields.get(width * c, group) * scale;
            fields.set(width * c, group, offset);
            for k in 1..directions + 1 {
                let slope =
                    fields.get(width * c + k, group) - offset * fields.get(width * DIVISOR + k, group);
                fields.set(width * c + k, group, slope * scale);
            }
        }
    }
}

/// a × b
#[inline(always)]
pub fn cross(a: &[Lanes; 3], b: &[Lanes; 3]) -> [Lanes; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
