//! A loss in proportion to u, such as perfusion or the cooling of a fin: r u.

use crate::coefficient::Coefficient;
use crate::form::PointwiseForm;
use crate::term::Term;

/// The term r u in a material. A negative r makes u grow.
#[derive(Debug)]
pub struct Reaction(pub Coefficient);

impl Term for Reaction {
    fn add_to(&self, form: &mut PointwiseForm) {
        form.reaction.add(self.0.clone());
    }
}
