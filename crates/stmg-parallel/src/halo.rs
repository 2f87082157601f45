//! Ghost exchange by index lists, for unstructured meshes (like PETSc's `VecScatter`).
//!
//! An exchange sends one message to each neighbouring rank, with the values of all time DoFs.

use stmg_kernels::{Real, SpaceTimeVector};

use crate::Comm;

/// Pairs (neighbour's rank, positions in a local array). Two neighbours list their common DoFs in the same
/// order.
type IndexLists = Vec<(usize, Vec<usize>)>;

/// A communication plan between owned DoFs and their ghosts. Only neighbouring ranks take part in an
/// exchange.
pub struct Halo {
    comm: Comm,
    /// The positions of this rank's ghosts, by owner.
    imports: IndexLists,
    /// The positions of the owned DoFs that are ghosts elsewhere, by the rank that has the ghosts.
    exports: IndexLists,
}

/// The layout of an array that has several components for each DoF.
#[derive(Clone, Copy)]
struct Layout {
    components: usize,
    dof_stride: usize,
    component_stride: usize,
}

impl Layout {
    /// The layout of a space-time vector, whose components are its time DoFs.
    fn of_vector<R: Real>(vector: &SpaceTimeVector<R>) -> Self {
        Self {
            components: vector.shape().time_dofs,
            dof_stride: 1,
            component_stride: vector.shape().stride(),
        }
    }

    /// The layout with the components of each DoF next to each other.
    fn interleaved(components: usize) -> Self {
        Self { components, dof_stride: components, component_stride: 1 }
    }

    /// One message for each of the `lists`, with the `values` of its DoFs component by component.
    fn pack<R: Real>(self, lists: &IndexLists, values: &[R]) -> Vec<Vec<R>> {
        let message = |(_, dofs): &(usize, Vec<usize>)| {
            let mut message = Vec::with_capacity(dofs.len() * self.components);
            for first in (0..self.components).map(|k| k * self.component_stride) {
                message.extend(dofs.iter().map(|dof| values[first + dof * self.dof_stride]));
            }
            message
        };
        lists.iter().map(message).collect()
    }

    /// Calls `merge(local value, received value)` for all values of the `messages`, one message for each
    /// list.
    fn unpack<R: Real>(
        self,
        lists: &IndexLists,
        messages: Vec<Vec<R>>,
        values: &mut [R],
        merge: impl Fn(&mut R, R),
    ) {
        for ((_, dofs), message) in lists.iter().zip(messages) {
            for (k, component) in message.chunks(dofs.len().max(1)).enumerate() {
                let values = &mut values[k * self.component_stride..];
                for (dof, &value) in dofs.iter().zip(component) {
                    merge(&mut values[dof * self.dof_stride], value);
                }
            }
        }
    }
}

impl Halo {
    /// A plan from lists (neighbour's rank, positions). `imports` lists this rank's ghosts, and `exports`
    /// lists its DoFs that are ghosts elsewhere. Does not communicate.
    pub fn new(comm: &Comm, imports: IndexLists, exports: IndexLists) -> Self {
        Self { comm: comm.clone(), imports, exports }
    }

    /// For each neighbour, its rank and the positions of the owned DoFs of which it has ghosts.
    pub fn exports(&self) -> &IndexLists {
        &self.exports
    }

    /// Copies the owners' values to the ghosts.
    pub fn update_ghosts<R: Real>(&self, vector: &mut SpaceTimeVector<R>) {
        self.update_ghosts_while(vector, |_| ());
    }

    /// Copies the owners' present values to the ghosts, and runs `meanwhile` on the vector before they arrive.
    pub fn update_ghosts_while<R: Real>(
        &self,
        vector: &mut SpaceTimeVector<R>,
        meanwhile: impl FnOnce(&mut SpaceTimeVector<R>),
    ) {
        let layout = Layout::of_vector(vector);
        let sends = layout.pack(&self.exports, vector);
        let messages = self.exchange(layout, &sends, [&self.exports, &self.imports], || meanwhile(vector));
        layout.unpack(&self.imports, messages, vector, |ghost, value| *ghost = value);
    }

    /// Copies the owners' `values` to the ghost positions of another array, `copies`.
    pub fn copy<R: Real>(&self, values: &[R], copies: &mut [R]) {
        let layout = Layout::interleaved(1);
        let sends = layout.pack(&self.exports, values);
        let messages = self.exchange(layout, &sends, [&self.exports, &self.imports], || ());
        layout.unpack(&self.imports, messages, copies, |ghost, value| *ghost = value);
    }

    /// Adds the ghosts' values to their owners' values. The ghosts are not changed.
    pub fn compress_add<R: Real>(&self, vector: &mut SpaceTimeVector<R>) {
        self.add_to_owners(Layout::of_vector(vector), vector);
    }

    /// Adds the ghosts' values to their owners' values, in an array with `block_len` consecutive values for
    /// each DoF.
    pub fn compress_add_blocks(&self, values: &mut [f64], block_len: usize) {
        self.add_to_owners(Layout::interleaved(block_len), values);
    }

    fn add_to_owners<R: Real>(&self, layout: Layout, values: &mut [R]) {
        let sends = layout.pack(&self.imports, values);
        let messages = self.exchange(layout, &sends, [&self.imports, &self.exports], || ());
        layout.unpack(&self.exports, messages, values, |owned, value| *owned += value);
    }

    /// Sends one of the `sends` for each of the `outgoing` lists, and returns one message for each of the
    /// `incoming` lists. `meanwhile` runs while they travel.
    fn exchange<R: Real>(
        &self,
        layout: Layout,
        sends: &[Vec<R>],
        [outgoing, incoming]: [&IndexLists; 2],
        meanwhile: impl FnOnce(),
    ) -> Vec<Vec<R>> {
        let mut receives: Vec<_> =
            incoming.iter().map(|(_, dofs)| vec![R::default(); dofs.len() * layout.components]).collect();
        self.comm.send_receive_while(
            outgoing.iter().zip(sends).map(|((rank, _), message)| (*rank, &message[..])),
            incoming.iter().zip(&mut receives).map(|((rank, _), message)| (*rank, &mut message[..])),
            meanwhile,
        );
        receives
    }
}
