//! The handle of a reference cell, and all that follows from its shape's tables.

use std::array::from_fn;
use std::fmt;

use super::lattice::{Lattice, LatticeMap, box_points};
use super::shape::{MAX_MAP_DEGREE, MAX_VERTICES, NodePositions, Shape};
use super::shapes::SHAPES;
use crate::vector::{Vector, adjugate, determinant};

/// The shape of a cell, such as a triangle or a prism, in its reference coordinates. It takes one byte.
///
/// Vertices and Lagrange nodes are numbered in [`Lattice`] order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ReferenceCell(u8);

impl fmt::Debug for ReferenceCell {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Construction.
impl ReferenceCell {
    /// The reference cells of all shapes and dimensions.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..SHAPES.len() as u8).map(Self)
    }

    /// The unit box of a dimension from 0 to 3. Its facets 2a and 2a + 1 are where coordinate a is 0 and 1.
    pub fn hypercube(dimension: usize) -> Self {
        Self::with_vertices(dimension, 1 << dimension)
    }

    /// The unit simplex of a dimension from 0 to 3.
    pub fn simplex(dimension: usize) -> Self {
        Self::with_vertices(dimension, dimension + 1)
    }

    fn with_vertices(dimension: usize, n_vertices: usize) -> Self {
        Self::all()
            .find(|cell| cell.dimension() == dimension && cell.n_vertices() == n_vertices)
            .expect("the dimension is at most 3")
    }

    pub(super) fn of(shape: &Shape) -> Self {
        Self::all().find(|cell| std::ptr::eq(cell.shape(), shape)).expect("every shape is in SHAPES")
    }

    #[inline]
    pub(super) fn shape(self) -> &'static Shape {
        SHAPES[self.index()]
    }

    /// The position of the cell in [`all`](Self::all), for tables with an entry per shape.
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The name of the shape, in lower case.
    pub fn name(self) -> &'static str {
        self.shape().name
    }
}

/// Topology and geometry.
impl ReferenceCell {
    /// The number of reference coordinates, from 0 to 3.
    #[inline]
    pub fn dimension(self) -> usize {
        self.shape().dimension
    }

    /// The number of vertices.
    #[inline]
    pub fn n_vertices(self) -> usize {
        self.shape().vertices.len()
    }

    /// The reference coordinates of a vertex.
    #[inline]
    pub fn vertex(self, index: usize) -> Lattice {
        self.shape().vertices[index]
    }

