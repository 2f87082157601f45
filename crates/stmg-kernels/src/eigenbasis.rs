//! The eigenvectors of a block along one direction, and the products with them.

use std::ops::Range;

use crate::gemm::{Operand, Product};
use crate::prefetch::Prefetcher;
use crate::space_time_vector::PADDING;
use crate::{Buffer, Real};

/// The eigenvectors V of a set of points, laid out for the products with Vᵀ and with V's owned rows.
pub struct Eigenbasis<R> {
    values: Vec<f64>,
    pub(crate) owned: Range<usize>,
    /// V, with rows padded to whole groups.
    pub(crate) by_point: Buffer<R>,
    /// Vᵀ, likewise, from the first owned point on, and then from the first point on.
    pub(crate) by_mode: [Buffer<R>; 2],
}

impl<R: Real> Eigenbasis<R> {
    /// Modes with these eigenvalues, where `vector(point, mode)` is V and the points `owned` are kept.
    pub fn new(values: Vec<f64>, owned: Range<usize>, vector: impl Fn(usize, usize) -> f64) -> Self {
        let n = values.len();
        assert!(!owned.is_empty() && owned.end <= n);
        let table = |columns: usize, entry: &dyn Fn(usize, usize) -> f64| {
            let width = columns.next_multiple_of(PADDING);
            let mut table = Buffer::zeros(n * width);
            for (i, row) in table.chunks_mut(width).enumerate() {
                row[..columns].iter_mut().enumerate().for_each(|(j, value)| *value = R::of(entry(i, j)));
            }
            table
        };
        let by_mode = [
            table(owned.len(), &|mode, i| vector(owned.start + i, mode)),
            table(n, &|mode, i| vector(i, mode)),
        ];
        Self { by_point: table(n, &vector), by_mode, values, owned }
    }

    /// The eigenvalues.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn padded(&self) -> usize {
        self.len().next_multiple_of(PADDING)
    }

    /// Vᵀ along the fastest index of `batch` × `rows` rows.
    pub(crate) fn analyse_rows(
        &self,
        batch: usize,
        rows: usize,
        source: Operand<&[R]>,
        target: &mut [R],
        ahead: &mut Prefetcher,
    ) {
        let columns = self.padded();
        Product { batch, rows, inner: self.len(), columns }.run(
            source,
            Operand { values: &self.by_point, row: columns, step: 0 },
            Operand { values: target, row: columns, step: rows * columns },
            ahead,
        );
    }

    /// The owned rows of V along the fastest index. Returns the distance between the rows written.
    pub(crate) fn synthesise_rows(
        &self,
        rows: usize,
        source: &[R],
        stride: usize,
        target: &mut [R],
        ahead: &mut Prefetcher,
    ) -> usize {
        let columns = self.owned.len().next_multiple_of(PADDING);
        Product { batch: 1, rows, inner: self.len(), columns }.run(
            Operand { values: source, row: stride, step: 0 },
            Operand { values: &self.by_mode[0], row: columns, step: 0 },
            Operand { values: target, row: columns, step: 0 },
            ahead,
        );
        columns
    }

    /// Vᵀ, or the owned rows of V, along the middle index of an array \[batch\]\[·\]\[columns\].
    pub(crate) fn across(
        &self,
        analyse: bool,
        batch: usize,
        columns: usize,
        source: &[R],
        target: &mut [R],
        ahead: &mut Prefetcher,
    ) {
        let (rows, matrix) = match analyse {
            true => (self.len(), &self.by_mode[1][..]),
            false => (self.owned.len(), &self.by_point[self.owned.start * self.padded()..]),
        };
        Product { batch, rows, inner: self.len(), columns }.run(
            Operand { values: matrix, row: self.padded(), step: 0 },
            Operand { values: source, row: columns, step: self.len() * columns },
            Operand { values: target, row: columns, step: rows * columns },
            ahead,
        );
    }
}
