//! Heat that is released inside a material.

use crate::coefficient::Coefficient;
use crate::form::PointwiseForm;
use crate::term::Term;

/// The right-hand side f in a material: heat per unit of time and of volume.
#[derive(Debug)]
pub struct HeatSource(pub Coefficient);

impl Term for HeatSource {
    fn add_to(&self, form: &mut PointwiseForm) {
        form.add_source(self.0.clone());
    }
}
