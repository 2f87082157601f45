//! The integrands of linear and bilinear forms at the quadrature points of a batch, pulled back to the parameters.

use stmg_kernels::vectorized;

use crate::basis::batch_basis::PairIntegrand;
use crate::basis::derivative::EvalMode;
use crate::basis::lanes::Lanes;
use crate::basis::point_arrays::PointArrays;
use crate::evaluate::differential_operator::DifferentialOperator;

/// Arrays over the points of a batch, of which only those that are written to exist.
#[derive(Default)]
struct SparseArrays {
    n_points: usize,
    arrays: Vec<Vec<Lanes>>,
}

impl SparseArrays {
    fn clear(&mut self, count: usize, n_points: usize) {
        self.n_points = n_points;
        self.arrays.resize_with(count, Vec::new);
        self.arrays.iter_mut().for_each(Vec::clear);
    }

    #[inline(always)]
    fn add(&mut self, index: usize, group: usize, value: Lanes) {
        let array = &mut self.arrays[index];
        if array.is_empty() {
            array.resize(self.n_points.div_ceil(value.0.len()), Lanes::ZERO);
        }
        array[group] += value;
    }

    /// The arrays that exist, each with its index.
    fn iter(&self) -> impl Iterator<Item = (usize, &[f64])> + Clone {
        let existing = self.arrays.iter().enumerate().filter(|(_, array)| !array.is_empty());
        existing.map(|(index, array)| (index, &bytemuck::cast_slice(array)[..self.n_points]))
    }
}

/// Which of the test and the trial function have the factor ψ′ in time, and not ψ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TimeDerivatives {
    /// Whether the test function does.
    pub test: bool,
    /// Whether the trial function does.
    pub trial: bool,
}

impl TimeDerivatives {
    /// Neither function is differentiated in time.
    pub const NONE: Self = Self { test: false, trial: false };
}

/// The integrand of a bilinear form, Σ factor · (mode of v) · (mode of u). The factors include the quadrature weights.
/// The name is libCEED's.
#[derive(Default)]
pub struct QData(SparseArrays);

impl QData {
    /// Starts a new integrand on so many points.
    pub fn clear(&mut self, n_points: usize) {
        self.0.clear(EvalMode::COUNT * EvalMode::COUNT, n_points);
    }

    /// Adds `factor` · (`test` mode of v) · (`trial` mode of u).
    #[inline(always)]
    pub fn add_modes(&mut self, group: usize, factor: Lanes, test: EvalMode, trial: EvalMode) {
        self.0.add(test.index() * EvalMode::COUNT + trial.index(), group, factor);
    }

    /// Adds `factor` · (`test` v) · (`trial` u).
    #[inline(always)]
    pub fn add(
        &mut self,
        group: usize,
        factor: Lanes,
        test: &DifferentialOperator,
        trial: &DifferentialOperator,
    ) {
        for (test_mode, test_coefficient) in test.terms() {
            for (trial_mode, trial_coefficient) in trial.terms() {
                self.add_modes(group, factor * test_coefficient * trial_coefficient, test_mode, trial_mode);
            }
        }
    }

    /// The test mode, the trial mode and the factor of each summand.
    pub fn summands(&self) -> impl Iterator<Item = (EvalMode, EvalMode, &[f64])> + Clone {
        self.0.iter().map(|(index, factor)| {
            (
                EvalMode::from_index(index / EvalMode::COUNT),
                EvalMode::from_index(index % EvalMode::COUNT),
                factor,
            )
        })
    }

    /// The summands with given derivatives in `time`, as integrands in space.
    pub fn in_space(&self, time: TimeDerivatives) -> impl Iterator<Item = PairIntegrand<'_>> {
        self.summands().filter_map(move |(test, trial, factor)| {
            let own = TimeDerivatives { test: test.is_time_derivative(), trial: trial.is_time_derivative() };
            (own == time).then_some(PairIntegrand { test: test.in_space(), trial: trial.in_space(), factor })
        })
    }

    /// Inserts a trial function, and adds `sign` times the linear form that results to `linear`. The function is given
    /// by its `modes`, with one array for each [`EvalMode`].
    pub fn apply(&self, sign: f64, modes: &PointArrays, linear: &mut LinearQData) {
        for (test, trial, factor) in self.summands() {
            vectorized(
                #[inline(always)]
                || {
                    for group in modes.groups() {
                        linear.add_mode(
                            group,
                            Lanes::load(factor, group) * modes.get(trial.index(), group) * sign,
                            test,
                        );
                    }
                },
            );
        }
    }
}

/// The integrand of a linear form, Σ factor · (mode of v). The factors include the quadrature weights.
#[derive(Default)]
pub struct LinearQData(SparseArrays);

impl LinearQData {
    /// Starts a new integrand on so many points.
    pub fn clear(&mut self, n_points: usize) {
        self.0.clear(EvalMode::COUNT, n_points);
    }

    /// Adds `factor` · (`test` mode of v).
    #[inline(always)]
    pub fn add_mode(&mut self, group: usize, factor: Lanes, test: EvalMode) {
        self.0.add(test.index(), group, factor);
    }

    /// Adds `factor` · (`test` v).
    #[inline(always)]
    pub fn add(&mut self, group: usize, factor: Lanes, test: &DifferentialOperator) {
        for (mode, coefficient) in test.terms() {
            self.add_mode(group, factor * coefficient, mode);
        }
    }

    /// The test mode and the factor of each summand.
    pub fn summands(&self) -> impl Iterator<Item = (EvalMode, &[f64])> {
        self.0.iter().map(|(index, factor)| (EvalMode::from_index(index), factor))
    }
}
