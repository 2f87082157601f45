//! The Robin condition, or Newton's law of cooling: k ∂u/∂n = α (ambient − u).

use crate::coefficient::{Admissible, Coefficient};
use crate::form::PointwiseForm;
use crate::term::Term;

/// Convection between a boundary and its surroundings.
#[derive(Debug)]
pub struct Robin {
    /// The film coefficient α ≥ 0.
    pub coefficient: Coefficient,
    /// The temperature of the surroundings.
    pub ambient: Coefficient,
}

impl Term for Robin {
    fn add_to(&self, form: &mut PointwiseForm) {
        // The part α u goes to the left-hand side, and α·ambient stays on the right.
        form.reaction.add(self.coefficient.restricted_to(Admissible::NonNegative));
        form.add_source(self.ambient.derived(&self.coefficient.formula * &self.ambient.formula));
    }
}
