//! What pictures need of a reference cell: sample points, small cells between them, and VTK's numbering.

use std::array::from_fn;

use super::lattice::{Lattice, box_points};
use super::reference::ReferenceCell;
use super::shape::MAX_VERTICES;
use crate::vector::Vector;

/// One of the small straight cells into which a picture subdivides a cell.
#[derive(Clone, Copy, Debug)]
pub struct Tile {
    /// The shape of the tile.
    pub cell: ReferenceCell,
    vertices: [u32; MAX_VERTICES],
}

impl Tile {
    /// The index of each vertex among the sample points of the subdivided cell.
    pub fn vertices(&self) -> &[u32] {
        &self.vertices[..self.cell.n_vertices()]
    }
}

impl ReferenceCell {
    /// The points that cut each edge into so many `parts`, in the cell or on a facet. They are in the lattice
    /// order of the cell, or of the facet's reference cell.
    pub fn sample_points(self, parts: u32, facet: Option<usize>) -> Vec<Vector> {
        let scaled = |point: Lattice| point.map(|i| f64::from(i) / f64::from(parts));
        let Some(facet) = facet else { return self.lattice(parts).map(scaled).collect() };
        let map = self.facet_map(facet, parts);
        self.facet_cell(facet).lattice(parts).map(|point| scaled(map.apply(point, parts))).collect()
    }

    /// The tiles between the [`sample_points`](Self::sample_points), with so many `parts` in each direction.
    ///
    /// Only a hypercube may have different numbers of parts. Those of unused directions are ignored.
    pub fn subdivision(self, parts: [u32; 3]) -> Vec<Tile> {
        let parts: [u32; 3] = from_fn(|a| if a < self.dimension() { parts[a] } else { 0 });
        let size = parts.into_iter().fold(0, u32::max);
        let counts = parts.map(|parts| parts + 1);
        // For each point of the surrounding box, its index among the sample points if it is one.
        let mut indices = 0..;
        let index_of: Vec<Option<u32>> =
            box_points(counts).map(|point| self.contains(point, size).then(|| indices.next())?).collect();
        let mut tiles = Vec::new();
        for pattern in self.shape().tiles {
            let cell = Self::of(pattern.shape);
            let offsets: Vec<Lattice> = cell.lattice(1).map(|vertex| pattern.map.apply(vertex, 1)).collect();
            let tile_at = |origin: Lattice| {
                let mut vertices = [0; MAX_VERTICES];
                for (vertex, offset) in vertices.iter_mut().zip(&offsets) {
                    let [x, y, z] = from_fn(|a| origin[a] + offset[a]);
                    *vertex = index_of[(x + counts[0] * (y + counts[1] * z)) as usize]?;
                }
                Some(Tile { cell, vertices })
            };
            tiles.extend(box_points(parts.map(|parts| parts.max(1))).filter_map(tile_at));
        }
        tiles
    }

    /// The vertices of positively oriented simplices that fill the cell.
    pub fn simplices(self) -> &'static [&'static [usize]] {
        self.shape().simplices
    }

    /// A permutation of the vertices that gives the same cell with the opposite orientation.
    pub fn reflection(self) -> &'static [usize] {
        self.shape().reflection
    }

    /// The product of the cell with [0, 1], if there is such a shape. Its vertices are those of the lower copy,
    /// and then those of the upper.
    pub fn extruded(self) -> Option<Self> {
        let n = self.n_vertices();
        let last = self.dimension();
        let vertex = |i: usize| from_fn(|a| if a == last { (i / n) as u32 } else { self.vertex(i % n)[a] });
        Self::all().find(|cell| cell.dimension() == last + 1 && cell.lattice(1).eq((0..2 * n).map(vertex)))
    }

    /// VTK's number for the linear cell of this shape.
    pub fn vtk_type(self) -> u8 {
        self.shape().vtk_type
    }

    /// The vertices in VTK's order.
    pub fn vtk_vertices(self) -> &'static [usize] {
        self.shape().vtk_vertices
    }
}
