//! Gmsh's types of element, and the order of their nodes.

use std::array::from_fn;

use crate::vector::Vector;
use crate::{Lattice, ReferenceCell};

/// The nodes of each shape on the lattice of size 2, as digits: corners, then edges, faces and the middle.
const POINT: &str = "000";
const SEGMENT: &str = "000 200 100";
const TRIANGLE: &str = "000 200 020 100 110 010";
const QUADRILATERAL: &str = "000 200 220 020 100 210 120 010 110";
const TETRAHEDRON: &str = "000 200 020 002 100 110 010 001 011 101";
const HEXAHEDRON: &str = "000 200 220 020 002 202 222 022 100 010 001 210 201 120 221 021 102 012 212 122 \
                          110 101 011 211 121 112 111";

/// One type of element.
pub(super) struct Type {
    /// A point has the dimension 0.
    pub kind: ReferenceCell,
    /// Where each of its nodes lies.
    pub nodes: Vec<Lattice>,
    /// The lattice that a mesh lists, and the node at each place, unless the type leaves it out.
    listed: Vec<(Lattice, Option<usize>)>,
}

impl Type {
    pub fn numbered(number: i64) -> Result<Self, String> {
        let (dimension, shape, count) = match number {
            15 => (0, POINT, 1),
            1 => (1, SEGMENT, 2),
            8 => (1, SEGMENT, 3),
            2 => (2, TRIANGLE, 3),
            9 => (2, TRIANGLE, 6),
            3 => (2, QUADRILATERAL, 4),
            16 => (2, QUADRILATERAL, 8),
            10 => (2, QUADRILATERAL, 9),
            4 => (3, TETRAHEDRON, 4),
            11 => (3, TETRAHEDRON, 10),
            5 => (3, HEXAHEDRON, 8),
            17 => (3, HEXAHEDRON, 20),
            12 => (3, HEXAHEDRON, 27),
            6 | 13 | 18 => return Err("prisms are not supported: mesh with tetrahedra or hexahedra".into()),
            7 | 14 | 19 => return Err("pyramids are not supported: mesh with tetrahedra or hexahedra".into()),
            _ => return Err(format!("elements of type {number} are not supported: mesh with order 1 or 2")),
        };
        let kind = ReferenceCell { dimension, is_simplex: shape == TRIANGLE || shape == TETRAHEDRON };
        let digits = |word: &str| from_fn(|a| u32::from(word.as_bytes()[a] - b'0'));
        let nodes: Vec<Lattice> = shape.split_whitespace().take(count).map(digits).collect();
        let listed = kind.lattice(2).filter(|node| count > kind.n_vertices() || !node.contains(&1));
        let listed = listed.map(|node| (node, nodes.iter().position(|given| *given == node))).collect();
        Ok(Self { kind, nodes, listed })
    }

    /// Appends an element's `nodes` in the order of a mesh. Those that an 8-node quadrilateral or a 20-node
    /// hexahedron lacks are added to `points`.
    pub fn reorder(&self, nodes: &[u32], points: &mut Vec<Vector>, ordered: &mut Vec<u32>) {
        for &(place, given) in &self.listed {
            ordered.push(given.map_or(points.len() as u32, |i| nodes[i]));
            if given.is_some() {
                continue;
            }
            let mut point = [0.0; 3];
            let is_face = place.iter().filter(|&&x| x == 1).count() == 2;
            for (node, &number) in self.nodes.iter().zip(nodes) {
                if (0..3).all(|a| place[a] == 1 || place[a] == node[a]) {
                    let weight = if !node.contains(&1) {
                        -0.25
                    } else if is_face {
                        0.5
                    } else {
                        0.25
                    };
                    point = from_fn(|c| point[c] + weight * points[number as usize][c]);
                }
            }
            points.push(point);
        }
    }
}
