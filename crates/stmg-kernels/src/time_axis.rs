//! The banded matrices Kt and Mt, of one slab and of a rank's slabs end to end.

use std::ops::Range;
use std::sync::Arc;

use crate::Real;

/// Kt and Mt of one slab.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeMatrices {
    degree: usize,
    entries: Vec<[f64; 2]>,
    /// The factors of Mx and Kx in Bₙ, which takes the last time DoF before to the first.
    pub coupling: [f64; 2],
}

impl TimeMatrices {
    /// Zero matrices for `len` splines of this degree.
    pub fn zeros(len: usize, degree: usize) -> Self {
        Self { degree, coupling: [1.0, 0.0], entries: vec![[0.0; 2]; len * (2 * degree + 1)] }
    }

    /// The number of coefficients in time.
    pub fn time_dofs(&self) -> usize {
        self.entries.len() / (2 * self.degree + 1)
    }

    /// The columns that may be non-zero in a row.
    pub fn columns(&self, row: usize) -> Range<usize> {
        row.saturating_sub(self.degree)..self.time_dofs().min(row + self.degree + 1)
    }

    /// \[Kt, Mt\] at a place in the band. They multiply Mx and Kx, in this order.
    pub fn entry(&self, row: usize, column: usize) -> [f64; 2] {
        self.entries[2 * self.degree * row + self.degree + column]
    }

    /// The same slab with its first time DoF prescribed: that is decoupled, and keeps only Kt's diagonal entry 1.
    pub fn with_constrained_start(&self) -> Self {
        let mut pinned = self.clone();
        for other in self.columns(0) {
            for (row, column) in [(0, other), (other, 0)] {
                pinned.add(row, column, pinned.entry(row, column).map(|value| -value));
            }
        }
        pinned.add(0, 0, [1.0, 0.0]);
        pinned
    }

    /// The same with `weight`·Kx times the jump from the time DoF before added to the first time DoF's equations.
    pub fn with_jump(mut self, weight: f64) -> Self {
        self.add(0, 0, [0.0, weight]);
        self.coupling[1] += weight;
        self
    }

    /// Adds to \[Kt, Mt\] at a place in the band.
    pub fn add(&mut self, row: usize, column: usize, values: [f64; 2]) {
        let entry = &mut self.entries[2 * self.degree * row + self.degree + column];
        *entry = [entry[0] + values[0], entry[1] + values[1]];
    }
}

/// One row of the matrices of an axis.
#[derive(Clone, Copy)]
pub(crate) struct Row {
    /// The first column, counted from the lead time DoF.
    pub first: usize,
    pub len: usize,
    /// Where the entries start.
    pub entries: usize,
}

impl Row {
    pub fn columns(&self) -> Range<usize> {
        self.first..self.first + self.len
    }
}

/// Equal slabs that follow one another, and so share one factorisation.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub slabs: usize,
    pub time_dofs: usize,
    /// Where the band of a slab starts, and where its entry of −Bₙ is.
    pub entries: usize,
    pub coupling: usize,
}

/// The slabs of one rank end to end: Kt with −Nt beside it, and Mt.
#[derive(Default)]
pub struct TimeAxis<R> {
    pub(crate) degree: usize,
    pub(crate) rows: Vec<Row>,
    pub(crate) runs: Vec<Run>,
    /// For each run, the entry of −Nt and the rest of the first row, then the band as `TimeMatrices` has it.
    pub(crate) entries: Vec<[R; 2]>,
}

impl<R: Real> TimeAxis<R> {
    /// The axis of `slabs`, with Kt and Mt multiplied by `scales`. The first slab is coupled to the
    /// lead time DoF if it `continues` another rank's slab.
    pub fn new(slabs: &[Arc<TimeMatrices>], continues: bool, scales: [f64; 2]) -> Self {
        let degree = slabs.first().map_or(0, |slab| slab.degree);
        let mut axis = Self { degree, ..Self::default() };
        let scaled = |entry: [f64; 2]| [R::of(scales[0] * entry[0]), R::of(scales[1] * entry[1])];
        for run in slabs.chunk_by(Arc::ptr_eq) {
            let slab = &run[0];
            assert_eq!(slab.degree, degree, "all slabs have one degree");
            let coupled_row = axis.entries.len();
            axis.entries.push(scaled(slab.coupling.map(|factor| -factor)));
            axis.entries.extend(slab.columns(0).map(|column| scaled(slab.entry(0, column))));
            let band = axis.entries.len();
            axis.entries.extend(slab.entries.iter().copied().map(scaled));
            axis.runs.push(Run {
                slabs: run.len(),
                time_dofs: slab.time_dofs(),
                entries: band,
                coupling: coupled_row,
            });
            for _ in run {
                let before = axis.rows.len();
                axis.rows.extend((0..slab.time_dofs()).map(|row| {
                    let columns = slab.columns(row);
                    if row == 0 && (continues || before > 0) {
                        Row { first: before, len: columns.len() + 1, entries: coupled_row }
                    } else {
                        let entries = band + 2 * degree * row + degree + columns.start;
                        Row { first: before + 1 + columns.start, len: columns.len(), entries }
                    }
                }));
            }
        }
        axis
    }

    /// The number of coefficients in time.
    pub fn time_dofs(&self) -> usize {
        self.rows.len()
    }
}
