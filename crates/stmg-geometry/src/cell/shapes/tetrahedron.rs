//! The tetrahedron x, y, z ≥ 0, x + y + z ≤ 1.
//!
//! Refinement cuts off the four corners, and splits the octahedron that is left around its shortest diagonal.

use super::triangle::TRIANGLE;
use crate::cell::lagrange::facet_product;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::cone;
use crate::cell::shape::{Child, Facet, GmshType, NodePositions, Shape};
use crate::vector::distance;

pub(super) static TETRAHEDRON: Shape = Shape {
    name: "tetrahedron",
    dimension: 3,
    vertices: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
    edges: &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| (n - 1) * n.saturating_sub(2) * n.saturating_sub(3) / 6,
    vertex_weights: |[x, y, z]| [1.0 - (x + y + z), x, y, z, 0.0, 0.0, 0.0, 0.0],
    lagrange: |degree, node, at, along| facet_product(&FACETS, degree, node, at, along),
    quadrature: |points| cone(&TRIANGLE, points),
    nonzeros_per_row: [15.0, 28.0],
    children,
    tiles: &[
        Child::translated(&TETRAHEDRON, 3, [0, 0, 0]),
        Child::new(&TETRAHEDRON, [0, 1, 0], &[[1, 0, 0], [1, 1, 0], [1, 0, 1]]),
        Child::new(&TETRAHEDRON, [0, 1, 0], &[[1, 1, 0], [0, 1, 1], [1, 0, 1]]),
        Child::new(&TETRAHEDRON, [0, 1, 0], &[[0, 1, 1], [0, 0, 1], [1, 0, 1]]),
        Child::new(&TETRAHEDRON, [0, 1, 0], &[[0, 0, 1], [1, 0, 0], [1, 0, 1]]),
        Child::new(&TETRAHEDRON, [1, 1, 1], &[[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
    ],
    simplices: &[&[0, 1, 2, 3]],
    reflection: &[0, 2, 1, 3],
    gmsh_types: &[
        GmshType { number: 4, degree: 1, n_nodes: 4 },
        GmshType { number: 11, degree: 2, n_nodes: 10 },
        GmshType { number: 137, degree: 3, n_nodes: 16 },
        GmshType { number: 29, degree: 3, n_nodes: 20 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 10,
    vtk_vertices: &[0, 1, 2, 3],
};

static FACETS: [Facet; 4] = [
    Facet { shape: &TRIANGLE, vertices: &[0, 2, 3], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &TRIANGLE, vertices: &[0, 1, 3], normal: [0, -1, 0], offset: 0 },
    Facet { shape: &TRIANGLE, vertices: &[0, 1, 2], normal: [0, 0, -1], offset: 0 },
    Facet { shape: &TRIANGLE, vertices: &[3, 1, 2], normal: [1, 1, 1], offset: 1 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 10] = [
    [0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 2],
    [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 20] = [
    [0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3],
    [1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 2, 0], [0, 2, 0], [0, 1, 0],
    [0, 0, 2], [0, 0, 1], [0, 1, 2], [0, 2, 1], [1, 0, 2], [2, 0, 1],
    [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1],
];

/// The ends of the three diagonals of the inner octahedron, which are midpoints of opposite edges.
const DIAGONALS: [[Lattice; 2]; 3] = [[[1, 0, 0], [0, 1, 1]], [[0, 1, 0], [1, 0, 1]], [[0, 0, 1], [1, 1, 0]]];

/// The children for each choice of diagonal.
static CHILDREN: [[Child; 8]; 3] = [split_around(0), split_around(1), split_around(2)];

const fn split_around(diagonal: usize) -> [Child; 8] {
    let mut diagonals = DIAGONALS;
    diagonals.swap(0, diagonal);
    let [[top, bottom], first, second] = diagonals;
    [
        Child::translated(&TETRAHEDRON, 3, [0, 0, 0]),
        Child::translated(&TETRAHEDRON, 3, [1, 0, 0]),
        Child::translated(&TETRAHEDRON, 3, [0, 1, 0]),
        Child::translated(&TETRAHEDRON, 3, [0, 0, 1]),
        Child::new(&TETRAHEDRON, top, &[first[0], second[0], bottom]),
        Child::new(&TETRAHEDRON, top, &[first[1], second[0], bottom]),
        Child::new(&TETRAHEDRON, top, &[first[0], second[1], bottom]),
        Child::new(&TETRAHEDRON, top, &[first[1], second[1], bottom]),
    ]
}

fn children(position: NodePositions) -> &'static [Child] {
    let lengths = DIAGONALS.map(|[start, end]| distance(position(start), position(end)));
    // The margin keeps rounding from choosing among diagonals of equal length.
    let shortest = (1..3).fold(0, |best, i| if lengths[i] < (1.0 - 1e-9) * lengths[best] { i } else { best });
    &CHILDREN[shortest]
}
