//! The nodes of Lagrange elements on a uniformly refined mesh, with their global DoFs and their owners.
//!
//! The refined mesh is never stored. A refined cell is a [`Subcell`] of a *root*, which is a cell of the file, and a
//! node is a point of an integer lattice in the first root that holds it.
//!
//! A node belongs to the rank in whose part of space it lies. A distributed mesh brings those parts with it. One that
//! every rank holds whole is partitioned here, after as many refinements as give each rank enough cells.

use std::array::from_fn;
use std::sync::Arc;

use stmg_geometry::bisection::{RecursiveBisection, morton_codes};
use stmg_geometry::vector::{Vector, product};
use stmg_geometry::{Mesh, Node, Parts, ReferenceCell, Side, Subcell};
use stmg_parallel::{Comm, GlobalDof};

use crate::problem::setup::ProblemSetup;

/// Cells are partitioned at the first level of refinement that has this many for each rank.
pub const MIN_CELLS_PER_RANK: usize = 32;

/// The nodes of the Lagrange elements of a refined mesh.
#[derive(Clone)]
pub struct LagrangeNodes {
    /// The problem on whose mesh the nodes lie.
    pub setup: Arc<ProblemSetup>,
    /// The degree of the elements.
    pub degree: u32,
    /// The number of lattice steps along an edge of a root.
    pub lattice_size: u32,
    /// How often the roots are refined.
    refinements: u32,
    /// The level of refinement at which the cells are partitioned among the ranks.
    partition_level: u32,
    partition: Arc<RecursiveBisection>,
    /// For each vertex of the rank's mesh, whether it lies on a Dirichlet side.
    is_on_dirichlet_side: Arc<[bool]>,
}

/// The mesh of a problem that has one.
fn mesh_of(setup: &ProblemSetup) -> &Mesh {
    match &setup.domain.parts {
        Parts::Cells(mesh) => mesh,
        Parts::Patches(_) => unreachable!("Lagrange elements are made only for meshes"),
    }
}

impl LagrangeNodes {
    /// The nodes of a slab with so many `refinements` of its own, shared by so many `ranks`.
    pub(crate) fn new(setup: &Arc<ProblemSetup>, refinements: u32, ranks: usize) -> Self {
        let mesh = mesh_of(setup);
        let refinements = setup.mesh_refinements + refinements;
        let has_enough_cells = |level: &u32| {
            mesh.partition().is_some()
                || mesh.count() << (*level as usize * mesh.dimension()) >= MIN_CELLS_PER_RANK * ranks
        };
        let mut is_on_dirichlet_side = vec![false; mesh.points().len()];
        let sides = setup.problem.sides.iter().map(|&(side, _)| side);
        for side in sides.filter(|&side| setup.problem.dirichlet_condition_of(side).is_some()) {
            mesh.vertices_of(side).for_each(|vertex| is_on_dirichlet_side[vertex as usize] = true);
        }
        let mut nodes = Self {
            setup: Arc::clone(setup),
            degree: setup.degrees[0] as u32,
            lattice_size: 2 << refinements,
            refinements,
            partition_level: (0..refinements).find(has_enough_cells).unwrap_or(refinements),
            partition: Arc::new(mesh.partition().cloned().unwrap_or_else(RecursiveBisection::whole)),
            is_on_dirichlet_side: is_on_dirichlet_side.into(),
        };
        if ranks > 1 && mesh.partition().is_none() {
            let centroids = nodes.partitioned_cells().map(|cell| nodes.centroid(&cell)).collect();
            nodes.partition = Arc::new(RecursiveBisection::new(&Comm::alone(), centroids, ranks));
        }
        nodes
    }

    /// This rank's part of the mesh of the file.
    #[inline]
    pub fn mesh(&self) -> &Mesh {
        mesh_of(&self.setup)
    }

    fn descendants(&self, cell: Subcell, refinements: u32) -> Vec<Subcell> {
        let mut descendants = Vec::new();
        cell.refine(self.mesh(), refinements, self.lattice_size, &mut descendants);
        descendants
    }

    /// All cells of the level at which the mesh is partitioned.
    fn partitioned_cells(&self) -> impl Iterator<Item = Subcell> {
        let roots = (0..self.mesh().count()).map(|root| Subcell::whole(self.mesh(), root, self.lattice_size));
        roots.flat_map(|root| self.descendants(root, self.partition_level))
    }

