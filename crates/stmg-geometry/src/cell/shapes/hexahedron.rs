//! The cube 0 ≤ x, y, z ≤ 1. Facets 2a and 2a + 1 are where coordinate a is 0 and 1.

use super::quadrilateral::QUADRILATERAL;
use crate::cell::lagrange::facet_product;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::extrusion;
use crate::cell::shape::{Child, Facet, GmshType, Shape};

pub(super) static HEXAHEDRON: Shape = Shape {
    name: "hexahedron",
    dimension: 3,
    vertices: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]],
    edges: &[[0, 1], [2, 3], [4, 5], [6, 7], [0, 2], [1, 3], [4, 6], [5, 7], [0, 4], [1, 5], [2, 6], [3, 7]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| (n - 1).pow(3),
    vertex_weights: |[x, y, z]| {
        let base = [(1.0 - x) * (1.0 - y), x * (1.0 - y), (1.0 - x) * y, x * y];
        std::array::from_fn(|vertex| base[vertex % 4] * if vertex < 4 { 1.0 - z } else { z })
    },
    lagrange: |degree, node, at, along| facet_product(&FACETS, degree, node, at, along),
    quadrature: |points| extrusion(&QUADRILATERAL, points),
    nonzeros_per_row: [27.0, 64.0],
    children: |_| &CHILDREN,
    tiles: &[Child::translated(&HEXAHEDRON, 3, [0, 0, 0])],
    simplices: &[&[0, 1, 3, 7], &[0, 3, 2, 7], &[0, 2, 6, 7], &[0, 6, 4, 7], &[0, 4, 5, 7], &[0, 5, 1, 7]],
    reflection: &[1, 0, 3, 2, 5, 4, 7, 6],
    gmsh_types: &[
        GmshType { number: 5, degree: 1, n_nodes: 8 },
        GmshType { number: 17, degree: 2, n_nodes: 20 },
        GmshType { number: 12, degree: 2, n_nodes: 27 },
        GmshType { number: 99, degree: 3, n_nodes: 32 },
        GmshType { number: 92, degree: 3, n_nodes: 64 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 12,
    vtk_vertices: &[0, 1, 3, 2, 4, 5, 7, 6],
};

static FACETS: [Facet; 6] = [
    Facet { shape: &QUADRILATERAL, vertices: &[0, 2, 4, 6], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &QUADRILATERAL, vertices: &[1, 3, 5, 7], normal: [1, 0, 0], offset: 1 },
    Facet { shape: &QUADRILATERAL, vertices: &[0, 1, 4, 5], normal: [0, -1, 0], offset: 0 },
    Facet { shape: &QUADRILATERAL, vertices: &[2, 3, 6, 7], normal: [0, 1, 0], offset: 1 },
    Facet { shape: &QUADRILATERAL, vertices: &[0, 1, 2, 3], normal: [0, 0, -1], offset: 0 },
    Facet { shape: &QUADRILATERAL, vertices: &[4, 5, 6, 7], normal: [0, 0, 1], offset: 1 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 27] = [
    [0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [0, 0, 2], [2, 0, 2], [2, 2, 2], [0, 2, 2],
    [1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 1, 0], [2, 0, 1], [1, 2, 0],
    [2, 2, 1], [0, 2, 1], [1, 0, 2], [0, 1, 2], [2, 1, 2], [1, 2, 2],
    [1, 1, 0], [1, 0, 1], [0, 1, 1], [2, 1, 1], [1, 2, 1], [1, 1, 2],
    [1, 1, 1],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 64] = [
    [0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0], [0, 0, 3], [3, 0, 3], [3, 3, 3], [0, 3, 3],
    [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2], [3, 1, 0], [3, 2, 0],
    [3, 0, 1], [3, 0, 2], [2, 3, 0], [1, 3, 0], [3, 3, 1], [3, 3, 2], [0, 3, 1], [0, 3, 2],
    [1, 0, 3], [2, 0, 3], [0, 1, 3], [0, 2, 3], [3, 1, 3], [3, 2, 3], [2, 3, 3], [1, 3, 3],
    [1, 1, 0], [1, 2, 0], [2, 2, 0], [2, 1, 0], [1, 0, 1], [2, 0, 1], [2, 0, 2], [1, 0, 2],
    [0, 1, 1], [0, 1, 2], [0, 2, 2], [0, 2, 1], [3, 1, 1], [3, 2, 1], [3, 2, 2], [3, 1, 2],
    [2, 3, 1], [1, 3, 1], [1, 3, 2], [2, 3, 2], [1, 1, 3], [2, 1, 3], [2, 2, 3], [1, 2, 3],
    [1, 1, 1], [2, 1, 1], [2, 2, 1], [1, 2, 1], [1, 1, 2], [2, 1, 2], [2, 2, 2], [1, 2, 2],
];

static CHILDREN: [Child; 8] = [
    Child::translated(&HEXAHEDRON, 3, [0, 0, 0]),
    Child::translated(&HEXAHEDRON, 3, [1, 0, 0]),
    Child::translated(&HEXAHEDRON, 3, [0, 1, 0]),
    Child::translated(&HEXAHEDRON, 3, [1, 1, 0]),
    Child::translated(&HEXAHEDRON, 3, [0, 0, 1]),
    Child::translated(&HEXAHEDRON, 3, [1, 0, 1]),
    Child::translated(&HEXAHEDRON, 3, [0, 1, 1]),
    Child::translated(&HEXAHEDRON, 3, [1, 1, 1]),
];
