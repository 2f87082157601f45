//! The recurrence end\[n\] = gain\[n\]·end\[n−1\] + b\[n\] across ranks, as a prefix scan.

use stmg_kernels::Real;

use crate::Comm;

/// Each of the first `ranks` of `group` brings, for many modes, its map u(end) = `gain`·u(start) + `end`.
/// The first starts from zero; on the others `end` becomes u(start). The first rank's gain and the last rank's map
/// have no effect.
///
/// A rank sends 2⌊log₂ ranks⌋ messages and under 3 numbers for each mode. Unless `ranks` is a power of two, it may send
/// one more of each.
pub fn scan<R: Real>(group: &Comm, ranks: usize, gain: &[R], end: &mut [R]) {
    let (rank, modes) = (group.rank(), end.len());
    if ranks == 2 {
        group.send_receive((rank == 0).then_some((1, &*end)), []);
        return group.send_receive([], (rank == 1).then_some((0, end)));
    }
    let unless = |is_void: bool, value: R| if is_void { R::default() } else { value };
    let is_last = rank + 1 == ranks;
    let own: Vec<Map<R>> = gain
        .iter()
        .zip(&*end)
        .map(|(&gain, &end)| [unless(rank == 0 || is_last, gain), unless(is_last, end)])
        .collect();
    // The first ranks pair up, so that a power of two remains.
    let members = 1 << ranks.ilog2();
    let pairs = ranks - members;
    let tree = Tree { group, members, pairs, member: rank - pairs.min(rank / 2) };
    if rank >= 2 * pairs {
        end.copy_from_slice(&tree.starts(1, &own));
    } else if rank % 2 == 1 {
        group.send_receive([(rank - 1, own.as_flattened())], [(rank - 1, end)]);
    } else {
        let mut later = vec![Map::default(); modes];
        group.send_receive([], [(rank + 1, later.as_flattened_mut())]);
        end.copy_from_slice(&tree.starts(1, &composed(&own, &later)));
        group.send_receive([(rank + 1, &applied(&own, end)[..])], []);
    }
}

/// \[gain, end\]
type Map<R> = [R; 2];

fn composed<R: Real>(earlier: &[Map<R>], later: &[Map<R>]) -> Vec<Map<R>> {
    earlier.iter().zip(later).map(|(first, &[gain, end])| [gain * first[0], gain * first[1] + end]).collect()
}

fn applied<R: Real>(maps: &[Map<R>], starts: &[R]) -> Vec<R> {
    maps.iter().zip(starts).map(|(&[gain, end], &start)| gain * start + end).collect()
}

/// Recursive halving among a power of two of `members`, of which the first stand for `pairs` of ranks.
struct Tree<'a> {
    group: &'a Comm,
    members: usize,
    pairs: usize,
    member: usize,
}

impl Tree<'_> {
    /// u(start) of the `span` members around this one, given their `maps` for its share of the modes.
    fn starts<R: Real>(&self, span: usize, maps: &[Map<R>]) -> Vec<R> {
        let mut starts = vec![R::default(); maps.len()];
        if span == self.members {
            return starts;
        }
        let (other, is_earlier, middle) = (self.member ^ span, self.member & span == 0, maps.len() / 2);
        let partner = other + other.min(self.pairs);
        let ((low, high), (low_starts, high_starts)) = (maps.split_at(middle), starts.split_at_mut(middle));
        let (kept, given, kept_starts, given_starts) = if is_earlier {
            (low, high, low_starts, high_starts)
        } else {
            (high, low, high_starts, low_starts)
        };
        let mut taken = vec![Map::default(); kept.len()];
        self.group.send_receive([(partner, given.as_flattened())], [(partner, taken.as_flattened_mut())]);
        let (earlier, later) = if is_earlier { (kept, &taken[..]) } else { (&taken[..], kept) };
        let first = self.starts(2 * span, &composed(earlier, later));
        let second = applied(earlier, &first);
        let (own, partners) = if is_earlier { (first, second) } else { (second, first) };
        kept_starts.copy_from_slice(&own);
        self.group.send_receive([(partner, &partners[..])], [(partner, given_starts)]);
        starts
    }
}
