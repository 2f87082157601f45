//! Bounds on what a geometry may hold, far above what users bring. `docs/limits.md` states them.

/// The most bytes of a file that one rank reads: 2 GiB. The nodes in so many bytes can be counted in 32 bits.
pub const MAX_FILE_BYTES: u64 = 2 << 30;
/// The most bytes that are read from a pipe or a device, which may be endless.
pub(crate) const MAX_STREAM_BYTES: u64 = 256 << 20;
/// The most elements of a mesh file, which are numbered in 32 bits.
pub(crate) const MAX_ELEMENTS: usize = 4_000_000_000;
/// The most patches of a geometry.
pub(crate) const MAX_PATCHES: usize = 100_000;
/// The most control points of all patches together. MFEM's shared points let a small file call for many.
pub(crate) const MAX_CONTROL_POINTS: usize = 20_000_000;
/// The most physical groups of one Gmsh entity, or sets of one MFEM attribute. Each stores a list of the elements.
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
