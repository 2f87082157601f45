//! The small problem of GMRES: the y that minimises ‖βe₁ − Hy‖, where the Hessenberg matrix H grows by a column in
//! each iteration. Givens rotations keep H triangular, at a cost of O(j) for column j.

/// A plane rotation.
#[derive(Clone, Copy)]
struct Givens {
    cos: f64,
    sin: f64,
}

/// The QR factorisation of H, with the rotated right-hand side.
pub(super) struct HessenbergLeastSquares {
    /// The columns of the triangular factor, each down to its diagonal.
    columns: Vec<Vec<f64>>,
    rotations: Vec<Givens>,
    right_hand_side: Vec<f64>,
}

impl HessenbergLeastSquares {
    /// The problem without columns.
    pub fn new(beta: f64) -> Self {
        Self { columns: Vec::new(), rotations: Vec::new(), right_hand_side: vec![beta] }
    }

    /// The minimum of ‖βe₁ − Hy‖.
    pub fn residual(&self) -> f64 {
        self.right_hand_side[self.columns.len()].abs()
    }

    /// The minimum that [`push`](Self::push) with these arguments would lead to.
    pub fn residual_with(&self, column: &[f64], subdiagonal: f64) -> f64 {
        let diagonal = self.rotated(column)[self.columns.len()];
        self.residual() * subdiagonal.abs() / diagonal.hypot(subdiagonal)
    }

    /// Appends a column to H. `column` has its entries down to the diagonal.
    pub fn push(&mut self, column: &[f64], subdiagonal: f64) {
        let j = self.columns.len();
        let mut column = self.rotated(column);
        let length = column[j].hypot(subdiagonal);
        let rotation = Givens { cos: column[j] / length, sin: subdiagonal / length };
        column[j] = length;
        self.right_hand_side.push(-rotation.sin * self.right_hand_side[j]);
        self.right_hand_side[j] *= rotation.cos;
        self.rotations.push(rotation);
        self.columns.push(column);
    }

    /// The minimiser y, by back substitution.
    pub fn solution(&self) -> Vec<f64> {
        let mut y = self.right_hand_side[..self.columns.len()].to_vec();
        for (j, column) in self.columns.iter().enumerate().rev() {
            y[j] /= column[j];
            for i in 0..j {
                y[i] -= column[i] * y[j];
            }
        }
        y
    }

    /// A new column after all rotations so far.
    fn rotated(&self, column: &[f64]) -> Vec<f64> {
        let mut column = column.to_vec();
        for (i, Givens { cos, sin }) in self.rotations.iter().enumerate() {
            let upper = column[i];
            let lower = column[i + 1];
            column[i] = cos * upper + sin * lower;
            column[i + 1] = cos * lower - sin * upper;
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
        let mut problem = HessenbergLeastSquares::new(3.0);
        problem.push(&[1.0], 1.0);
        let predicted = problem.residual_with(&[2.0, 0.0], 1.0);
        problem.push(&[2.0, 0.0], 1.0);
        let y = problem.solution();
        assert!((y[0] - 0.5).abs() < 1e-15 && (y[1] - 1.0).abs() < 1e-15, "{y:?}");
        assert!((problem.residual() - 1.5f64.sqrt()).abs() < 1e-15);
        assert!((predicted - problem.residual()).abs() < 1e-15);
    }
}
