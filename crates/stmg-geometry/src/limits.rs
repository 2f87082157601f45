//! Bounds on what a geometry may hold, far above what users bring. `docs/limits.md` states them.

/// The size of the largest file that is read: 2 GiB. Its nodes can be counted in 32 bits.
pub const MAX_FILE_BYTES: u64 = 2 << 30;
/// Pipes and devices state no length, so that much is read before an endless one is refused.
pub(crate) const MAX_STREAM_BYTES: u64 = 256 << 20;
pub(crate) const MAX_PATCHES: usize = 100_000;
/// Of all patches together. MFEM's shared points let a small file call for many.
pub(crate) const MAX_CONTROL_POINTS: usize = 20_000_000;
/// The physical groups of one Gmsh entity, each of which lists all of its elements.
pub(crate) const MAX_GROUPS: usize = 100;

/// Refuses a `count` above the `limit`.
pub(crate) fn at_most(limit: usize, count: usize, what: &str) -> Result<(), String> {
    if count > limit {
        return Err(format!(
            "{count} {what} are more than the limit of {limit}: check the count, or use fewer"
        ));
    }
    Ok(())
}
