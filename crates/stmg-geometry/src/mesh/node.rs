//! The nodes of a refined mesh, as lattice points in the cells of the unrefined one.
//!
//! Every rank finds the same [`Node::canonical`] for a node, so they agree on its identity without communication.

use std::array::from_fn;

use super::connectivity::Mesh;
use crate::cell::{Lattice, MAX_VERTICES};
use crate::vector::Vector;

/// A point on the lattice of a cell of the unrefined mesh. The lattice's size is a power of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    /// The index of the cell.
    pub cell: usize,
    /// The point on the cell's lattice.
    pub at: Lattice,
}

/// The lowest-dimensional vertex, edge, face or cell of the unrefined mesh that holds a node.
pub struct Support {
    vertices: [u32; MAX_VERTICES],
    /// The weight of each vertex when the node is interpolated from them.
    weights: [f64; MAX_VERTICES],
    len: usize,
}

impl Support {
    /// The mesh's vertices that span the entity.
    #[inline]
    pub fn vertices(&self) -> &[u32] {
        &self.vertices[..self.len]
    }
}

impl Node {
    /// The node's reference coordinates in its cell, whose lattice has this `size`.
    #[inline]
    pub fn parameters(self, size: u32) -> Vector {
        self.at.map(|i| f64::from(i) / f64::from(size))
    }

    /// The node's physical position.
    #[inline]
    pub fn place(self, mesh: &Mesh, size: u32) -> Vector {
        mesh.point(self.cell, self.parameters(size))
    }

    /// The vertex, edge, face or cell in whose interior the node lies.
    #[inline]
    pub fn support(self, mesh: &Mesh, size: u32) -> Support {
        let weights = mesh.reference_cell(self.cell).vertex_weights(self.parameters(size));
        let mut support = Support { vertices: [0; MAX_VERTICES], weights: [0.0; MAX_VERTICES], len: 0 };
        for (&vertex, &weight) in mesh.vertices(self.cell).iter().zip(&weights) {
            support.vertices[support.len] = vertex;
            support.weights[support.len] = weight;
            // The size is a power of two, so a weight that should vanish is exactly zero.
            support.len += usize::from(weight > 0.0);
        }
        support
    }

    /// The node as a point on the lattice of the cell with the lowest number that holds it.
    #[inline]
    pub fn canonical(self, mesh: &Mesh, size: u32) -> Self {
        let support = self.support(mesh, size);
        let cell = mesh.cells_with(support.vertices()).next().unwrap_or(self.cell);
        if cell == self.cell {
            return self;
        }
        let mut at = [0.0; 3];
        for (vertex, reference) in mesh.vertices(cell).iter().zip(mesh.reference_cell(cell).nodes(1)) {
            if let Some(i) = support.vertices().iter().position(|own| own == vertex) {
                at = from_fn(|a| at[a] + support.weights[i] * f64::from(reference[a]));
            }
        }
        Self { cell, at: at.map(|x| (x * f64::from(size) + 0.5) as u32) }
    }
}
