//! The cells of a picture, stored as the arrays of a VTK unstructured grid.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, determinant, minus};
use stmg_geometry::{MAX_VERTICES, ReferenceCell};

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
    pub fn push(&mut self, shape: ReferenceCell, vertices: impl IntoIterator<Item = u32>, region: i32) {
        let mut points = [0; MAX_VERTICES];
        for (point, vertex) in points[..shape.n_vertices()].iter_mut().zip(vertices) {
            *point = vertex;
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
