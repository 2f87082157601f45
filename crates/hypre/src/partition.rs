//! The distribution of a matrix's rows, or of its columns, over the ranks.

use std::ops::Range;

use hypre_sys::HYPRE_BigInt;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::CommunicatorCollectives;

use crate::{Error, MAX_LOCAL_ENTRIES, MAX_ROWS};

/// This rank's range of the indices `0..total`. The ranges follow each other in rank order.
pub(crate) struct Partition {
    pub owned: Range<u64>,
    pub total: u64,
}

impl Partition {
    /// Computes the ranges from the lengths of all ranks' `claimed` ranges, so that an empty range also gets
    /// a position. Collective.
    pub fn new(comm: &SimpleCommunicator, claimed: &Range<u64>) -> Partition {
        let size = claimed.end.saturating_sub(claimed.start);
        let mut end = 0u64;
        let mut total = 0u64;
        comm.scan_into(&size, &mut end, SystemOperation::sum());
        comm.all_reduce_into(&size, &mut total, SystemOperation::sum());
        Partition { owned: end.saturating_sub(size)..end, total }
    }

    /// Checks that hypre's integers can hold the total. The result is the same on every rank.
    pub fn check_total(&self, what: &'static str) -> Result<(), Error> {
        check_limit(what, self.total, MAX_ROWS)
    }

    /// Checks that the `claimed` range is empty, or starts where the earlier ranks end.
    pub fn check_range(&self, what: &str, claimed: &Range<u64>) -> Result<(), Error> {
        if claimed.is_empty() || *claimed == self.owned {
            return Ok(());
        }
        let end = self.owned.start;
        Err(Error::Invalid(format!("this rank has {what} {claimed:?}, but the earlier ranks end at {end}")))
    }

    pub fn size(&self) -> usize {
        (self.owned.end - self.owned.start) as usize
    }

    /// The first owned index, in hypre's integer type.
    pub fn first(&self) -> HYPRE_BigInt {
        self.owned.start as HYPRE_BigInt
    }

    /// The last owned index, in hypre's integer type. For an empty range it is `first` − 1.
    pub fn last(&self) -> HYPRE_BigInt {
        self.owned.end as HYPRE_BigInt - 1
    }
}

/// Checks that hypre's integers can hold the `count` of every rank. Collective.
pub(crate) fn check_local_count(comm: &SimpleCommunicator, count: usize) -> Result<(), Error> {
    let mut largest = 0;
    comm.all_reduce_into(&(count as u64), &mut largest, SystemOperation::max());
    check_limit("matrix entries on one rank", largest, MAX_LOCAL_ENTRIES)
}

fn check_limit(what: &'static str, count: u64, limit: u64) -> Result<(), Error> {
    if count <= limit { Ok(()) } else { Err(Error::TooLarge { what, count, limit }) }
}
