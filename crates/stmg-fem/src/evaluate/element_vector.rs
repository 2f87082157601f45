//! The part of a space-time vector that belongs to the functions of one batch.

use std::ops::Range;

use stmg_kernels::{Buffer, IndexBox, SpaceTimeVector, vector, vectorized};

use crate::basis::batch_basis::Basis;
use crate::basis::derivative::EvalMode;
use crate::basis::point_arrays::PointArrays;
use crate::evaluate::qdata::LinearQData;
use crate::space::batch::BatchDofs;
use crate::time::quadrature::TimePoint;

/// A value for each function of a batch, in some consecutive time DoFs.
pub struct ElementVector {
    dofs: BatchDofs,
    time_dofs: Range<usize>,
    /// One time DoF after the other.
    values: Vec<f64>,
}

impl ElementVector {
    /// Zeros for the functions with some `dofs`.
    pub fn zeros(dofs: &BatchDofs, time_dofs: Range<usize>) -> Self {
        Self { dofs: dofs.clone(), values: vec![0.0; dofs.len() * time_dofs.len()], time_dofs }
    }

    /// The vector for the functions with some `dofs`, of which `fill(time_dof, values)` writes one time DoF.
    pub fn gather(dofs: &BatchDofs, time_dofs: Range<usize>, fill: impl Fn(usize, &mut [f64])) -> Self {
        let mut vector = Self::zeros(dofs, time_dofs.clone());
        time_dofs.for_each(|time_dof| fill(time_dof, vector.time_dof_mut(time_dof)));
        vector
    }

    fn place(&self, time_dof: usize) -> Range<usize> {
        let start = (time_dof - self.time_dofs.start) * self.dofs.len();
        start..start + self.dofs.len()
    }

    /// The values of one time DoF.
    pub fn time_dof(&self, time_dof: usize) -> &[f64] {
        &self.values[self.place(time_dof)]
    }

    /// The values of one time DoF, to write.
    pub fn time_dof_mut(&mut self, time_dof: usize) -> &mut [f64] {
        let place = self.place(time_dof);
        &mut self.values[place]
    }

    /// Adds one time DoF to an `array` over an `extent`.
    pub fn add_time_dof_to(&self, time_dof: usize, extent: &IndexBox, array: &mut [f64]) {
        self.dofs.scatter_add(self.time_dof(time_dof), extent, array);
    }

    /// Adds all time DoFs to `vectors` over an `extent`.
    pub fn add_to(&self, extent: &IndexBox, vectors: &mut SpaceTimeVector<f64>) {
        for time_dof in self.time_dofs.clone() {
            self.add_time_dof_to(time_dof, extent, vectors.time_dof_mut(time_dof));
        }
    }

    /// The coefficients in space at a `point` in time, or their derivatives in time if `differentiated`.
    pub fn at(&self, point: &TimePoint, differentiated: bool) -> Vec<f64> {
        let mut sum = vec![0.0; self.dofs.len()];
        for (time_dof, weight) in point.time_dofs().zip(point.basis(differentiated)) {
            vectorized(
                #[inline(always)]
                || vector::add_scaled(&mut sum, weight, self.time_dof(time_dof)),
            );
        }
        sum
    }

    /// Writes some `modes` of the function at a `point` in time to `arrays`, which get one array for each [`EvalMode`].
    pub fn evaluate(
        &self,
        basis: &Basis,
        point: &TimePoint,
        modes: impl Iterator<Item = EvalMode>,
        arrays: &mut PointArrays,
        scratch: &mut Buffer<f64>,
    ) {
        arrays.resize(EvalMode::COUNT, basis.n_points());
        let mut coefficients = [None, None];
        let mut is_done = [false; EvalMode::COUNT];
        for mode in modes.filter(|mode| !std::mem::replace(&mut is_done[mode.index()], true)) {
            let differentiated = mode.is_time_derivative();
            let coefficients = coefficients[usize::from(differentiated)]
                .get_or_insert_with(|| self.at(point, differentiated));
            basis.evaluate(mode.in_space(), coefficients, &mut arrays[mode.index()], scratch);
        }
    }

    /// Adds some `integrals` in space to the time DoFs of a `point`, times its weight and one of the `factors` for each.
    pub fn add_at(&mut self, point: &TimePoint, factors: impl Iterator<Item = f64>, integrals: &[f64]) {
        for (time_dof, factor) in point.time_dofs().zip(factors) {
            vectorized(
                #[inline(always)]
                || vector::add_scaled(self.time_dof_mut(time_dof), point.weight * factor, integrals),
            );
        }
    }

    /// Adds the integrals of a linear form in space, at one quadrature `point` in time.
    pub fn integrate(
        &mut self,
        basis: &Basis,
        point: &TimePoint,
        form: &LinearQData,
        scratch: &mut Buffer<f64>,
    ) {
        for differentiated in [false, true] {
            let mut summands =
                form.summands().filter(|(mode, _)| mode.is_time_derivative() == differentiated).peekable();
            if summands.peek().is_some() {
                let mut integrals = vec![0.0; self.dofs.len()];
                summands.for_each(|(mode, factor)| {
                    basis.integrate(mode.in_space(), factor, &mut integrals, scratch)
                });
                self.add_at(point, point.basis(differentiated), &integrals);
            }
        }
    }
}
