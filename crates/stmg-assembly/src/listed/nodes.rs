//! The nodes of a refined mesh: their names and their owners.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, bounds};
use stmg_geometry::{Mesh, Node, ReferenceCell, Side, Subcell};
use stmg_parallel::GlobalDof;

use super::bisection::Planes;
use crate::Setting;

/// Cells are halved until there are this many to share out for each rank.
const PER_RANK: usize = 32;

/// The nodes of Lagrange elements. Each is named by its place in the first cell that holds it.
pub struct Nodes<'a> {
    pub setting: &'a Setting,
    pub mesh: &'a Mesh,
    pub degree: u32,
    halvings: u32,
    /// That of each cell's lattice.
    pub size: u32,
    /// The halvings after which cells are shared out, and by what.
    shared_at: u32,
    planes: Planes,
    /// Whether each vertex lies on a prescribed side.
    is_held: Vec<bool>,
}

impl<'a> Nodes<'a> {
    /// Those of a setting after so many more `halvings`, shared by so many `ranks`.
    pub fn new(setting: &'a Setting, mesh: &'a Mesh, halvings: u32, ranks: usize) -> Self {
        let (halvings, problem) = (setting.halvings + halvings, &setting.problem);
        let is_enough =
            |level: &u32| mesh.count() << (*level as usize * mesh.dimension()) >= PER_RANK * ranks;
        let (shared_at, mut is_held) =
            ((0..halvings).find(is_enough).unwrap_or(halvings), vec![false; mesh.points().len()]);
        for &(side, _) in problem.sides.iter().filter(|(side, _)| problem.prescription_of(*side).is_some()) {
            mesh.vertices_of(side).for_each(|vertex| is_held[vertex as usize] = true);
        }
        let (degree, planes) = (setting.degrees[0] as u32, Planes::new(Vec::new(), 1));
        let mut this =
            Self { setting, mesh, degree, halvings, size: 2 << halvings, shared_at, planes, is_held };
        if ranks > 1 {
            this.planes = Planes::new(this.shared().map(|cell| this.centre(&cell)).collect(), ranks);
        }
        this
    }

    fn refined(&self, cell: Subcell, halvings: u32) -> Vec<Subcell> {
        let mut parts = Vec::new();
        cell.refine(self.mesh, halvings, self.size, &mut parts);
        parts
    }

    fn shared(&self) -> impl Iterator<Item = Subcell> {
        (0..self.mesh.count())
            .flat_map(|cell| self.refined(Subcell::whole(self.mesh, cell, self.size), self.shared_at))
    }

    pub fn kind(&self, cell: &Subcell) -> ReferenceCell {
        cell.reference_cell()
    }

    fn centre(&self, cell: &Subcell) -> Vector {
        self.mesh
            .point(cell.cell as usize, cell.within(self.mesh, self.kind(cell).centroid(None), self.size).0)
    }

    /// The cells of a rank, along a curve that keeps neighbours close.
    pub fn cells(&self, rank: usize) -> Vec<Subcell> {
        let all = self.shared().map(|cell| (self.centre(&cell), cell));
        let mut own: Vec<_> = all.filter(|(centre, _)| self.planes.owner(|| *centre) == rank).collect();
        let [lower, upper] = bounds(own.iter().map(|own| own.0));
        let scale = 65535.0 / (0..3).map(|c| upper[c] - lower[c]).fold(0.0, f64::max);
        let spread = |x: f64| {
            [(16, 0xff00_00ff), (8, 0xf0_0f00_f00f), (4, 0xc30_c30c_30c3), (2, 0x2492_4924_9249)]
                .iter()
                .fold(x as u64, |x, (shift, mask)| (x | x << shift) & mask)
        };
        own.sort_by_cached_key(|(centre, _)| {
            (0..3).map(|c| spread((centre[c] - lower[c]) * scale) << c).sum::<u64>()
        });
        let mut cells = Vec::new();
        own.iter().for_each(|(_, cell)| {
            cell.refine(self.mesh, self.halvings - self.shared_at, self.size, &mut cells)
        });
        cells
    }

    /// What tells a node from all others.
    pub fn key(&self, node: Node) -> u64 {
        let (Node { cell, at }, width) = (node.canonical(self.mesh, self.size), u64::from(self.size) + 1);
        at[..self.mesh.dimension()].iter().rev().fold(cell as u64, |key, &i| key * width + u64::from(i))
    }

    /// The node with a key.
    pub fn node(&self, mut key: u64) -> Node {
        let (mut at, width) = ([0; 3], u64::from(self.size) + 1);
        for i in &mut at[..self.mesh.dimension()] {
            (*i, key) = ((key % width) as u32, key / width);
        }
        Node { cell: key as usize, at }
    }

