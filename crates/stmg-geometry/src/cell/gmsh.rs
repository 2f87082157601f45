//! Gmsh's element types, and how their nodes become those of a Lagrange cell.

use std::array::from_fn;

use super::lattice::Lattice;
use super::reference::ReferenceCell;
use super::shape::GmshType;
use crate::vector::Vector;

/// The weight of a vertex counts as 0 below this.
const ROUNDING: f64 = 1e-12;

/// An element type of Gmsh.
pub(crate) struct GmshElement {
    pub cell: ReferenceCell,
    /// The number of nodes that an element has in the file.
    pub n_nodes: usize,
    /// Where each Lagrange node comes from, in lattice order.
    pub sources: Vec<NodeSource>,
}

/// How a Lagrange node follows from the nodes of an element in a file.
pub(crate) enum NodeSource {
    /// The element lists the node at this position.
    Listed(usize),
    /// A serendipity element lacks the node. It lies at the sum of the element's nodes with these weights.
    Interpolated(Vec<f64>),
}

impl GmshElement {
    /// The type with Gmsh's `number`, if a shape has it.
    pub fn numbered(number: i64) -> Option<Self> {
        let (cell, gmsh_type) = ReferenceCell::all().find_map(|cell| {
            Some((cell, cell.shape().gmsh_types.iter().find(|candidate| candidate.number == number)?))
        })?;
        let listed = listed_nodes(cell, gmsh_type);
        let source = |node: Lattice| match listed.iter().position(|&candidate| candidate == node) {
            Some(position) => NodeSource::Listed(position),
            None => NodeSource::Interpolated(serendipity_weights(cell, gmsh_type.degree, &listed, node)),
        };
        Some(Self {
            cell,
            n_nodes: listed.len(),
            sources: cell.lattice(gmsh_type.degree).map(source).collect(),
        })
    }
}

/// The nodes that an element lists in a file, on the lattice of its degree.
fn listed_nodes(cell: ReferenceCell, gmsh_type: &GmshType) -> Vec<Lattice> {
    let shape = cell.shape();
    let (table, divisor) = match gmsh_type.degree {
        1 => (shape.gmsh_quadratic_nodes, 2),
        2 => (shape.gmsh_quadratic_nodes, 1),
        _ => (shape.gmsh_cubic_nodes, 1),
    };
    table[..gmsh_type.n_nodes].iter().map(|node| node.map(|x| x / divisor)).collect()
}

/// The weights of the `listed` nodes, which lie on the edges, for a `node` inside a face or the cell.
///
/// This is transfinite interpolation: the map of the straight cell, plus the displacement of each edge from its chord,
/// blended into the cell. It is exact for quadratic maps, and a node on a face depends only on that face's edges.
fn serendipity_weights(cell: ReferenceCell, degree: u32, listed: &[Lattice], node: Lattice) -> Vec<f64> {
    let at = node.map(|x| f64::from(x) / f64::from(degree));
    let linear = cell.vertex_weights(at);
    let mut weights = vec![0.0; listed.len()];
    // Adds to the weight of the node that lies `step` lattice steps along the way from vertex i to vertex j.
    let mut add = |[i, j]: [usize; 2], step: u32, weight: f64| {
        let node: Lattice = from_fn(|a| (degree - step) * cell.vertex(i)[a] + step * cell.vertex(j)[a]);
        let position = listed.iter().position(|&candidate| candidate == node);
        weights[position.expect("an element lists the nodes of its edges")] += weight;
    };
    for (vertex, &weight) in linear[..cell.n_vertices()].iter().enumerate() {
        add([vertex; 2], 0, weight);
    }
    for &[i, j] in cell.edges().iter().filter(|edge| edge.iter().all(|&end| linear[end] > ROUNDING)) {
        // The displacement is taken at this fraction of the edge, and the blend is 1 on the whole edge.
        let s = linear[j] / (linear[i] + linear[j]);
        let blend = midpoint_function(cell, [i, j], at) / (4.0 * s * (1.0 - s));
        for step in 1..degree {
            let weight = blend * ReferenceCell::simplex(1).lagrange(degree, [step, 0, 0], [s, 0.0, 0.0], &[]);
            let fraction = f64::from(step) / f64::from(degree);
            add([i, j], step, weight);
            add([i, j], 0, -(1.0 - fraction) * weight);
            add([i, j], degree, -fraction * weight);
        }
    }
    weights
}

