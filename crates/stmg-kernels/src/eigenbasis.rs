//! The generalised eigenvectors of a subdomain along one direction, and the products with them.
//!
//! V solves K V = M V Λ. Its rows belong to DoFs and its columns to modes. A residual is transformed with Vᵀ.
//! A solution is transformed back with only the rows of V that the subdomain owns.

use std::ops::Range;

use crate::gemm::{BatchedGemm, Operand};
use crate::prefetch::Prefetcher;
use crate::space_time_vector::PADDING;
use crate::{Buffer, Real};

/// Eigenvalues and eigenvectors V, laid out for the products with Vᵀ and with the owned rows of V.
///
/// The three tables are row-major, with rows padded by zeros to a multiple of `PADDING`.
pub struct Eigenbasis<R> {
    eigenvalues: Vec<f64>,
    /// The rows of V whose DoFs the subdomain writes.
    pub(crate) owned: Range<usize>,
    /// V.
    vectors: Buffer<R>,
    /// Vᵀ.
    transposed: Buffer<R>,
    /// The transpose of the owned rows of V.
    owned_transposed: Buffer<R>,
}

/// The sizes of an array \[outer\]\[·\]\[inner\], to whose middle index a matrix is applied.
#[derive(Clone, Copy)]
pub(crate) struct MiddleIndex {
    pub outer: usize,
    /// The number of faster values, a multiple of `PADDING`.
    pub inner: usize,
}

impl<R: Real> Eigenbasis<R> {
    /// A basis with these `eigenvalues`, where `vector(dof, mode)` is an entry of V. The subdomain writes the
    /// DoFs `owned`; the others are its overlap.
    pub fn new(eigenvalues: Vec<f64>, owned: Range<usize>, vector: impl Fn(usize, usize) -> f64) -> Self {
        let n = eigenvalues.len();
        assert!(!owned.is_empty() && owned.end <= n);
        let table = |columns: usize, entry: &dyn Fn(usize, usize) -> f64| {
            let width = columns.next_multiple_of(PADDING);
            let mut table = Buffer::zeros(n * width);
            for (i, row) in table.chunks_mut(width).enumerate() {
                row[..columns].iter_mut().enumerate().for_each(|(j, value)| *value = R::of(entry(i, j)));
            }
            table
        };
        Self {
            vectors: table(n, &vector),
            transposed: table(n, &|mode, dof| vector(dof, mode)),
            owned_transposed: table(owned.len(), &|mode, i| vector(owned.start + i, mode)),
            eigenvalues,
            owned,
        }
    }

    /// The eigenvalue of each mode.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.eigenvalues
    }

    /// The number of modes, which equals the number of DoFs.
    pub(crate) fn len(&self) -> usize {
        self.eigenvalues.len()
    }

    /// The number of modes, rounded up to a multiple of `PADDING`.
    pub(crate) fn padded_len(&self) -> usize {
        self.len().next_multiple_of(PADDING)
    }

    /// The number of owned DoFs, rounded up to a multiple of `PADDING`.
    pub(crate) fn padded_owned_len(&self) -> usize {
        self.owned.len().next_multiple_of(PADDING)
    }

    /// Frees the table that only `forward_middle` needs.
    pub(crate) fn keep_only_fastest_index(&mut self) {
        self.transposed = Buffer::default();
    }

    /// Applies Vᵀ along the fastest index of `batch` × `rows` rows. The rows of `target` are `target_stride`
    /// apart, and their padding becomes zero.
    pub(crate) fn forward_fastest(
        &self,
        batch: usize,
        rows: usize,
        source: Operand<&[R]>,
        target: &mut [R],
        target_stride: usize,
        prefetcher: &mut Prefetcher,
    ) {
        let columns = self.padded_len();
        BatchedGemm { batch, rows, inner: self.len(), columns }.run(
            source,
            Operand { values: &self.vectors, row_stride: columns, batch_stride: 0 },
            Operand { values: target, row_stride: target_stride, batch_stride: rows * target_stride },
            prefetcher,
        );
    }

    /// Applies the owned rows of V along the fastest index of `rows` rows. The rows of `target` are
    /// `padded_owned_len` apart.
    pub(crate) fn backward_fastest(
        &self,
        rows: usize,
        source: &[R],
        source_stride: usize,
        target: &mut [R],
        prefetcher: &mut Prefetcher,
    ) {
        let columns = self.padded_owned_len();
        BatchedGemm { batch: 1, rows, inner: self.len(), columns }.run(
            Operand { values: source, row_stride: source_stride, batch_stride: 0 },
            Operand { values: &self.owned_transposed, row_stride: columns, batch_stride: 0 },
            Operand { values: target, row_stride: columns, batch_stride: 0 },
            prefetcher,
        );
    }

    /// Applies Vᵀ along the middle index.
    pub(crate) fn forward_middle(
        &self,
        sizes: MiddleIndex,
        source: &[R],
        target: &mut [R],
        prefetcher: &mut Prefetcher,
    ) {
        self.apply_middle(&self.transposed, self.len(), sizes, source, target, prefetcher);
    }

    /// Applies the owned rows of V along the middle index.
    pub(crate) fn backward_middle(
        &self,
        sizes: MiddleIndex,
        source: &[R],
        target: &mut [R],
        prefetcher: &mut Prefetcher,
    ) {
        let owned_rows = &self.vectors[self.owned.start * self.padded_len()..];
        self.apply_middle(owned_rows, self.owned.len(), sizes, source, target, prefetcher);
    }

    fn apply_middle(
        &self,
        matrix: &[R],
        rows: usize,
        sizes: MiddleIndex,
        source: &[R],
        target: &mut [R],
        prefetcher: &mut Prefetcher,
    ) {
        let columns = sizes.inner;
        BatchedGemm { batch: sizes.outer, rows, inner: self.len(), columns }.run(
            Operand { values: matrix, row_stride: self.padded_len(), batch_stride: 0 },
            Operand { values: source, row_stride: columns, batch_stride: self.len() * columns },
            Operand { values: target, row_stride: columns, batch_stride: rows * columns },
            prefetcher,
        );
    }
}
