//! A set of ranks, and the few kinds of message that stmg sends among them.

use std::rc::Rc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Root, Source};

/// MPI counts in 32 bits, so longer messages go in pieces of this many bytes.
const PIECE: usize = 1 << 30;
const DATA: i32 = 1;
const REQUEST: i32 = 2;

/// Ranks with a communicator of their own.
#[derive(Clone)]
pub struct Comm {
    communicator: Rc<SimpleCommunicator>,
    rank: usize,
    size: usize,
}

impl Comm {
    fn new(communicator: SimpleCommunicator) -> Self {
        let (rank, size) = (communicator.rank() as usize, communicator.size() as usize);
        Self { communicator: Rc::new(communicator), rank, size }
    }

    /// All ranks. MPI must be initialised.
    pub fn world() -> Self {
        Self::new(SimpleCommunicator::world().duplicate())
    }

    /// The ranks that give the same `colour`, in their present order.
    pub fn split(&self, colour: usize) -> Self {
        let part = self.communicator.split_by_color(Color::with_value(colour as i32));
        Self::new(part.expect("every rank has a colour"))
    }

    /// The ranks that share memory with this one.
    pub fn node(&self) -> Self {
        Self::new(self.communicator.split_shared(0))
    }

    /// The communicator, for libraries that send their own messages.
    pub fn communicator(&self) -> &Rc<SimpleCommunicator> {
        &self.communicator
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
        if self.size > 1 {
            crate::traffic::count_reduction();
            self.communicator.all_reduce_into(&values.to_vec()[..], values, operation);
        }
    }

    fn reduce_one(&self, value: f64, operation: SystemOperation) -> f64 {
        let mut values = [value];
        self.reduce(&mut values, operation);
        values[0]
    }

    /// Replaces each value by its sum over the ranks.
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

    /// The sum over the ranks before this one.
    pub fn exclusive_sum(&self, value: u64) -> u64 {
        let mut through = 0;
        self.communicator.scan_into(&value, &mut through, SystemOperation::sum());
        through - value
    }

    /// One number of each rank.
    pub fn all_gather(&self, value: u64) -> Vec<u64> {
        let mut values = vec![0; self.size];
        self.communicator.all_gather_into(&value, &mut values[..]);
        values
    }

    /// The values of the rank `root`.
    pub fn broadcast<T: Pod>(&self, root: usize, mut values: Vec<T>) -> Vec<T> {
        let root = self.communicator.process_at_rank(root as i32);
        let mut len = values.len() as u64;
        root.broadcast_into(&mut len);
        values.resize(len as usize, T::zeroed());
        cast_slice_mut::<T, u8>(&mut values).chunks_mut(PIECE).for_each(|piece| root.broadcast_into(piece));
        values
    }

    /// Sends and receives at once, with the ranks named; only those take part. Messages between two
    /// ranks arrive in the order given.
    pub fn send_receive<'a, T: Pod>(
        &self,
        sends: impl IntoIterator<Item = (usize, &'a [T])>,
        receives: impl IntoIterator<Item = (usize, &'a mut [T])>,
    ) {
        let peer = |rank: usize| self.communicator.process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, values) in receives {
                for piece in cast_slice_mut::<T, u8>(values).chunks_mut(PIECE) {
                    requests.push(peer(rank).immediate_receive_into_with_tag(scope, piece, DATA));
                }
            }
            for (rank, values) in sends {
                for piece in cast_slice::<T, u8>(values).chunks(PIECE) {
                    crate::traffic::count_message(piece.len());
                    requests.push(peer(rank).immediate_send_with_tag(scope, piece, DATA));
                }
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }

    /// Sends values whose number the receiver does not know; only it takes part, with `receive`.
    pub fn send<T: Pod>(&self, rank: usize, values: &[T]) {
        self.send_receive([(rank, &[values.len() as u64][..])], []);
        self.send_receive([(rank, values)], []);
    }

    /// Takes what `rank` has sent with `send`.
    pub fn receive<T: Pod>(&self, rank: usize) -> Vec<T> {
        let mut len = [0u64];
        self.send_receive([], [(rank, &mut len[..])]);
        let mut values = vec![T::zeroed(); len[0] as usize];
        self.send_receive([], [(rank, &mut values[..])]);
        values
    }

    /// All ranks' values, one after another, on the first rank; nothing on the others. They travel along a tree.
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

    /// Delivers short requests to ranks that do not expect them, and returns those for this rank by
    /// sender. The cost grows with the number of requests, not of ranks: the non-blocking consensus.
    pub fn sparse_exchange(&self, requests: &[(usize, Vec<u64>)]) -> Vec<(usize, Vec<u64>)> {
        let communicator = &*self.communicator;
        let mut received = Vec::new();
        let mut listen = || {
            while let Some((message, status)) =
                communicator.any_process().immediate_matched_probe_with_tag(REQUEST)
            {
                received.push((status.source_rank() as usize, (message, status).matched_receive_vec().0));
            }
        };
        mpi::request::scope(|scope| {
            let mut unseen: Vec<_> = (requests.iter())
                .map(|(rank, words)| {
                    let peer = communicator.process_at_rank(*rank as i32);
                    peer.immediate_synchronous_send_with_tag(scope, &words[..], REQUEST)
                })
                .collect();
            while !unseen.is_empty() {
                listen();
                unseen = unseen.into_iter().filter_map(|request| request.test().err()).collect();
            }
        });
        let mut everyone = communicator.immediate_barrier();
        while let Err(waiting) = everyone.test() {
            everyone = waiting;
            listen();
        }
        // Keeps the requests of the next delivery away from ranks that still listen for this one.
        communicator.barrier();
        received.sort();
        received
    }
}