    /// The condition that prescribes a node, if any does.
    pub fn prescription(&self, node: Node) -> Option<usize> {
        let support = node.support(self.mesh, self.size);
        let vertices =
            Some(support.vertices()).filter(|all| all.iter().all(|&vertex| self.is_held[vertex as usize]))?;
        self.mesh.sides_with(vertices).filter_map(|side| self.setting.problem.prescription_of(side)).min()
    }

    pub fn id(&self, key: u64) -> GlobalDof {
        let node = self.node(key);
        GlobalDof::new(
            self.planes.owner(|| node.place(self.mesh, self.size)),
            self.prescription(node).is_some(),
            key,
        )
    }

    /// The names of a cell's nodes.
    pub fn ids(&self, cell: &Subcell) -> impl Iterator<Item = GlobalDof> {
        self.kind(cell).lattice(self.degree).map(|node| self.id(self.key(cell.node(node, self.degree))))
    }

    /// The part of a file's cell that holds a point, and the point's parameters in it.
    pub fn descend(&self, cell: usize, at: Vector) -> (Subcell, Vector) {
        (0..self.halvings).fold((Subcell::whole(self.mesh, cell, self.size), at), |(whole, _), _| {
            let parts = self
                .refined(whole, 1)
                .into_iter()
                .map(|part| (part, part.parameters(self.mesh, at, self.size)));
            let excess = |part: &(Subcell, Vector)| part.0.reference_cell().distance_outside(part.1);
            parts.min_by(|a, b| excess(a).total_cmp(&excess(b))).expect("a cell has parts")
        })
    }

    /// The cell behind a facet, if there is one.
    pub fn neighbour(&self, cell: &Subcell, facet: usize) -> Option<Subcell> {
        let (mesh, kind, part) = (self.mesh, self.kind(cell), cell.cell as usize);
        let towards = |from: Vector, to: Vector, share: f64| from_fn(|a| from[a] + share * (to[a] - from[a]));
        let Some(outer) = cell.facet_within(mesh, facet, self.size) else {
            let beyond = towards(kind.centroid(Some(facet)), kind.centroid(None), -1e-3);
            return Some(self.descend(part, cell.within(mesh, beyond, self.size).0).0);
        };
        let vertices: Vec<u32> = mesh.vertices_of(Side { part, facet: outer }).collect();
        let other = mesh.cells_with(&vertices).find(|&other| other != part)?;
        let corners =
            |cell: usize| mesh.vertices(cell).iter().map(|&vertex| u64::from(vertex)).collect::<Vec<_>>();
        let middle = cell.within(mesh, kind.centroid(Some(facet)), self.size).0;
        let at = carried(
            (mesh.reference_cell(part), &corners(part)),
            (mesh.reference_cell(other), &corners(other)),
            middle,
        );
        Some(
            self.descend(
                other,
                towards(at, mesh.reference_cell(other).centroid(None), 1e-3 / f64::from(self.size)),
            )
            .0,
        )
    }

    /// The keys of a cell's corners.
    pub fn corners(&self, cell: &Subcell) -> Vec<u64> {
        self.kind(cell).lattice(1).map(|corner| self.key(cell.node(corner, 1))).collect()
    }

    /// The value and the slopes of each function of a cell.
    pub fn evaluate(&self, cell: &Subcell, at: Vector) -> impl Iterator<Item = [f64; 4]> + use<> {
        let (kind, degree) = (self.kind(cell), self.degree);
        kind.lattice(degree)
            .map(move |node| [&[][..], &[0], &[1], &[2]].map(|along| kind.lagrange(degree, node, at, along)))
    }

    /// The point with a cell's own parameters, and the Jacobian.
    pub fn map(&self, cell: &Subcell, at: Vector) -> (Vector, [Vector; 3]) {
        let (at, inner) = cell.within(self.mesh, at, self.size);
        let (point, outer) = self.mesh.map(cell.cell as usize, at);
        (point, from_fn(|c| from_fn(|a| (0..3).map(|b| outer[c][b] * inner[b][a]).sum())))
    }
}

/// The parameters in one cell of a point on the facet that it shares with another. Each comes with names for
/// its corners.
pub fn carried(
    (kind, corners): (ReferenceCell, &[u64]),
    (other, theirs): (ReferenceCell, &[u64]),
    at: Vector,
) -> Vector {
    corners.iter().zip(kind.vertex_weights(at)).fold([0.0; 3], |sum, (name, weight)| {
        match theirs.iter().position(|own| own == name) {
            Some(same) => from_fn(|a| sum[a] + weight * f64::from(other.vertex(same)[a])),
            None => sum,
        }
    })
}
