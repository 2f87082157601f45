//! Moving values between their owners and the ranks that want them: halos, and changes of partition.

use std::cell::RefCell;

use stmg_kernels::{Buffer, IndexBox, Real, SpaceTimeVector};

use crate::{BoxPartition, Comm};

/// The boxes to trade, by the other rank.
type Parts = Vec<(usize, IndexBox)>;

/// A plan for bringing each rank the points that it wants of a partitioned grid.
///
/// Owners hold their points in time DoFs over a region `source`; the wanted values lie in time DoFs over a
/// region `target`. For a halo the two are the same time DoFs.
pub struct BoxExchange {
    group: Comm,
    source: IndexBox,
    target: IndexBox,
    /// What this rank wants of itself.
    own: IndexBox,
    wanted: Parts,
    given: Parts,
    /// Room for outgoing and incoming messages, of either precision.
    buffers: RefCell<[Buffer<f64>; 2]>,
}

impl BoxExchange {
    /// Plans to fill the points of `target` that the partition covers.
    pub fn new(group: &Comm, partition: &BoxPartition, source: IndexBox, target: IndexBox) -> Self {
        let (own, wanted): (Parts, Parts) =
            partition.split(&target).into_iter().partition(|part| part.0 == group.rank());
        let words =
            |part: &IndexBox| [part.lower, part.upper].as_flattened().iter().map(|&i| i as u64).collect();
        let requests: Vec<_> = wanted.iter().map(|(rank, part)| (*rank, words(part))).collect();
        let given = (group.sparse_exchange(&requests).into_iter())
            .map(|(rank, words)| (rank, IndexBox::from_ranges(|a| words[a] as usize..words[a + 3] as usize)))
            .collect();
        let own = own.first().map_or_else(IndexBox::default, |part| part.1);
        Self { group: group.clone(), source, target, own, wanted, given, buffers: RefCell::default() }
    }

    /// The region of the wanted values.
    pub fn target(&self) -> IndexBox {
        self.target
    }

    /// Whether `fetch` would only copy the time DoFs as they are.
    pub fn is_identity(&self) -> bool {
        self.source == self.target && self.wanted.is_empty() && self.given.is_empty()
    }

    /// Brings the halo up to date.
    pub fn update_ghosts<R: Real>(&self, time_dofs: &mut SpaceTimeVector<R>) {
        debug_assert_eq!(self.source, self.target);
        self.post((&self.given, &self.source, time_dofs), &self.wanted);
        self.unpack((&self.wanted, &self.target, time_dofs), |from, to| to.copy_from_slice(from));
    }

    /// Sets the halo to zero, so that it adds nothing to inner products. No other rank takes part.
    pub fn zero_ghosts<R: Real>(&self, time_dofs: &mut SpaceTimeVector<R>) {
        for (_, part) in &self.wanted {
            for time_dof in 0..time_dofs.shape().time_dofs {
                let time_dof = time_dofs.time_dof_mut(time_dof);
                part.rows()
                    .for_each(|row| time_dof[self.target.offset(row)..][..part.size()[0]].fill(R::default()));
            }
        }
    }

    /// Copies the owners' values to `target`.
    pub fn import<R: Real>(&self, source: &SpaceTimeVector<R>, target: &mut SpaceTimeVector<R>) {
        self.post((&self.given, &self.source, source), &self.wanted);
        self.unpack((&self.wanted, &self.target, target), |from, to| to.copy_from_slice(from));
        for time_dof in 0..source.shape().time_dofs {
            let (from, to) =
                ((&self.source, source.time_dof(time_dof)), (&self.target, target.time_dof_mut(time_dof)));
            self.own.pair_rows(from, to, |from, to| to.copy_from_slice(from));
        }
    }

    /// The transpose of `fetch`: sets each owned point of `source` to the sum of all ranks' values for
    /// it in `target`. The rest of `source` becomes zero.
    pub fn compress_add<R: Real>(&self, target: &SpaceTimeVector<R>, source: &mut SpaceTimeVector<R>) {
        self.post((&self.wanted, &self.target, target), &self.given);
        for time_dof in 0..source.shape().time_dofs {
            source.time_dof_mut(time_dof).fill(R::default());
            let (from, to) =
                ((&self.target, target.time_dof(time_dof)), (&self.source, source.time_dof_mut(time_dof)));
            self.own.pair_rows(from, to, |from, to| to.copy_from_slice(from));
        }
        self.unpack((&self.given, &self.source, source), |from, to| {
            to.iter_mut().zip(from).for_each(|(to, from)| *to += *from)
        });
    }

    /// Sends some parts of `time_dofs`, and takes the `incoming` parts into the second buffer.
    fn post<R: Real>(
        &self,
        (outgoing, region, time_dofs): (&Parts, &IndexBox, &SpaceTimeVector<R>),
        incoming: &Parts,
    ) {
        let count = time_dofs.shape().time_dofs;
        let [send, receive] = &mut *self.buffers.borrow_mut();
        let mut sends = messages::<R>(send, outgoing, count);
        for ((_, part), (_, message)) in outgoing.iter().zip(&mut sends) {
            for (time_dof, packed) in message.chunks_mut(part.len()).enumerate() {
                region.copy(time_dofs.time_dof(time_dof), part, packed);
            }
        }
        self.group.send_receive(
            sends.into_iter().map(|(rank, message)| (rank, &*message)),
            messages(receive, incoming, count),
        );
    }

    fn unpack<R: Real>(
        &self,
        (parts, region, time_dofs): (&Parts, &IndexBox, &mut SpaceTimeVector<R>),
        merge: impl Fn(&[R], &mut [R]),
    ) {
        let receive = &mut self.buffers.borrow_mut()[1];
        for ((_, part), (_, message)) in
            parts.iter().zip(messages::<R>(receive, parts, time_dofs.shape().time_dofs))
        {
            for (time_dof, packed) in message.chunks(part.len()).enumerate() {
                part.pair_rows((part, packed), (region, time_dofs.time_dof_mut(time_dof)), &merge);
            }
        }
    }
}

/// Cuts a buffer into one message of `count` time DoFs for each part.
fn messages<'a, R: Real>(
    buffer: &'a mut Buffer<f64>,
    parts: &Parts,
    count: usize,
) -> Vec<(usize, &'a mut [R])> {
    let values: usize = parts.iter().map(|(_, part)| part.len() * count).sum();
    let mut rest: &mut [R] = bytemuck::cast_slice_mut(buffer.scratch((values * size_of::<R>()).div_ceil(8)));
    parts.iter().map_while(|(rank, part)| Some((*rank, rest.split_off_mut(..part.len() * count)?))).collect()
}
