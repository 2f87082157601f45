//! The terms of a whole problem, by material and by boundary condition.

use crate::coefficient::Coefficient;
use crate::form::PointwiseForm;
use crate::term::Term;

/// The physics of one region of the domain.
#[derive(Debug)]
pub struct Material {
    /// The terms of the equation in the region.
    pub terms: Vec<Box<dyn Term>>,
    /// The value of u at the start. It is evaluated at the start time, so it may be the exact solution.
    pub initial: Coefficient,
}

impl Material {
    /// The equation in the material.
    pub fn form(&self) -> PointwiseForm {
        let mut form = PointwiseForm::default();
        self.terms.iter().for_each(|term| term.add_to(&mut form));
        form
    }

    /// The equation on a boundary of the material that has these `terms`.
    pub fn boundary_form(&self, terms: &[Box<dyn Term>]) -> PointwiseForm {
        let PointwiseForm { capacity, diffusion, .. } = self.form();
        let mut form = PointwiseForm { capacity, diffusion, ..PointwiseForm::default() };
        let n_of_material =
            |form: &PointwiseForm| form.capacity.summands().len() + form.diffusion.summands().len();
        let before = n_of_material(&form);
        terms.iter().for_each(|term| term.add_to(&mut form));
        assert_eq!(
            n_of_material(&form),
            before,
            "a boundary has no capacity or diffusion of its own: {terms:?}"
        );
        form
    }
}

/// What holds on a part of the boundary.
#[derive(Debug)]
pub enum BoundaryCondition {
    /// The value of u is prescribed.
    Dirichlet(Coefficient),
    /// The heat flux is the sum of these terms. With no term, the boundary is insulated.
    Natural(Vec<Box<dyn Term>>),
}

impl BoundaryCondition {
    /// The natural condition that has one `term`.
    pub fn natural(term: impl Term + 'static) -> Self {
        Self::Natural(vec![Box::new(term)])
    }
}

/// The heat equation with its initial and boundary values. It does not say where each material or condition lies.
#[derive(Debug)]
pub struct Equation {
    /// The materials.
    pub materials: Vec<Material>,
    /// The boundary conditions. Where two Dirichlet conditions meet, the earlier one wins.
    pub conditions: Vec<BoundaryCondition>,
    /// A known solution, for the error norms.
    pub exact: Option<Coefficient>,
}

impl Equation {
    /// Whether any coefficient of the left-hand side changes with time.
    pub fn operator_depends_on_time(&self) -> bool {
        self.materials.iter().any(|material| {
            let on_boundary = |condition: &BoundaryCondition| match condition {
                BoundaryCondition::Natural(terms) => material.boundary_form(terms).operator_depends_on_time(),
                BoundaryCondition::Dirichlet(_) => false,
            };
            material.form().operator_depends_on_time() || self.conditions.iter().any(on_boundary)
        })
    }
}
