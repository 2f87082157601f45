//! What the file of a cell shape must state.

use super::lattice::{Lattice, LatticeMap};
use crate::vector::Vector;

/// The most vertices that a cell has.
pub const MAX_VERTICES: usize = 8;
/// The most nodes that a cell has.
pub(crate) const MAX_NODES: usize = 64;
/// The highest degree of a cell's map.
pub(crate) const MAX_MAP_DEGREE: u32 = 3;

/// Points in a reference cell, each with its weight.
pub(super) type QuadratureRule = Vec<(Vector, f64)>;
/// The physical position of each point of a cell's lattice of size 2.
pub(super) type NodePositions<'a> = &'a dyn Fn(Lattice) -> Vector;

/// The definition of a reference cell: a convex part of the unit box that has the origin and the unit vectors
/// among its vertices.
pub(super) struct Shape {
    /// The name in messages.
    pub name: &'static str,
    pub dimension: usize,

    /// The lattice of size 1, in lattice order. The other tables number the vertices by this list.
    pub vertices: &'static [Lattice],
    /// The two vertices of each edge.
    pub edges: &'static [[usize; 2]],
    /// The faces of codimension 1.
    pub facets: &'static [Facet],

    /// The lattice of size 2, in lattice order.
    pub quadratic_nodes: &'static [Lattice],
    /// The lattice of size 3, in lattice order.
    pub cubic_nodes: &'static [Lattice],
    /// The number of points of the lattice of size n ≥ 1 that lie on no facet.
    pub n_interior_nodes: fn(u128) -> u128,
    /// The Lagrange basis of degree 1 at a point, and then zeros.
    pub vertex_weights: fn(Vector) -> [f64; MAX_VERTICES],
    /// The Lagrange function of a degree and a node at a point, differentiated along up to two directions.
    pub lagrange: fn(u32, Lattice, Vector, &[usize]) -> f64,
    /// A rule with n points per direction, which is exact up to degree 2n − 1.
    pub quadrature: fn(usize) -> QuadratureRule,
    /// The mean number of nonzeros in a row of the mass matrix on a large regular mesh, at degree 1 and 2.
    pub nonzeros_per_row: [f64; 2],

    /// The cells of one uniform refinement, on the lattice of size 2. They split each facet as the facet's own
    /// shape does. The numbering of unknowns in checkpoints depends on them.
    pub children: fn(NodePositions) -> &'static [Child],

    /// Cells that fill the unit box, and whose integer translates cross no facet of this shape at any size.
    /// Pictures subdivide a cell into the translates that lie inside it.
    pub tiles: &'static [Child],
    /// The vertices of positively oriented simplices that fill the cell.
    pub simplices: &'static [&'static [usize]],
    /// The permutation of the vertices under a reflection of the cell onto itself.
    pub reflection: &'static [usize],

    /// Gmsh's element types. One with n nodes has the first n of Gmsh's nodes of its degree.
    pub gmsh_types: &'static [GmshType],
    /// The lattice of size 2 in Gmsh's order: vertices, then the centres of edges, of faces, and of the cell.
    pub gmsh_quadratic_nodes: &'static [Lattice],
    /// The lattice of size 3 in Gmsh's order.
    pub gmsh_cubic_nodes: &'static [Lattice],
    /// VTK's number for the linear cell.
    pub vtk_type: u8,
    /// The vertices in the order that gives a positive volume in VTK.
    pub vtk_vertices: &'static [usize],
}

/// A face of codimension 1. The cell lies where `normal`·x ≤ `offset`.
pub(super) struct Facet {
    pub shape: &'static Shape,
    /// The cell's vertex at each vertex of `shape`.
    pub vertices: &'static [usize],
    /// The outer normal, with the smallest integer coordinates. Its length is then the ratio of the facet's
    /// measure to that of `shape`.
    pub normal: [i32; 3],
    pub offset: i32,
}

impl Facet {
    /// `size`·`offset` − `normal`·`point`: zero on the facet of the cell of that size, and positive inside.
    #[inline(always)]
    pub fn depth(&self, point: Lattice, size: u32) -> i64 {
        let height: i64 = (0..3).map(|a| i64::from(self.normal[a]) * i64::from(point[a])).sum();
        i64::from(size) * i64::from(self.offset) - height
    }

    /// `offset` − `normal`·`point`: zero on the facet, and positive inside.
    #[inline(always)]
    pub fn real_depth(&self, point: Vector) -> f64 {
        // With constant facets, the terms that are left out here cost nothing.
        let terms = (0..3).filter(|&a| self.normal[a] != 0).map(|a| f64::from(self.normal[a]) * point[a]);
        f64::from(self.offset) - terms.sum::<f64>()
    }
}

/// A smaller cell inside a reference cell.
#[derive(Clone, Copy)]
pub(super) struct Child {
    pub shape: &'static Shape,
    /// From the child's reference cell into a lattice of the parent.
    pub map: LatticeMap,
}

impl Child {
    /// The child with its first vertex at `origin`, and the unit vectors of its reference cell at `ends`.
    pub const fn new(shape: &'static Shape, origin: Lattice, ends: &[Lattice]) -> Self {
        Self { shape, map: LatticeMap::new(origin, ends) }
    }

    /// The child that is the reference cell of a `dimension`, moved to `origin`.
    pub const fn translated(shape: &'static Shape, dimension: usize, origin: Lattice) -> Self {
        Self { shape, map: LatticeMap::scaling(dimension, origin, 1) }
    }
}

/// An element type of Gmsh.
pub(super) struct GmshType {
    pub number: i64,
    pub degree: u32,
    pub n_nodes: usize,
}