/// The function of the quadratic serendipity element that belongs to the midpoint of an edge.
///
/// It is 1 there and 0 on the other edges. At the centre of a face or cell around the edge, it is the sum of the
/// weights of the edge's ends.
fn midpoint_function(cell: ReferenceCell, [i, j]: [usize; 2], at: Vector) -> f64 {
    let term = |&node: &Lattice| {
        let linear = cell.vertex_weights(node.map(|x| f64::from(x) / 2.0));
        let value = if linear[i] > 0.0 && linear[j] > 0.0 { linear[i] + linear[j] } else { 0.0 };
        value * cell.lagrange(2, node, at, &[])
    };
    cell.nodes(2).iter().map(term).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gmsh_lists_vertices_then_edges_then_faces() {
        for cell in ReferenceCell::all() {
            for (degree, nodes) in
                [(2, cell.shape().gmsh_quadratic_nodes), (3, cell.shape().gmsh_cubic_nodes)]
            {
                let entity_dimension = |&node: &Lattice| {
                    let n_facets =
                        (0..cell.n_facets()).filter(|&facet| cell.is_on(facet, node, degree)).count();
                    cell.dimension().saturating_sub(n_facets)
                };
                assert!(nodes.iter().map(entity_dimension).is_sorted(), "{cell:?}");
            }
        }
    }

    #[test]
    fn every_type_gives_all_nodes_of_a_quadratic_map() {
        let map = |node: Lattice| {
            let [x, y, z] = node.map(f64::from);
            (1.0 + x + 2.0 * y + 3.0 * z).powi(2) + x * y
        };
        for cell in ReferenceCell::all() {
            for gmsh_type in cell.shape().gmsh_types {
                let element = GmshElement::numbered(gmsh_type.number).unwrap();
                assert_eq!((element.cell, element.n_nodes), (cell, gmsh_type.n_nodes));
                assert_eq!(element.sources.len(), cell.nodes(gmsh_type.degree).len());
                let listed: Vec<f64> = listed_nodes(cell, gmsh_type).into_iter().map(map).collect();
                for (source, node) in element.sources.iter().zip(cell.lattice(gmsh_type.degree)) {
                    let found = match source {
                        NodeSource::Listed(position) => listed[*position],
                        NodeSource::Interpolated(weights) => {
                            weights.iter().zip(&listed).map(|(w, x)| w * x).sum()
                        }
                    };
                    assert!((found / map(node) - 1.0).abs() < 1e-14, "type {} at {node:?}", gmsh_type.number);
                }
            }
        }
    }

    /// This makes neighbouring serendipity elements meet without a gap.
    #[test]
    fn a_node_on_a_face_is_interpolated_as_on_that_face_alone() {
        let map = |node: Lattice| f64::from(1 + node[0] + 5 * node[1] + 23 * node[2]).sin();
        let interpolated = |cell: ReferenceCell, node: Lattice, map: &dyn Fn(Lattice) -> f64| -> f64 {
            let listed = &cell.shape().gmsh_cubic_nodes[..cell.n_vertices() + 2 * cell.edges().len()];
            serendipity_weights(cell, 3, listed, node).iter().zip(listed).map(|(w, &x)| w * map(x)).sum()
        };
        for cell in ReferenceCell::all().filter(|cell| cell.dimension() == 3) {
            for facet in 0..cell.n_facets() {
                let in_cell = |node: Lattice| cell.facet_map(facet, 3).apply(node, 3);
                for &node in cell.facet_cell(facet).nodes(3) {
                    let on_face = interpolated(cell.facet_cell(facet), node, &|node| map(in_cell(node)));
                    assert!((interpolated(cell, in_cell(node), &map) - on_face).abs() < 1e-14, "{cell:?}");
                }
            }
        }
    }
}
