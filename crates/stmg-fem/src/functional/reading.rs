//! The value of the solution at a point, put together from what the ranks know of it.

use stmg_parallel::Comm;

/// What one rank knows of the solution at a point that it has located.
#[derive(Clone, Copy)]
pub struct Reading {
    /// The [`misfit`](stmg_geometry::Location::misfit) of the part in which the rank has found the point.
    pub misfit: [f64; 3],
    /// The value in that part.
    pub value: ReadingValue,
}

/// How much of a value a rank has.
#[derive(Clone, Copy)]
pub enum ReadingValue {
    /// The sum over the DoFs that the rank owns.
    Part(f64),
    /// The value itself. Other ranks may have it too.
    Whole(f64),
}

/// The value at each point from the `readings` of the ranks that have located it best. There is none if no rank has
/// located the point, or if it is not a number. Collective.
pub fn combine(comm: &Comm, readings: &[Option<Reading>]) -> Vec<Option<f64>> {
    let misfit = |reading: &Option<Reading>| reading.map_or([f64::INFINITY; 3], |reading| reading.misfit);
    let is_best = comm.has_least(&Vec::from_iter(readings.iter().map(misfit)));
    // For each point, the sum of the parts and their number.
    let mut sums = vec![[0.0; 2]; readings.len()];
    let mut wholes = vec![f64::NEG_INFINITY; readings.len()];
    for (index, reading) in readings.iter().enumerate().filter(|&(index, _)| is_best[index]) {
        match reading.map(|reading| reading.value) {
            Some(ReadingValue::Part(part)) => sums[index] = [part, 1.0],
            Some(ReadingValue::Whole(whole)) => wholes[index] = whole,
            None => {}
        }
    }
    comm.sum_each(sums.as_flattened_mut());
    comm.max_each(&mut wholes);
    let value = |(whole, [sum, n_parts]): (f64, [f64; 2])| {
        if whole.is_finite() { Some(whole) } else { (n_parts > 0.0 && !sum.is_nan()).then_some(sum) }
    };
    wholes.into_iter().zip(sums).map(value).collect()
}
