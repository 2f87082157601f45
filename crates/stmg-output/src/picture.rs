//! The solution on small straight cells, and ways to look at it: cut, stacked in time, or as triangles.

use std::array::from_fn;
use std::sync::Arc;

use crate::Frame;

/// The shape of a cell, with VTK's number and order of corners.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Shape {
    Segment = 3,
    Triangle = 5,
    Quadrilateral = 9,
    Tetrahedron = 10,
    Hexahedron = 12,
    Wedge = 13,
}

impl Shape {
    /// Simplices that fill it.
    fn simplices(self) -> &'static [&'static [usize]] {
        match self {
            Self::Segment => &[&[0, 1]],
            Self::Triangle => &[&[0, 1, 2]],
            Self::Quadrilateral => &[&[0, 1, 2], &[0, 2, 3]],
            Self::Tetrahedron => &[&[0, 1, 2, 3]],
            Self::Hexahedron => {
                &[&[0, 1, 2, 6], &[0, 2, 3, 6], &[0, 3, 7, 6], &[0, 7, 4, 6], &[0, 4, 5, 6], &[0, 5, 1, 6]]
            }
            Self::Wedge => &[&[0, 1, 2, 3], &[1, 2, 3, 4], &[2, 3, 4, 5]],
        }
    }

    /// The number of its corners.
    pub fn corners(self) -> usize {
        match self {
            Self::Segment => 2,
            Self::Triangle => 3,
            Self::Quadrilateral | Self::Tetrahedron => 4,
            Self::Wedge => 6,
            Self::Hexahedron => 8,
        }
    }
}

/// Cells among the points of a picture.
#[derive(Clone, Debug, Default)]
pub struct Cells {
    pub(crate) shapes: Vec<u8>,
    pub(crate) corners: Vec<u32>,
    /// Where each cell's corners end.
    pub(crate) ends: Vec<u32>,
    pub(crate) regions: Vec<i32>,
}

impl Cells {
    /// Adds a cell of a `region`.
    pub fn push(&mut self, shape: Shape, corners: impl IntoIterator<Item = u32>, region: i32) {
        self.corners.extend(corners.into_iter().take(shape.corners()));
        self.ends.push(self.corners.len() as u32);
        self.shapes.push(shape as u8);
        self.regions.push(region);
    }

    fn iter(&self) -> impl Iterator<Item = (Shape, &[u32], i32)> {
        (0..self.ends.len()).map(|i| {
            let all = [
                Shape::Segment,
                Shape::Triangle,
                Shape::Quadrilateral,
                Shape::Tetrahedron,
                Shape::Hexahedron,
            ];
            let shape = all.into_iter().find(|&shape| shape as u8 == self.shapes[i]).unwrap_or(Shape::Wedge);
            (
                shape,
                &self.corners[self.ends[i] as usize - shape.corners()..self.ends[i] as usize],
                self.regions[i],
            )
        })
    }

    /// Mirrors the cells whose volume is negative, or whose area is as seen from above.
    pub fn orient(&mut self, points: &[[f64; 3]]) {
        let mut oriented = Self::default();
        for (shape, corners, region) in self.iter() {
            let measure = |simplex: &&[usize]| {
                let corner = |i: usize| points[corners[simplex[i]] as usize];
                let [a, b, c]: [[f64; 3]; 3] = from_fn(|i| {
                    from_fn(|x| {
                        if i + 1 < simplex.len() {
                            corner(i + 1)[x] - corner(0)[x]
                        } else {
                            f64::from(i == x)
                        }
                    })
                });
                (0..3)
                    .map(|x| a[x] * (b[(x + 1) % 3] * c[(x + 2) % 3] - b[(x + 2) % 3] * c[(x + 1) % 3]))
                    .sum::<f64>()
            };
            let order: &[usize] = match shape {
                _ if shape.simplices().iter().map(measure).sum::<f64>() >= 0.0 => &[0, 1, 2, 3, 4, 5, 6, 7],
                Shape::Quadrilateral | Shape::Hexahedron => &[1, 0, 3, 2, 5, 4, 7, 6],
                Shape::Wedge => &[1, 0, 2, 4, 3, 5],
                _ => &[1, 0, 2, 3],
            };
            oriented.push(shape, order.iter().map(|&i| corners[i]), region);
        }
        *self = oriented;
    }
}

/// A point on the edge between two corners, with its share of the way.
pub type Crossing = (usize, usize, f64);

