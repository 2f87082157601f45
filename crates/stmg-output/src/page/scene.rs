//! The solution as a picture needs it: values on segments or triangles, at several times.

use std::collections::{HashMap, HashSet};

/// The most points of a frame, with about two triangles to a point, that a page shows as they are.
pub const SCENE_POINTS: usize = 60_000;

/// The most points × frames that fit on a page if all frames have the same points and cells. A quarter of
/// that fits if the points move, and a ninth if the cells change too. Beyond it, frames are left out.
pub const SCENE_VALUES: usize = 2_400_000;

/// The solution at several times.
#[derive(Clone, Debug, Default)]
pub struct Scene {
    /// That of space: 1, 2 or 3.
    pub dimension: usize,
    /// In the order of time.
    pub frames: Vec<Frame>,
}

/// The solution at one time.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// Its time.
    pub time: f64,
    /// Physical coordinates; those beyond the dimension are 0.
    pub points: Vec<[f32; 3]>,
    /// Indices of points: two for each segment in 1D, and else three for each triangle, in either orientation.
    /// In 3D they cover the surface.
    pub cells: Vec<u32>,
    /// One for each point. Cells with a value that is not finite are not drawn.
    pub values: Vec<f32>,
}

impl Frame {
    /// Whether 16 bits can name each point, and the cells take no more than their share of a page.
    pub(super) fn fits(&self) -> bool {
        self.points.len() <= SCENE_POINTS && self.cells.len() <= 7 * SCENE_POINTS
    }

    /// A frame of at most so many points that [fits](Self::fits), made by merging those in each box of a grid.
    /// Its cells have so many `corners`.
    pub fn coarsened(&self, corners: usize, most: usize) -> Self {
        let mut boxes = if corners == 2 { 0.5 * most as f64 } else { (most as f64).sqrt() };
        loop {
            let merged = self.merged(corners, boxes);
            if merged.fits() && merged.points.len() <= most.max(8) {
                return merged;
            }
            boxes *= 0.7;
        }
    }

    /// Adds another part of the domain.
    pub fn join(&mut self, other: Self) {
        self.cells.extend(other.cells.iter().map(|corner| corner + self.points.len() as u32));
        self.points.extend(other.points);
        self.values.extend(other.values);
    }

    /// Appends it to a list of words.
    pub fn encode(&self, words: &mut Vec<u64>) {
        let pair = |low: u32, high: u32| u64::from(low) | u64::from(high) << 32;
        words.extend([self.time.to_bits(), pair(self.points.len() as u32, self.cells.len() as u32)]);
        for ([x, y, z], value) in self.points.iter().zip(&self.values) {
            words.extend([pair(x.to_bits(), y.to_bits()), pair(z.to_bits(), value.to_bits())]);
        }
        words.extend(self.cells.chunks(2).map(|two| pair(two[0], two[two.len() - 1])));
    }

    /// The frames of such a list, up to the first that is malformed.
    pub fn decode(mut words: &[u64]) -> impl Iterator<Item = Self> {
        let halves = |word: &u64| [*word as u32, (word >> 32) as u32];
        std::iter::from_fn(move || {
            let (time, [points, corners]) = (
                f64::from_bits(*words.split_off_first()?),
                halves(words.split_off_first()?).map(|count| count as usize),
            );
            let numbers: Vec<f32> =
                words.split_off(..2 * points)?.iter().flat_map(halves).map(f32::from_bits).collect();
            let cells: Vec<u32> =
                words.split_off(..corners.div_ceil(2))?.iter().flat_map(halves).take(corners).collect();
            let is_whole = cells.iter().all(|&corner| (corner as usize) < points);
            let (points, values) =
                numbers.as_chunks().0.iter().map(|&[x, y, z, value]| ([x, y, z], value)).unzip();
            is_whole.then_some(Self { time, points, cells, values })
        })
    }

    /// The first point in each box stands for all, so that values stay where they were taken.
    fn merged(&self, corners: usize, boxes: f64) -> Self {
        let ranges = [0, 1, 2].map(|axis| range(self.points.iter().map(|point| point[axis])));
        let mut merged = Self { time: self.time, ..Self::default() };
        let mut numbers = HashMap::new();
        let number = |(point, &value): (&[f32; 3], &f32)| {
            let key = [0, 1, 2].map(|axis| (fraction(point[axis], ranges[axis]) * boxes).round() as u32);
            *numbers.entry(key).or_insert_with(|| {
                merged.points.push(*point);
                merged.values.push(value);
                merged.points.len() as u32 - 1
            })
        };
        let renumbered: Vec<u32> = self.points.iter().zip(&self.values).map(number).collect();
        let mut seen = HashSet::new();
        for cell in self.cells.chunks_exact(corners) {
            let mut cell: Vec<_> = cell.iter().map(|&point| renumbered[point as usize]).collect();
            cell.sort_unstable();
            if cell.is_sorted_by(|a, b| a < b) && seen.insert(cell.clone()) {
                merged.cells.extend(cell);
            }
        }
        merged
    }
}

/// The least and the greatest finite number, or zeros.
pub(super) fn range(numbers: impl Iterator<Item = f32>) -> [f64; 2] {
    let finite = numbers.filter(|number| number.is_finite()).map(|number| [f64::from(number); 2]);
    finite.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
}

/// Where a number lies in a range, from 0 to 1.
pub(super) fn fraction(number: f32, [low, high]: [f64; 2]) -> f64 {
    if high > low { (f64::from(number) - low) / (high - low) } else { 0.0 }
}
