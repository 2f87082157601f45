//! The fields of a picture at its points.

use std::array::from_fn;
use std::sync::Arc;

use stmg_geometry::ReferenceCell;
use stmg_geometry::cut::cut;

use super::cells::Cells;
use crate::page::Frame;

/// The solution at the vertices of small straight cells.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    /// The cells, which all pictures of one mesh share.
    pub cells: Arc<Cells>,
    /// The physical coordinates of the points.
    pub points: Vec<[f64; 3]>,
    /// The temperature u.
    pub u: Vec<f64>,
    /// The heat flux −k∇u; empty if it is not wanted.
    pub flux: Vec<[f32; 3]>,
    /// u minus the exact solution; empty if there is none.
    pub error: Vec<f32>,
}

impl Picture {
    /// Appends the points and fields of another picture, but not its cells.
    pub fn extend(&mut self, other: &Self) {
        self.points.extend(&other.points);
        self.u.extend(&other.u);
        self.flux.extend(&other.flux);
        self.error.extend(&other.error);
    }

    /// Appends the point at a `fraction` of the way between two points of `source`.
    fn push_interpolated(&mut self, source: &Self, from: usize, to: usize, fraction: f64) {
        let mix = |a: f64, b: f64| a + fraction * (b - a);
        let mix_single = |a: f32, b: f32| mix(a.into(), b.into()) as f32;
        self.points.push(from_fn(|c| mix(source.points[from][c], source.points[to][c])));
        self.u.push(mix(source.u[from], source.u[to]));
        if !source.flux.is_empty() {
            self.flux.push(from_fn(|c| mix_single(source.flux[from][c], source.flux[to][c])));
        }
        if !source.error.is_empty() {
            self.error.push(mix_single(source.error[from], source.error[to]));
        }
    }

    /// The cross-section where the picture's last coordinate, `axis`, has a `value`. That coordinate becomes 0.
    pub fn slice(&self, axis: usize, value: f64) -> Self {
        let shape = ReferenceCell::simplex(axis);
        let height = |point: u32| self.points[point as usize][axis] - value;
        let mut slice = Self::default();
        let mut cells = Cells::default();
        for cell in self.cells.iter() {
            let vertices = cell.vertices();
            let n_below = vertices.iter().filter(|&&point| height(point) < 0.0).count();
            if n_below == 0 || n_below == vertices.len() {
                continue;
            }
            for simplex in cell.shape.simplices() {
                let heights: Vec<f64> = simplex.iter().map(|&vertex| height(vertices[vertex])).collect();
                let point = |i: usize| vertices[simplex[i]] as usize;
                for crossings in cut(&heights) {
                    cells.push(shape, slice.points.len() as u32.., cell.region);
                    for crossing in crossings {
                        slice.push_interpolated(
                            self,
                            point(crossing.from),
                            point(crossing.to),
                            crossing.fraction,
                        );
                    }
                }
            }
        }
        for point in &mut slice.points {
            point[axis..].fill(0.0);
        }
        cells.orient(&slice.points);
        Self { cells: Arc::new(cells), ..slice }
    }

    /// Joins pictures in 1D or 2D with the same cells into one, with the time of each as coordinate `axis`.
    pub fn stacked(axis: usize, layers: &[(f64, Self)]) -> Self {
        let extruded: Vec<_> = ReferenceCell::all().map(ReferenceCell::extruded).collect();
        let mut stack = Self::default();
        let mut cells = Cells::default();
        for (time, layer) in layers {
            let upper = stack.points.len() as u32;
            stack.extend(layer);
            for point in &mut stack.points[upper as usize..] {
                point[axis] = *time;
            }
            let Some(lower) = upper.checked_sub(layer.points.len() as u32) else { continue };
            for cell in layer.cells.iter() {
                let shape = extruded[cell.shape.index()].expect("the layers have at most two dimensions");
                let copy_at = |first: u32| cell.vertices().iter().map(move |vertex| first + vertex);
                cells.push(shape, copy_at(lower).chain(copy_at(upper)), cell.region);
            }
        }
        Self { cells: Arc::new(cells), ..stack }
    }

    /// The picture as segments or triangles in single precision, for the HTML page.
    pub fn frame(&self, time: f64) -> Frame {
        let mut cells = Vec::new();
        for cell in self.cells.iter() {
            cells.extend(cell.shape.simplices().iter().copied().flatten().map(|&i| cell.vertices()[i]));
        }
        Frame {
            time,
            points: self.points.iter().map(|point| point.map(|x| x as f32)).collect(),
            cells,
            values: self.u.iter().map(|&u| u as f32).collect(),
        }
    }
}
