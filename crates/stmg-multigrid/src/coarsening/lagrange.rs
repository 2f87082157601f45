//! The prolongation from linear to quadratic Lagrange elements on the same mesh (p-multigrid).

use rustc_hash::FxHashMap;
use stmg_fem::space::lagrange::LagrangeNodes;
use stmg_kernels::CsrMatrix;
use stmg_parallel::DofMap;

use super::prolongation::{Prolongation, push_unconstrained};

/// A linear function is at least 1/8 at a quadratic node, unless it vanishes there up to rounding.
const MIN_WEIGHT: f64 = 1e-3;

/// Interpolates the functions of the vertices at the quadratic `nodes`, whose DoFs are in the `dof_map`.
pub(crate) fn prolongation(nodes: &LagrangeNodes, dof_map: &DofMap) -> Prolongation {
    let mut coarse_dofs = Vec::new();
    let mut columns = FxHashMap::default();
    let rows = CsrMatrix::from_rows(0..dof_map.n_owned_free(), |row, entries| {
        let node = nodes.node(dof_map.global_dofs()[row].key());
        let (cell, parameters) = nodes.locate(node.cell, node.parameters(nodes.lattice_size));
        let shape = cell.reference_cell();
        let weights = shape.vertex_weights(parameters);
        for vertex in (0..shape.n_vertices()).filter(|&vertex| weights[vertex] > MIN_WEIGHT) {
            let corner = cell.node(shape.vertex(vertex), 1);
            let column = columns
                .entry(nodes.key(corner))
                .or_insert_with(|| push_unconstrained(&mut coarse_dofs, nodes.global_dof(corner)));
            entries.extend(column.map(|column| (column, weights[vertex])));
        }
    });
    Prolongation { coarse_dofs, rows }
}
