//! The small problem of GMRES: the y that minimises ‖βe₁ − Hy‖, as H grows by a column at a time.

/// H, made triangular by Givens rotations, and the rotated right-hand side.
pub struct LeastSquares {
    columns: Vec<Vec<f64>>,
    /// (cos, sin)
    rotations: Vec<(f64, f64)>,
    right: Vec<f64>,
}

impl LeastSquares {
    pub fn new(beta: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), right: vec![beta] }
    }

    /// The least ‖βe₁ − Hy‖.
    pub fn residual(&self) -> f64 {
        self.right[self.columns.len()].abs()
    }

    /// What `residual` would be after `push`.
    pub fn residual_with(&self, column: &[f64], below: f64) -> f64 {
        let diagonal = self.rotated(column)[self.columns.len()];
        self.residual() * below.abs() / diagonal.hypot(below)
    }

    /// Adds a column, given down to the diagonal, with the entry `below` that.
    pub fn push(&mut self, column: &[f64], below: f64) {
        let (j, mut column) = (self.columns.len(), self.rotated(column));
        let length = column[j].hypot(below);
        let (cos, sin) = (column[j] / length, below / length);
        column[j] = length;
        self.right.push(-sin * self.right[j]);
        self.right[j] *= cos;
        self.rotations.push((cos, sin));
        self.columns.push(column);
    }

    /// The minimiser.
    pub fn solution(&self) -> Vec<f64> {
        let mut y = self.right[..self.columns.len()].to_vec();
        for (j, column) in self.columns.iter().enumerate().rev() {
            y[j] /= column[j];
            for i in 0..j {
                y[i] -= column[i] * y[j];
            }
        }
        y
    }

    fn rotated(&self, column: &[f64]) -> Vec<f64> {
        let mut column = column.to_vec();
        for (i, (cos, sin)) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        column
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_minimiser_solves_the_normal_equations() {
        // H = [[1, 2], [1, 0], [0, 1]] and β = 3 give y = (1/2, 1), with the residual (1/2, −1/2, −1).
        let mut problem = LeastSquares::new(3.0);
        problem.push(&[1.0], 1.0);
        let foreseen = problem.residual_with(&[2.0, 0.0], 1.0);
        problem.push(&[2.0, 0.0], 1.0);
        let y = problem.solution();
        assert!((y[0] - 0.5).abs() < 1e-15 && (y[1] - 1.0).abs() < 1e-15, "{y:?}");
        assert!((problem.residual() - 1.5f64.sqrt()).abs() < 1e-15);
        assert!((foreseen - problem.residual()).abs() < 1e-15);
    }
}
