//! Fourier's law: −div(k∇u).

use crate::coefficient::{Admissible, Coefficient};
use crate::form::PointwiseForm;
use crate::term::Term;

/// The term −div(k∇u) in a material, with the conductivity k > 0.
#[derive(Debug)]
pub struct Conduction(pub Coefficient);

impl Term for Conduction {
    fn add_to(&self, form: &mut PointwiseForm) {
        form.diffusion.add(self.0.restricted_to(Admissible::Positive));
    }
}