    fn centroid(&self, cell: &Subcell) -> Vector {
        self.mesh().point(cell.cell as usize, self.in_root(cell, cell.reference_cell().centroid(None)))
    }

    /// The parameters in its root of the point with some `parameters` in a `cell`.
    pub(crate) fn in_root(&self, cell: &Subcell, parameters: Vector) -> Vector {
        cell.within(self.mesh(), parameters, self.lattice_size).0
    }

    /// The physical point of a node, before any motion.
    pub fn position(&self, node: Node) -> Vector {
        node.place(self.mesh(), self.lattice_size)
    }

    /// The physical points of the vertices of a cell, before any motion.
    pub(crate) fn vertex_positions(&self, cell: &Subcell) -> impl Iterator<Item = Vector> {
        cell.reference_cell().nodes(1).iter().map(|&vertex| self.position(cell.node(vertex, 1)))
    }

    /// The cells of a rank. They follow Morton's curve, which keeps neighbours close in memory.
    pub(crate) fn cells_of(&self, rank: usize) -> Vec<Subcell> {
        let mesh = self.mesh();
        let mut cells = Vec::new();
        let refine = |cell: Subcell| {
            cell.refine(mesh, self.refinements - self.partition_level, self.lattice_size, &mut cells)
        };
        if mesh.partition().is_some() || self.partition.n_parts() == 1 && self.partition_level == 0 {
            let roots = (0..mesh.count()).filter(|&root| mesh.is_own(root));
            roots.map(|root| Subcell::whole(mesh, root, self.lattice_size)).for_each(refine);
        } else {
            let all = self.partitioned_cells().map(|cell| (self.centroid(&cell), cell));
            let (centroids, own): (Vec<_>, Vec<_>) =
                all.filter(|(centroid, _)| self.partition.owner(|| *centroid) == rank).unzip();
            let mut own: Vec<_> = morton_codes(&centroids).zip(own).collect();
            own.sort_by_key(|&(code, _)| code);
            own.into_iter().map(|(_, cell)| cell).for_each(refine);
        }
        cells
    }

    /// The number that tells a node from all others. It does not depend on the ranks.
    pub fn key(&self, node: Node) -> u64 {
        self.key_of_canonical(node.canonical(self.mesh(), self.lattice_size))
    }

    fn key_of_canonical(&self, Node { cell, at }: Node) -> u64 {
        let base = u64::from(self.lattice_size) + 1;
        at[..self.mesh().dimension()]
            .iter()
            .rev()
            .fold(u64::from(self.mesh().number(cell)), |key, &digit| key * base + u64::from(digit))
    }

    /// The node with a [`key`](Self::key). It must belong to a cell that meets this rank's part of space.
    pub fn node(&self, mut key: u64) -> Node {
        let base = u64::from(self.lattice_size) + 1;
        let mut at = [0; 3];
        for digit in &mut at[..self.mesh().dimension()] {
            *digit = (key % base) as u32;
            key /= base;
        }
        Node {
            cell: self.mesh().cell_with_number(key as u32).expect("a rank holds the cells around its part"),
            at,
        }
    }

    /// The index of the Dirichlet condition that constrains a node, if any does.
    pub(crate) fn constraint(&self, node: Node) -> Option<usize> {
        let support = node.support(self.mesh(), self.lattice_size);
        if !support.vertices().iter().all(|&vertex| self.is_on_dirichlet_side[vertex as usize]) {
            return None;
        }
        let sides = self.mesh().sides_with(support.vertices());
        sides.filter_map(|side| self.setup.problem.dirichlet_condition_of(side)).min()
    }

    /// The DoF of a node.
    pub fn global_dof(&self, node: Node) -> GlobalDof {
        let node = node.canonical(self.mesh(), self.lattice_size);
        let key = self.key_of_canonical(node);
        GlobalDof::new(self.partition.owner(|| self.position(node)), self.constraint(node).is_some(), key)
    }

    /// The DoFs of a cell.
    pub(crate) fn global_dofs(&self, cell: &Subcell) -> impl Iterator<Item = GlobalDof> {
        let nodes = cell.reference_cell().nodes(self.degree).iter();
        nodes.map(|&node| self.global_dof(cell.node(node, self.degree)))
    }

