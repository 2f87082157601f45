//! Solves the linear recurrence uₙ = gainₙ·uₙ₋₁ + offsetₙ across the ranks along time, for many modes at
//! once.
//!
//! Affine maps compose associatively, so this is an exclusive prefix scan (parallel prefix). It is computed
//! by recursive halving: in each round two ranks split their modes, and each composes the maps for one half.
//! The start values then return the same way. With P ranks, a rank sends 2⌊log₂ P⌋ messages and fewer than 3
//! numbers for each mode. Unless P is a power of two, it may send one more message and one more number for
//! each mode.

use bytemuck::{Pod, Zeroable};
use stmg_kernels::Real;

use crate::Comm;

/// Computes each rank's start values. Only the first `ranks` ranks of `comm` call this function.
///
/// Each rank passes its map u(end) = `gain`·u(start) + `offset` for every mode. Rank 0 starts from zero. On
/// the other ranks, `offset` is replaced by u(start). The gain of rank 0 and the map of the last rank are not
/// used.
///
/// # Precondition
/// Position i must be the same mode on all ranks, so they need the same subdomains and eigenvectors: see
/// [`stmg_kernels::Scan`]. If their numbers of modes differ, a rank panics or MPI reports a truncated
/// message.
pub fn scan<R: Real>(comm: &Comm, ranks: usize, gain: &[R], offset: &mut [R]) {
    let rank = comm.rank();
    assert!(rank < ranks && ranks <= comm.size() && gain.len() == offset.len());
    if ranks == 2 {
        // The end value of rank 0 is the start value of rank 1.
        match rank {
            0 => exchange(comm, 1, offset, &mut []),
            _ => exchange(comm, 0, &[], offset),
        }
        return;
    }
    // The unused parts may hold anything, so they are replaced by zero.
    let is_last = rank + 1 == ranks;
    let own_maps: Vec<AffineMap<R>> = (gain.iter().zip(&*offset))
        .map(|(&gain, &offset)| AffineMap {
            gain: if rank == 0 || is_last { R::default() } else { gain },
            offset: if is_last { R::default() } else { offset },
        })
        .collect();
    let start = offset;

    // The first ranks form pairs, each of which acts as one member, so that a power of two remains.
    let members = 1 << ranks.ilog2();
    let pairs = ranks - members;
    let halving = RecursiveHalving { comm, members, pairs, member: rank - pairs.min(rank / 2) };
    if rank >= 2 * pairs {
        start.copy_from_slice(&halving.start_values(1, &own_maps));
    } else if rank % 2 == 1 {
        exchange(comm, rank - 1, bytemuck::cast_slice(&own_maps), start);
    } else {
        let mut later_maps = vec![AffineMap::<R>::zeroed(); start.len()];
        exchange(comm, rank + 1, &[], &mut later_maps);
        start.copy_from_slice(&halving.start_values(1, &compose(&own_maps, &later_maps)));
        exchange(comm, rank + 1, &apply(&own_maps, start), &mut []);
    }
}

/// Sends `outgoing` to `peer` and fills `incoming` from it. An empty slice stands for no message.
fn exchange<T: Pod>(comm: &Comm, peer: usize, outgoing: &[T], incoming: &mut [T]) {
    let expected_bytes = size_of_val(incoming);
    let received_bytes = comm.send_receive_counted([(peer, outgoing)], [(peer, incoming)]);
    assert_eq!(received_bytes, expected_bytes, "the ranks along time have different numbers of modes");
}

/// The map u ↦ gain·u + offset.
#[derive(Clone, Copy)]
#[repr(C)]
struct AffineMap<R> {
    gain: R,
    offset: R,
}

// SAFETY: both fields may be zero bits.
unsafe impl<R: Pod> Zeroable for AffineMap<R> {}
// SAFETY: two fields of one plain type leave no padding in a `repr(C)` struct.
unsafe impl<R: Pod> Pod for AffineMap<R> {}

/// For each mode, the map that applies `earlier` and then `later`. A product of many gains would become
/// subnormal, so tiny gains are set to zero.
fn compose<R: Real>(earlier: &[AffineMap<R>], later: &[AffineMap<R>]) -> Vec<AffineMap<R>> {
    (earlier.iter().zip(later))
        .map(|(earlier, later)| AffineMap {
            gain: (later.gain * earlier.gain).flush_below(R::of(R::FLUSH_THRESHOLD)),
            offset: later.gain * earlier.offset + later.offset,
        })
        .collect()
}

/// For each mode, the end value that its map gives for its start value.
fn apply<R: Real>(maps: &[AffineMap<R>], starts: &[R]) -> Vec<R> {
    maps.iter().zip(starts).map(|(map, &start)| map.gain * start + map.offset).collect()
}

/// The scan among a power of two of members.
struct RecursiveHalving<'a> {
    comm: &'a Comm,
    members: usize,
    /// The number of leading members that stand for two ranks. The even rank of a pair takes part.
    pairs: usize,
    /// This rank's number among the members.
    member: usize,
}

impl RecursiveHalving<'_> {
    /// The start values of the aligned group of `group_size` members that holds this member. `maps` are the
    /// group's composed maps, for the modes that this member is responsible for.
    fn start_values<R: Real>(&self, group_size: usize, maps: &[AffineMap<R>]) -> Vec<R> {
        let mut starts = vec![R::default(); maps.len()];
        if group_size == self.members {
            return starts;
        }
        let partner_member = self.member ^ group_size;
        let partner = partner_member + partner_member.min(self.pairs);
        let is_earlier = self.member & group_size == 0;

        // The earlier member keeps the lower half of the modes, and the later member the upper half.
        let lower_half = 0..maps.len() / 2;
        let upper_half = lower_half.end..maps.len();
        let (kept, sent) = if is_earlier { (lower_half, upper_half) } else { (upper_half, lower_half) };
        let own_maps = &maps[kept.clone()];
        let mut partner_maps = vec![AffineMap::zeroed(); kept.len()];
        exchange(self.comm, partner, &maps[sent.clone()], &mut partner_maps);

        let (earlier, later) =
            if is_earlier { (own_maps, &partner_maps[..]) } else { (&partner_maps[..], own_maps) };
        let earlier_starts = self.start_values(2 * group_size, &compose(earlier, later));
        let later_starts = apply(earlier, &earlier_starts);
        let (own_starts, partner_starts) =
            if is_earlier { (earlier_starts, later_starts) } else { (later_starts, earlier_starts) };
        starts[kept].copy_from_slice(&own_starts);
        exchange(self.comm, partner, &partner_starts, &mut starts[sent]);
        starts
    }
}
