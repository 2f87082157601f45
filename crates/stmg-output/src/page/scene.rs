//! The solution as the HTML page draws it: values on segments or triangles, at several times.

use std::collections::{HashMap, HashSet};

/// The most points of a frame, with about two triangles to a point, that a page shows as they are.
pub const SCENE_POINTS: usize = 60_000;

/// The most points × frames that fit on a page if all frames have the same points and cells. A quarter of
/// that fits if the points move, and a ninth if the cells change too. Beyond it, frames are left out.
pub const SCENE_VALUES: usize = 2_400_000;

/// The solution at several times.
#[derive(Clone, Debug, Default)]
pub struct Scene {
    /// The dimension of space: 1, 2 or 3.
    pub dimension: usize,
    /// The frames, in the order of time.
    pub frames: Vec<Frame>,
}

/// The solution at one time.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// The time of the frame.
    pub time: f64,
    /// The physical coordinates of the points. Coordinates beyond the dimension are 0.
    pub points: Vec<[f32; 3]>,
    /// Indices of points: two for each segment in 1D, and else three for each triangle, in either orientation.
    /// In 3D they cover the surface.
    pub cells: Vec<u32>,
    /// The solution at each point. Cells with a value that is not finite are not drawn.
    pub values: Vec<f32>,
}

impl Frame {
    /// Whether 16 bits can index each point, and the cells take no more than their share of a page.
    pub(super) fn fits(&self) -> bool {
        self.points.len() <= SCENE_POINTS && self.cells.len() <= 7 * SCENE_POINTS
    }

    /// Simplifies the frame by vertex clustering, until it has at most `max_points` and [fits](Self::fits).
    ///
    /// Each cell has `n_vertices`: 2 for segments, and 3 for triangles.
    pub fn coarsened(&self, n_vertices: usize, max_points: usize) -> Self {
        let mut resolution =
            if n_vertices == 2 { 0.5 * max_points as f64 } else { (max_points as f64).sqrt() };
        loop {
            let clustered = self.clustered(n_vertices, resolution);
            // The corners of the bounding box stay apart at any resolution.
            if clustered.fits() && clustered.points.len() <= max_points.max(8) {
                return clustered;
            }
            resolution *= 0.7;
        }
    }

    /// Appends the frame of another part of the domain.
    pub fn join(&mut self, other: Self) {
        self.cells.extend(other.cells.iter().map(|corner| corner + self.points.len() as u32));
        self.points.extend(other.points);
        self.values.extend(other.values);
    }

    /// Appends the frame to a list of words, in which ranks send it and checkpoints store it.
    ///
    /// The words hold the time, the two counts, each point with its value, and the cells, in pairs of 32 bits.
    pub fn encode(&self, words: &mut Vec<u64>) {
        let pair = |low: u32, high: u32| u64::from(low) | u64::from(high) << 32;
        words.extend([self.time.to_bits(), pair(self.points.len() as u32, self.cells.len() as u32)]);
        for ([x, y, z], value) in self.points.iter().zip(&self.values) {
            words.extend([pair(x.to_bits(), y.to_bits()), pair(z.to_bits(), value.to_bits())]);
        }
        words.extend(self.cells.chunks(2).map(|two| pair(two[0], two[two.len() - 1])));
    }

    /// Reads the frames that [`encode`](Self::encode) has written, up to the first that is malformed.
    pub fn decode(mut words: &[u64]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || Self::decode_first(&mut words))
    }

    fn decode_first(words: &mut &[u64]) -> Option<Self> {
        let halves = |word: &u64| [*word as u32, (word >> 32) as u32];
        let time = f64::from_bits(*words.split_off_first()?);
        let [n_points, n_indices] = halves(words.split_off_first()?).map(|count| count as usize);
        let numbers: Vec<f32> =
            words.split_off(..2 * n_points)?.iter().flat_map(halves).map(f32::from_bits).collect();
        let cells: Vec<u32> =
            words.split_off(..n_indices.div_ceil(2))?.iter().flat_map(halves).take(n_indices).collect();
        let is_valid = cells.iter().all(|&point| (point as usize) < n_points);
        let (points, values) =
            numbers.as_chunks().0.iter().map(|&[x, y, z, value]| ([x, y, z], value)).unzip();
        is_valid.then_some(Self { time, points, cells, values })
    }

    /// Merges the points in each box of a grid with `resolution` boxes per direction, and drops the cells that
    /// collapse or repeat. The first point of a box stands for all, so that values stay where they were taken.
    fn clustered(&self, n_vertices: usize, resolution: f64) -> Self {
        let ranges = [0, 1, 2].map(|axis| range(self.points.iter().map(|point| point[axis])));
        let mut clustered = Self { time: self.time, ..Self::default() };
        let mut index_of_box = HashMap::new();
        let mut new_indices = Vec::with_capacity(self.points.len());
        for (point, &value) in self.points.iter().zip(&self.values) {
            let grid_box =
                [0, 1, 2].map(|axis| (fraction(point[axis], ranges[axis]) * resolution).round() as u32);
            new_indices.push(*index_of_box.entry(grid_box).or_insert_with(|| {
                clustered.points.push(*point);
                clustered.values.push(value);
                clustered.points.len() as u32 - 1
            }));
        }
        let mut seen = HashSet::new();
        for cell in self.cells.chunks_exact(n_vertices) {
            let mut cell: Vec<_> = cell.iter().map(|&point| new_indices[point as usize]).collect();
            cell.sort_unstable();
            if cell.is_sorted_by(|a, b| a < b) && seen.insert(cell.clone()) {
                clustered.cells.extend(cell);
            }
        }
        clustered
    }
}

/// The least and the greatest finite number, or zeros if there is none.
pub(super) fn range(numbers: impl Iterator<Item = f32>) -> [f64; 2] {
    let finite = numbers.filter(|number| number.is_finite()).map(|number| [f64::from(number); 2]);
    finite.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
}

/// Where a number lies in a range, from 0 to 1.
pub(super) fn fraction(number: f32, [low, high]: [f64; 2]) -> f64 {
    if high > low { (f64::from(number) - low) / (high - low) } else { 0.0 }
}
