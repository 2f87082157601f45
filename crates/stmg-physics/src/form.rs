//! The one form of equation that the assembler knows. Terms fill in its coefficients.

use stmg_formula::{Formula, Variable};

use crate::coefficient::Coefficient;

/// The coefficients of the equation in one material, or on one part of its boundary:
///
/// ```text
/// in the material:   capacity ∂ₜu − div(diffusion ∇u) + reaction u = Σ sources
/// on its boundary:              diffusion ∂u/∂n       + reaction u = Σ sources
/// ```
///
/// Here n is the outer normal, so a positive source heats the body and a positive reaction cools it. On the boundary,
/// `capacity` and `diffusion` are those of the material behind it: a boundary term may read them, and leaves them as
/// they are.
#[derive(Clone, Debug, Default)]
pub struct PointwiseForm {
    /// The factor of ∂ₜu.
    pub capacity: CoefficientSum,
    /// The factor of ∇u in the flux.
    pub diffusion: CoefficientSum,
    /// The factor of u.
    pub reaction: CoefficientSum,
    /// The right-hand side: heat per unit of time and of volume, or of area on the boundary.
    pub sources: Vec<Source>,
}

impl PointwiseForm {
    /// Adds heat at the rate `value` to the right-hand side. A source that is zero costs nothing.
    pub fn add_source(&mut self, value: Coefficient) {
        self.push_source(Source { value, kind: SourceKind::Scalar });
    }

    /// Adds `vector`·n to the right-hand side of a boundary.
    pub fn add_normal_flux(&mut self, vector: [Coefficient; 3]) {
        for (axis, value) in vector.into_iter().enumerate() {
            self.push_source(Source { value, kind: SourceKind::TimesNormal(axis) });
        }
    }

    fn push_source(&mut self, source: Source) {
        if !source.value.formula.is_zero() {
            self.sources.push(source);
        }
    }

    /// The left-hand side of the equation in the material, for a given `u`. As a source, it makes `u` the solution.
    pub fn apply_to(&self, u: &Formula) -> Formula {
        let diffusion = self.diffusion.formula();
        let mut sum = self.capacity.formula() * u.derivative(Variable::T);
        for x in Variable::SPACE {
            sum = sum - (&diffusion * u.derivative(x)).derivative(x);
        }
        if self.reaction.is_empty() { sum } else { sum + self.reaction.formula() * u }
    }

    /// Whether the left-hand side changes with time.
    pub fn operator_depends_on_time(&self) -> bool {
        let sums = [&self.capacity, &self.diffusion, &self.reaction];
        sums.iter().flat_map(|sum| sum.summands()).any(|summand| summand.formula.depends_on(Variable::T))
    }
}

/// What several terms add to one coefficient of a form. The summands stay apart, so that each is checked against its
/// own range and blamed by its own key.
#[derive(Clone, Debug, Default)]
pub struct CoefficientSum(Vec<Coefficient>);

impl CoefficientSum {
    /// Adds a summand.
    pub fn add(&mut self, summand: Coefficient) {
        self.0.push(summand);
    }

    /// The summands, in the order in which they were added.
    pub fn summands(&self) -> &[Coefficient] {
        &self.0
    }

    /// Whether no term has added anything, so that the assembler can leave this part of the form out.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The sum as one formula.
    pub fn formula(&self) -> Formula {
        let formulas = self.0.iter().map(|summand| summand.formula.clone());
        formulas.reduce(|sum, formula| sum + formula).unwrap_or_else(|| Formula::constant(0.0))
    }

    /// The sum as one coefficient. A lone summand keeps its range.
    pub fn total(&self) -> Coefficient {
        if let [summand] = &self.0[..] {
            return summand.clone();
        }
        let keys: Vec<&str> = self.0.iter().map(|summand| summand.key.as_str()).collect();
        Coefficient::new(keys.join(" + "), self.formula())
    }
}

/// One summand of the right-hand side.
#[derive(Clone, Debug)]
pub struct Source {
    /// The heat per unit of time and of volume or area.
    pub value: Coefficient,
    /// Whether the value is multiplied by a component of the normal.
    pub kind: SourceKind,
}

/// How the value of a [`Source`] enters the right-hand side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SourceKind {
    /// The value enters as it is.
    Scalar,
    /// The value is multiplied by the component of the outer unit normal along this axis.
    TimesNormal(usize),
}
