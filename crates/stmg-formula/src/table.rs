//! Functions that are given by a table: linear between its rows, and constant beyond its ends.

use std::fmt;
use std::sync::Arc;

/// The most rows of a table. A year of minutes has 525 600.
pub const MAX_TABLE_ROWS: usize = 2_000_000;

/// What is wrong with a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableError {
    /// The index of the row from 0, or in a file the number of the line from 1. There is none if the whole is at fault.
    pub place: Option<usize>,
    /// The fault and its cure.
    pub message: String,
}

impl TableError {
    pub(crate) fn at(place: usize, message: impl Into<String>) -> Self {
        Self { place: Some(place), message: message.into() }
    }

    pub(crate) fn of_whole(message: impl Into<String>) -> Self {
        Self { place: None, message: message.into() }
    }
}

/// A piecewise linear function of one argument.
pub struct Table {
    /// The arguments of the rows, in ascending order.
    arguments: Vec<f64>,
    values: Vec<f64>,
    /// A segment tree over the values: entry i has the least and the greatest of the entries 2i and 2i + 1, where the
    /// entries from the number of rows on are the values themselves.
    extremes: Vec<[f64; 2]>,
}

impl fmt::Debug for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "a table of {} rows", self.values.len())
    }
}

impl Table {
    /// The function through some `rows`, each a finite argument and a finite value. The arguments must increase.
    pub fn new(rows: &[[f64; 2]]) -> Result<Self, TableError> {
        if rows.is_empty() {
            return Err(TableError::of_whole("the table has no rows: give at least one pair of numbers"));
        } else if rows.len() > MAX_TABLE_ROWS {
            return Err(TableError::of_whole(format!(
                "the table has more than {MAX_TABLE_ROWS} rows: thin it out"
            )));
        }
        for (row, pair) in (1..).zip(rows.windows(2)) {
            let [[before, _], [argument, _]] = [pair[0], pair[1]];
            let fault = if argument < before {
                format!(
                    "the first column goes back from {before:?} to {argument:?}: sort the rows so that it increases"
                )
            } else if argument == before {
                format!(
                    "the first column has {argument:?} twice: keep one row, or for a jump move the second a little"
                )
            } else if !(argument - before).is_finite()
                || !((pair[1][1] - pair[0][1]) / (argument - before)).is_finite()
            {
                "the slope up to this row overflows: choose other units".into()
            } else {
                continue;
            };
            return Err(TableError::at(row, fault));
        }
        let (arguments, values) = rows.iter().map(|&[argument, value]| (argument, value)).unzip();
        let mut table = Self { arguments, values, extremes: vec![[0.0; 2]; rows.len()] };
        for entry in (1..rows.len()).rev() {
            table.extremes[entry] = hull(table.extremes_at(2 * entry), table.extremes_at(2 * entry + 1));
        }
        Ok(table)
    }

    fn extremes_at(&self, entry: usize) -> [f64; 2] {
        entry.checked_sub(self.values.len()).map_or_else(|| self.extremes[entry], |row| [self.values[row]; 2])
    }

    /// The number of rows whose argument is at most `x`.
    fn n_rows_up_to(&self, x: f64) -> usize {
        self.arguments.partition_point(|&argument| argument <= x)
    }

    /// The value at `x`.
    pub fn value(&self, x: f64) -> f64 {
        let after = self.n_rows_up_to(x);
        if x.is_nan() {
            x
        } else if after == 0 || after == self.values.len() {
            self.values[after.saturating_sub(1)]
        } else {
            self.values[after - 1] + (x - self.arguments[after - 1]) * self.slope_before(after)
        }
    }

    /// The derivative at `x`. At a row it is that of the piece that starts there.
    pub(crate) fn slope(&self, x: f64) -> f64 {
        if x.is_nan() { x } else { self.slope_before(self.n_rows_up_to(x)) }
    }

    /// The slope of the piece that ends at a `row`. The pieces before the first row and after the last are flat.
    fn slope_before(&self, row: usize) -> f64 {
        if row == 0 || row == self.values.len() {
            return 0.0;
        }
        (self.values[row] - self.values[row - 1]) / (self.arguments[row] - self.arguments[row - 1])
    }

    /// The arguments of the rows that lie strictly between two bounds. The function may have a kink at each.
    pub(crate) fn kinks_between(&self, lower: f64, upper: f64) -> &[f64] {
        let later = &self.arguments[self.n_rows_up_to(lower)..];
        &later[..later.partition_point(|&argument| argument < upper)]
    }

    /// The least and the greatest value between two bounds, in O(log rows) operations.
    pub(crate) fn range(&self, lower: f64, upper: f64) -> [f64; 2] {
        let mut range = hull([self.value(lower); 2], [self.value(upper); 2]);
        let mut first = self.values.len() + self.n_rows_up_to(lower);
        let mut end = first + self.kinks_between(lower, upper).len();
        while first < end {
            if first % 2 == 1 {
                range = hull(range, self.extremes_at(first));
            }
            if end % 2 == 1 {
                range = hull(range, self.extremes_at(end - 1));
            }
            first = first.div_ceil(2);
            end /= 2;
        }
        range
    }
}

fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// The tables that the formulas of one problem may call, each with its name. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Tables(Option<Arc<[(String, Table)]>>);

impl Tables {
    /// The set of some `named` tables.
    pub fn new(named: Vec<(String, Table)>) -> Self {
        Self((!named.is_empty()).then(|| named.into()))
    }

    /// The names, in the order of the tables' indices.
    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().flat_map(|named| named.iter()).map(|(name, _)| name.as_str())
    }

    /// The table with an `index`.
    pub(crate) fn get(&self, index: u32) -> &Table {
        &self.0.as_ref().expect("a formula keeps the tables that it calls")[index as usize].1
    }

    /// Takes over the tables of a formula that is combined with those that have these.
    pub(crate) fn adopt(&mut self, other: &Self) {
        if let Some(named) = &other.0 {
            assert!(
                Arc::ptr_eq(self.0.get_or_insert_with(|| Arc::clone(named)), named),
                "the formulas have one scope"
            );
        }
    }
}
