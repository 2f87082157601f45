//! The groups of consecutive ranks that leave their DoFs of a small level to their first rank.

/// The least power of two of ranks in a group that leaves each group `min_dofs` of a level's `n_dofs` on average, or that
/// makes one group of all `ranks`.
pub(super) fn group_size(n_dofs: usize, min_dofs: usize, ranks: usize) -> usize {
    let mut group = 1;
    while group < ranks && n_dofs < min_dofs * ranks.div_ceil(group) {
        group *= 2;
    }
    group
}
