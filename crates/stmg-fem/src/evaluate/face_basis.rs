//! Evaluation and integration on a batch of interior faces. The points have no tensor structure, so the functions are
//! tabulated point by point.

use std::ops::Range;

use stmg_kernels::{vector, vectorized};

use crate::basis::batch_basis::PairIntegrand;
use crate::basis::derivative::EvalMode;
use crate::basis::point_arrays::PointArrays;
use crate::evaluate::element_vector::ElementVector;
use crate::evaluate::qdata::{LinearQData, QData, TimeDerivatives};
use crate::space::face_batch::{FaceBatch, FaceTables};
use crate::space::function_space::FunctionSpace;
use crate::time::quadrature::TimePoint;

/// The integrand of a bilinear form on faces: a block for each side of the test function and each of the trial function.
#[derive(Default)]
pub struct FaceQData([[QData; 2]; 2]);

impl FaceQData {
    /// Starts a new integrand on so many points.
    pub fn clear(&mut self, n_points: usize) {
        self.0.as_flattened_mut().iter_mut().for_each(|block| block.clear(n_points));
    }

    /// The block for a side of the `test` function and a side of the `trial` function.
    pub fn block(&self, test: usize, trial: usize) -> &QData {
        &self.0[test][trial]
    }

    /// The block for a side of the `test` function and a side of the `trial` function, to write.
    #[inline(always)]
    pub fn block_mut(&mut self, test: usize, trial: usize) -> &mut QData {
        &mut self.0[test][trial]
    }
}

/// The functions of one face at one of its points.
struct PointFunctions<'a> {
    /// The index of the point in the batch.
    point: usize,
    /// The value and the three derivatives of each function.
    functions: &'a [[f64; 4]],
    /// The functions that belong to each side.
    sides: [Range<usize>; 2],
    /// The place of the face's first function among those of the batch.
    first_dof: usize,
    /// The place of the face's first pair among those of the batch.
    first_pair: usize,
}

/// The functions of a batch of faces at its quadrature points.
pub struct FaceBasis<'a> {
    batch: &'a FaceBatch,
    /// The geometry and the functions at the points.
    pub tables: FaceTables,
}

impl<'a> FaceBasis<'a> {
    /// Tabulates the functions of a `space` on a `batch`.
    pub fn new(batch: &'a FaceBatch, space: &FunctionSpace) -> Self {
        Self { batch, tables: batch.tabulate(space) }
    }

    #[inline(always)]
    fn for_each_point(&self, mut visit: impl FnMut(PointFunctions)) {
        let mut rest = &self.tables.functions[..];
        let mut points = 0..0;
        let mut first_dof = 0;
        let mut first_pair = 0;
        for (&n_points, &[n_first, n_second]) in
            self.tables.points_per_face.iter().zip(&self.batch.dof_counts)
        {
            let count = n_first + n_second;
            points = points.end..points.end + n_points;
            for point in points.clone() {
                let functions = rest.split_off(..count).expect("each point has all functions of its face");
                visit(PointFunctions {
                    point,
                    functions,
                    sides: [0..n_first, n_first..count],
                    first_dof,
                    first_pair,
                });
            }
            first_dof += count;
            first_pair += count * count;
        }
    }

    /// The element matrix of the summands of a `form` that have given derivatives in `time`: face after face, and row
    /// after row. `None` if there is no such summand.
    pub fn integrate_pairs(&self, form: &FaceQData, time: TimeDerivatives) -> Option<Vec<f64>> {
        let integrands: [[Vec<PairIntegrand>; 2]; 2] =
            form.0.each_ref().map(|blocks| blocks.each_ref().map(|block| block.in_space(time).collect()));
        integrands.iter().flatten().flatten().next()?;
        let mut entries = vec![0.0; self.batch.dofs_by_face().map(|dofs| dofs.len().pow(2)).sum()];
        // For each derivative of a test function, what it multiplies in each column.
        let mut rows = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                self.for_each_point(
                    #[inline(always)]
                    |PointFunctions { point, functions, sides, first_pair, .. }| {
                        let count = functions.len();
                        for (tests, by_trial_side) in sides.iter().zip(&integrands) {
                            rows.clear();
                            rows.resize(4 * count, 0.0);
                            for (trials, integrands) in sides.iter().zip(by_trial_side) {
                                for PairIntegrand { test, trial, factor } in integrands {
                                    for j in trials.clone() {
                                        rows[test.index() * count + j] +=
                                            factor[point] * functions[j][trial.index()];
                                    }
                                }
                            }
                            for i in tests.clone() {
                                let derivatives = functions[i].iter().zip(rows.chunks(count));
                                for (&derivative, row) in
                                    derivatives.filter(|(derivative, _)| **derivative != 0.0)
                                {
                                    vector::add_scaled(
                                        &mut entries[first_pair + i * count..][..count],
                                        derivative,
                                        row,
                                    );
                                }
                            }
                        }
                    },
                )
            },
        );
        Some(entries)
    }

    /// Writes the value and the first derivatives of a function on each side, with one array for each [`EvalMode`].
    pub fn evaluate(&self, function: &ElementVector, time: &TimePoint, modes: &mut [PointArrays; 2]) {
        for modes in modes.iter_mut() {
            modes.resize(EvalMode::COUNT, self.tables.points[0].len());
        }
        for (differentiated, first_mode) in [(false, EvalMode::VALUE), (true, EvalMode::TIME_DERIVATIVE)] {
            let coefficients = function.at(time, differentiated);
            self.for_each_point(|PointFunctions { point, functions, sides, first_dof, .. }| {
                for (side, modes) in sides.into_iter().zip(modes.iter_mut()) {
                    for derivative in 0..4 {
                        let summands =
                            side.clone().map(|i| coefficients[first_dof + i] * functions[i][derivative]);
                        modes[first_mode.index() + derivative][point] = summands.sum();
                    }
                }
            });
        }
    }

    /// Adds to `sums` the integrals of a linear form on each side, at one quadrature point in `time`.
    pub fn integrate(&self, forms: &[LinearQData; 2], time: &TimePoint, sums: &mut ElementVector) {
        for differentiated in [false, true] {
            let summands: [Vec<(EvalMode, &[f64])>; 2] = forms.each_ref().map(|form| {
                form.summands().filter(|(mode, _)| mode.is_time_derivative() == differentiated).collect()
            });
            let mut integrals = vec![0.0; self.batch.dofs.len()];
            self.for_each_point(|PointFunctions { point, functions, sides, first_dof, .. }| {
                for (side, summands) in sides.into_iter().zip(&summands) {
                    for (mode, factor) in summands {
                        for i in side.clone() {
                            integrals[first_dof + i] += factor[point] * functions[i][mode.in_space().index()];
                        }
                    }
                }
            });
            sums.add_at(time, time.basis(differentiated), &integrals);
        }
    }
}
