//! Which rank owns which spatial DoFs, and where they lie in a rank's vectors.

use std::ops::Range;
use std::rc::Rc;

use sprs::CsMat;
use stmg_kernels::{IndexBox, Real, SpaceTimeVector, SparsityPattern};
use stmg_parallel::{BoxExchange, BoxPartition, Comm, DofMap, Halo};

/// The distribution of the spatial DoFs over the ranks that share a slab, with its plan for exchanging ghost values.
///
/// Matrices that are handed to other libraries use the *contiguous numbering*: the unconstrained DoFs of rank 0,
/// then those of rank 1, and so on.
pub struct DofDistribution(Layout);

#[expect(clippy::large_enum_variant, reason = "a distribution is created once and then shared")]
enum Layout {
    /// Each rank owns a box of a tensor grid. Its vectors cover the box `ghosted` and hold no constrained DoFs.
    Structured { comm: Comm, partition: BoxPartition, ghosted: IndexBox, halo: BoxExchange },
    /// Each rank lists its DoFs. Its vectors hold the constrained DoFs too, which the solvers keep at zero.
    Unstructured { dof_map: Rc<DofMap>, halo: Halo },
}

impl DofDistribution {
    /// The boxes of a `partition`, for vectors over the box `ghosted`. Collective.
    pub(crate) fn structured(comm: &Comm, partition: BoxPartition, ghosted: IndexBox) -> Self {
        let halo = BoxExchange::new(comm, &partition, ghosted, ghosted);
        Self(Layout::Structured { comm: comm.clone(), partition, ghosted, halo })
    }

    /// The DoFs of a `dof_map`. Collective.
    pub(crate) fn unstructured(dof_map: Rc<DofMap>) -> Self {
        let halo = dof_map.halo();
        Self(Layout::Unstructured { dof_map, halo })
    }

    /// The ranks that share the DoFs.
    pub fn comm(&self) -> &Comm {
        match &self.0 {
            Layout::Structured { comm, .. } => comm,
            Layout::Unstructured { dof_map, .. } => &dof_map.comm,
        }
    }

    /// Copies the owners' values to the ghost DoFs of `x`. Collective.
    pub fn update_ghosts<R: Real>(&self, x: &mut SpaceTimeVector<R>) {
        self.update_ghosts_while(x, |_| ());
    }

    /// Copies the owners' present values to the ghost DoFs of `x`, and runs `meanwhile` on `x` before they arrive.
    /// Collective.
    pub fn update_ghosts_while<R: Real>(
        &self,
        x: &mut SpaceTimeVector<R>,
        meanwhile: impl FnOnce(&mut SpaceTimeVector<R>),
    ) {
        match &self.0 {
            Layout::Structured { halo, .. } => halo.update_ghosts_while(x, meanwhile),
            Layout::Unstructured { halo, .. } => halo.update_ghosts_while(x, meanwhile),
        }
    }

    /// A distribution whose exchanges need update only the ghost DoFs that are `wanted`. Collective.
    pub fn with_fewer_ghosts(self: &Rc<Self>, wanted: impl Fn(usize) -> bool) -> Rc<Self> {
        let Layout::Unstructured { dof_map, .. } = &self.0 else { return Rc::clone(self) };
        let ghosts = (dof_map.n_owned()..dof_map.len()).filter(|&ghost| wanted(ghost));
        let halo = dof_map.import_plan(ghosts.map(|ghost| (dof_map.global_dofs()[ghost], ghost)));
        Rc::new(Self(Layout::Unstructured { dof_map: Rc::clone(dof_map), halo }))
    }

    /// For each position within one time DoF, whether an exchange of ghost values sends or receives it.
    pub fn exchanged_dofs(&self) -> Vec<bool> {
        match &self.0 {
            Layout::Structured { comm, partition, ghosted, halo } => {
                let owned = partition.owned(comm.rank());
                let mut is_exchanged: Vec<bool> =
                    ghosted.indices().map(|index| !owned.contains(index)).collect();
                let exported = halo.exported_boxes().flat_map(|dofs| dofs.indices());
                exported.for_each(|index| is_exchanged[ghosted.offset(index)] = true);
                is_exchanged
            }
            Layout::Unstructured { dof_map, halo } => {
                let mut is_exchanged: Vec<bool> =
                    (0..dof_map.len()).map(|dof| dof >= dof_map.n_owned()).collect();
                halo.exports().iter().flat_map(|(_, dofs)| dofs).for_each(|&dof| is_exchanged[dof] = true);
                is_exchanged
            }
        }
    }

    /// Sets the ghost DoFs and the constrained DoFs of `x` to zero, so that they add nothing to inner products.
    pub fn zero_ghosts<R: Real>(&self, x: &mut SpaceTimeVector<R>) {
        match &self.0 {
            Layout::Structured { halo, .. } => halo.zero_ghosts(x),
            Layout::Unstructured { dof_map, .. } => x.zero_from(dof_map.n_owned_free()),
        }
    }

