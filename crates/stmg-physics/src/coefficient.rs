//! A formula from the configuration, with its key and the values that it may take.

use stmg_formula::{Formula, Variable};
use stmg_kernels::vectorized;

/// The values that a coefficient may take. All of them are finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admissible {
    /// Any finite value.
    Finite,
    /// Values above zero.
    Positive,
    /// Zero, and values above it.
    NonNegative,
}

impl Admissible {
    /// The smallest admissible value.
    fn least(self) -> f64 {
        match self {
            Self::Finite => f64::MIN,
            Self::Positive => 0f64.next_up(),
            Self::NonNegative => 0.0,
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Finite => "finite",
            Self::Positive => "positive",
            Self::NonNegative => "at least 0",
        }
    }
}

/// A message for the user about a coefficient that left its range. It names the key, the value and the place.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct OutOfRange(pub String);

/// A function of x, y, z and t, with its place in the configuration for messages.
#[derive(Clone, Debug)]
pub struct Coefficient {
    /// The key that messages blame, such as `problem.source` or `problem.boundary[2].flux`.
    pub key: String,
    /// The function.
    pub formula: Formula,
    /// The values that [`check`](Self::check) accepts.
    pub admissible: Admissible,
}

impl Coefficient {
    /// The `formula` given under `key`, which may take any finite value.
    pub fn new(key: impl Into<String>, formula: Formula) -> Self {
        Self { key: key.into(), formula, admissible: Admissible::Finite }
    }

    /// A copy of this coefficient that may take only the `admissible` values.
    pub fn restricted_to(&self, admissible: Admissible) -> Self {
        Self { admissible, ..self.clone() }
    }

    /// A `formula` that was derived from this coefficient, and that messages blame on the same key.
    pub fn derived(&self, formula: Formula) -> Self {
        Self::new(&self.key, formula)
    }

    /// Refuses `values` that are not admissible. The coordinates of their `points` and the `time` serve only the
    /// message, and may be missing.
    pub fn check(&self, values: &[f64], points: [&[f64]; 3], time: Option<f64>) -> Result<(), OutOfRange> {
        let least = self.admissible.least();
        let is_admissible = |value: f64| (value >= least) & (value <= f64::MAX);
        // The loop has no early exit, so that it is vectorised.
        let all_are_admissible = vectorized(
            #[inline(always)]
            || values.iter().fold(true, |all, &value| all & is_admissible(value)),
        );
        if all_are_admissible {
            return Ok(());
        }
        let point = values.iter().position(|&value| !is_admissible(value)).unwrap_or(0);
        Err(OutOfRange(format!(
            "{}: must be {}, but is {}{}: correct the formula, or guard it with if(...)",
            self.key,
            self.admissible.description(),
            values[point],
            self.describe_place(points.map(|coordinates| coordinates.get(point).copied()), time),
        )))
    }

    /// Text such as " at x = 0.5, t = 2", with only the variables on which the formula depends.
    fn describe_place(&self, [x, y, z]: [Option<f64>; 3], time: Option<f64>) -> String {
        let variables =
            [("x", Variable::X, x), ("y", Variable::Y, y), ("z", Variable::Z, z), ("t", Variable::T, time)];
        let parts: Vec<String> = variables
            .into_iter()
            .filter(|(_, variable, _)| self.formula.depends_on(*variable))
            .filter_map(|(name, _, value)| Some(format!("{name} = {}", value? as f32)))
            .collect();
        if parts.is_empty() { String::new() } else { format!(" at {}", parts.join(", ")) }
    }
}
