//! Sparse matrices in the compressed sparse row (CSR) format.
//!
//! Matrices that go to a direct solver or to hypre are `sprs::CsMat`, and `sprs` transposes the banded
//! matrices. The matrices of the multigrid levels have this type of their own, for three reasons:
//!
//! - The products in the solver apply Mx and Kx together to dozens of time DoFs, in mixed precision and with
//!   SIMD instructions chosen at run time. `sprs` applies one matrix, in one precision.
//! - Matrices in several precisions share one pattern, whose columns have 32 bits.
//! - Rows are unsorted, in the order in which assembly and Galerkin products find their entries. `sprs` needs
//!   sorted rows, and sorting them costs more than a transposition does.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

/// The positions of a sparse matrix's entries. A row may be in any order, but holds no column twice.
#[derive(Clone, Debug)]
pub struct SparsityPattern {
    /// Row i has the entries `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    columns: Vec<u32>,
    /// One more than the largest column.
    width: usize,
}

impl Default for SparsityPattern {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), width: 0 }
    }
}

impl SparsityPattern {
    /// Appends a row.
    #[inline]
    pub fn push(&mut self, columns: impl IntoIterator<Item = u32>) {
        let start = self.columns.len();
        self.columns.extend(columns);
        self.width =
            self.columns[start..].iter().fold(self.width, |width, &column| width.max(column as usize + 1));
        self.starts.push(self.columns.len());
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// One more than the largest column.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The column of each entry.
    #[inline]
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// The positions of a row's entries in [`columns`](Self::columns).
    #[inline]
    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The columns of a row.
    #[inline]
    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.entries(row)]
    }
}

/// A sparse matrix: one value for each entry of a pattern.
#[derive(Clone, Debug, Default)]
pub struct CsrMatrix<V> {
    /// The sparsity pattern, which other matrices may share.
    pub pattern: Arc<SparsityPattern>,
    /// The values, in the order of the pattern's entries.
    pub values: Vec<V>,
}

impl<V: Copy + Default + Send + Sync> CsrMatrix<V> {
    /// Builds a matrix row by row. `fill(row, entries)` appends the (column, value) pairs of one row.
    pub fn from_rows(rows: Range<usize>, mut fill: impl FnMut(usize, &mut Vec<(u32, V)>)) -> Self {
        let mut pattern = SparsityPattern::default();
        let mut values = Vec::new();
        let mut entries = Vec::new();
        for row in rows {
            entries.clear();
            fill(row, &mut entries);
            pattern.push(entries.iter().map(|&(column, _)| column));
            values.extend(entries.iter().map(|&(_, value)| value));
        }
        Self { pattern: Arc::new(pattern), values }
    }

    /// A parallel [`from_rows`](Self::from_rows). Each thread calls `make_fill` once for its own closure.
    pub fn par_from_rows<F: FnMut(usize, &mut Vec<(u32, V)>)>(
        rows: Range<usize>,
        make_fill: impl Fn() -> F + Sync,
    ) -> Self {
        let rows_per_thread = rows.len().div_ceil(rayon::current_num_threads()).max(1);
        let part = |first: usize| Self::from_rows(first..rows.end.min(first + rows_per_thread), make_fill());
        let parts: Vec<Self> = rows.clone().into_par_iter().step_by(rows_per_thread).map(part).collect();
        parts.into_iter().reduce(Self::followed_by).unwrap_or_default()
    }

    /// Appends the rows of `other` below the rows of this matrix.
    pub fn followed_by(mut self, other: Self) -> Self {
        let pattern = Arc::make_mut(&mut self.pattern);
        (0..other.rows()).for_each(|row| pattern.push(other.pattern.row(row).iter().copied()));
        self.values.extend(other.values);
        self
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.pattern.rows()
    }

    /// The columns and values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, V)> + Clone {
        let entries = self.pattern.entries(row);
        (self.pattern.columns[entries.clone()].iter().zip(&self.values[entries]))
            .map(|(&j, &value)| (j as usize, value))
    }

    /// Applies `map` to each value. The result shares the pattern.
    pub fn map<U: Send>(&self, map: impl Fn(V) -> U + Sync) -> CsrMatrix<U> {
        CsrMatrix {
            pattern: Arc::clone(&self.pattern),
            values: self.values.par_iter().map(|&value| map(value)).collect(),
        }
    }

    /// The transpose of the leading `rows` × `columns` block, which must hold all entries of those rows.
    /// It is a counting sort, of cost O(entries + columns), and the rows of the result are sorted.
    pub fn transposed(&self, rows: usize, columns: usize) -> Self {
        let n_entries = self.pattern.starts[rows];
        // The counts are shifted by two. After the prefix sum, `starts[j + 1]` is the insertion point of
        // column j, and after all insertions it is the start of column j + 1.
        let mut starts = vec![0; columns + 2];
        for &column in &self.pattern.columns[..n_entries] {
            starts[column as usize + 2] += 1;
        }
        for i in 1..starts.len() {
            starts[i] += starts[i - 1];
        }
        let mut source_rows = vec![0; n_entries];
        let mut values = vec![V::default(); n_entries];
        for row in 0..rows {
            for (column, value) in self.row(row) {
                let next = &mut starts[column + 1];
                source_rows[*next] = row as u32;
                values[*next] = value;
                *next += 1;
            }
        }
        starts.pop();
        Self { pattern: Arc::new(SparsityPattern { starts, columns: source_rows, width: rows }), values }
    }
}
