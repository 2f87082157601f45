//! How the rows, or the columns, of a matrix are dealt out to the ranks.

use std::ops::Range;

use hypre_sys::HYPRE_BigInt;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::CommunicatorCollectives;

use crate::{Error, MAX_LOCAL_ENTRIES, MAX_ROWS};

/// This rank's share of `0..total`. The shares follow each other in rank order.
pub(crate) struct Partition {
    pub own: Range<u64>,
    pub total: u64,
}

impl Partition {
    /// Lines up shares of the given sizes, which also places the empty ones. Collective.
    pub fn new(comm: &SimpleCommunicator, share: &Range<u64>) -> Partition {
        let size = share.end.saturating_sub(share.start);
        let (mut end, mut total) = (0u64, 0u64);
        comm.scan_into(&size, &mut end, SystemOperation::sum());
        comm.all_reduce_into(&size, &mut total, SystemOperation::sum());
        Partition { own: end.saturating_sub(size)..end, total }
    }

    /// Whether hypre can count all of it. The answer is the same on every rank.
    pub fn check_total(&self, what: &'static str) -> Result<(), Error> {
        at_most(what, self.total, MAX_ROWS)
    }

    /// Whether `share` is where the ranks before this one leave off.
    pub fn check_share(&self, what: &str, share: &Range<u64>) -> Result<(), Error> {
        if share.is_empty() || *share == self.own {
            return Ok(());
        }
        let end = self.own.start;
        Err(Error::Invalid(format!("this rank has {what} {share:?}, but the earlier ranks end at {end}")))
    }

    pub fn size(&self) -> usize {
        (self.own.end - self.own.start) as usize
    }

    /// The first and last index, as hypre takes them: an empty share ends before it starts.
    pub fn bounds(&self) -> (HYPRE_BigInt, HYPRE_BigInt) {
        (self.own.start as HYPRE_BigInt, self.own.end as HYPRE_BigInt - 1)
    }
}

/// Whether hypre can count this many things on one rank. The answer is the same on every rank.
pub(crate) fn check_local_count(comm: &SimpleCommunicator, count: usize) -> Result<(), Error> {
    let mut largest = 0;
    comm.all_reduce_into(&(count as u64), &mut largest, SystemOperation::max());
    at_most("matrix entries on one rank", largest, MAX_LOCAL_ENTRIES)
}

fn at_most(what: &'static str, count: u64, limit: u64) -> Result<(), Error> {
    if count <= limit { Ok(()) } else { Err(Error::TooLarge { what, count, limit }) }
}
