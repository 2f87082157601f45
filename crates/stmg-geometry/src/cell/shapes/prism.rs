//! The prism, or wedge: the triangle x, y ≥ 0, x + y ≤ 1, times 0 ≤ z ≤ 1.

use super::quadrilateral::QUADRILATERAL;
use super::triangle::TRIANGLE;
use crate::cell::lagrange::facet_product;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::extrusion;
use crate::cell::shape::{Child, Facet, GmshType, Shape};

pub(super) static PRISM: Shape = Shape {
    name: "prism",
    dimension: 3,
    vertices: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]],
    edges: &[[0, 1], [0, 2], [1, 2], [3, 4], [3, 5], [4, 5], [0, 3], [1, 4], [2, 5]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| (n - 1).pow(2) * n.saturating_sub(2) / 2,
    vertex_weights: |[x, y, z]| {
        let first = 1.0 - (x + y);
        [first * (1.0 - z), x * (1.0 - z), y * (1.0 - z), first * z, x * z, y * z, 0.0, 0.0]
    },
    lagrange: |degree, node, at, along| facet_product(&FACETS, degree, node, at, along),
    quadrature: |points| extrusion(&TRIANGLE, points),
    nonzeros_per_row: [21.0, 46.0],
    children: |_| &CHILDREN,
    tiles: &[
        Child::translated(&PRISM, 3, [0, 0, 0]),
        Child::new(&PRISM, [1, 1, 0], &[[0, 1, 0], [1, 0, 0], [1, 1, 1]]),
    ],
    simplices: &[&[0, 1, 2, 3], &[1, 2, 3, 4], &[2, 3, 4, 5]],
    reflection: &[0, 2, 1, 3, 5, 4],
    gmsh_types: &[
        GmshType { number: 6, degree: 1, n_nodes: 6 },
        GmshType { number: 18, degree: 2, n_nodes: 15 },
        GmshType { number: 13, degree: 2, n_nodes: 18 },
        GmshType { number: 111, degree: 3, n_nodes: 24 },
        GmshType { number: 90, degree: 3, n_nodes: 40 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 13,
    // The order of VTK 9.7. Earlier versions define the mirror image, so pictures cut prisms into tetrahedra.
    vtk_vertices: &[0, 1, 2, 3, 4, 5],
};

static FACETS: [Facet; 5] = [
    Facet { shape: &QUADRILATERAL, vertices: &[0, 2, 3, 5], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &QUADRILATERAL, vertices: &[0, 1, 3, 4], normal: [0, -1, 0], offset: 0 },
    Facet { shape: &QUADRILATERAL, vertices: &[2, 1, 5, 4], normal: [1, 1, 0], offset: 1 },
    Facet { shape: &TRIANGLE, vertices: &[0, 1, 2], normal: [0, 0, -1], offset: 0 },
    Facet { shape: &TRIANGLE, vertices: &[3, 4, 5], normal: [0, 0, 1], offset: 1 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 18] = [
    [0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 2], [2, 0, 2], [0, 2, 2],
    [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [2, 0, 1], [0, 2, 1], [1, 0, 2], [0, 1, 2], [1, 1, 2],
    [1, 0, 1], [0, 1, 1], [1, 1, 1],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 40] = [
    [0, 0, 0], [3, 0, 0], [0, 3, 0], [0, 0, 3], [3, 0, 3], [0, 3, 3],
    [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2],
    [2, 1, 0], [1, 2, 0], [3, 0, 1], [3, 0, 2], [0, 3, 1], [0, 3, 2],
    [1, 0, 3], [2, 0, 3], [0, 1, 3], [0, 2, 3], [2, 1, 3], [1, 2, 3],
    [1, 1, 0], [1, 1, 3],
    [1, 0, 1], [2, 0, 1], [2, 0, 2], [1, 0, 2],
    [0, 1, 1], [0, 1, 2], [0, 2, 2], [0, 2, 1],
    [2, 1, 1], [1, 2, 1], [1, 2, 2], [2, 1, 2],
    [1, 1, 1], [1, 1, 2],
];

static CHILDREN: [Child; 8] = [
    Child::translated(&PRISM, 3, [0, 0, 0]),
    Child::translated(&PRISM, 3, [1, 0, 0]),
    Child::translated(&PRISM, 3, [0, 1, 0]),
    Child::translated(&PRISM, 3, [0, 0, 1]),
    Child::translated(&PRISM, 3, [1, 0, 1]),
    Child::translated(&PRISM, 3, [0, 1, 1]),
    Child::new(&PRISM, [1, 1, 0], &[[0, 1, 0], [1, 0, 0], [1, 1, 1]]),
    Child::new(&PRISM, [1, 1, 1], &[[0, 1, 1], [1, 0, 1], [1, 1, 2]]),
];
