//! Writes sparse matrices in the coordinate format of Matrix Market.

use std::io::Write;
use std::path::Path;

use crate::file::{OutputFile, WriteError};

/// A real general matrix whose entries are streamed to a file, in any order.
pub struct MatrixMarket {
    file: OutputFile,
    /// The number of entries that the header announces and that are still to be written.
    remaining_entries: u64,
}

impl MatrixMarket {
    /// Writes the header of a matrix that will get exactly `entries` entries.
    pub fn create(path: &Path, rows: u64, columns: u64, entries: u64) -> Result<Self, WriteError> {
        let mut file = OutputFile::create(path)?;
        file.append(|writer| {
            writeln!(writer, "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {entries}")
        })?;
        Ok(Self { file, remaining_entries: entries })
    }

    /// Adds an entry, with enough digits to read it back exactly. `row` and `column` count from 0.
    ///
    /// # Panics
    /// If all announced entries have been added.
    pub fn push(&mut self, row: u64, column: u64, value: f64) -> Result<(), WriteError> {
        self.remaining_entries = self.remaining_entries.checked_sub(1).expect("more entries than announced");
        self.file.append(|writer| writeln!(writer, "{} {} {value:e}", row + 1, column + 1))
    }

    /// Completes the file and makes it appear under its name.
    ///
    /// # Panics
    /// If announced entries are missing.
    pub fn finish(self) -> Result<(), WriteError> {
        assert_eq!(self.remaining_entries, 0, "fewer entries than announced");
        self.file.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_count_from_one_and_values_keep_their_digits() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("Mx.mtx");
        let mut matrix = MatrixMarket::create(&path, 2, 3, 2).unwrap();
        matrix.push(0, 2, 1.0 / 3.0).unwrap();
        matrix.push(1, 0, -20.0).unwrap();
        matrix.finish().unwrap();
        assert_eq!(
            std::fs::read_to_string(path).unwrap(),
            "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 3 3.333333333333333e-1\n2 1 -2e1\n"
        );
    }
}
