//! B-splines at the points of one direction, and their tensor products on a grid.

use std::array::from_fn;
use std::ops::Range;
use std::sync::OnceLock;

use stmg_kernels::{BandMatrix, Buffer, IndexBox, Kronecker};
use stmg_spline::KnotVector;

use super::Fields;

/// The values and the derivatives of some B-splines at some points.
pub struct Table {
    /// The B-splines.
    pub splines: Range<usize>,
    /// A row for each point: the values, then the derivatives.
    by_point: [BandMatrix<f64>; 2],
    by_spline: OnceLock<[BandMatrix<f64>; 2]>,
}

impl Table {
    /// Tabulates those of the `wanted` B-splines that are active at the ascending `points`.
    pub fn new(knots: &KnotVector, points: &[f64], wanted: Range<usize>) -> Self {
        let width = knots.degree() + 1;
        let mut entries = [vec![0.0; points.len() * width], vec![0.0; points.len() * width]];
        let [values, slopes] = &mut entries;
        let firsts: Vec<usize> = (points.iter().zip(values.chunks_mut(width).zip(slopes.chunks_mut(width))))
            .map(|(&x, (values, slopes))| {
                let element = knots.element_at(x);
                knots.evaluate(element, x, values, slopes);
                knots.elements()[element].first
            })
            .collect();
        let clip = |i: usize| i.clamp(wanted.start, wanted.end);
        let splines = clip(firsts[0])..clip(firsts[firsts.len() - 1] + width);
        let by_point = entries.map(|entries| {
            let rows = firsts.iter().zip(entries.chunks(width)).map(|(&first, row)| {
                let (start, end) = (clip(first), clip(first + width));
                (start - splines.start, if start < end { &row[start - first..end - first] } else { &[] })
            });
            BandMatrix::new(splines.len(), rows)
        });
        Self { splines, by_point, by_spline: OnceLock::new() }
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.by_point[0].rows()
    }

    /// A row for each B-spline: its values, or its derivatives.
    pub fn by_spline(&self, derivative: bool) -> &BandMatrix<f64> {
        &self.by_spline.get_or_init(|| self.by_point.each_ref().map(BandMatrix::transposed))
            [usize::from(derivative)]
    }

    /// The B-spline that is largest at the first point.
    pub fn heaviest(&self) -> usize {
        let (first, values) = self.by_point[0].row(0);
        let largest = (0..values.len()).max_by(|&i, &j| values[i].total_cmp(&values[j]));
        self.splines.start + first + largest.unwrap_or(0)
    }
}

/// The tensor product of one table for each direction.
#[derive(Clone, Copy)]
pub struct Tensor<'a>(pub [&'a Table; 3]);

impl Tensor<'_> {
    /// The splines.
    pub fn splines(&self) -> IndexBox {
        IndexBox::from_ranges(|a| self.0[a].splines.clone())
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.0.iter().map(|table| table.points()).product()
    }

    /// Writes Σ cᵢ φᵢ to the field `first`, and its derivatives in so many `directions` to the next ones.
    pub fn evaluate(
        &self,
        coefficients: &[f64],
        directions: usize,
        (fields, first): (&mut Fields, usize),
        scratch: &mut Buffer<f64>,
    ) {
        let [x, y, z] = self.0.map(|table| &table.by_point);
        let ([nx, ny, _], [_, qy, qz]) = (self.splines().size(), self.0.map(Table::points));
        let (layers, lines) = scratch.scratch(qz * nx * (ny + qy)).split_at_mut(qz * nx * ny);
        // Derivative k + 1 is along direction k. Each shares its earlier stages with the one before.
        for k in 0..=directions {
            let along = |a: usize| usize::from(k == a + 1);
            if k == 0 || k == 3 {
                z[along(2)].apply(coefficients, layers, [1, nx * ny], false);
            }
            if k != 1 {
                y[along(1)].apply(layers, lines, [qz, nx], false);
            }
            x[along(0)].apply(lines, &mut fields[first + k], [qz * qy, 1], false);
        }
    }

    /// Adds Σ `values`·φᵢ over the points to `sums`, or the same with the derivative along a direction.
    pub fn integrate(
        &self,
        values: &[f64],
        along: Option<usize>,
        sums: &mut [f64],
        scratch: &mut Buffer<f64>,
    ) {
        Kronecker(from_fn(|a| self.0[a].by_spline(along == Some(a)))).apply(values, sums, true, scratch);
    }
}
