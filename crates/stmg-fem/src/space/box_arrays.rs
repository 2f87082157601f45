//! Several arrays over one box of splines.

use stmg_kernels::IndexBox;

/// Several arrays with one value for each spline of a box, such as the integrals of some functions against the splines.
#[derive(Default)]
pub struct BoxArrays {
    /// The splines.
    pub index_box: IndexBox,
    /// One array after the other.
    values: Vec<f64>,
}

impl BoxArrays {
    /// So many arrays of zeros.
    pub fn zeros(index_box: IndexBox, count: usize) -> Self {
        Self { index_box, values: vec![0.0; count * index_box.len()] }
    }

    /// One array.
    pub fn get(&self, index: usize) -> &[f64] {
        &self.values[index * self.index_box.len()..][..self.index_box.len()]
    }

    /// One array, to write.
    pub fn get_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.index_box.len()..][..self.index_box.len()]
    }

    /// The number of arrays, or 0 if the box is empty.
    pub fn count(&self) -> usize {
        self.values.len().checked_div(self.index_box.len()).unwrap_or(0)
    }
}
