//! The sides of patches and cells.

/// One side of a part, which is a patch or a cell of a mesh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Side {
    /// The index of the patch or cell.
    pub part: usize,
    /// The index of the facet in the reference cell. On a patch, 2a and 2a + 1 are where parameter a is 0 and 1.
    pub facet: usize,
}

impl Side {
    /// The side of a patch where the parameter of a `direction` is 1 if `high`, or else 0.
    pub fn new(patch: usize, direction: usize, high: bool) -> Self {
        Self { part: patch, facet: 2 * direction + usize::from(high) }
    }

    /// The sides of a patch.
    pub fn all(patch: usize, dimension: usize) -> impl Iterator<Item = Side> + Clone {
        (0..2 * dimension).map(move |facet| Side { part: patch, facet })
    }

    /// The side of a patch with the [`number`](Self::number) that a file gives.
    pub(crate) fn numbered(patch: usize, number: usize, dimension: usize) -> Result<Side, String> {
        Side::all(patch, dimension)
            .find(|side| side.number() as usize == number)
            .ok_or_else(|| format!("there is no side {number}: a patch has sides 1 to {}", 2 * dimension))
    }

    /// The number that users know: 1 is u low, 2 is u high, 3 is v low, and so on.
    pub fn number(self) -> u32 {
        self.facet as u32 + 1
    }

    /// The parameter direction of a patch that is constant on the side.
    pub fn direction(self) -> usize {
        self.facet / 2
    }

    /// Whether the constant parameter is 1 on the side, and not 0.
    pub fn high(self) -> bool {
        self.facet % 2 == 1
    }

    /// The two parameter directions along the side of a patch. In 2D only the first is used.
    pub fn tangents(self) -> [usize; 2] {
        [[1, 2], [0, 2], [0, 1]][self.direction()]
    }

    /// The parameters of a patch at `depth` behind the point `along` this side.
    pub fn parameter(self, along: [f64; 2], depth: f64) -> [f64; 3] {
        let mut parameter = [if self.high() { 1.0 - depth } else { depth }; 3];
        for (direction, value) in self.tangents().into_iter().zip(along) {
            parameter[direction] = value;
        }
        parameter
    }
}

impl std::fmt::Display for Side {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "side {} of patch {}", self.number(), self.part + 1)
    }
}
