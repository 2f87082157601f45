//! An MPI communicator, with the few kinds of communication that stmg uses.

use std::rc::Rc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Root, Source};

use crate::traffic;

/// MPI counts in 32 bits, so longer messages go in pieces of this many bytes.
const MAX_MESSAGE_BYTES: usize = 1 << 30;
/// A longer reduction goes in pieces, so that neither stmg nor MPI copies a whole matrix.
const MAX_REDUCED_VALUES: usize = 1 << 17;
const DATA_TAG: i32 = 1;
const SPARSE_EXCHANGE_TAG: i32 = 2;

/// An MPI communicator that only stmg uses. Clones share the communicator.
#[derive(Clone)]
pub struct Comm {
    /// `None` for a rank that works [`alone`](Self::alone).
    communicator: Option<Rc<SimpleCommunicator>>,
    rank: usize,
    size: usize,
}

impl Comm {
    fn new(communicator: SimpleCommunicator) -> Self {
        let rank = communicator.rank() as usize;
        let size = communicator.size() as usize;
        Self { communicator: Some(Rc::new(communicator)), rank, size }
    }

    /// This rank by itself, which needs no MPI. It serves reductions, broadcasts and the exchange of lists, but neither
    /// single messages nor other libraries.
    pub fn alone() -> Self {
        Self { communicator: None, rank: 0, size: 1 }
    }

    /// A duplicate of `MPI_COMM_WORLD`. MPI must be initialised.
    pub fn world() -> Self {
        Self::new(SimpleCommunicator::world().duplicate())
    }

    /// The communicator of the ranks that pass the same `color`, in their present order.
    pub fn split(&self, color: usize) -> Self {
        let part = self.communicator().split_by_color(Color::with_value(color as i32));
        Self::new(part.expect("every rank has a color"))
    }

    /// The communicator of the ranks that share memory with this one.
    pub fn node(&self) -> Self {
        Self::new(self.communicator().split_shared(0))
    }

    /// The underlying communicator, for libraries that send their own messages.
    pub fn communicator(&self) -> &Rc<SimpleCommunicator> {
        self.communicator.as_ref().expect("a rank that works alone sends no messages")
    }

