//! Ghost exchange and redistribution on a structured grid (like PETSc's `DMGlobalToLocal` and its transpose).
//!
//! An exchange sends one message to each neighbouring rank: a box of DoFs, for all time DoFs.

use std::cell::RefCell;

use stmg_kernels::{Buffer, IndexBox, Real, SpaceTimeVector};

use crate::{BoxPartition, Comm};

/// A box of DoFs that is sent to, or received from, one rank.
struct Transfer {
    rank: usize,
    dofs: IndexBox,
}

/// A communication plan that gives each rank a box of its choice from a partitioned grid.
///
/// The owners hold their DoFs in *source* vectors, and the requested values go to *target* vectors. Each kind
/// of vector covers a box of its own. In a ghost update, source and target are the same vector.
pub struct BoxExchange {
    comm: Comm,
    source_box: IndexBox,
    target_box: IndexBox,
    /// The part of the target box that this rank owns.
    local_part: IndexBox,
    /// The parts of the target box that other ranks own.
    imports: Vec<Transfer>,
    /// The owned DoFs that lie in the target boxes of other ranks.
    exports: Vec<Transfer>,
    /// The messages are stored here in either precision.
    send_buffer: RefCell<Buffer<f64>>,
    receive_buffer: RefCell<Buffer<f64>>,
}

impl BoxExchange {
    /// Plans to fill the DoFs of `target_box` that the partition covers. `source_box` must contain this
    /// rank's owned DoFs.
    pub fn new(comm: &Comm, partition: &BoxPartition, source_box: IndexBox, target_box: IndexBox) -> Self {
        let mut local_part = IndexBox::default();
        let mut imports = Vec::new();
        for (rank, dofs) in partition.split(&target_box) {
            if rank == comm.rank() {
                local_part = dofs;
            } else {
                imports.push(Transfer { rank, dofs });
            }
        }
        let requests: Vec<_> = imports.iter().map(|import| (import.rank, encode_box(&import.dofs))).collect();
        let exports = (comm.sparse_exchange(&requests).into_iter())
            .map(|(rank, words)| Transfer { rank, dofs: decode_box(&words) })
            .collect();
        Self {
            comm: comm.clone(),
            source_box,
            target_box,
            local_part,
            imports,
            exports,
            send_buffer: RefCell::default(),
            receive_buffer: RefCell::default(),
        }
    }

    /// The box that a target vector covers.
    pub fn target(&self) -> IndexBox {
        self.target_box
    }

    /// The boxes of owned DoFs that other ranks import.
    pub fn exported_boxes(&self) -> impl Iterator<Item = IndexBox> {
        self.exports.iter().map(|export| export.dofs)
    }

    /// Whether [`import`](Self::import) would only copy this rank's vector, without any message.
    pub fn is_identity(&self) -> bool {
        self.source_box == self.target_box && self.imports.is_empty() && self.exports.is_empty()
    }

    /// Copies the owners' values to the ghosts. The source box and the target box must be equal.
    pub fn update_ghosts<R: Real>(&self, vector: &mut SpaceTimeVector<R>) {
        self.update_ghosts_while(vector, |_| ());
    }

    /// Copies the owners' present values to the ghosts, and runs `meanwhile` on the vector before they arrive.
    pub fn update_ghosts_while<R: Real>(
        &self,
        vector: &mut SpaceTimeVector<R>,
        meanwhile: impl FnOnce(&mut SpaceTimeVector<R>),
    ) {
        debug_assert_eq!(self.source_box, self.target_box);
        self.pack(vector, &self.source_box, &self.exports);
        self.exchange::<R>(vector.shape().time_dofs, &self.exports, &self.imports, || meanwhile(vector));
        self.unpack(vector, &self.target_box, &self.imports, copy_row);
    }

    /// Sets the ghosts to zero, so that they add nothing to inner products. Does not communicate.
    pub fn zero_ghosts<R: Real>(&self, vector: &mut SpaceTimeVector<R>) {
        for Transfer { dofs, .. } in &self.imports {
            for time_dof in 0..vector.shape().time_dofs {
                let values = vector.time_dof_mut(time_dof);
                dofs.rows().for_each(|row| {
                    values[self.target_box.offset(row)..][..dofs.size()[0]].fill(R::default())
                });
            }
        }
    }

    /// Copies the owners' values from `source` to `target`.
    pub fn import<R: Real>(&self, source: &SpaceTimeVector<R>, target: &mut SpaceTimeVector<R>) {
        let time_dofs = source.shape().time_dofs;
        self.pack(source, &self.source_box, &self.exports);
        self.exchange::<R>(time_dofs, &self.exports, &self.imports, || {
            for time_dof in 0..time_dofs {
                self.local_part.pair_rows(
                    (&self.source_box, source.time_dof(time_dof)),
                    (&self.target_box, target.time_dof_mut(time_dof)),
                    copy_row,
                );
            }
        });
        self.unpack(target, &self.target_box, &self.imports, copy_row);
    }

