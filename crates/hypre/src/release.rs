//! The limits of the installed hypre, and the faults of those releases that stmg works around.

use hypre_sys::{HYPRE_BigInt, HYPRE_Int, HYPRE_RELEASE_NUMBER};

/// The largest number of rows, or of columns, that a matrix may have over all ranks.
pub const MAX_ROWS: u64 = max_rows(HYPRE_RELEASE_NUMBER, HYPRE_BigInt::MAX as u64, MAX_LOCAL_ENTRIES);

/// The largest number of entries, rows or columns that one rank may hold of a matrix.
pub const MAX_LOCAL_ENTRIES: u64 = HYPRE_Int::MAX as u64;

/// Whether ILU must reorder its rows. Otherwise the solve of release 2.29 reads a permutation that does not exist.
pub(crate) const ILU_MUST_REORDER: bool = HYPRE_RELEASE_NUMBER / 100 == 229;

/// The release of hypre that this was built against, such as `2.26.0`.
pub fn version() -> String {
    String::from_utf8_lossy(hypre_sys::HYPRE_RELEASE_VERSION).trim_end_matches('\0').to_owned()
}

/// The most rows for a `release`, such as 22600, with these largest global and local integers. Before 2.31, BoomerAMG's
/// default interpolation keeps global columns in local integers.
const fn max_rows(release: u32, max_global: u64, max_local: u64) -> u64 {
    if release < 23100 { max_local } else { max_global }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixed_integers_count_further_only_from_2_31_on() {
        let [narrow, wide] = [i32::MAX as u64, i64::MAX as u64];
        assert_eq!(max_rows(23000, wide, narrow), narrow);
        assert_eq!(max_rows(23100, wide, narrow), wide);
        assert_eq!(max_rows(22600, wide, wide), wide);
    }
}
