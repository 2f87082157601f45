//! The interface of one piece of physics.

use std::fmt::Debug;

use crate::form::PointwiseForm;

/// One piece of physics, in a material or on a boundary.
///
/// A term states its coefficients as formulas in physical coordinates, and nothing else. The assembler compiles the
/// formulas, evaluates and checks them at its quadrature points, and derives from them the source of a manufactured
/// solution and whether the operator changes with time. So a term works on every mesh and in every time scheme.
pub trait Term: Debug + Send + Sync {
    /// Adds this term to the equation of a material, or of a boundary.
    fn add_to(&self, form: &mut PointwiseForm);
}
