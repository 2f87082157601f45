//! The triangle x, y ≥ 0, x + y ≤ 1.

use super::segment::SEGMENT;
use crate::cell::lagrange::facet_product;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::cone;
use crate::cell::shape::{Child, Facet, GmshType, Shape};

pub(super) static TRIANGLE: Shape = Shape {
    name: "triangle",
    dimension: 2,
    vertices: &[[0, 0, 0], [1, 0, 0], [0, 1, 0]],
    edges: &[[0, 1], [0, 2], [1, 2]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| (n - 1) * n.saturating_sub(2) / 2,
    vertex_weights: |[x, y, _]| [1.0 - (x + y), x, y, 0.0, 0.0, 0.0, 0.0, 0.0],
    lagrange: |degree, node, at, along| facet_product(&FACETS, degree, node, at, along),
    quadrature: |points| cone(&SEGMENT, points),
    nonzeros_per_row: [7.0, 11.5],
    children: |_| &CHILDREN,
    tiles: &[
        Child::translated(&TRIANGLE, 2, [0, 0, 0]),
        Child::new(&TRIANGLE, [1, 1, 0], &[[0, 1, 0], [1, 0, 0]]),
    ],
    simplices: &[&[0, 1, 2]],
    reflection: &[0, 2, 1],
    gmsh_types: &[
        GmshType { number: 2, degree: 1, n_nodes: 3 },
        GmshType { number: 9, degree: 2, n_nodes: 6 },
        GmshType { number: 20, degree: 3, n_nodes: 9 },
        GmshType { number: 21, degree: 3, n_nodes: 10 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 5,
    vtk_vertices: &[0, 1, 2],
};

static FACETS: [Facet; 3] = [
    Facet { shape: &SEGMENT, vertices: &[0, 2], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &SEGMENT, vertices: &[0, 1], normal: [0, -1, 0], offset: 0 },
    Facet { shape: &SEGMENT, vertices: &[2, 1], normal: [1, 1, 0], offset: 1 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 6] = [
    [0, 0, 0], [2, 0, 0], [0, 2, 0],
    [1, 0, 0], [1, 1, 0], [0, 1, 0],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 10] = [
    [0, 0, 0], [3, 0, 0], [0, 3, 0],
    [1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 2, 0], [0, 2, 0], [0, 1, 0],
    [1, 1, 0],
];

static CHILDREN: [Child; 4] = [
    Child::translated(&TRIANGLE, 2, [0, 0, 0]),
    Child::translated(&TRIANGLE, 2, [1, 0, 0]),
    Child::translated(&TRIANGLE, 2, [0, 1, 0]),
    Child::new(&TRIANGLE, [1, 1, 0], &[[0, 1, 0], [1, 0, 0]]),
];