    /// The refined cell that holds the point with some `parameters` in a `root`, and the point's parameters in it.
    pub fn locate(&self, root: usize, parameters: Vector) -> (Subcell, Vector) {
        let mut found = (Subcell::whole(self.mesh(), root, self.lattice_size), parameters);
        for _ in 0..self.refinements {
            let children = self.descendants(found.0, 1).into_iter();
            let candidates =
                children.map(|child| (child, child.parameters(self.mesh(), parameters, self.lattice_size)));
            let outside =
                |(child, local): &(Subcell, Vector)| child.reference_cell().distance_outside(*local);
            found = candidates.min_by(|a, b| outside(a).total_cmp(&outside(b))).expect("a cell has children");
        }
        found
    }

    /// The cell behind a `facet` of a `cell`, if there is one.
    pub(crate) fn neighbour(&self, cell: &Subcell, facet: usize) -> Option<Subcell> {
        let mesh = self.mesh();
        let root = cell.cell as usize;
        let shape = cell.reference_cell();
        let towards =
            |from: Vector, to: Vector, fraction: f64| from_fn(|a| from[a] + fraction * (to[a] - from[a]));
        let Some(root_facet) = cell.facet_within(mesh, facet, self.lattice_size) else {
            let just_outside = towards(shape.centroid(Some(facet)), shape.centroid(None), -1e-3);
            return Some(self.locate(root, self.in_root(cell, just_outside)).0);
        };
        let facet_vertices: Vec<u32> = mesh.vertices_of(Side { part: root, facet: root_facet }).collect();
        let other = mesh.cells_with(&facet_vertices).find(|&other| other != root)?;
        let keyed = |root: usize| KeyedCell {
            shape: mesh.reference_cell(root),
            vertex_keys: mesh.vertices(root).iter().map(|&vertex| u64::from(vertex)).collect(),
        };
        let on_facet = keyed(root).transfer(self.in_root(cell, shape.centroid(Some(facet))), &keyed(other));
        let depth = 1e-3 / f64::from(self.lattice_size);
        Some(self.locate(other, towards(on_facet, mesh.reference_cell(other).centroid(None), depth)).0)
    }

    /// A cell with the keys of its vertices.
    pub(crate) fn keyed(&self, cell: &Subcell) -> KeyedCell {
        let shape = cell.reference_cell();
        let vertex_keys = shape.nodes(1).iter().map(|&vertex| self.key(cell.node(vertex, 1))).collect();
        KeyedCell { shape, vertex_keys }
    }

    /// The value and the three derivatives along the parameters, for each function of a cell.
    pub(crate) fn evaluate(
        &self,
        cell: &Subcell,
        parameters: Vector,
    ) -> impl Iterator<Item = [f64; 4]> + use<> {
        let shape = cell.reference_cell();
        let degree = self.degree;
        shape.nodes(degree).iter().map(move |&node| {
            [&[][..], &[0], &[1], &[2]].map(|directions| shape.lagrange(degree, node, parameters, directions))
        })
    }

    /// The point of the geometry with some `parameters` in a cell, and the Jacobian there.
    pub(crate) fn map(&self, cell: &Subcell, parameters: Vector) -> (Vector, [Vector; 3]) {
        let (in_root, of_subcell) = cell.within(self.mesh(), parameters, self.lattice_size);
        let (point, of_root) = self.mesh().map(cell.cell as usize, in_root);
        (point, product(of_root, of_subcell))
    }
}

/// A cell whose vertices have keys, by which it finds the vertices that it shares with another.
pub(crate) struct KeyedCell {
    shape: ReferenceCell,
    vertex_keys: Vec<u64>,
}

impl KeyedCell {
    /// The parameters in an `other` cell of the point with some `parameters` on the facet that the two share.
    pub fn transfer(&self, parameters: Vector, other: &Self) -> Vector {
        let mut transferred = [0.0; 3];
        for (key, weight) in self.vertex_keys.iter().zip(self.shape.vertex_weights(parameters)) {
            if let Some(same) = other.vertex_keys.iter().position(|other_key| other_key == key) {
                transferred = from_fn(|a| transferred[a] + weight * f64::from(other.shape.vertex(same)[a]));
            }
        }
        transferred
    }
}
