//! The cells of a picture, stored as the arrays of a VTK unstructured grid.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, determinant, minus};
use stmg_geometry::{MAX_VERTICES, ReferenceCell};

/// VTK's number for a prism.
const VTK_WEDGE: u8 = 13;

/// Straight cells between the points of a picture.
#[derive(Clone, Debug, Default)]
pub struct Cells {
    shapes: Vec<ReferenceCell>,
    pub(crate) vtk_types: Vec<u8>,
    /// The points of each cell, in VTK's order.
    pub(crate) connectivity: Vec<u32>,
    /// Where each cell ends in `connectivity`.
    pub(crate) offsets: Vec<u32>,
    pub(crate) regions: Vec<i32>,
}

/// One cell of a picture.
pub(super) struct Cell {
    pub shape: ReferenceCell,
    pub region: i32,
    vertices: [u32; MAX_VERTICES],
}

impl Cell {
    /// The point at each vertex of the reference cell.
    pub fn vertices(&self) -> &[u32] {
        &self.vertices[..self.shape.n_vertices()]
    }

    /// A positive multiple of the signed volume, or of the area or length in the first coordinates.
    fn signed_measure(&self, points: &[Vector]) -> f64 {
        let of_simplex = |simplex: &&[usize]| {
            let point = |i: usize| points[self.vertices[simplex[i]] as usize];
            determinant(from_fn(|a| {
                if a + 1 < simplex.len() {
                    minus(point(a + 1), point(0))
                } else {
                    from_fn(|c| f64::from(a == c))
                }
            }))
        };
        self.shape.simplices().iter().map(of_simplex).sum()
    }
}

impl Cells {
    /// Adds a cell of a `region`, given the point at each vertex of its reference cell.
    ///
    /// A prism is added as three tetrahedra, because releases of VTK disagree on its orientation.
    pub fn push(&mut self, shape: ReferenceCell, vertices: impl IntoIterator<Item = u32>, region: i32) {
        let mut points = [0; MAX_VERTICES];
        for (point, vertex) in points[..shape.n_vertices()].iter_mut().zip(vertices) {
            *point = vertex;
        }
        if shape.vtk_type() == VTK_WEDGE {
            for tetrahedron in tetrahedra_of_prism(from_fn(|vertex| points[vertex])) {
                self.push(ReferenceCell::simplex(3), tetrahedron, region);
            }
            return;
        }
        self.connectivity.extend(shape.vtk_vertices().iter().map(|&vertex| points[vertex]));
        self.offsets.push(self.connectivity.len() as u32);
        self.shapes.push(shape);
        self.vtk_types.push(shape.vtk_type());
        self.regions.push(region);
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Cell> {
        self.shapes.iter().zip(&self.offsets).zip(&self.regions).map(|((&shape, &end), &region)| {
            let stored = &self.connectivity[end as usize - shape.n_vertices()..end as usize];
            let mut vertices = [0; MAX_VERTICES];
            for (&vertex, &point) in shape.vtk_vertices().iter().zip(stored) {
                vertices[vertex] = point;
            }
            Cell { shape, region, vertices }
        })
    }

    /// Reflects the cells whose volume is negative, or whose area is negative as seen from above.
    pub fn orient(&mut self, points: &[Vector]) {
        let mut oriented = Self::default();
        for cell in self.iter() {
            if cell.signed_measure(points) >= 0.0 {
                oriented.push(cell.shape, cell.vertices, cell.region);
            } else {
                let reflected = cell.shape.reflection().iter().map(|&vertex| cell.vertices[vertex]);
                oriented.push(cell.shape, reflected, cell.region);
            }
        }
        *self = oriented;
    }
}

/// Cuts a prism, given as its bottom and then its top, into tetrahedra of the same orientation. The diagonal of each
/// quadrilateral starts at its point with the lowest number, so neighbours agree on it.
fn tetrahedra_of_prism(points: [u32; 6]) -> [[u32; 4]; 3] {
    /// For each vertex, the rotation of the prism that makes it the first.
    const ROTATIONS: [[usize; 6]; 6] = [
        [0, 1, 2, 3, 4, 5],
        [1, 2, 0, 4, 5, 3],
        [2, 0, 1, 5, 3, 4],
        [3, 5, 4, 0, 2, 1],
        [4, 3, 5, 1, 0, 2],
        [5, 4, 3, 2, 1, 0],
    ];
    let rotation = ROTATIONS.iter().min_by_key(|rotation| points[rotation[0]]).expect("there are six");
    let [a, b, c, d, e, f] = rotation.map(|vertex| points[vertex]);
    if b.min(f) < c.min(e) {
        [[a, d, e, f], [a, b, c, f], [a, b, f, e]]
    } else {
        [[a, d, e, f], [a, b, c, e], [a, e, c, f]]
    }
}
