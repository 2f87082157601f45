//! Gmsh's element types, and how their nodes become those of a Lagrange cell.

use std::array::from_fn;

use super::lattice::Lattice;
use super::reference::ReferenceCell;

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
        let (cell, n_nodes) = ReferenceCell::all().find_map(|cell| {
            let found = cell.shape().gmsh_types.iter().find(|candidate| candidate.number == number)?;
            Some((cell, found.n_nodes))
        })?;
        let listed = &cell.shape().gmsh_nodes[..n_nodes];
        let degree = if n_nodes == cell.n_vertices() { 1 } else { 2 };
        let source = |node: Lattice| {
            let node = node.map(|x| x * 2 / degree);
            match listed.iter().position(|&candidate| candidate == node) {
                Some(position) => NodeSource::Listed(position),
                None => NodeSource::Interpolated(serendipity_weights(cell, listed, node)),
            }
        };
        Some(Self { cell, n_nodes, sources: cell.lattice(degree).map(source).collect() })
    }
}

/// The weights of the `listed` vertices and edge midpoints for the `centre` of a quadrilateral or hexahedron.
///
/// This is transfinite interpolation: the mean of the vertices around the centre, plus the displacement of each
/// edge's midpoint from its chord, blended with the weights of the edge's ends.
fn serendipity_weights(cell: ReferenceCell, listed: &[Lattice], centre: Lattice) -> Vec<f64> {
    let linear = cell.vertex_weights(centre.map(|x| f64::from(x) / 2.0));
    let mut weights = vec![0.0; listed.len()];
    let mut add_to_midpoint = |i: usize, j: usize, weight: f64| {
        let node: Lattice = from_fn(|a| cell.vertex(i)[a] + cell.vertex(j)[a]);
        let position = listed.iter().position(|&candidate| candidate == node);
        weights[position.expect("a quadratic element lists its vertices and edges")] += weight;
    };
    for (vertex, &weight) in linear[..cell.n_vertices()].iter().enumerate() {
        add_to_midpoint(vertex, vertex, weight);
    }
    for &[i, j] in cell.edges().iter().filter(|edge| edge.iter().all(|&end| linear[end] > 0.0)) {
        let blend = linear[i] + linear[j];
        add_to_midpoint(i, j, blend);
        add_to_midpoint(i, i, -0.5 * blend);
        add_to_midpoint(j, j, -0.5 * blend);
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gmsh_lists_vertices_then_edges_then_faces() {
        for cell in ReferenceCell::all() {
            let n_spanning_vertices = |node: &Lattice| {
                let weights = cell.vertex_weights(node.map(|x| f64::from(x) / 2.0));
                weights.iter().filter(|&&weight| weight > 0.0).count()
            };
            assert!(cell.shape().gmsh_nodes.iter().map(n_spanning_vertices).is_sorted(), "{cell:?}");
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
                let listed: Vec<f64> = cell.shape().gmsh_nodes.iter().copied().map(map).collect();
                let found = element.sources.iter().map(|source| match source {
                    NodeSource::Listed(position) => listed[*position],
                    NodeSource::Interpolated(weights) => {
                        weights.iter().zip(&listed).map(|(w, x)| w * x).sum()
                    }
                });
                let is_linear = element.n_nodes == cell.n_vertices();
                let nodes = cell.lattice(2).filter(|node| !is_linear || !node.contains(&1));
                assert_eq!(
                    Vec::from_iter(found),
                    Vec::from_iter(nodes.map(map)),
                    "type {}",
                    gmsh_type.number
                );
            }
        }
    }
}
