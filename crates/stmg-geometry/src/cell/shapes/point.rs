//! The point: the facet of a segment.

use crate::cell::shape::{Child, GmshType, Shape};

pub(super) static POINT: Shape = Shape {
    name: "point",
    dimension: 0,
    vertices: &[[0, 0, 0]],
    edges: &[],
    facets: &[],
    quadratic_nodes: &[[0, 0, 0]],
    cubic_nodes: &[[0, 0, 0]],
    n_interior_nodes: |_| 1,
    vertex_weights: |_| [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    lagrange: |_, _, _, along| if along.is_empty() { 1.0 } else { 0.0 },
    quadrature: |_| vec![([0.0; 3], 1.0)],
    nonzeros_per_row: [1.0, 1.0],
    children: |_| &CHILDREN,
    tiles: &CHILDREN,
    simplices: &[&[0]],
    reflection: &[0],
    gmsh_types: &[GmshType { number: 15, degree: 1, n_nodes: 1 }],
    gmsh_quadratic_nodes: &[[0, 0, 0]],
    gmsh_cubic_nodes: &[[0, 0, 0]],
    vtk_type: 1,
    vtk_vertices: &[0],
};

static CHILDREN: [Child; 1] = [Child::translated(&POINT, 0, [0, 0, 0])];
