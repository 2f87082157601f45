//! The Neumann condition: k ∂u/∂n = g.

use crate::coefficient::Coefficient;
use crate::form::PointwiseForm;
use crate::term::Term;

/// The heat g that enters through a boundary, per unit of time and of area.
#[derive(Debug)]
pub struct HeatFlux(pub Coefficient);

impl Term for HeatFlux {
    fn add_to(&self, form: &mut PointwiseForm) {
        form.add_source(self.0.clone());
    }
}
