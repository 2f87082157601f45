//! How much Mx and Kx change with time, as a few points tell.

use std::array::from_fn;

use stmg_geometry::vector::{Vector, adjugate, determinant, dot, product};

use crate::motion::markers;
use crate::{Condition, Datum, Material, Setting};

/// About how many points are looked at inside, and on Robin sides.
const POINTS: usize = 200;
/// The halvings that find the time of a jump.
const HALVINGS: usize = 42;

const IDENTITY: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// Changes are logarithms of factors.
#[derive(Default)]
pub struct Variation {
    /// The sum of all changes but the jumps.
    pub gradual: f64,
    /// A short interval around each jump.
    pub jumps: Vec<[f64; 2]>,
}

/// A point of the geometry with its material, and its Robin coefficient if it lies on such a side.
type Marker<'a> = (Vector, &'a Material, Option<&'a Datum>);

impl Setting {
    /// Over some ascending `times`. A change by more than `jump` from one to the next is a jump.
    pub fn variation(&self, times: &[f64], jump: f64) -> Variation {
        let (domain, problem) = (&self.domain, &self.problem);
        let material = |part: usize| &problem.materials[problem.material_of[part] as usize];
        let inside = markers(domain).map(|(part, at)| (domain.map(part, at).0, material(part), None));
        let cooled = problem.sides.iter().filter_map(|&(side, index)| match &problem.conditions[index] {
            Condition::Robin { coefficient, .. } => {
                Some((domain.middle(side), material(side.part), Some(coefficient)))
            }
            _ => None,
        });
        let thinned =
            |all: Vec<_>| all.iter().copied().step_by(all.len().div_ceil(POINTS).max(1)).collect::<Vec<_>>();
        let (all, size) = ([thinned(inside.collect()), thinned(cooled.collect())].concat(), domain.size());
        let (mut sums, mut jumps) = (vec![0.0; all.len()], Vec::new());
        for mut span in times.windows(2).map(|pair| [pair[0], pair[1]]) {
            let changes = Vec::from_iter(all.iter().map(|&marker| self.change(marker, size, span)));
            let worst = (0..all.len()).max_by(|&i, &j| changes[i].total_cmp(&changes[j]));
            let Some(worst) = worst.filter(|&i| changes[i] > jump) else {
                sums.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change);
                continue;
            };
            for _ in 0..HALVINGS {
                let middle = 0.5 * (span[0] + span[1]);
                let halves = [[span[0], middle], [middle, span[1]]];
                let [early, late] = halves.map(|half| self.change(all[worst], size, half));
                span = halves[usize::from(late > early)];
            }
            jumps.push(span);
        }
        Variation { gradual: sums.into_iter().fold(0.0, f64::max), jumps }
    }

    /// That at one point between two times, in a domain of some `size`.
    fn change(&self, (origin, material, robin): Marker, size: f64, times: [f64; 2]) -> f64 {
        let [(before, from), (after, to)] = times.map(|time| {
            let (place, strain) = self.motion().map_or((origin, IDENTITY), |motion| {
                (motion.place(origin, time), motion.strain(origin, time))
            });
            let value = |datum: &Datum| datum.formula.evaluate(place, time);
            let conduction = value(&material.conductivity) + size * robin.map_or(0.0, value);
            ([value(&material.capacity), conduction].map(|x| x * determinant(strain)), strain)
        });
        let (strain, d) =
            (product(to, adjugate(from)).map(|row| row.map(|x| x / determinant(from))), self.dimension());
        let metric: [Vector; 3] = from_fn(|i| from_fn(|j| dot(strain[i], strain[j])));
        let mean = (0..d).map(|i| metric[i][i]).sum::<f64>() / d as f64;
        // Gershgorin's bound on how far the metric is from a multiple of the one before.
        let row = |i: usize| (0..d).map(|j| (metric[i][j] / mean - IDENTITY[i][j]).abs()).sum::<f64>();
        let conduction =
            (after[1] / before[1] / mean).ln().abs() + (0..d).map(row).fold(0.0, f64::max).ln_1p();
        Some(conduction.max((after[0] / before[0]).ln().abs()))
            .filter(|change| change.is_finite())
            .unwrap_or(0.0)
    }
}
