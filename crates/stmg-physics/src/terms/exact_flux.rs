//! The Neumann condition of a manufactured solution.

use stmg_formula::Variable;

use crate::coefficient::Coefficient;
use crate::form::PointwiseForm;
use crate::term::Term;

/// The flux k ∂u/∂n that a known solution u has on a boundary.
#[derive(Debug)]
pub struct ExactFlux(pub Coefficient);

impl Term for ExactFlux {
    fn add_to(&self, form: &mut PointwiseForm) {
        let Self(exact) = self;
        let key = format!("the flux of {}", exact.key);
        let diffusion = form.diffusion.formula();
        let component = |x: Variable| Coefficient::new(&key, &diffusion * exact.formula.derivative(x));
        form.add_normal_flux(Variable::SPACE.map(component));
    }
}
