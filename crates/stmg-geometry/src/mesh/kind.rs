//! The reference cells: the unit box and the unit simplex.

use std::array::from_fn;

use stmg_spline::{gauss, gauss_jacobi};

use crate::vector::Vector;

/// A point with whole coordinates, in a reference cell that is scaled up.
pub type Lattice = [u32; 3];

/// A segment, triangle, quadrilateral, tetrahedron or hexahedron.
///
/// Points of a lattice are listed with the first coordinate fastest, and the corners are the lattice of size 1.
/// Facet a of a simplex is where parameter a is 0, and the slanted one comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ReferenceCell {
    /// 1, 2 or 3.
    pub dimension: usize,
    /// A segment counts as a box.
    pub is_simplex: bool,
}

impl ReferenceCell {
    /// The number of corners.
    pub fn n_vertices(self) -> usize {
        if self.is_simplex { self.dimension + 1 } else { 1 << self.dimension }
    }

    /// One corner.
    #[inline]
    pub fn vertex(self, index: usize) -> Lattice {
        from_fn(|a| u32::from(if self.is_simplex { index == a + 1 } else { index >> a & 1 == 1 }))
    }

    /// The number of facets.
    pub fn n_facets(self) -> usize {
        if self.is_simplex { self.dimension + 1 } else { 2 * self.dimension }
    }

    /// Whether a point of the lattice of this `size` lies on a facet.
    #[inline]
    pub fn is_on(self, facet: usize, point: Lattice, size: u32) -> bool {
        match self.is_simplex {
            true if facet == self.dimension => point.iter().sum::<u32>() == size,
            true => point[facet] == 0,
            false => point[facet / 2] == size * (facet % 2) as u32,
        }
    }

    /// The corners of a facet.
    pub fn facet_vertices(self, facet: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.n_vertices()).filter(move |&corner| self.is_on(facet, self.vertex(corner), 1))
    }

    /// The outer normal of a facet, times the ratio of its measure to that of its [`rule`](Self::rule).
    pub fn normal(self, facet: usize) -> Vector {
        from_fn(|a| match self.is_simplex {
            true if facet == self.dimension => f64::from(a < self.dimension),
            true => -f64::from(a == facet),
            false => f64::from(a == facet / 2) * [-1.0, 1.0][facet % 2],
        })
    }

    /// The centroid of the cell, or of a facet.
    pub fn centroid(self, facet: Option<usize>) -> Vector {
        let corners = (0..self.n_vertices()).map(|i| self.vertex(i));
        let corners = corners.filter(|&corner| facet.is_none_or(|facet| self.is_on(facet, corner, 1)));
        from_fn(|a| {
            f64::from(corners.clone().map(|corner| corner[a]).sum::<u32>()) / corners.clone().count() as f64
        })
    }

    /// The points of the cell scaled by `size`: the nodes of the Lagrange polynomials of that degree.
    pub fn lattice(self, size: u32) -> impl Iterator<Item = Lattice> + Clone {
        let width = size + 1;
        (0..width.pow(self.dimension as u32))
            .map(move |i| [i % width, i / width % width, i / width / width])
            .filter(move |point| !self.is_simplex || point.iter().sum::<u32>() <= size)
    }

    /// The share of a corner in a point, by linear or multilinear interpolation.
    #[inline]
    pub fn vertex_weight(self, corner: usize, at: Vector) -> f64 {
        match (self.is_simplex, corner) {
            (true, 0) => 1.0 - at[..self.dimension].iter().sum::<f64>(),
            (true, _) => at[corner - 1],
            (false, _) => {
                (0..self.dimension).map(|a| if corner >> a & 1 == 1 { at[a] } else { 1.0 - at[a] }).product()
            }
        }
    }

    /// How far a point lies outside.
    pub fn distance_outside(self, at: Vector) -> f64 {
        let at = &at[..self.dimension];
        let high = if self.is_simplex { at.iter().sum() } else { at.iter().copied().fold(0.0, f64::max) };
        at.iter().fold(high - 1.0, |excess, x| excess.max(-x))
    }

    /// Nodes and weights on the cell or on a facet, exact up to the degree 2·`points` − 1. A simplex takes a
    /// product of Gauss–Jacobi rules.
    pub fn quadrature(self, points: usize, facet: Option<usize>) -> Vec<(Vector, f64)> {
        let directions = self.dimension - usize::from(facet.is_some());
        let mut rule = vec![([0.0; 3], 1.0)];
        for a in 0..directions {
            let (nodes, weights) = if self.is_simplex { gauss_jacobi(points, a) } else { gauss(points) };
            let extend = |(&x, &weight): (&f64, &f64), &(at, before): &(Vector, f64)| {
                let shrink = if self.is_simplex { 1.0 - x } else { 1.0 };
                (from_fn(|b| if b == a { x } else { shrink * at[b] }), before * weight)
            };
            rule = nodes
                .iter()
                .zip(&weights)
                .flat_map(|node| rule.iter().map(move |point| extend(node, point)))
                .collect();
        }
        let Some(facet) = facet else { return rule };
        for (at, _) in &mut rule {
            let (across, value) = match self.is_simplex {
                true if facet == self.dimension => (directions, 1.0 - at.iter().sum::<f64>()),
                true => (facet, 0.0),
                false => (facet / 2, (facet % 2) as f64),
            };
            at[across..].rotate_right(1);
            at[across] = value;
        }
        rule
    }

    /// The Lagrange polynomial of a `node` of the lattice of size `degree`, or its derivative along the
    /// directions `along`.
    pub fn lagrange(self, degree: u32, node: Lattice, at: Vector, along: &[usize]) -> f64 {
        // It is a product of linear factors. These are its derivatives along each subset of `along`.
        let mut product = [1.0, 0.0, 0.0, 0.0];
        let mut multiply = |count: u32, coordinate: f64, gradient: Vector| {
            for m in 0..count {
                let scale = f64::from(degree) / f64::from(m + 1);
                let value = scale * coordinate - f64::from(m) / f64::from(m + 1);
                let [u, v] = [0, 1].map(|i| along.get(i).map_or(0.0, |&a| scale * gradient[a]));
                let [f, fu, fv, fuv] = product;
                product = [f * value, fu * value + f * u, fv * value + f * v, fuv * value + fu * v + fv * u];
            }
        };
        for a in 0..self.dimension {
            let unit: Vector = from_fn(|b| f64::from(a == b));
            multiply(node[a], at[a], unit);
            if !self.is_simplex {
                multiply(degree - node[a], 1.0 - at[a], unit.map(|x| -x));
            }
        }
        if self.is_simplex {
            multiply(
                degree - node.iter().sum::<u32>(),
                self.vertex_weight(0, at),
                from_fn(|a| -f64::from(a < self.dimension)),
            );
        }
        product[(1 << along.len()) - 1]
    }
}
