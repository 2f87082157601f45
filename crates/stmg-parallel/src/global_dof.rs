//! The global identifier of a DoF on an unstructured mesh.

/// The 64-bit identifier of a DoF, equal on all ranks. It holds the owner's rank and whether the DoF is
/// constrained, so no contiguous global numbering has to be computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalDof(pub(crate) u64);

impl GlobalDof {
    /// All keys are below this limit.
    pub const KEY_LIMIT: u64 = 1 << 43;

    /// The identifier of a DoF. The `key` distinguishes it from the other DoFs of its owner.
    #[inline]
    pub fn new(owner: usize, is_constrained: bool, key: u64) -> Self {
        assert!(key < Self::KEY_LIMIT);
        Self((2 * owner as u64 + u64::from(is_constrained)) * Self::KEY_LIMIT + key)
    }

    /// The rank that owns the DoF, and so holds its row of each matrix.
    #[inline]
    pub fn owner(self) -> usize {
        (self.0 / Self::KEY_LIMIT / 2) as usize
    }

    /// Whether a Dirichlet condition gives the DoF's value.
    #[inline]
    pub fn is_constrained(self) -> bool {
        self.0 & Self::KEY_LIMIT != 0
    }

    /// The key that distinguishes the DoF from the other DoFs of its owner.
    #[inline]
    pub fn key(self) -> u64 {
        self.0 % Self::KEY_LIMIT
    }
}
