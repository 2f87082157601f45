//! The recurrence end\[n\] = gain\[n\]·end\[n−1\] + b\[n\] across ranks, as a prefix scan.

use stmg_kernels::Real;

use crate::Group;

/// Each of the first `ranks` of `group` brings, for many modes, its map u(end) = `gain`·u(start) + `end`.
/// Afterwards `end` holds that rank's u(start), where the first rank starts from zero.
///
/// The maps move one rank on, and are then composed by recursive doubling: 1 + ⌈log₂(ranks − 1)⌉ messages.
pub fn scan<R: Real>(group: &Group, ranks: usize, gain: &mut [R], end: &mut [R]) {
    let rank = group.rank();
    let (mut gain_before, mut end_before) = (vec![R::default(); gain.len()], vec![R::default(); end.len()]);
    // Gains travel only while a later round needs them.
    let pass_on = |distance: usize, first: usize, gains: bool, own: [&[R]; 2], before: [&mut [R]; 2]| {
        let count = 1 + usize::from(gains);
        let to = (rank >= first && rank + distance < ranks).then_some(rank + distance);
        let from = rank.checked_sub(distance).filter(|&from| from >= first);
        let sends = own.into_iter().take(count).filter_map(|values| Some((to?, values)));
        group.transfer(sends, before.into_iter().take(count).filter_map(|values| Some((from?, values))));
        from.is_some()
    };
    pass_on(1, 0, ranks > 2, [end, gain], [&mut end_before, &mut gain_before]);
    end.copy_from_slice(&end_before);
    gain.copy_from_slice(&gain_before);
    let mut distance = 1;
    while 1 + distance < ranks {
        if pass_on(distance, 1, 1 + 2 * distance < ranks, [end, gain], [&mut end_before, &mut gain_before]) {
            for i in 0..end.len() {
                end[i] += gain[i] * end_before[i];
                gain[i] = gain[i] * gain_before[i];
            }
        }
        distance *= 2;
    }
}
