//! ∂ₜu − Δu = f on the unit square with u = 0 on its boundary: bilinear elements in space, linear ones in time.

use std::sync::Arc;

use stmg_kernels::{
    CsrMatrix, IndexBox, SlabMatrices, SpaceTimeVector, SpatialMatrix, Stencil, TimeMatrices, VectorShape,
};
use stmg_parallel::{BoxPartition, Comm, DofMap, GlobalDof};

/// Kt and Mt of the discontinuous Galerkin method of degree 1, on a slab of length `step`.
pub fn linear_time_matrices(step: f64) -> Arc<TimeMatrices> {
    let mut matrices = TimeMatrices::zeros(2, 1);
    matrices.add(0, 0, [0.5, step / 3.0]);
    matrices.add(0, 1, [0.5, step / 6.0]);
    matrices.add(1, 0, [-0.5, step / 6.0]);
    matrices.add(1, 1, [0.5, step / 3.0]);
    Arc::new(matrices)
}

/// The interior nodes of a uniform grid on the unit square, divided into boxes among the ranks.
///
/// A node's *key* is its lexicographic number. It is the same in every storage format and on any number of ranks.
pub struct ModelProblem {
    /// The ranks that share the nodes.
    pub comm: Comm,
    /// The owners of the nodes.
    pub partition: BoxPartition,
    spacing: f64,
}

impl ModelProblem {
    /// The problem with `n` × `n` interior nodes.
    pub fn new(comm: &Comm, n: usize) -> Self {
        let partition = BoxPartition::new(IndexBox::whole([n, n, 1]), comm.size(), 1);
        Self { comm: comm.clone(), partition, spacing: 1.0 / (n + 1) as f64 }
    }

    fn owned(&self) -> IndexBox {
        self.partition.owned(self.comm.rank())
    }

    fn ghosted(&self) -> IndexBox {
        self.owned().grown(1, &self.partition.index_box())
    }

    /// The entries `[mass, stiffness]` between two nodes that lie `offset` apart.
    fn entry(&self, offset: [isize; 3]) -> [f64; 2] {
        let mass = |step: isize| self.spacing * if step == 0 { 2.0 / 3.0 } else { 1.0 / 6.0 };
        let stiffness = |step: isize| (if step == 0 { 2.0 } else { -1.0 }) / self.spacing;
        let [x, y, _] = offset;
        [mass(x) * mass(y), stiffness(x) * mass(y) + mass(x) * stiffness(y)]
    }

    /// Mx and Kx as a stencil.
    pub fn stencil(&self) -> Stencil<f64> {
        self.stencil_on(self.ghosted())
    }

    /// The principal submatrices of Mx and Kx for any box of interior nodes.
    pub fn stencil_on(&self, ghosted: IndexBox) -> Stencil<f64> {
        let mut stencil = Stencil::zeros(ghosted, [1, 1, 0]);
        for offset in stencil.stored_offsets() {
            for row in stencil.rows_with(offset).indices() {
                for (matrix, value) in SpatialMatrix::BOTH.into_iter().zip(self.entry(offset)) {
                    stencil.diagonal_mut(matrix, offset)[ghosted.offset(row)] = value;
                }
            }
        }
        stencil
    }

    /// The key of each entry of a vector for the stencil.
    pub fn stencil_keys(&self) -> Vec<usize> {
        self.ghosted().indices().map(|node| self.partition.index_box().offset(node)).collect()
    }

    fn global_dof(&self, node: [usize; 3]) -> GlobalDof {
        let owners = self.partition.split(&IndexBox::from_ranges(|a| node[a]..node[a] + 1));
        GlobalDof::new(owners[0].0, false, self.partition.index_box().offset(node) as u64)
    }

    /// The nodes as a list. Collective.
    pub fn dof_map(&self) -> DofMap {
        let known: Vec<_> = self.ghosted().indices().map(|node| self.global_dof(node)).collect();
        DofMap::new(&self.comm, &known)
    }

    /// The key of each entry of a vector for the `dof_map`.
    pub fn dof_map_keys(dof_map: &DofMap) -> Vec<usize> {
        dof_map.global_dofs().iter().map(|dof| dof.key() as usize).collect()
    }

    /// Mx and Kx as compressed sparse rows.
    pub fn csr(&self, dof_map: &DofMap) -> CsrMatrix<[f64; 2]> {
        let owned: Vec<_> = self.owned().indices().collect();
        CsrMatrix::from_rows(0..owned.len(), |row, entries| {
            let node = owned[row];
            let neighbours = IndexBox::from_ranges(|a| node[a]..node[a] + 1).grown(1, &self.ghosted());
            for neighbour in neighbours.indices() {
                let column = dof_map.local(self.global_dof(neighbour)).expect("a neighbour is a ghost");
                let offset = std::array::from_fn(|a| neighbour[a] as isize - node[a] as isize);
                entries.push((column, self.entry(offset)));
            }
        })
    }

    /// Every entry of Aₙ and Bₙ for some `slabs`. The first is coupled to an earlier one if it `has_inflow`.
    pub fn slab_matrices(
        &self,
        dof_map: &DofMap,
        slabs: &[Arc<TimeMatrices>],
        has_inflow: bool,
    ) -> SlabMatrices {
        let space = self.csr(dof_map);
        let time_dofs = slabs.iter().map(|slab| slab.time_dofs()).sum();
        let mut matrices = SlabMatrices::zeros(&space.pattern, time_dofs, 1);
        let mut add = |row: usize, step: isize, [kt, mt]: [f64; 2]| {
            let width = matrices.values_per_entry();
            let position = matrices.position(row, step);
            for (entry, [mass, stiffness]) in space.values.iter().enumerate() {
                matrices.values[entry * width + position] += mass * kt + stiffness * mt;
            }
        };
        let mut first = 0;
        for slab in slabs {
            if first > 0 || has_inflow {
                add(first, -1, slab.coupling.map(|factor| -factor));
            }
            for i in 0..slab.time_dofs() {
                slab.columns(i).for_each(|j| add(first + i, j as isize - i as isize, slab.entry(i, j)));
            }
            first += slab.time_dofs();
        }
        matrices
    }

    /// A vector of irregular values between −1 and 1, which depend only on the `seed`, on the `keys`, and on the time
    /// DoFs, of which the first has the global number `first_time_dof`.
    pub fn test_vector(
        shape: VectorShape,
        keys: &[usize],
        first_time_dof: usize,
        seed: usize,
    ) -> SpaceTimeVector<f64> {
        let mut vector = SpaceTimeVector::zeros(shape);
        for time_dof in 0..shape.time_dofs {
            for (value, key) in vector.time_dof_mut(time_dof).iter_mut().zip(keys) {
                *value = ((key * key + 131 * (first_time_dof + time_dof) + 7919 * seed) as f64).sin();
            }
        }
        vector
    }
}
