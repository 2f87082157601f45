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
        /// Not negative.
        coefficient: Datum,
        /// The temperature outside.
        ambient: Datum,
    },
    /// k ∂u/∂n = 0
    Insulated,
    /// The bottom of a geometry in space and time, where the initial value is imposed weakly.
    Start,
    /// Its top.
    End,
}

/// The data that may differ from region to region.
#[derive(Clone, Debug)]
pub struct Material {
    /// c, which is positive.
    pub capacity: Datum,
    /// k, which is positive.
    pub conductivity: Datum,
    /// f
    pub source: Datum,
    /// u at the start. It is evaluated at the start time, so it may be the exact solution.
    pub initial: Datum,
}

/// The heat equation with its initial and boundary values.
#[derive(Clone, Debug)]
pub struct Problem {
    /// Each is in use.
    pub materials: Vec<Material>,
    /// The material of each patch or cell.
    pub material_of: Vec<u32>,
    /// A known solution, for the error norms.
    pub exact: Option<Datum>,
    /// The earlier wins where two Dirichlet sides meet.
    pub conditions: Vec<Condition>,
    /// The outer sides in ascending order, each with its condition. One that has collapsed to a point or a line
    /// is left out, unless it is prescribed.
    pub sides: Vec<(Side, usize)>,
}

impl Problem {
    /// c ∂ₜu − div(k∇u): the source that makes `exact` the solution.
    pub fn source_of(exact: &Formula, capacity: &Formula, conductivity: &Formula) -> Formula {
        let spread = |x| (conductivity.clone() * exact.derivative(x)).derivative(x);
        let heating = capacity.clone() * exact.derivative(Variable::T);
        Variable::SPACE.into_iter().fold(heating, |source, x| source - spread(x))
    }

    /// The condition of an outer side.
    pub fn condition_of(&self, side: Side) -> Option<usize> {
        self.sides.binary_search_by_key(&side, |entry| entry.0).ok().map(|place| self.sides[place].1)
    }

    /// The same, if it prescribes the values.
    pub fn prescription_of(&self, side: Side) -> Option<usize> {
        self.condition_of(side).filter(|&index| matches!(self.conditions[index], Condition::Dirichlet(_)))
    }

    /// The sides with their conditions, in the order in which they win.
    pub fn ranked_sides(&self) -> impl Iterator<Item = (Side, &Condition)> {
        let mut sides = self.sides.clone();
        sides.sort_by_key(|entry| entry.1);
        sides.into_iter().map(|(side, index)| (side, &self.conditions[index]))
    }

    /// Whether the low and the high side of each direction of the first patch have prescribed values.
    pub fn fixed(&self) -> [[bool; 2]; 3] {
        [0, 1, 2].map(|a| [false, true].map(|high| self.prescription_of(Side::new(0, a, high)).is_some()))
    }

    /// The coefficients of the operator: c and k of each material, and those of the Robin sides.
    pub fn coefficients(&self) -> impl Iterator<Item = &Datum> {
        let robin = self.conditions.iter().filter_map(|condition| match condition {
            Condition::Robin { coefficient, .. } => Some(coefficient),
            _ => None,
        });
        self.materials.iter().flat_map(|material| [&material.capacity, &material.conductivity]).chain(robin)
    }

    /// Every formula that adds heat to a material, inside it or through the sides with a `condition`.
    pub(crate) fn inputs(&self, material: usize, condition: Option<&Condition>) -> Vec<(Datum, Measure)> {
        let material = &self.materials[material];
        let mut inputs = match (condition, &self.exact) {
            (None, _) => vec![(material.source.clone(), Measure::Whole)],
            (Some(Condition::Flux(flux)), _) => vec![(flux.clone(), Measure::Whole)],
            (Some(Condition::Robin { coefficient, ambient }), _) => {
                vec![(Datum::new(&ambient.key, &coefficient.formula * &ambient.formula), Measure::Whole)]
            }
            (Some(Condition::ExactFlux), Some(exact)) => Vec::from_iter((0..3).map(|c| {
                let flux = &material.conductivity.formula * exact.formula.derivative(Variable::SPACE[c]);
                (Datum::new(format!("the flux of {}", exact.key), flux), Measure::Normal(c))
            })),
            _ => Vec::new(),
        };
        inputs.retain(|(datum, _)| !datum.formula.is_zero());
        inputs
    }
}

/// What a formula is integrated against.
#[derive(Clone, Copy)]
pub(crate) enum Measure {
    /// The volume, or the area of a side.
    Whole,
    /// That area times one coordinate of the outer normal.
    Normal(usize),
}