    /// This rank's number.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    fn reduce(&self, values: &mut [f64], operation: SystemOperation) {
        if self.size == 1 {
            return;
        }
        let mut own = Vec::new();
        for piece in values.chunks_mut(MAX_REDUCED_VALUES) {
            traffic::count_reduction();
            piece[..].clone_into(&mut own);
            self.communicator().all_reduce_into(&own[..], piece, operation);
        }
    }

    fn reduce_one(&self, value: f64, operation: SystemOperation) -> f64 {
        let mut values = [value];
        self.reduce(&mut values, operation);
        values[0]
    }

    /// Replaces each value by its sum over the ranks. All ranks get the same bits.
    pub fn sum_each(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::sum());
    }

    /// Replaces each value by the largest of any rank.
    pub fn max_each(&self, values: &mut [f64]) {
        self.reduce(values, SystemOperation::max());
    }

    /// The sum over the ranks.
    pub fn sum(&self, value: f64) -> f64 {
        self.reduce_one(value, SystemOperation::sum())
    }

    /// The largest value of any rank.
    pub fn max(&self, value: f64) -> f64 {
        self.reduce_one(value, SystemOperation::max())
    }

    /// The smallest value of any rank.
    pub fn min(&self, value: f64) -> f64 {
        self.reduce_one(value, SystemOperation::min())
    }

    /// Whether a condition holds on any rank.
    pub fn any(&self, holds: bool) -> bool {
        self.max(f64::from(holds)) > 0.0
    }

    /// The sum over the ranks before this one.
    pub fn exclusive_sum(&self, value: u64) -> u64 {
        let mut inclusive_sum = value;
        if self.size > 1 {
            self.communicator().scan_into(&value, &mut inclusive_sum, SystemOperation::sum());
        }
        inclusive_sum - value
    }

    /// The `value` of each rank, in rank order.
    pub fn all_gather(&self, value: u64) -> Vec<u64> {
        let mut values = vec![value; self.size];
        if self.size > 1 {
            self.communicator().all_gather_into(&value, &mut values[..]);
        }
        values
    }

    /// Returns the `values` of the rank `root` on every rank.
    pub fn broadcast<T: Pod>(&self, root: usize, mut values: Vec<T>) -> Vec<T> {
        if self.size == 1 {
            return values;
        }
        let root = self.communicator().process_at_rank(root as i32);
        let mut len = values.len() as u64;
        root.broadcast_into(&mut len);
        values.resize(len as usize, T::zeroed());
        cast_slice_mut::<T, u8>(&mut values)
            .chunks_mut(MAX_MESSAGE_BYTES)
            .for_each(|piece| root.broadcast_into(piece));
        values
    }

    /// Posts all `receives` and `sends`, each given as (peer's rank, values), and waits for them. Only the
    /// peers take part. Messages between two ranks arrive in the order given.
    pub fn send_receive<'a, T: Pod>(
        &self,
        sends: impl IntoIterator<Item = (usize, &'a [T])>,
        receives: impl IntoIterator<Item = (usize, &'a mut [T])>,
    ) {
        self.send_receive_while(sends, receives, || ());
    }

    /// Does a [`send_receive`](Self::send_receive), and runs `meanwhile` before it waits.
    pub(crate) fn send_receive_while<'a, T: Pod>(
        &self,
        sends: impl IntoIterator<Item = (usize, &'a [T])>,
        receives: impl IntoIterator<Item = (usize, &'a mut [T])>,
        meanwhile: impl FnOnce(),
    ) {
        let peer = |rank: usize| self.communicator().process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut receive_requests = Vec::new();
            for (rank, values) in receives {
                for piece in cast_slice_mut::<T, u8>(values).chunks_mut(MAX_MESSAGE_BYTES) {
                    receive_requests.push(peer(rank).immediate_receive_into_with_tag(scope, piece, DATA_TAG));
                }
            }
            let mut send_requests = Vec::new();
            for (rank, values) in sends {
                for piece in cast_slice::<T, u8>(values).chunks(MAX_MESSAGE_BYTES) {
                    traffic::count_message(piece.len());
                    send_requests.push(peer(rank).immediate_send_with_tag(scope, piece, DATA_TAG));
                }
            }
            meanwhile();
            receive_requests.into_iter().for_each(|request| request.wait_without_status());
            send_requests.into_iter().for_each(|request| request.wait_without_status());
        })
    }

    /// Sends values whose number the receiver does not know. Only `rank` takes part, with
    /// [`receive`](Self::receive).
    pub fn send<T: Pod>(&self, rank: usize, values: &[T]) {
        self.send_receive([(rank, &[values.len() as u64][..])], []);
        self.send_receive([(rank, values)], []);
    }

    /// Receives what `rank` has sent with [`send`](Self::send).
    pub fn receive<T: Pod>(&self, rank: usize) -> Vec<T> {
        let mut len = [0u64];
        self.send_receive([], [(rank, &mut len[..])]);
        let mut values = vec![T::zeroed(); len[0] as usize];
        self.send_receive([], [(rank, &mut values[..])]);
        values
    }

    /// Concatenates the values of all ranks on rank 0, along a binomial tree. The other ranks return nothing.
    pub fn gather<T: Pod>(&self, mut values: Vec<T>) -> Vec<T> {
        for distance in (0..).map(|round| 1 << round).take_while(|&distance| distance < self.size) {
            if self.rank & distance != 0 {
                self.send(self.rank - distance, &values);
                return Vec::new();
            } else if self.rank + distance < self.size {
                values.extend(self.receive::<T>(self.rank + distance));
            }
        }
        values
    }

    /// Sends short `messages`, each given as (destination, words), to ranks that do not know their senders.
    /// Returns the messages for this rank as (sender, words), sorted by sender.
    ///
    /// This is the non-blocking consensus (NBX) of Hoefler, Siebert and Lumsdaine, *Scalable communication
    /// protocols for dynamic sparse data exchange* (2010). It costs the messages and two barriers.
    pub fn sparse_exchange(&self, messages: &[(usize, Vec<u64>)]) -> Vec<(usize, Vec<u64>)> {
        let communicator = &**self.communicator();
        let mut received = Vec::new();
        let mut receive_pending = || {
            while let Some((message, status)) =
                communicator.any_process().immediate_matched_probe_with_tag(SPARSE_EXCHANGE_TAG)
            {
                received.push((status.source_rank() as usize, (message, status).matched_receive_vec().0));
            }
        };
        mpi::request::scope(|scope| {
            let mut unmatched_sends: Vec<_> = (messages.iter())
                .map(|(rank, words)| {
                    let peer = communicator.process_at_rank(*rank as i32);
                    peer.immediate_synchronous_send_with_tag(scope, &words[..], SPARSE_EXCHANGE_TAG)
                })
                .collect();
            while !unmatched_sends.is_empty() {
                receive_pending();
                unmatched_sends =
                    unmatched_sends.into_iter().filter_map(|request| request.test().err()).collect();
            }
        });
        let mut barrier = communicator.immediate_barrier();
        while let Err(unfinished) = barrier.test() {
            barrier = unfinished;
            receive_pending();
        }
        // Without this barrier, a rank that is still probing could receive a message of the next exchange.
        communicator.barrier();
        received.sort();
        received
    }
}
