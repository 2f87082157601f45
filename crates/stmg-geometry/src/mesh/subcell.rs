//! Uniform refinement of single cells.
//!
//! A refined cell is an affine image of its reference cell in the lattice of a cell of the unrefined mesh, its
//! *root*. So a rank refines its own cells without communication, and curved cells keep their shape.

use std::array::from_fn;

use super::connectivity::Mesh;
use super::mapping::invert;
use super::node::Node;
use crate::cell::{Lattice, LatticeMap, ReferenceCell};
use crate::vector::Vector;

/// A cell of a refined mesh. Its methods take the `size` of the root's lattice, a power of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subcell {
    /// The root: the cell of the unrefined mesh that holds this one.
    pub cell: u32,
    shape: ReferenceCell,
    /// From the subcell's reference cell into the root's lattice.
    map: LatticeMap,
}

impl Subcell {
    /// The subcell that is all of a root.
    pub fn whole(mesh: &Mesh, cell: usize, size: u32) -> Self {
        let map = LatticeMap::scaling(mesh.dimension(), [0; 3], size);
        Self { cell: cell as u32, shape: mesh.reference_cell(cell), map }
    }

    /// The subcell's shape, which need not be that of its root.
    #[inline]
    pub fn reference_cell(&self) -> ReferenceCell {
        self.shape
    }

    /// One of the subcell's Lagrange nodes of a `degree`, as a point of the root's lattice.
    #[inline]
    pub fn node(&self, node: Lattice, degree: u32) -> Node {
        Node { cell: self.cell as usize, at: self.map.apply(node, degree) }
    }

    /// Maps the subcell's reference coordinates to the root's. Also returns the Jacobian of that map.
    pub fn within(&self, mesh: &Mesh, at: Vector, size: u32) -> (Vector, [Vector; 3]) {
        let dimension = mesh.dimension();
        let scaled = |point: Lattice| point.map(|i| f64::from(i) / f64::from(size));
        let origin = scaled(self.map.origin);
        let ends = self.map.ends.map(scaled);
        let entry =
            |c: usize, a: usize| if a < dimension { ends[a][c] - origin[c] } else { f64::from(a == c) };
        let jacobian: [Vector; 3] = from_fn(|c| from_fn(|a| entry(c, a)));
        (from_fn(|c| origin[c] + (0..dimension).map(|a| jacobian[c][a] * at[a]).sum::<f64>()), jacobian)
    }

    /// Maps the root's reference coordinates to the subcell's: the inverse of [`within`](Self::within).
    pub fn parameters(&self, mesh: &Mesh, at: Vector, size: u32) -> Vector {
        invert(self.shape, at, |own| self.within(mesh, own, size))
    }

    /// The facet of the root on which a facet of the subcell lies, if there is one.
    pub fn facet_within(&self, mesh: &Mesh, facet: usize, size: u32) -> Option<usize> {
        let root = mesh.reference_cell(self.cell as usize);
        let vertices = self.shape.facet_vertices(facet).map(|i| self.map.apply(self.shape.vertex(i), 1));
        (0..root.n_facets()).find(|&outer| vertices.clone().all(|vertex| root.is_on(outer, vertex, size)))
    }

    /// Appends the descendants after so many `refinements` to `leaves`, depth first.
    pub fn refine(&self, mesh: &Mesh, refinements: u32, size: u32, leaves: &mut Vec<Self>) {
        if refinements == 0 {
            return leaves.push(*self);
        }
        for (shape, map) in self.shape.children(&|node| self.node(node, 2).place(mesh, size)) {
            let child = Self { cell: self.cell, shape, map: self.map.after(&map, 2) };
            child.refine(mesh, refinements - 1, size, leaves);
        }
    }
}
