//! The data of c ∂ₜu − div(k∇u) = f.

use stmg_formula::{Formula, Variable};
use stmg_geometry::Side;
use stmg_kernels::vectorized;
use stmg_parallel::Failure;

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

    /// Refuses `values` at some `points` unless they are all finite.
    pub(crate) fn check(
        &self,
        values: &[f64],
        points: [&[f64]; 3],
        time: Option<f64>,
    ) -> Result<(), Failure> {
        self.require("finite", |_| true, values, points, time)
    }

    /// Refuses `values` at some `points` unless they are all finite and `fit`, as `wanted` describes.
    pub(crate) fn require(
        &self,
        wanted: &str,
        fit: impl Fn(f64) -> bool,
        values: &[f64],
        points: [&[f64]; 3],
        time: Option<f64>,
    ) -> Result<(), Failure> {
        let fit = |value: f64| value.is_finite() & fit(value);
        if vectorized(
            #[inline(always)]
            || values.iter().fold(true, |all, &value| all & fit(value)),
        ) {
            return Ok(());
        }
        let i = values.iter().position(|&value| !fit(value)).unwrap_or(0);
        let coordinates = (0..3).map(|c| (["x", "y", "z"][c], Variable::SPACE[c], points[c].get(i).copied()));
        let place: Vec<_> = (coordinates.chain([("t", Variable::T, time)]))
            .filter(|(_, variable, _)| self.formula.depends_on(*variable))
            .filter_map(|(name, _, value)| Some(format!("{name} = {}", value? as f32)))
            .collect();
        let place = if place.is_empty() { String::new() } else { format!(" at {}", place.join(", ")) };
        Err(Failure::Input(format!(
            "{}: must be {wanted}, but is {}{place}: correct the formula, or guard it with if(...)",
            self.key, values[i]
        )))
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
            fixed[side.direction()][usize::from(side.high())] = matches!(condition, Condition::Dirichlet(_));
        }
        fixed
    }
}
