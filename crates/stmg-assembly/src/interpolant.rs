//! Spline interpolation of a formula at the Greville points, of which each rank works out its own part.

use std::array::from_fn;

use rayon::prelude::*;
use stmg_formula::Program;
use stmg_kernels::IndexBox;
use stmg_parallel::Failure;
use stmg_spline::{Interpolation, KnotVector, Patch};

use crate::Datum;
use crate::quadrature::{Mapped, Table, Tensor};

/// The points that are evaluated at once, if whole rows allow it.
const BATCH: usize = 4096;

/// The coefficients `wanted` of the spline on `within`, a side's layer or all of the patch, that equals
/// `datum` at its Greville points: one array for each of `times`.
pub(crate) fn interpolant(
    (patch, knots): (&Patch, &[KnotVector; 3]),
    datum: &Datum,
    [wanted, within]: [IndexBox; 2],
    times: &[f64],
) -> Result<Vec<f64>, Failure> {
    let p = knots.iter().map(KnotVector::degree).max().unwrap_or(1);
    // A value's influence falls by a factor with each spline: 0.17 for p = 2, and 0.63 for p = 10.
    // Beyond this margin it is below rounding.
    let window = wanted.grown(if p == 1 { 0 } else { 8 * p + 8 }, &within);
    let places = knots.each_ref().map(|knots| knots.greville());
    let systems: [_; 3] = from_fn(|a| (p > 1).then(|| Interpolation::new(&knots[a], window.range(a))));
    let (program, size) = (Program::compile(std::slice::from_ref(&datum.formula)), window.size());
    let rows = (BATCH / size[0]).clamp(1, size[1]);
    let layers = if rows == size[1] { (BATCH / (size[0] * rows)).max(1) } else { 1 };
    let tables = |a: usize, step: usize| -> Vec<Table> {
        let (map, all) = (patch.knots(a), &places[a][window.range(a)]);
        all.chunks(step).map(|points| Table::new(map, points, 0..map.count())).collect()
    };
    let [x, y, z] = [tables(0, size[0]), tables(1, rows), tables(2, layers)];

    let mut coefficients = vec![0.0; times.len() * wanted.len()];
    let share = times.len().div_ceil(rayon::current_num_threads()).min(256);
    let outcomes: Vec<Result<(), Failure>> = (coefficients
        .par_chunks_mut(share * wanted.len())
        .zip(times.par_chunks(share)))
    .map(|(coefficients, times)| {
        let mut values = vec![0.0; times.len() * window.len()];
        let (mut mapped, mut evaluator, mut done) = (Mapped::default(), program.evaluator(), 0);
        for (z, y) in z.iter().flat_map(|z| y.iter().map(move |y| (z, y))) {
            mapped.locate(patch, Tensor([&x[0], y, z]));
            evaluator.set_points(mapped.points());
            for (time_dof, &time) in values.chunks_mut(window.len()).zip(times) {
                evaluator.at_time(time);
                datum.check(evaluator.output(0), mapped.points(), Some(time))?;
                time_dof[done..][..evaluator.output(0).len()].copy_from_slice(evaluator.output(0));
            }
            done += mapped.points()[0].len();
        }
        for (a, system) in systems.iter().enumerate().filter(|(a, _)| size[*a] > 1) {
            system.iter().for_each(|system| system.solve(&mut values, size[..a].iter().product()));
        }
        for (time_dof, part) in values.chunks(window.len()).zip(coefficients.chunks_mut(wanted.len())) {
            window.copy(time_dof, &wanted, part);
        }
        Ok(())
    })
    .collect();
    outcomes.into_iter().collect::<Result<(), _>>().map(|()| coefficients)
}
