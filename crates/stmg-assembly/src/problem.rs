//! The data of c ∂ₜu − div(k∇u) = f.

use stmg_formula::{Formula, Variable};
use stmg_geometry::Side;

/// A formula, with its place in the configuration for messages.
#[derive(Clone, Debug)]
pub struct Datum {
    /// Such as `problem.source` or `problem.boundary[2].flux`.
    pub key: String,
    /// A function of x, y, z and t.
    pub formula: Formula,
}

impl Datum {
    /// The `formula` given under `key`.
    pub fn new(key: impl Into<String>, formula: Formula) -> Self {
        Self { key: key.into(), formula }
    }
}

/// What holds on a side, with n its outer normal.
#[derive(Clone, Debug)]
pub enum Condition {
    /// u = g
    Dirichlet(Datum),
    /// k ∂u/∂n = g
    Flux(Datum),
    /// k ∂u/∂n is that of [`Problem::exact`], which must be given.
    ExactFlux,
    /// k ∂u/∂n = coefficient · (ambient − u)
    Robin {
        /// Not negative, and independent of t.
        coefficient: Datum,
        /// The temperature outside.
        ambient: Datum,
    },
}

/// The heat equation with its initial and boundary values.
#[derive(Clone, Debug)]
pub struct Problem {
    /// c: positive, and independent of t.
    pub capacity: Datum,
    /// k: positive, and independent of t.
    pub conductivity: Datum,
    /// f
    pub source: Datum,
    /// u at the start. It is evaluated at the start time, so it may be the exact solution.
    pub initial: Datum,
    /// A known solution, for the error norms.
    pub exact: Option<Datum>,
    /// Each side at most once. The earlier wins where two Dirichlet sides meet; the unlisted are insulated.
    pub sides: Vec<(Side, Condition)>,
}

impl Problem {
    /// c ∂ₜu − div(k∇u): the source that makes `exact` the solution.
    pub fn source_of(exact: &Formula, capacity: &Formula, conductivity: &Formula) -> Formula {
        let spread = |x| (conductivity.clone() * exact.derivative(x)).derivative(x);
        let heating = capacity.clone() * exact.derivative(Variable::T);
        Variable::SPACE.into_iter().fold(heating, |source, x| source - spread(x))
    }

    /// Whether the low and the high side of each direction have prescribed values.
    pub fn fixed(&self) -> [[bool; 2]; 3] {
        let mut fixed = [[false; 2]; 3];
        for (side, condition) in &self.sides {
            fixed[side.direction][usize::from(side.high)] = matches!(condition, Condition::Dirichlet(_));
        }
        fixed
    }
}