/// The simplices on which a linear function vanishes, given its `values` at the corners of a simplex.
pub fn cut(values: &[f64]) -> Vec<Vec<Crossing>> {
    let (below, above): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&i| values[i] < 0.0);
    let crossings =
        below.iter().flat_map(|&i| above.iter().map(move |&j| (i, j, values[i] / (values[i] - values[j]))));
    crossings.collect::<Vec<_>>().windows(values.len() - 1).map(<[_]>::to_vec).collect()
}

/// Fields at points, which cells join.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    /// The pictures of one mesh share them.
    pub cells: Arc<Cells>,
    /// Physical coordinates.
    pub points: Vec<[f64; 3]>,
    /// The temperature.
    pub u: Vec<f64>,
    /// −k∇u; empty if it is not wanted.
    pub flux: Vec<[f32; 3]>,
    /// u less the exact solution; empty if there is none.
    pub error: Vec<f32>,
}

impl Picture {
    /// Appends the points of another, but not its cells.
    pub fn extend(&mut self, other: &Self) {
        self.points.extend(&other.points);
        self.u.extend(&other.u);
        self.flux.extend(&other.flux);
        self.error.extend(&other.error);
    }

    /// Its part where the last of its coordinates, the `axis`, has a `value`. That coordinate becomes 0.
    pub fn slice(&self, axis: usize, value: f64) -> Self {
        let (mut slice, mut cells) = (Self::default(), Cells::default());
        let gap = |point: u32| self.points[point as usize][axis] - value;
        for (shape, corners, region) in self
            .cells
            .iter()
            .filter(|(_, all, _)| all.iter().any(|&i| gap(i) < 0.0) && all.iter().any(|&i| gap(i) >= 0.0))
        {
            for simplex in shape.simplices() {
                for crossings in cut(&simplex.iter().map(|&i| gap(corners[i])).collect::<Vec<_>>()) {
                    cells.push(
                        if axis == 1 { Shape::Segment } else { Shape::Triangle },
                        slice.points.len() as u32..,
                        region,
                    );
                    for (i, j, share) in crossings {
                        let (i, j, mixed) =
                            (corners[simplex[i]] as usize, corners[simplex[j]] as usize, |a: f64, b: f64| {
                                a + share * (b - a)
                            });
                        slice.points.push(from_fn(|c| {
                            if c < axis { mixed(self.points[i][c], self.points[j][c]) } else { 0.0 }
                        }));
                        slice.u.push(mixed(self.u[i], self.u[j]));
                        slice.flux.extend(
                            self.flux.get(i).map(|flux| {
                                from_fn(|c| mixed(flux[c].into(), self.flux[j][c].into()) as f32)
                            }),
                        );
                        slice.error.extend(
                            self.error.get(i).map(|&error| mixed(error.into(), self.error[j].into()) as f32),
                        );
                    }
                }
            }
        }
        cells.orient(&slice.points);
        Self { cells: Arc::new(cells), ..slice }
    }

    /// One picture of several with the same cells, each at its time along the next `axis`.
    pub fn stacked(axis: usize, layers: &[(f64, Self)]) -> Self {
        let (mut stack, mut cells, size) =
            (Self::default(), Cells::default(), layers[0].1.points.len() as u32);
        for (layer, (time, picture)) in (0..).zip(layers) {
            stack.extend(picture);
            stack.points[(layer * size) as usize..].iter_mut().for_each(|point| point[axis] = *time);
            for (shape, corners, region) in picture.cells.iter().filter(|_| layer > 0) {
                let (low, high) = (
                    corners.iter().map(|i| i + (layer - 1) * size),
                    corners.iter().map(|i| i + layer * size),
                );
                match shape {
                    Shape::Segment => cells.push(Shape::Quadrilateral, low.chain(high.rev()), region),
                    Shape::Triangle => cells.push(Shape::Wedge, low.chain(high), region),
                    _ => cells.push(Shape::Hexahedron, low.chain(high), region),
                }
            }
        }
        Self { cells: Arc::new(cells), ..stack }
    }

    /// Its segments or triangles, for a page.
    pub fn frame(&self, time: f64) -> Frame {
        let simplices = self.cells.iter().flat_map(|(shape, corners, _)| {
            shape.simplices().iter().flat_map(move |simplex| simplex.iter().map(move |&i| corners[i]))
        });
        let points = self.points.iter().map(|point| point.map(|x| x as f32)).collect();
        Frame { time, points, cells: simplices.collect(), values: self.u.iter().map(|&u| u as f32).collect() }
    }
}
