//! Stored heat: c ∂ₜu.

use crate::coefficient::{Admissible, Coefficient};
use crate::form::PointwiseForm;
use crate::term::Term;

/// The term c ∂ₜu in a material, with the heat capacity per unit of volume c > 0.
#[derive(Debug)]
pub struct Capacity(pub Coefficient);

impl Term for Capacity {
    fn add_to(&self, form: &mut PointwiseForm) {
        form.capacity.add(self.0.restricted_to(Admissible::Positive));
    }
}
