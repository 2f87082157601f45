//! The banded matrices in time, Kt and Mt: for one slab, and for all slabs of a rank.

use std::ops::Range;
use std::sync::Arc;

use crate::Real;

/// The position of an entry in band storage, which has 2·`half_bandwidth` + 1 positions for each row.
#[inline(always)]
pub(crate) fn band_position(half_bandwidth: usize, row: usize, column: usize) -> usize {
    debug_assert!(row.abs_diff(column) <= half_bandwidth);
    2 * half_bandwidth * row + half_bandwidth + column
}

/// The time-derivative matrix Kt and the mass matrix Mt of one slab. The half bandwidth is the degree.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeMatrices {
    degree: usize,
    /// \[Kt, Mt\] in band storage: 2·degree + 1 positions for each row.
    entries: Vec<[f64; 2]>,
    /// The factors of Mx and Kx with which the previous slab's last time DoF enters the right-hand side of
    /// this slab's first time DoF.
    pub coupling: [f64; 2],
}

impl TimeMatrices {
    /// Zero matrices for `time_dofs` B-splines of this degree.
    pub fn zeros(time_dofs: usize, degree: usize) -> Self {
        Self { degree, coupling: [1.0, 0.0], entries: vec![[0.0; 2]; time_dofs * (2 * degree + 1)] }
    }

    /// The number of time DoFs.
    pub fn time_dofs(&self) -> usize {
        self.entries.len() / (2 * self.degree + 1)
    }

    /// The columns that may be non-zero in a row.
    pub fn columns(&self, row: usize) -> Range<usize> {
        row.saturating_sub(self.degree)..self.time_dofs().min(row + self.degree + 1)
    }

    /// \[Kt, Mt\] at a position in the band. They multiply Mx and Kx, in this order.
    pub fn entry(&self, row: usize, column: usize) -> [f64; 2] {
        self.entries[band_position(self.degree, row, column)]
    }

    /// A copy whose first time DoF is constrained: its row and column are zero, except for Kt₀₀ = 1.
    pub fn with_constrained_start(&self) -> Self {
        let mut constrained = self.clone();
        for other in self.columns(0) {
            for (row, column) in [(0, other), (other, 0)] {
                constrained.add(row, column, constrained.entry(row, column).map(|value| -value));
            }
        }
        constrained.add(0, 0, [1.0, 0.0]);
        constrained
    }

    /// Adds a jump term to the equations of the first time DoF: `weight`·Kx times the difference between that
    /// DoF and the previous slab's last one.
    pub fn with_jump(mut self, weight: f64) -> Self {
        self.add(0, 0, [0.0, weight]);
        self.coupling[1] += weight;
        self
    }

    /// Adds to \[Kt, Mt\] at a position in the band.
    pub fn add(&mut self, row: usize, column: usize, values: [f64; 2]) {
        let entry = &mut self.entries[band_position(self.degree, row, column)];
        *entry = [entry[0] + values[0], entry[1] + values[1]];
    }
}

/// One row of the matrices of a [`TimeAxis`].
#[derive(Clone, Copy)]
pub(crate) struct TimeRow {
    /// The first column. Column 0 is the inflow, and column i + 1 is time DoF i.
    pub first_column: usize,
    /// The number of entries.
    pub len: usize,
    /// The position of the first entry in `TimeAxis::entries`.
    pub first_entry: usize,
}

impl TimeRow {
    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        self.first_column..self.first_column + self.len
    }
}

/// Consecutive slabs with equal matrices, which share one factorisation.
#[derive(Clone, Copy)]
pub(crate) struct SlabGroup {
    /// The number of slabs.
    pub slabs: usize,
    /// The number of time DoFs in each slab, at least 1.
    pub time_dofs: usize,
    /// The position of a slab's band in `TimeAxis::entries`.
    pub band: usize,
    /// The position of the coupling to the previous slab in `TimeAxis::entries`.
    pub coupling: usize,
}

/// The matrices Kt − Nt and Mt over all slabs of one rank.
#[derive(Default)]
pub struct TimeAxis<R> {
    pub(crate) degree: usize,
    pub(crate) rows: Vec<TimeRow>,
    pub(crate) groups: Vec<SlabGroup>,
    /// For each group: the negated coupling, a copy of the first row, and the band as in `TimeMatrices`.
    /// The copy makes the first row contiguous with its coupling.
    pub(crate) entries: Vec<[R; 2]>,
}

impl<R: Real> TimeAxis<R> {
    /// Joins the matrices of `slabs`, with Kt and Mt multiplied by `scales`. If `has_inflow` is set, the
    /// first slab is coupled to a vector's inflow, which holds the end value of the previous rank.
    pub fn new(slabs: &[Arc<TimeMatrices>], has_inflow: bool, scales: [f64; 2]) -> Self {
        let degree = slabs.first().map_or(0, |slab| slab.degree);
        let mut axis = Self { degree, ..Self::default() };
        let scaled = |entry: [f64; 2]| [R::of(scales[0] * entry[0]), R::of(scales[1] * entry[1])];
        for equal_slabs in slabs.chunk_by(Arc::ptr_eq) {
            let slab = &equal_slabs[0];
            assert_eq!(slab.degree, degree, "all slabs have one degree");
            assert!(slab.time_dofs() > 0, "a slab has at least one time DoF");
            let coupling = axis.entries.len();
            axis.entries.push(scaled(slab.coupling.map(|factor| -factor)));
            axis.entries.extend(slab.columns(0).map(|column| scaled(slab.entry(0, column))));
            let band = axis.entries.len();
            axis.entries.extend(slab.entries.iter().copied().map(scaled));
            axis.groups.push(SlabGroup {
                slabs: equal_slabs.len(),
                time_dofs: slab.time_dofs(),
                band,
                coupling,
            });
            for _ in equal_slabs {
                let earlier_rows = axis.rows.len();
                axis.rows.extend((0..slab.time_dofs()).map(|row| {
                    let columns = slab.columns(row);
                    if row == 0 && (has_inflow || earlier_rows > 0) {
                        TimeRow { first_column: earlier_rows, len: columns.len() + 1, first_entry: coupling }
                    } else {
                        TimeRow {
                            first_column: earlier_rows + 1 + columns.start,
                            len: columns.len(),
                            first_entry: band + band_position(degree, row, columns.start),
                        }
                    }
                }));
            }
        }
        axis
    }

    /// The number of time DoFs of all slabs.
    pub fn time_dofs(&self) -> usize {
        self.rows.len()
    }
}
