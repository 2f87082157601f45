//! The pyramid x, y, z ≥ 0, x + z ≤ 1, y + z ≤ 1, with its apex above the origin.
//!
//! Refinement gives six pyramids, one of them upside down, and four tetrahedra.

use super::quadrilateral::QUADRILATERAL;
use super::tetrahedron::TETRAHEDRON;
use super::triangle::TRIANGLE;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::cone;
use crate::cell::rational::rational_lagrange;
use crate::cell::shape::{Child, Facet, GmshType, Shape};

pub(super) static PYRAMID: Shape = Shape {
    name: "pyramid",
    dimension: 3,
    vertices: &[[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]],
    edges: &[[0, 1], [2, 3], [0, 2], [1, 3], [0, 4], [1, 4], [2, 4], [3, 4]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| (n - 1) * n.saturating_sub(2) * (2 * n).saturating_sub(3) / 6,
    vertex_weights: |[x, y, z]| {
        let width = 1.0 - z;
        let scale = if width == 0.0 { 0.0 } else { width.recip() };
        let base = [(width - x) * (width - y), x * (width - y), (width - x) * y, x * y].map(|w| w * scale);
        [base[0], base[1], base[2], base[3], z, 0.0, 0.0, 0.0]
    },
    lagrange: rational_lagrange,
    quadrature: |points| cone(&QUADRILATERAL, points),
    nonzeros_per_row: [18.0, 37.0],
    children: |_| &CHILDREN,
    tiles: &[
        Child::translated(&PYRAMID, 3, [0, 0, 0]),
        Child::new(&PYRAMID, [1, 1, 1], &[[1, 0, 1], [0, 1, 1], [1, 1, 0]]),
        Child::new(&TETRAHEDRON, [1, 0, 0], &[[1, 1, 0], [0, 0, 1], [1, 0, 1]]),
        Child::new(&TETRAHEDRON, [0, 1, 0], &[[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
    ],
    simplices: &[&[0, 1, 3, 4], &[0, 3, 2, 4]],
    reflection: &[0, 2, 1, 3, 4],
    gmsh_types: &[
        GmshType { number: 7, degree: 1, n_nodes: 5 },
        GmshType { number: 19, degree: 2, n_nodes: 13 },
        GmshType { number: 14, degree: 2, n_nodes: 14 },
        GmshType { number: 125, degree: 3, n_nodes: 21 },
        GmshType { number: 118, degree: 3, n_nodes: 30 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 14,
    vtk_vertices: &[0, 1, 3, 2, 4],
};

static FACETS: [Facet; 5] = [
    Facet { shape: &TRIANGLE, vertices: &[0, 2, 4], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &TRIANGLE, vertices: &[1, 3, 4], normal: [1, 0, 1], offset: 1 },
    Facet { shape: &TRIANGLE, vertices: &[0, 1, 4], normal: [0, -1, 0], offset: 0 },
    Facet { shape: &TRIANGLE, vertices: &[2, 3, 4], normal: [0, 1, 1], offset: 1 },
    Facet { shape: &QUADRILATERAL, vertices: &[0, 1, 2, 3], normal: [0, 0, -1], offset: 0 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 14] = [
    [0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [0, 0, 2],
    [1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 1, 0], [1, 0, 1], [1, 2, 0], [1, 1, 1], [0, 1, 1],
    [1, 1, 0],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 30] = [
    [0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0], [0, 0, 3],
    [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2], [3, 1, 0], [3, 2, 0],
    [2, 0, 1], [1, 0, 2], [2, 3, 0], [1, 3, 0], [2, 2, 1], [1, 1, 2], [0, 2, 1], [0, 1, 2],
    [1, 0, 1], [0, 1, 1], [2, 1, 1], [1, 2, 1], [1, 1, 0], [1, 2, 0], [2, 2, 0], [2, 1, 0],
    [1, 1, 1],
];

static CHILDREN: [Child; 10] = [
    Child::translated(&PYRAMID, 3, [0, 0, 0]),
    Child::translated(&PYRAMID, 3, [1, 0, 0]),
    Child::translated(&PYRAMID, 3, [0, 1, 0]),
    Child::translated(&PYRAMID, 3, [1, 1, 0]),
    Child::translated(&PYRAMID, 3, [0, 0, 1]),
    Child::new(&PYRAMID, [1, 1, 1], &[[1, 0, 1], [0, 1, 1], [1, 1, 0]]),
    Child::new(&TETRAHEDRON, [1, 0, 0], &[[1, 1, 0], [0, 0, 1], [1, 0, 1]]),
    Child::new(&TETRAHEDRON, [1, 1, 0], &[[1, 2, 0], [0, 1, 1], [1, 1, 1]]),
    Child::new(&TETRAHEDRON, [0, 1, 0], &[[1, 1, 0], [0, 1, 1], [0, 0, 1]]),
    Child::new(&TETRAHEDRON, [1, 1, 0], &[[2, 1, 0], [1, 1, 1], [1, 0, 1]]),
];