    /// The two vertices of each edge.
    pub fn edges(self) -> &'static [[usize; 2]] {
        self.shape().edges
    }

    /// The number of facets, which are the faces of codimension 1.
    #[inline]
    pub fn n_facets(self) -> usize {
        self.shape().facets.len()
    }

    /// The reference cell of a facet.
    pub fn facet_cell(self, facet: usize) -> Self {
        Self::of(self.shape().facets[facet].shape)
    }

    /// The vertices of a facet, in the order of the vertices of its [`facet_cell`](Self::facet_cell).
    #[inline]
    pub fn facet_vertices(self, facet: usize) -> impl Iterator<Item = usize> + Clone {
        self.shape().facets[facet].vertices.iter().copied()
    }

    /// The map from the reference cell of a facet onto that facet of the lattice of this `size`.
    pub(super) fn facet_map(self, facet: usize, size: u32) -> LatticeMap {
        let facet = &self.shape().facets[facet];
        let image = |point: Lattice| {
            let own = facet.shape.vertices.iter().position(|&vertex| vertex == point).unwrap_or(0);
            self.vertex(facet.vertices[own]).map(|x| x * size)
        };
        LatticeMap { origin: image([0; 3]), ends: [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(image) }
    }

    /// Whether a point of the lattice of this `size` lies on a facet.
    #[inline]
    pub fn is_on(self, facet: usize, point: Lattice, size: u32) -> bool {
        self.shape().facets[facet].depth(point, size) == 0
    }

    /// Whether a point belongs to the lattice of this `size`, if it is 0 in the directions that the cell lacks.
    pub(super) fn contains(self, point: Lattice, size: u32) -> bool {
        self.shape().facets.iter().all(|facet| facet.depth(point, size) >= 0)
    }

    /// The outer normal of a facet, times the ratio of the facet's measure to that of its reference cell.
    #[inline]
    pub fn normal(self, facet: usize) -> Vector {
        self.shape().facets[facet].normal.map(f64::from)
    }

    /// The outer normal of the image of a facet under a map with this `jacobian`, times the ratio of the image's
    /// measure to that of the facet's reference cell (Nanson's formula).
    pub(crate) fn mapped_normal(self, facet: usize, jacobian: [Vector; 3]) -> Vector {
        let rows = adjugate(jacobian);
        let normal = self.normal(facet);
        from_fn(|c| determinant(jacobian).signum() * (0..3).map(|a| normal[a] * rows[a][c]).sum::<f64>())
    }

    /// The mean of the vertices of the cell, or of a facet.
    pub fn centroid(self, facet: Option<usize>) -> Vector {
        let is_included = |&&vertex: &&Lattice| facet.is_none_or(|facet| self.is_on(facet, vertex, 1));
        let mut sum = [0; 3];
        let mut count = 0;
        for vertex in self.shape().vertices.iter().filter(is_included) {
            sum = from_fn(|a| sum[a] + vertex[a]);
            count += 1;
        }
        sum.map(|sum| f64::from(sum) / f64::from(count))
    }

    /// The length, area or volume of the reference cell.
    pub fn measure(self) -> f64 {
        self.quadrature(1, None).iter().map(|(_, weight)| weight).sum()
    }

    /// How far a point lies beyond the facet that it violates most. It is negative inside the cell.
    pub fn distance_outside(self, at: Vector) -> f64 {
        self.shape().facets.iter().map(|facet| -facet.real_depth(at)).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Whether the basis of degree 1 is affine, so that every straight cell has a constant Jacobian.
    #[inline]
    pub fn has_affine_basis(self) -> bool {
        self.n_vertices() == self.dimension() + 1
    }

    /// The cells of one uniform refinement, each with its map into the lattice of size 2.
    pub(crate) fn children(
        self,
        position: NodePositions,
    ) -> impl Iterator<Item = (Self, LatticeMap)> + use<> {
        (self.shape().children)(position).iter().map(|child| (Self::of(child.shape), child.map))
    }
}

/// Lagrange elements and quadrature.
impl ReferenceCell {
    /// The integer points of the cell scaled by `size`: the Lagrange nodes of that degree.
    #[inline]
    pub fn lattice(self, size: u32) -> impl Iterator<Item = Lattice> + Clone {
        // The lattices of the elements are tabulated, as they are read for each cell of a mesh.
        let (tabulated, counts): (&[Lattice], _) = match size {
            1 | 2 => (self.nodes(size), [0; 3]),
            _ => (&[], from_fn(|a| if a < self.dimension() { size + 1 } else { 1 })),
        };
        tabulated.iter().copied().chain(box_points(counts).filter(move |&point| self.contains(point, size)))
    }

    /// The Lagrange nodes of degree 1, 2 or 3.
    #[inline]
    pub fn nodes(self, degree: u32) -> &'static [Lattice] {
        debug_assert!((1..=MAX_MAP_DEGREE).contains(&degree));
        match degree {
            1 => self.shape().vertices,
            2 => self.shape().quadratic_nodes,
            _ => self.shape().cubic_nodes,
        }
    }

    /// The number of points of the lattice of a `size` ≥ 1 that lie on no facet.
    pub fn n_interior_nodes(self, size: u32) -> u128 {
        (self.shape().n_interior_nodes)(size.into())
    }

    /// The mean number of nonzeros in a row of the mass matrix of degree 1 or 2, on a large regular mesh.
    pub fn nonzeros_per_row(self, degree: usize) -> f64 {
        self.shape().nonzeros_per_row[degree - 1]
    }

    /// The Lagrange basis of degree 1 at a point: a weight for each vertex, and then zeros.
    #[inline]
    pub fn vertex_weights(self, at: Vector) -> [f64; MAX_VERTICES] {
        (self.shape().vertex_weights)(at)
    }

    /// The Lagrange function of a `node` of the lattice of size `degree`, differentiated along up to two
    /// directions.
    #[inline]
    pub fn lagrange(self, degree: u32, node: Lattice, at: Vector, along: &[usize]) -> f64 {
        (self.shape().lagrange)(degree, node, at, along)
    }

    /// Points and weights on the cell or on a facet, exact up to the degree 2·`points` − 1.
    ///
    /// On a facet the weights sum to the measure of its reference cell: [`normal`](Self::normal) has the rest.
    pub fn quadrature(self, points: usize, facet: Option<usize>) -> Vec<(Vector, f64)> {
        let Some(facet) = facet else { return (self.shape().quadrature)(points) };
        let map = self.facet_map(facet, 1);
        let rule = self.facet_cell(facet).quadrature(points, None);
        rule.into_iter().map(|(at, weight)| (map.apply_real(at), weight)).collect()
    }
}
