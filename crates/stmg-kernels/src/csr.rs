//! Sparse matrices stored by rows.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

/// The places of a matrix's entries. A row may be in any order, but holds no column twice.
#[derive(Clone, Debug)]
pub struct SparsityPattern {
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

    /// The entries of a row.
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

/// A value for each entry of a pattern, which other matrices may share.
#[derive(Clone, Debug, Default)]
pub struct CsrMatrix<V> {
    /// The places.
    pub pattern: Arc<SparsityPattern>,
    /// The values.
    pub values: Vec<V>,
}

impl<V: Copy + Default + Send + Sync> CsrMatrix<V> {
    /// The matrix whose rows `fill(row, entries)` lists.
    pub fn from_rows(rows: Range<usize>, mut fill: impl FnMut(usize, &mut Vec<(u32, V)>)) -> Self {
        let (mut pattern, mut values, mut entries) = (SparsityPattern::default(), Vec::new(), Vec::new());
        for row in rows {
            entries.clear();
            fill(row, &mut entries);
            pattern.push(entries.iter().map(|entry| entry.0));
            values.extend(entries.iter().map(|entry| entry.1));
        }
        Self { pattern: Arc::new(pattern), values }
    }

    /// The same with threads, each of which has a `fill` of its own.
    pub fn par_from_rows<F: FnMut(usize, &mut Vec<(u32, V)>)>(
        rows: Range<usize>,
        fill: impl Fn() -> F + Sync,
    ) -> Self {
        let share = rows.len().div_ceil(rayon::current_num_threads()).max(1);
        let part = |first: usize| Self::from_rows(first..rows.end.min(first + share), fill());
        let parts: Vec<Self> = rows.clone().into_par_iter().step_by(share).map(part).collect();
        parts.into_iter().reduce(Self::followed_by).unwrap_or_default()
    }

    /// The rows of this matrix, and then those of another.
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

    /// The same pattern with other values.
    pub fn map<U: Send>(&self, map: impl Fn(V) -> U + Sync) -> CsrMatrix<U> {
        CsrMatrix {
            pattern: Arc::clone(&self.pattern),
            values: self.values.par_iter().map(|&value| map(value)).collect(),
        }
    }

    /// The transpose of the first `rows`, as a matrix with so many `columns`.
    pub fn transposed(&self, rows: usize, columns: usize) -> Self {
        let (mut starts, count) = (vec![0; columns + 2], self.pattern.starts[rows]);
        self.pattern.columns[..count].iter().for_each(|&column| starts[column as usize + 2] += 1);
        (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let (mut places, mut values) = (vec![0; count], vec![V::default(); count]);
        for row in 0..rows {
            for (column, value) in self.row(row) {
                let next = &mut starts[column + 1];
                (places[*next], values[*next]) = (row as u32, value);
                *next += 1;
            }
        }
        starts.pop();
        Self { pattern: Arc::new(SparsityPattern { starts, columns: places, width: rows }), values }
    }
}
