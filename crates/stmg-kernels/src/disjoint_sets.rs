//! A partition of the numbers below n into sets that can be merged (union–find with path halving).

/// Disjoint sets, each of which is named by one of its members, the *root*.
pub struct DisjointSets {
    parents: Vec<usize>,
}

impl DisjointSets {
    /// One set for each number below `n`.
    pub fn new(n: usize) -> Self {
        Self { parents: (0..n).collect() }
    }

    /// The root of the set of a `member`.
    pub fn root(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    /// Merges the sets of two members, and returns the new root, which is the least member.
    pub fn merge(&mut self, a: usize, b: usize) -> usize {
        let roots = [self.root(a), self.root(b)];
        let root = roots[0].min(roots[1]);
        roots.into_iter().for_each(|old| self.parents[old] = root);
        root
    }
}
