//! The segment 0 ≤ x ≤ 1.

use super::point::POINT;
use crate::cell::lagrange::facet_product;
use crate::cell::lattice::{Lattice, in_lattice_order};
use crate::cell::quadrature::extrusion;
use crate::cell::shape::{Child, Facet, GmshType, Shape};

pub(super) static SEGMENT: Shape = Shape {
    name: "segment",
    dimension: 1,
    vertices: &[[0, 0, 0], [1, 0, 0]],
    edges: &[[0, 1]],
    facets: &FACETS,
    quadratic_nodes: &in_lattice_order(GMSH_QUADRATIC_NODES),
    cubic_nodes: &in_lattice_order(GMSH_CUBIC_NODES),
    n_interior_nodes: |n| n - 1,
    vertex_weights: |[x, _, _]| [1.0 - x, x, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    lagrange: |degree, node, at, along| facet_product(&FACETS, degree, node, at, along),
    quadrature: |points| extrusion(&POINT, points),
    nonzeros_per_row: [3.0, 4.0],
    children: |_| &CHILDREN,
    tiles: &[Child::translated(&SEGMENT, 1, [0, 0, 0])],
    simplices: &[&[0, 1]],
    reflection: &[1, 0],
    gmsh_types: &[
        GmshType { number: 1, degree: 1, n_nodes: 2 },
        GmshType { number: 8, degree: 2, n_nodes: 3 },
        GmshType { number: 26, degree: 3, n_nodes: 4 },
    ],
    gmsh_quadratic_nodes: &GMSH_QUADRATIC_NODES,
    gmsh_cubic_nodes: &GMSH_CUBIC_NODES,
    vtk_type: 3,
    vtk_vertices: &[0, 1],
};

static FACETS: [Facet; 2] = [
    Facet { shape: &POINT, vertices: &[0], normal: [-1, 0, 0], offset: 0 },
    Facet { shape: &POINT, vertices: &[1], normal: [1, 0, 0], offset: 1 },
];

#[rustfmt::skip]
const GMSH_QUADRATIC_NODES: [Lattice; 3] = [
    [0, 0, 0], [2, 0, 0],
    [1, 0, 0],
];

#[rustfmt::skip]
const GMSH_CUBIC_NODES: [Lattice; 4] = [
    [0, 0, 0], [3, 0, 0],
    [1, 0, 0], [2, 0, 0],
];

static CHILDREN: [Child; 2] =
    [Child::translated(&SEGMENT, 1, [0, 0, 0]), Child::translated(&SEGMENT, 1, [1, 0, 0])];
