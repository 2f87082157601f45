//! One rank's part of a matrix, as the caller assembles it.

use std::ops::Range;

use hypre_sys::HYPRE_Int;

use crate::Error;

/// This rank's rows in compressed sparse row form, with global column numbers.
///
/// The ranks' ranges follow each other from 0, in rank order. An empty range may lie anywhere.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    /// The global numbers of these rows: this rank's part of y in y = Ax.
    pub rows: Range<u64>,
    /// This rank's part of x in y = Ax.
    pub own_columns: Range<u64>,
    /// Row i has the entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    /// Each entry's column. A row may be in any order, but holds no column twice.
    pub columns: Vec<u64>,
    /// Each entry's value.
    pub values: Vec<f64>,
}

/// The number of entries of each row in hypre's two local blocks.
pub(crate) struct RowSizes {
    /// The counts in this rank's own columns.
    pub diagonal_block: Vec<HYPRE_Int>,
    /// The counts in the columns of other ranks.
    pub off_diagonal_block: Vec<HYPRE_Int>,
}

impl Rows {
    /// Checks everything that hypre would index with, and counts the entries of each row.
    pub(crate) fn sizes(&self, row_count: usize, column_count: u64) -> Result<RowSizes, Error> {
        let starts = &self.starts;
        let entries = self.columns.len();
        let invalid = |message| Err(Error::Invalid(message));
        if starts.len() != row_count + 1 && !(row_count == 0 && starts.is_empty()) {
            return invalid(format!("{} starts for {row_count} rows", starts.len()));
        }
        if self.values.len() != entries {
            return invalid(format!("{} values for {entries} columns", self.values.len()));
        }
        let first = starts.first().copied().unwrap_or(0);
        let last = starts.last().copied().unwrap_or(0);
        if first != 0 || last != entries || !starts.is_sorted() {
            return invalid(format!("the starts do not rise from 0 to {entries}"));
        }
        if let Some(column) = self.columns.iter().find(|&&column| column >= column_count) {
            return invalid(format!("column {column} in a matrix of {column_count} columns"));
        }
        let count = |ends: &[usize]| {
            let row = &self.columns[ends[0]..ends[1]];
            let own = row.iter().filter(|column| self.own_columns.contains(column)).count();
            (own as HYPRE_Int, (row.len() - own) as HYPRE_Int)
        };
        let (diagonal_block, off_diagonal_block) = starts.windows(2).map(count).unzip();
        Ok(RowSizes { diagonal_block, off_diagonal_block })
    }

    /// Whether every row holds a non-zero diagonal entry.
    pub(crate) fn has_diagonal(&self) -> bool {
        self.rows.clone().zip(self.starts.windows(2)).all(|(row, ends)| {
            (ends[0]..ends[1]).any(|entry| self.columns[entry] == row && self.values[entry] != 0.0)
        })
    }
}
