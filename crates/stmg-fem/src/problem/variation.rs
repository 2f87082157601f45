//! How much Mx and Kx change with time, as a few points tell. The planner keeps windows short enough that the matrices
//! of one time precondition all of a window.

use std::array::from_fn;
use std::collections::BTreeMap;

use stmg_formula::Formula;
use stmg_geometry::vector::{Vector, adjugate, determinant, dot, product};
use stmg_parallel::Comm;

use crate::problem::physics::{Attribute, Problem};
use crate::problem::sample_points::{SamplePoint, sample_sides};
use crate::problem::setup::ProblemSetup;

/// About how many points are looked at inside the domain, and how many on sides that add to Kx.
const N_POINTS: usize = 200;
/// The steps of the bisection that finds the time of a jump.
const N_BISECTIONS: usize = 42;

const IDENTITY: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The change of the matrices over a run. A change is the logarithm of the factor by which they grow or shrink.
#[derive(Default)]
pub struct Variation {
    /// The sum of all changes but the jumps.
    pub gradual: f64,
    /// The start and the end of a short interval around each jump.
    pub jumps: Vec<[f64; 2]>,
}

impl Variation {
    /// Follows the matrices over some ascending `times`. A change above `threshold` from one to the next is a jump.
    /// Collective among the `holders` of the domain.
    pub fn new(setup: &ProblemSetup, times: &[f64], threshold: f64, holders: &Comm) -> Self {
        let domain = &setup.domain;
        let problem = &setup.problem;
        let size = domain.size();
        let attributes = problem.attributes();
        let scales: BTreeMap<Attribute, MatrixScales> = attributes
            .filter_map(|attribute| Some((attribute, MatrixScales::new(problem, attribute, size)?)))
            .collect();
        let inside = setup.sample_points(holders);
        let sides = problem.sides.iter().filter_map(|&(side, _)| {
            Some((side, problem.side_attribute(side).filter(|attribute| scales.contains_key(attribute))?))
        });
        let sides = sample_sides(domain, sides, N_POINTS, holders).own.into_iter();
        let on_sides = sides
            .map(|(side, attribute)| SamplePoint::new(domain, side.part, domain.middle(side), attribute));
        let on_sides = SamplePoint::gather(on_sides, holders);
        let points = inside.iter().step_by(inside.len().div_ceil(N_POINTS).max(1)).chain(&on_sides);
        let probes: Vec<Probe> = points
            .map(|point| Probe { point: point.position, scales: &scales[&point.attribute()] })
            .collect();

        let mut sums = vec![0.0; probes.len()];
        let mut jumps = Vec::new();
        for pair in times.windows(2) {
            let changes: Vec<f64> =
                probes.iter().map(|probe| probe.change(setup, pair[0], pair[1])).collect();
            let worst = (0..probes.len()).max_by(|&i, &j| changes[i].total_cmp(&changes[j]));
            match worst.filter(|&i| changes[i] > threshold) {
                Some(worst) => jumps.push(probes[worst].locate_jump(setup, pair[0], pair[1])),
                None => sums.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change),
            }
        }
        Self { gradual: sums.into_iter().fold(0.0, f64::max), jumps }
    }
}

/// The coefficients to which Mx and Kx are proportional near a point.
struct MatrixScales {
    mass: Formula,
    diffusion: Formula,
    reaction: Formula,
    /// The power of the domain's size that gives the reaction the unit of the diffusion.
    reaction_factor: f64,
}

impl MatrixScales {
    /// `None` on a side that adds nothing to Kx.
    fn new(problem: &Problem, attribute: Attribute, domain_size: f64) -> Option<Self> {
        let form = problem.form(attribute);
        (attribute.is_interior() || !form.reaction.is_empty()).then(|| Self {
            mass: form.capacity.formula(),
            diffusion: form.diffusion.formula(),
            reaction: form.reaction.formula(),
            reaction_factor: if attribute.is_interior() { domain_size.powi(2) } else { domain_size },
        })
    }
}

/// A point of the geometry at which the change is measured.
#[derive(Clone, Copy)]
struct Probe<'a> {
    point: Vector,
    scales: &'a MatrixScales,
}

/// The state of a [`Probe`] at one time.
struct ProbeState {
    mass: f64,
    stiffness: f64,
    deformation: [Vector; 3],
}

impl Probe<'_> {
    fn state(&self, setup: &ProblemSetup, time: f64) -> ProbeState {
        let (position, deformation) = match setup.motion() {
            Some(motion) => (motion.position(self.point, time), motion.deformation(self.point, time)),
            None => (self.point, IDENTITY),
        };
        let MatrixScales { mass, diffusion, reaction, reaction_factor } = self.scales;
        let value = |formula: &Formula| formula.evaluate(position, time);
        let volume = determinant(deformation);
        let stiffness = value(diffusion) + reaction_factor * value(reaction).max(0.0);
        ProbeState { mass: value(mass) * volume, stiffness: stiffness * volume, deformation }
    }

    /// The larger of the changes of Mx and Kx at this point between two times.
    fn change(&self, setup: &ProblemSetup, early: f64, late: f64) -> f64 {
        let before = self.state(setup, early);
        let after = self.state(setup, late);
        let dimension = setup.dimension();
        let relative = product(after.deformation, adjugate(before.deformation))
            .map(|row| row.map(|x| x / determinant(before.deformation)));
        let metric: [Vector; 3] = from_fn(|i| from_fn(|j| dot(relative[i], relative[j])));
        let stretch = (0..dimension).map(|i| metric[i][i]).sum::<f64>() / dimension as f64;
        // Gershgorin's bound on how far the metric is from a multiple of the one before.
        let row_sum =
            |i: usize| (0..dimension).map(|j| (metric[i][j] / stretch - IDENTITY[i][j]).abs()).sum::<f64>();
        let distortion = (0..dimension).map(row_sum).fold(0.0, f64::max).ln_1p();
        let of_stiffness = (after.stiffness / before.stiffness / stretch).ln().abs() + distortion;
        let of_mass = (after.mass / before.mass).ln().abs();
        Some(of_stiffness.max(of_mass)).filter(|change| change.is_finite()).unwrap_or(0.0)
    }

    /// Bisects an interval towards the half with the larger change.
    fn locate_jump(&self, setup: &ProblemSetup, mut early: f64, mut late: f64) -> [f64; 2] {
        for _ in 0..N_BISECTIONS {
            let middle = 0.5 * (early + late);
            if self.change(setup, middle, late) > self.change(setup, early, middle) {
                early = middle;
            } else {
                late = middle;
            }
        }
        [early, late]
    }
}
