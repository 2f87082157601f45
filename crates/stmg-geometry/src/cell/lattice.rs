//! Points with integer coordinates, and affine maps between them. They make refinement exact.

use std::array::from_fn;

use crate::vector::Vector;

/// A point with integer coordinates in a reference cell that is scaled by some `size`.
///
/// All such points are *the lattice of that size*. It is listed with the first coordinate fastest. The lattice
/// of size p holds the Lagrange nodes of degree p, and that of size 1 the vertices.
pub type Lattice = [u32; 3];

/// An affine map from a reference cell into a lattice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LatticeMap {
    /// The image of the origin.
    pub origin: Lattice,
    /// The image of each unit vector. It is `origin` in the directions that the cell lacks.
    pub ends: [Lattice; 3],
}

impl LatticeMap {
    /// The map that takes the origin to `origin`, and the first unit vectors to `ends`.
    pub const fn new(origin: Lattice, ends: &[Lattice]) -> Self {
        let mut map = Self { origin, ends: [origin; 3] };
        let mut direction = 0;
        while direction < ends.len() {
            map.ends[direction] = ends[direction];
            direction += 1;
        }
        map
    }

    /// The map x ↦ `origin` + `scale`·x in the first `dimension` directions.
    pub const fn scaling(dimension: usize, origin: Lattice, scale: u32) -> Self {
        let mut map = Self::new(origin, &[]);
        let mut direction = 0;
        while direction < dimension {
            map.ends[direction][direction] += scale;
            direction += 1;
        }
        map
    }

    /// The image of `point`/`size`, which must be a point of the target lattice.
    #[inline]
    pub fn apply(&self, point: Lattice, size: u32) -> Lattice {
        from_fn(|c| {
            let origin = i64::from(self.origin[c]);
            let offset: i64 =
                (0..3).map(|a| i64::from(point[a]) * (i64::from(self.ends[a][c]) - origin)).sum();
            // Most calls are for vertices, and division is slow.
            (origin + if size == 1 { offset } else { offset / i64::from(size) }) as u32
        })
    }

    /// The image of a point with real coordinates.
    pub fn apply_real(&self, point: Vector) -> Vector {
        from_fn(|c| {
            let origin = f64::from(self.origin[c]);
            origin + (0..3).map(|a| point[a] * (f64::from(self.ends[a][c]) - origin)).sum::<f64>()
        })
    }

    /// The composition of this map with an `inner` one, which maps into the lattice of this `size`.
    pub fn after(&self, inner: &Self, size: u32) -> Self {
        Self { origin: self.apply(inner.origin, size), ends: inner.ends.map(|end| self.apply(end, size)) }
    }
}

/// The points below `counts` in each direction, with the first coordinate fastest.
pub(super) fn box_points([nx, ny, nz]: [u32; 3]) -> impl Iterator<Item = Lattice> + Clone {
    (0..nx * ny * nz).map(move |i| [i % nx, i / nx % ny, i / nx / ny])
}

/// Sorts points of the lattice of size 2 or 3 so that the first coordinate runs fastest.
pub(super) const fn in_lattice_order<const N: usize>(mut points: [Lattice; N]) -> [Lattice; N] {
    const fn rank([x, y, z]: Lattice) -> u32 {
        x + 4 * y + 16 * z
    }
    let mut sorted = 1;
    while sorted < N {
        let mut i = sorted;
        while i > 0 && rank(points[i - 1]) > rank(points[i]) {
            points.swap(i - 1, i);
            i -= 1;
        }
        sorted += 1;
    }
    points
}
