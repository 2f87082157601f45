//! Refinement of single cells. It happens on a lattice in each cell of the file, so a rank can refine its own
//! part of a mesh, and name the new nodes as all others would, without a word to them.

use std::array::from_fn;

use super::{Lattice, Mesh, invert};
use crate::vector::{Vector, distance};

/// A part of a cell, of the same kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subcell {
    /// The cell.
    pub cell: u32,
    /// Its first corner on the cell's lattice, and the corners next to that in each direction.
    frame: [Lattice; 4],
}

/// A point on the lattice of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    /// The cell.
    pub cell: usize,
    /// The point.
    pub at: Lattice,
}

impl Subcell {
    /// All of a cell, whose lattice has this `size`.
    pub fn whole(mesh: &Mesh, cell: usize, size: u32) -> Self {
        let corner = |i: usize| from_fn(|a| if i == a + 1 && a < mesh.dimension { size } else { 0 });
        Self { cell: cell as u32, frame: from_fn(corner) }
    }

    /// One of the nodes that cut each edge into so many `parts`.
    #[inline]
    pub fn node(&self, node: Lattice, parts: u32) -> Node {
        let [origin, ends @ ..] = self.frame.map(|point| point.map(i64::from));
        let offset = |c: usize| (0..3).map(|a| i64::from(node[a]) * (ends[a][c] - origin[c])).sum::<i64>();
        let scaled = |c: usize| if parts == 1 { offset(c) } else { offset(c) / i64::from(parts) };
        Node { cell: self.cell as usize, at: from_fn(|c| (origin[c] + scaled(c)) as u32) }
    }

    /// The cell's parameters of a point with its own parameters `at`, and their Jacobian.
    pub fn within(&self, mesh: &Mesh, at: Vector, size: u32) -> (Vector, [Vector; 3]) {
        let [origin, ends @ ..] = self.frame.map(|point| point.map(|i| f64::from(i) / f64::from(size)));
        let entry =
            |c: usize, a: usize| if a < mesh.dimension { ends[a][c] - origin[c] } else { f64::from(a == c) };
        let jacobian: [Vector; 3] = from_fn(|c| from_fn(|a| entry(c, a)));
        (from_fn(|c| origin[c] + (0..mesh.dimension).map(|a| jacobian[c][a] * at[a]).sum::<f64>()), jacobian)
    }

    /// Its own parameters of a point with the cell's parameters `at`.
    pub fn parameters(&self, mesh: &Mesh, at: Vector, size: u32) -> Vector {
        invert(mesh.reference_cell(self.cell as usize), at, |own| self.within(mesh, own, size))
    }

    /// The facet of the cell on which one of its own lies, if any.
    pub fn facet_within(&self, mesh: &Mesh, facet: usize, size: u32) -> Option<usize> {
        let kind = mesh.reference_cell(self.cell as usize);
        let corners = kind.facet_vertices(facet).map(|corner| self.node(kind.vertex(corner), 1).at);
        (0..kind.n_facets()).find(|&outer| corners.clone().all(|corner| kind.is_on(outer, corner, size)))
    }

    /// Appends the parts that so many `halvings` leave.
    pub fn refine(&self, mesh: &Mesh, halvings: u32, size: u32, parts: &mut Vec<Self>) {
        if halvings == 0 {
            return parts.push(*self);
        }
        let kind = mesh.reference_cell(self.cell as usize);
        let middle = |i: usize, j: usize| self.node(from_fn(|a| kind.vertex(i)[a] + kind.vertex(j)[a]), 2);
        let mut add = |corners: [(usize, usize); 4]| {
            let frame = from_fn(|k| if k <= kind.dimension { corners[k] } else { corners[0] });
            Self { cell: self.cell, frame: frame.map(|(i, j)| middle(i, j).at) }.refine(
                mesh,
                halvings - 1,
                size,
                parts,
            );
        };
        for i in 0..kind.n_vertices() {
            add(if kind.is_simplex { [0, 1, 2, 3] } else { [0, 1, 2, 4] }.map(|j| (i, j)));
        }
        if kind.is_simplex && kind.dimension == 2 {
            add([(1, 2), (0, 2), (0, 1), (1, 2)]);
        } else if kind.is_simplex {
            // The octahedron that is left falls into four around its shortest diagonal.
            let mut diagonals = [[(0, 1), (2, 3)], [(0, 2), (1, 3)], [(0, 3), (1, 2)]];
            let place = |(i, j): (usize, usize)| middle(i, j).place(mesh, size);
            let lengths = diagonals.map(|[a, b]| distance(place(a), place(b)));
            diagonals.swap(
                0,
                (1..3).fold(0, |best, i| if lengths[i] < (1.0 - 1e-9) * lengths[best] { i } else { best }),
            );
            let [[top, bottom], one, other] = diagonals;
            (0..4).for_each(|i| add([top, one[i % 2], other[i / 2], bottom]));
        }
    }
}

impl Node {
    /// The cell's parameters.
    #[inline]
    pub fn parameters(self, size: u32) -> Vector {
        self.at.map(|i| f64::from(i) / f64::from(size))
    }

    /// Where it lies.
    #[inline]
    pub fn place(self, mesh: &Mesh, size: u32) -> Vector {
        mesh.point(self.cell, self.parameters(size))
    }

    /// The vertices of the least vertex, edge, face or cell that holds it, their shares in it, and their number.
    #[inline]
    pub fn support(self, mesh: &Mesh, size: u32) -> ([u32; 8], [f64; 8], usize) {
        let (kind, at) = (mesh.reference_cell(self.cell), self.parameters(size));
        let (mut vertices, mut shares, mut count) = ([0; 8], [0.0; 8], 0);
        for (corner, &vertex) in mesh.vertices(self.cell).iter().enumerate() {
            // The size is a power of two, so a share that should vanish does.
            (vertices[count], shares[count]) = (vertex, kind.vertex_weight(corner, at));
            count += usize::from(shares[count] > 0.0);
        }
        (vertices, shares, count)
    }

    /// The same point in the first cell that holds it.
    #[inline]
    pub fn canonical(self, mesh: &Mesh, size: u32) -> Self {
        let (vertices, shares, count) = self.support(mesh, size);
        let cell = mesh.cells_with(&vertices[..count]).next().unwrap_or(self.cell);
        if cell == self.cell {
            return self;
        }
        let mut at = [0.0; 3];
        for (corner, vertex) in mesh.vertices(cell).iter().enumerate() {
            if let Some(i) = vertices[..count].iter().position(|own| own == vertex) {
                at = from_fn(|a| at[a] + shares[i] * f64::from(mesh.reference_cell(cell).vertex(corner)[a]));
            }
        }
        Self { cell, at: at.map(|x| (x * f64::from(size) + 0.5) as u32) }
    }
}
