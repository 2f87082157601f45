//! The square 0 ≤ x, y ≤ 1. Facets 2a and 2a + 1 are where coordinate a is 0 and 1.

use super::segment::SEGMENT;
use crate::cell::lagrange::facet_product;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::extrusion;
use crate::cell::shape::{Child, Facet, GmshType, Shape};

pub(super) static QUADRILATERAL: Shape = Shape {
    name: "quadrilateral",
    dimension: 2,
    vertices: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]],
    edges: &[[0, 1], [2, 3], [0, 2], [1, 3]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| (n - 1).pow(2),
    vertex_weights: |[x, y, _]| {
        [(1.0 - x) * (1.0 - y), x * (1.0 - y), (1.0 - x) * y, x * y, 0.0, 0.0, 0.0, 0.0]
    },
    lagrange: |degree, node, at, along| facet_product(&FACETS, degree, node, at, along),
    quadrature: |points| extrusion(&SEGMENT, points),
    nonzeros_per_row: [9.0, 16.0],
    children: |_| &CHILDREN,
    tiles: &[Child::translated(&QUADRILATERAL, 2, [0, 0, 0])],
    simplices: &[&[0, 1, 3], &[0, 3, 2]],
    reflection: &[1, 0, 3, 2],
    gmsh_types: &[
        GmshType { number: 3, degree: 1, n_nodes: 4 },
        GmshType { number: 16, degree: 2, n_nodes: 8 },
        GmshType { number: 10, degree: 2, n_nodes: 9 },
        GmshType { number: 39, degree: 3, n_nodes: 12 },
        GmshType { number: 36, degree: 3, n_nodes: 16 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 9,
    vtk_vertices: &[0, 1, 3, 2],
};

static FACETS: [Facet; 4] = [
    Facet { shape: &SEGMENT, vertices: &[0, 2], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &SEGMENT, vertices: &[1, 3], normal: [1, 0, 0], offset: 1 },
    Facet { shape: &SEGMENT, vertices: &[0, 1], normal: [0, -1, 0], offset: 0 },
    Facet { shape: &SEGMENT, vertices: &[2, 3], normal: [0, 1, 0], offset: 1 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 9] = [
    [0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0],
    [1, 0, 0], [2, 1, 0], [1, 2, 0], [0, 1, 0],
    [1, 1, 0],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 16] = [
    [0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0],
    [1, 0, 0], [2, 0, 0], [3, 1, 0], [3, 2, 0], [2, 3, 0], [1, 3, 0], [0, 2, 0], [0, 1, 0],
    [1, 1, 0], [2, 1, 0], [2, 2, 0], [1, 2, 0],
];

static CHILDREN: [Child; 4] = [
    Child::translated(&QUADRILATERAL, 2, [0, 0, 0]),
    Child::translated(&QUADRILATERAL, 2, [1, 0, 0]),
    Child::translated(&QUADRILATERAL, 2, [0, 1, 0]),
    Child::translated(&QUADRILATERAL, 2, [1, 1, 0]),
];
