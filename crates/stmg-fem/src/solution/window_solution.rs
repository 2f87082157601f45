//! The coefficients of a function on a rank's slabs of one window.

use std::ops::Range;

use stmg_kernels::{IndexBox, SpaceTimeVector, vector};

use crate::constraints::values::DirichletValues;
use crate::discretization::Discretization;
use crate::evaluate::element_vector::ElementVector;
use crate::space::batch::BatchDofs;
use crate::time::scheme::Scheme;
use crate::time::timeline::Slab;

/// A view of the function u = x + g, with the coefficients of all functions that are active on a rank's cells.
#[derive(Clone, Copy)]
pub struct WindowSolution<'a> {
    /// The rank's slabs.
    pub slabs: &'a [Slab],
    scheme: Scheme,
    vector_extent: IndexBox,
    field_extent: IndexBox,
    x: &'a SpaceTimeVector<f64>,
    dirichlet: &'a DirichletValues,
}

impl<'a> WindowSolution<'a> {
    /// The function with the vector `x`, whose ghosts must be up to date. `dirichlet` is what
    /// [`DirichletValues::add_to`] has left.
    pub fn new(
        discretization: &Discretization,
        slabs: &'a [Slab],
        x: &'a SpaceTimeVector<f64>,
        dirichlet: &'a DirichletValues,
    ) -> Self {
        assert!(!matches!(dirichlet, DirichletValues::Vector(_)), "the values have been added to x");
        let layout = discretization.layout();
        Self {
            slabs,
            scheme: discretization.setup().scheme,
            vector_extent: layout.vector_extent(),
            field_extent: layout.field_extent(),
            x,
            dirichlet,
        }
    }

    /// The number of time DoFs of all the slabs.
    pub fn time_dofs(&self) -> usize {
        self.x.shape().time_dofs
    }

    /// Writes the coefficients of the functions with some `dofs` for one time DoF.
    pub(crate) fn gather(&self, dofs: &BatchDofs, time_dof: usize, coefficients: &mut [f64]) {
        dofs.gather(&self.vector_extent, self.x.time_dof(time_dof), coefficients);
        if let (DirichletValues::Faces(faces), BatchDofs::Box(splines)) = (self.dirichlet, dofs) {
            faces.write(time_dof, splines, coefficients);
        }
    }

    /// The coefficients of the functions with some `dofs`, for some `time_dofs`.
    pub(crate) fn element_vector(&self, dofs: &BatchDofs, time_dofs: Range<usize>) -> ElementVector {
        ElementVector::gather(dofs, time_dofs, |time_dof, coefficients| {
            self.gather(dofs, time_dof, coefficients)
        })
    }

    /// The field of one time DoF.
    pub fn field(&self, time_dof: usize) -> Vec<f64> {
        let mut field = vec![0.0; self.field_extent.len()];
        self.gather(&BatchDofs::Box(self.field_extent), time_dof, &mut field);
        field
    }

    /// The field at a `time` in the slab with an `index` among the rank's slabs.
    pub fn field_at(&self, index: usize, time: f64) -> Vec<f64> {
        let first_time_dof = self.scheme.total_time_dofs(&self.slabs[..index]);
        let mut sum = vec![0.0; self.field_extent.len()];
        for (time_dof, weight) in self.scheme.time_basis_at(&self.slabs[index], time) {
            vector::combine(&mut sum, &[weight], &[&self.field(first_time_dof + time_dof)[..]], true);
        }
        sum
    }
}
