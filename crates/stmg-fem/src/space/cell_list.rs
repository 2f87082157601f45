//! A rank's cells of a refined mesh, and their batches.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use stmg_geometry::vector::Vector;
use stmg_geometry::{ReferenceCell, Side, Subcell};
use stmg_parallel::GlobalDof;

use crate::basis::batch_basis::Basis;
use crate::basis::derivative::Derivative;
use crate::basis::lanes::LANES;
use crate::basis::mapping::Mapping;
use crate::basis::table::BasisTable;
use crate::problem::physics::Attribute;
use crate::space::batch::{BatchDescriptor, BatchDofs, BatchPoints, CellBatch, CellRule, POINTS_PER_BATCH};
use crate::space::lagrange::LagrangeNodes;

/// The most cells of a batch.
const MAX_CELLS_PER_BATCH: usize = 256;
/// The most Gauss points per direction that stand in for a composite rule.
const MAX_GAUSS_POINTS: usize = 12;
/// Marks a node that has no DoF yet.
const UNSEEN: u32 = u32::MAX;

/// What the cells of one batch have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct BatchKey {
    attribute: Attribute,
    shape: ReferenceCell,
    /// The degree of the cells' maps.
    map_degree: u32,
    facet: Option<usize>,
}

/// A rule on a reference cell, with the functions tabulated at its points.
struct TabulatedRule {
    points: Vec<(Vector, f64)>,
    solution: Arc<BasisTable>,
    geometry: Arc<BasisTable>,
}

/// Some cells of a mesh, with their DoFs.
#[derive(Default)]
pub struct CellList {
    /// The cells.
    pub cells: Vec<Subcell>,
    /// The local DoFs of each cell, in rows of `dofs_per_cell` entries. A cell with fewer DoFs fills its row with 0.
    pub(crate) local_dofs: Vec<u32>,
    dofs_per_cell: usize,
    /// The indices of the cells that can share a batch.
    groups: BTreeMap<BatchKey, Vec<u32>>,
}

impl CellList {
    /// The cells of a `rank`. Their local DoFs are at first indices into the list of global DoFs that is returned too.
    pub(crate) fn new(nodes: &LagrangeNodes, rank: usize) -> (Self, Vec<GlobalDof>) {
        let cells = nodes.cells_of(rank);
        let n_nodes = |cell: &Subcell| cell.reference_cell().nodes(nodes.degree).len();
        let dofs_per_cell = cells.iter().map(n_nodes).max().unwrap_or(1);
        let mut list = Self {
            local_dofs: vec![0; dofs_per_cell * cells.len()],
            groups: group_cells(nodes, &cells),
            cells,
            dofs_per_cell,
        };
        let global_dofs = list.number_nodes(nodes);
        (list, global_dofs)
    }

    /// Numbers the nodes in the order in which the cells meet them, and returns their global DoFs.
    fn number_nodes(&mut self, nodes: &LagrangeNodes) -> Vec<GlobalDof> {
        let mesh = nodes.mesh();
        let mut global_dofs = Vec::new();
        // Vertices of the file are looked up in an array, which is faster than finding their keys.
        let mut of_vertex = vec![UNSEEN; mesh.points().len()];
        let mut of_key = FxHashMap::default();
        for (cell, local_dofs) in self.cells.iter().zip(self.local_dofs.chunks_mut(self.dofs_per_cell)) {
            let root = cell.cell as usize;
            let root_vertices = mesh.reference_cell(root).nodes(1);
            for (local_dof, &node) in local_dofs.iter_mut().zip(cell.reference_cell().nodes(nodes.degree)) {
                let node = cell.node(node, nodes.degree);
                let vertex =
                    root_vertices.iter().position(|vertex| vertex.map(|x| x * nodes.lattice_size) == node.at);
                let number = match vertex {
                    Some(vertex) => &mut of_vertex[mesh.vertices(root)[vertex] as usize],
                    None => of_key.entry(nodes.key(node)).or_insert(UNSEEN),
                };
                if *number == UNSEEN {
                    *number = global_dofs.len() as u32;
                    global_dofs.push(nodes.global_dof(node));
                }
                *local_dof = *number;
            }
        }
        global_dofs
    }

    /// The cells with an `attribute`, each with its facet if that is the attribute of a side.
    pub(crate) fn with_attribute(
        &self,
        attribute: Attribute,
    ) -> impl Iterator<Item = (&Subcell, Option<usize>)> {
        let groups = self.groups.iter().filter(move |(key, _)| key.attribute == attribute);
        groups
            .flat_map(|(key, members)| members.iter().map(|&index| (&self.cells[index as usize], key.facet)))
    }

