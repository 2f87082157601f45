//! Work on all bricks, and the steps between coefficients and the values at a brick's points.

use stmg_kernels::{Buffer, SpaceTimeVector, vector, vectorized};
use stmg_parallel::Failure;

use super::brick::{Brick, Recipe};
use super::layout::Finder;
use super::operator::{Integrand, JETS, RATE};
use super::shapes::{SQUARE, derivatives};
use super::site::Site;
use super::ticks::{Span, Tick};
use crate::Setting;
use crate::quadrature::{Fields, in_order};

/// What one thread needs on a brick.
#[derive(Default)]
pub struct Work {
    pub integrands: [Integrand; 4],
    /// The jets of two functions at the points.
    pub jets: [[Vec<f64>; JETS]; 2],
    pub finder: Finder,
    pub scratch: Buffer<f64>,
}

/// Does the `parts` of some `work` on every brick, and merges the results in a fixed order.
pub fn sweep<T: Send>(
    setting: &Setting,
    (recipes, is_curved): (&[Recipe], bool),
    parts: usize,
    work: impl Fn(&Brick, &mut Site, usize, &mut Work) -> Result<T, Failure> + Sync,
    merge: impl FnMut(T) + Send,
) -> Result<(), Failure> {
    let tasks = recipes.iter().flat_map(|recipe| (0..parts).map(move |part| (recipe, part)));
    let task = |(recipe, part): (&Recipe, usize), (fields, own): &mut (Fields, Work)| {
        let brick = recipe();
        work(&brick, &mut Site::of(setting, &brick, is_curved, fields, &mut own.scratch), part, own)
    };
    in_order(tasks, task, merge)
}

/// A value for each of some functions, in consecutive time DoFs.
pub struct Local {
    numbers: Vec<u32>,
    first: usize,
    values: Vec<f64>,
}

impl Local {
    pub fn zeros(numbers: &[u32], span: &Span) -> Self {
        Self {
            numbers: numbers.to_vec(),
            first: span.time_dofs.start,
            values: vec![0.0; numbers.len() * span.time_dofs.len()],
        }
    }

    /// The coefficients that `time_dof` gives.
    pub fn gather<'a>(numbers: &[u32], span: &Span, time_dof: impl Fn(usize) -> &'a [f64]) -> Self {
        let values = span
            .time_dofs
            .clone()
            .map(time_dof)
            .flat_map(|time_dof| numbers.iter().map(|&number| time_dof[number as usize]));
        Self { numbers: numbers.to_vec(), first: span.time_dofs.start, values: values.collect() }
    }

    pub fn add_to(&self, time_dofs: &mut SpaceTimeVector<f64>) {
        for (time_dof, values) in (self.first..).zip(self.values.chunks(self.numbers.len())) {
            let time_dof = time_dofs.time_dof_mut(time_dof);
            self.numbers.iter().zip(values).for_each(|(&number, value)| time_dof[number as usize] += value);
        }
    }

    /// The coefficients in space at a time, or their `rates`.
    pub fn at(&self, tick: &Tick, rates: bool) -> Vec<f64> {
        let mut sum = vec![0.0; self.numbers.len()];
        for (&spline, values) in tick.splines[usize::from(rates)]
            .iter()
            .zip(self.values.chunks(sum.len()).skip(tick.first - self.first))
        {
            vectorized(
                #[inline(always)]
                || vector::add_scaled(&mut sum, spline, values),
            );
        }
        sum
    }

    /// Writes the value at the points, for an `order` of 1 the slopes, and for 2 the rate as well.
    pub fn evaluate(
        &self,
        brick: &Brick,
        (tick, order): (&Tick, usize),
        jets: &mut [Vec<f64>; JETS],
        scratch: &mut Buffer<f64>,
    ) {
        let (values, rates) = (self.at(tick, false), (order > 1).then(|| self.at(tick, true)));
        let all = derivatives(brick.kind.dimension(), order.min(1)).map(|jet| (jet, &values));
        for (jet, coefficients) in all.chain(rates.iter().map(|rates| (RATE, rates))) {
            jets[jet].resize(brick.weights.len(), 0.0);
            brick.shapes.evaluate(jet % RATE, coefficients, &mut jets[jet], scratch);
        }
    }

    /// Adds the integrals of a load at a tick.
    pub fn integrate(&mut self, brick: &Brick, tick: &Tick, load: &Integrand, scratch: &mut Buffer<f64>) {
        for (rate, splines) in [false, true].into_iter().zip(&tick.splines) {
            let (mut sums, terms) =
                (vec![0.0; self.numbers.len()], load.terms([rate, false], brick.weights.len()));
            terms
                .clone()
                .for_each(|([test, _], values)| brick.shapes.integrate(test, values, &mut sums, scratch));
            if terms.count() > 0 {
                self.spread(tick, splines.iter().copied(), &sums);
            }
        }
    }

    /// Adds the integrals of some `values` at the points, time DoF after time DoF.
    pub fn integrate_time_dofs(&mut self, brick: &Brick, values: &[f64], scratch: &mut Buffer<f64>) {
        for (values, sums) in
            values.chunks(brick.weights.len()).zip(self.values.chunks_mut(self.numbers.len()))
        {
            brick.shapes.integrate(0, values, sums, scratch);
        }
    }

    /// Adds the integrals of `weights` against the squares of the functions.
    pub fn integrate_squares(
        &mut self,
        brick: &Brick,
        tick: &Tick,
        weights: &[f64],
        scratch: &mut Buffer<f64>,
    ) {
        let mut sums = vec![0.0; self.numbers.len()];
        brick.shapes.integrate(SQUARE, weights, &mut sums, scratch);
        self.spread(tick, tick.splines[0].iter().map(|spline| spline * spline), &sums);
    }

    fn spread(&mut self, tick: &Tick, splines: impl Iterator<Item = f64>, sums: &[f64]) {
        for (spline, values) in splines.zip(self.values.chunks_mut(sums.len()).skip(tick.first - self.first))
        {
            vectorized(
                #[inline(always)]
                || vector::add_scaled(values, tick.weight * spline, sums),
            );
        }
    }
}