    /// The positions within one time DoF of the unconstrained DoFs that this rank owns, in ascending order.
    pub fn owned_ranges(&self) -> Vec<Range<usize>> {
        match &self.0 {
            Layout::Structured { comm, partition, ghosted, .. } => {
                let owned = partition.owned(comm.rank());
                let width = owned.size()[0];
                owned.rows().map(|row| ghosted.offset(row)).map(|start| start..start + width).collect()
            }
            Layout::Unstructured { dof_map, .. } => std::iter::once(0..dof_map.n_owned_free()).collect(),
        }
    }

    /// The number of unconstrained DoFs that this rank owns.
    pub fn n_owned(&self) -> usize {
        match &self.0 {
            Layout::Structured { comm, partition, .. } => partition.owned(comm.rank()).len(),
            Layout::Unstructured { dof_map, .. } => dof_map.n_owned_free(),
        }
    }

    /// The number of unconstrained DoFs on all ranks. Collective.
    pub fn n_global(&self) -> usize {
        self.comm().sum(self.n_owned() as f64) as usize
    }

    /// The contiguous number of this rank's first DoF. Collective.
    pub fn first_owned(&self) -> u64 {
        self.comm().exclusive_sum(self.n_owned() as u64)
    }

    /// The map from contiguous numbers to the *natural* ones that output files use. On a tensor grid the natural
    /// numbering is lexicographic, whatever the partition. Otherwise it is the contiguous numbering.
    pub fn natural_numbering(&self) -> impl Fn(usize) -> u64 + use<> {
        let mut whole = IndexBox::default();
        let mut starts = Vec::new();
        let mut boxes = Vec::new();
        if let Layout::Structured { partition, .. } = &self.0 {
            whole = partition.index_box();
            starts.extend((0..partition.active_ranks()).map(|rank| partition.start(rank) as usize));
            boxes.extend((0..partition.active_ranks()).map(|rank| partition.owned(rank)));
        }
        move |number| {
            let Some(rank) = starts.partition_point(|&start| start <= number).checked_sub(1) else {
                return number as u64;
            };
            let offset = number - starts[rank];
            let [nx, ny, _] = boxes[rank].size();
            let [x, y, z] = boxes[rank].lower;
            whole.offset([x + offset % nx, y + offset / nx % ny, z + offset / nx / ny]) as u64
        }
    }

    /// Lists the owned values of some `time_dofs` of `x` with time as the fastest index, which is the order of the
    /// rows of an assembled space-time matrix.
    pub fn pack(&self, x: &SpaceTimeVector<f64>, time_dofs: Range<usize>, packed: &mut Vec<f64>) {
        let count = time_dofs.len();
        packed.clear();
        for range in self.owned_ranges() {
            let start = packed.len();
            packed.resize(start + range.len() * count, 0.0);
            for (j, time_dof) in time_dofs.clone().enumerate() {
                let values = &x.time_dof(time_dof)[range.clone()];
                packed[start..].chunks_mut(count).zip(values).for_each(|(line, value)| line[j] = *value);
            }
        }
    }

    /// Adds `weight` times a list in the order of [`pack`](Self::pack) to some `time_dofs` of `x`.
    pub fn add_packed(
        &self,
        x: &mut SpaceTimeVector<f64>,
        time_dofs: Range<usize>,
        weight: f64,
        mut packed: &[f64],
    ) {
        let count = time_dofs.len();
        for range in self.owned_ranges() {
            for (j, time_dof) in time_dofs.clone().enumerate() {
                let values = &mut x.time_dof_mut(time_dof)[range.clone()];
                packed.chunks(count).zip(values).for_each(|(line, value)| *value += weight * line[j]);
            }
            packed = &packed[range.len() * count..];
        }
    }
}

/// The owned rows and the columns of the unconstrained DoFs of a `pattern`, in the contiguous numbering.
/// `value(i)` gives the value of the pattern's entry i. Collective.
pub(crate) fn contiguous_rows<V>(
    dof_map: &DofMap,
    pattern: &SparsityPattern,
    value: impl Fn(usize) -> V,
) -> CsMat<V> {
    let numbers = dof_map.contiguous_numbers();
    let n_global = dof_map.comm.sum(dof_map.n_owned_free() as f64) as usize;
    sorted_rows(0..dof_map.n_owned_free(), n_global, |row, entries| {
        for (&column, entry) in pattern.row(row).iter().zip(pattern.entries(row)) {
            if !dof_map.global_dofs()[column as usize].is_constrained() {
                entries.push((numbers[column as usize] as usize, value(entry)));
            }
        }
    })
}

/// The matrix to whose entries `append_row` adds the (column, value) pairs of each of the `rows`, in any order.
pub(crate) fn sorted_rows<T, V>(
    rows: impl Iterator<Item = T>,
    n_columns: usize,
    append_row: impl Fn(T, &mut Vec<(usize, V)>),
) -> CsMat<V> {
    let mut starts = vec![0];
    let mut entries = Vec::new();
    for row in rows {
        let start = entries.len();
        append_row(row, &mut entries);
        entries[start..].sort_unstable_by_key(|&(column, _)| column);
        starts.push(entries.len());
    }
    let (columns, values) = entries.into_iter().unzip();
    CsMat::new((starts.len() - 1, n_columns), starts, columns, values)
}