    /// The transpose of [`import`](Self::import): sets each owned DoF of `source` to the sum of its values in
    /// the `target` of all ranks. The rest of `source` becomes zero.
    pub fn compress_add<R: Real>(&self, target: &SpaceTimeVector<R>, source: &mut SpaceTimeVector<R>) {
        let time_dofs = source.shape().time_dofs;
        self.pack(target, &self.target_box, &self.imports);
        self.exchange::<R>(time_dofs, &self.imports, &self.exports, || {
            for time_dof in 0..time_dofs {
                source.time_dof_mut(time_dof).fill(R::default());
                self.local_part.pair_rows(
                    (&self.target_box, target.time_dof(time_dof)),
                    (&self.source_box, source.time_dof_mut(time_dof)),
                    copy_row,
                );
            }
        });
        self.unpack(source, &self.source_box, &self.exports, add_row);
    }

    /// Fills the send buffer with the `outgoing` boxes of `vector`, which covers `vector_box`.
    fn pack<R: Real>(&self, vector: &SpaceTimeVector<R>, vector_box: &IndexBox, outgoing: &[Transfer]) {
        let mut send_buffer = self.send_buffer.borrow_mut();
        let messages = split_into_messages::<R>(&mut send_buffer, outgoing, vector.shape().time_dofs);
        for (Transfer { dofs, .. }, message) in outgoing.iter().zip(messages) {
            for (time_dof, packed) in message.chunks_mut(dofs.len()).enumerate() {
                dofs.pair_rows((vector_box, vector.time_dof(time_dof)), (dofs, packed), copy_row);
            }
        }
    }

    /// Sends the `outgoing` boxes from the send buffer, and receives the `incoming` ones into the receive
    /// buffer. `meanwhile` runs while they travel.
    fn exchange<R: Real>(
        &self,
        time_dofs: usize,
        outgoing: &[Transfer],
        incoming: &[Transfer],
        meanwhile: impl FnOnce(),
    ) {
        let mut send_buffer = self.send_buffer.borrow_mut();
        let sends = split_into_messages::<R>(&mut send_buffer, outgoing, time_dofs);
        let mut receive_buffer = self.receive_buffer.borrow_mut();
        let receives = split_into_messages::<R>(&mut receive_buffer, incoming, time_dofs);
        self.comm.send_receive_while(
            outgoing.iter().zip(sends).map(|(transfer, message)| (transfer.rank, &*message)),
            incoming.iter().zip(receives).map(|(transfer, message)| (transfer.rank, message)),
            meanwhile,
        );
    }

    /// Calls `merge(received row, row of the vector)` for all rows of the `incoming` boxes in the receive
    /// buffer.
    fn unpack<R: Real>(
        &self,
        vector: &mut SpaceTimeVector<R>,
        vector_box: &IndexBox,
        incoming: &[Transfer],
        merge: impl Fn(&[R], &mut [R]),
    ) {
        let mut receive_buffer = self.receive_buffer.borrow_mut();
        let messages = split_into_messages::<R>(&mut receive_buffer, incoming, vector.shape().time_dofs);
        for (Transfer { dofs, .. }, message) in incoming.iter().zip(messages) {
            for (time_dof, packed) in message.chunks(dofs.len()).enumerate() {
                dofs.pair_rows((dofs, packed), (vector_box, vector.time_dof_mut(time_dof)), &merge);
            }
        }
    }
}

#[inline]
fn copy_row<R: Real>(from: &[R], to: &mut [R]) {
    // A ghost layer across the first direction has rows of one value, for which a call of memcpy is dear.
    match (from, to) {
        ([from], [to]) => *to = *from,
        (from, to) => to.copy_from_slice(from),
    }
}

#[inline]
fn add_row<R: Real>(from: &[R], to: &mut [R]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += *from);
}

/// The lower and upper corners of a box, as six words.
fn encode_box(dofs: &IndexBox) -> Vec<u64> {
    dofs.lower.iter().chain(&dofs.upper).map(|&i| i as u64).collect()
}

fn decode_box(words: &[u64]) -> IndexBox {
    IndexBox::from_ranges(|a| words[a] as usize..words[a + 3] as usize)
}

/// Splits a buffer into one message for each transfer, growing it if needed.
fn split_into_messages<'a, R: Real>(
    buffer: &'a mut Buffer<f64>,
    transfers: &[Transfer],
    time_dofs: usize,
) -> Vec<&'a mut [R]> {
    let lengths = transfers.iter().map(|transfer| transfer.dofs.len() * time_dofs);
    let bytes = lengths.clone().sum::<usize>() * size_of::<R>();
    let mut remaining: &mut [R] = bytemuck::cast_slice_mut(buffer.scratch(bytes.div_ceil(size_of::<f64>())));
    lengths.map_while(|len| remaining.split_off_mut(..len)).collect()
}