    /// The batches in the cells and on their outer sides whose attribute is `wanted`.
    pub(crate) fn batches<'a>(
        &'a self,
        nodes: &'a LagrangeNodes,
        rule: CellRule,
        wanted: &dyn Fn(Attribute) -> bool,
    ) -> Vec<BatchDescriptor<'a>> {
        let mut descriptors: Vec<BatchDescriptor> = Vec::new();
        for (&key, members) in self.groups.iter().filter(|(key, _)| wanted(key.attribute)) {
            let rule = Arc::new(TabulatedRule::new(key, nodes.degree, rule));
            let per_batch = (POINTS_PER_BATCH / rule.points.len()).next_multiple_of(LANES);
            for members in members.chunks(per_batch.clamp(LANES, MAX_CELLS_PER_BATCH)) {
                let rule = Arc::clone(&rule);
                descriptors.push(Box::new(move || self.batch(nodes, key, members, Arc::clone(&rule))));
            }
        }
        descriptors
    }

    fn batch<'a>(
        &'a self,
        nodes: &'a LagrangeNodes,
        key: BatchKey,
        members: &'a [u32],
        rule: Arc<TabulatedRule>,
    ) -> CellBatch<'a> {
        let n_cells = members.len();
        let cells = move || members.iter().map(|&index| &self.cells[index as usize]);
        let mut dofs = Vec::with_capacity(n_cells * rule.solution.n_functions());
        for function in 0..rule.solution.n_functions() {
            dofs.extend(
                members.iter().map(|&index| self.local_dofs[index as usize * self.dofs_per_cell + function]),
            );
        }
        let mut weights = Vec::with_capacity(n_cells * rule.points.len());
        rule.points.iter().for_each(|&(_, weight)| weights.resize(weights.len() + n_cells, weight));
        CellBatch {
            attribute: key.attribute,
            reference_cell: key.shape,
            facet: key.facet,
            parts: cells().map(|cell| cell.cell as usize).collect(),
            basis: Basis::Cells { table: Arc::clone(&rule.solution), n_cells },
            dofs: BatchDofs::List(dofs),
            mapping: self.mapping(nodes, key, members, &rule.geometry),
            weights,
            points: BatchPoints::InCells(Box::new(move || {
                let in_each_cell = |&(parameters, _): &(Vector, f64)| {
                    cells().map(move |cell| (cell.cell as usize, nodes.in_root(cell, parameters)))
                };
                rule.points.iter().flat_map(in_each_cell).collect()
            })),
        }
    }

    /// The map of some cells, which interpolates that of their roots at their own nodes.
    fn mapping(
        &self,
        nodes: &LagrangeNodes,
        key: BatchKey,
        members: &[u32],
        table: &Arc<BasisTable>,
    ) -> Mapping {
        let mesh = nodes.mesh();
        let anchor = nodes.position(self.cells[members[0] as usize].node([0; 3], 1));
        let is_cell_of_file = nodes.lattice_size == 2 && key.map_degree == 1;
        let mut offsets: [Vec<f64>; 3] = from_fn(|_| Vec::with_capacity(members.len() * table.n_functions()));
        for (index, &node) in key.shape.nodes(key.map_degree).iter().enumerate() {
            for cell in members.iter().map(|&member| &self.cells[member as usize]) {
                let position = if is_cell_of_file {
                    mesh.points()[mesh.vertices(cell.cell as usize)[index] as usize]
                } else {
                    nodes.position(cell.node(node, key.map_degree))
                };
                (0..3).for_each(|c| offsets[c].push(position[c] - anchor[c]));
            }
        }
        let basis = Basis::Cells { table: Arc::clone(table), n_cells: members.len() };
        Mapping { basis, anchor, offsets, weights: None }
    }
}

/// Sorts some `cells`, and their facets on outer sides, into the groups that can share a batch.
fn group_cells(nodes: &LagrangeNodes, cells: &[Subcell]) -> BTreeMap<BatchKey, Vec<u32>> {
    let mesh = nodes.mesh();
    let problem = &nodes.setup.problem;
    let mut has_outer_side = vec![false; mesh.count()];
    problem.sides.iter().for_each(|(side, _)| has_outer_side[side.part] = true);
    let mut groups = BTreeMap::<BatchKey, Vec<u32>>::new();
    for (index, cell) in (0u32..).zip(cells) {
        let root = cell.cell as usize;
        let shape = cell.reference_cell();
        let key = BatchKey {
            attribute: problem.interior_attribute(root),
            shape,
            map_degree: mesh.degree(root),
            facet: None,
        };
        groups.entry(key).or_default().push(index);
        for facet in (0..shape.n_facets()).filter(|_| has_outer_side[root]) {
            let root_facet = cell.facet_within(mesh, facet, nodes.lattice_size);
            if let Some(attribute) =
                root_facet.and_then(|facet| problem.side_attribute(Side { part: root, facet }))
            {
                groups.entry(BatchKey { attribute, facet: Some(facet), ..key }).or_default().push(index);
            }
        }
    }
    groups
}

impl TabulatedRule {
    fn new(key: BatchKey, degree: u32, rule: CellRule) -> Self {
        let BatchKey { shape, facet, .. } = key;
        let points: Vec<(Vector, f64)> = match rule {
            CellRule::Gauss(points) | CellRule::GaussForMatrices(points) => shape.quadrature(points, facet),
            CellRule::CompositeGauss { points, parts } => {
                shape.quadrature((points * parts).min(MAX_GAUSS_POINTS), facet)
            }
            CellRule::Lattice { parts, .. } => {
                shape.sample_points(parts as u32, facet).into_iter().map(|point| (point, 0.0)).collect()
            }
        };
        let derivatives: Vec<Derivative> = Derivative::up_to(2, 3).collect();
        let tabulate = |degree: u32| {
            let nodes = shape.nodes(degree);
            BasisTable::dense(derivatives.len(), nodes.len(), points.len(), |derivative, node, point| {
                shape.lagrange(degree, nodes[node], points[point].0, derivatives[derivative].directions())
            })
        };
        Self { solution: tabulate(degree), geometry: tabulate(key.map_degree), points }
    }
}
