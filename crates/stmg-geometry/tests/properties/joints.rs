//! Finding where patches join.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::time::Instant;

use fastrand::Rng;
use stmg_geometry::vector::{Vector, distance};
use stmg_geometry::{Face, Patch};
use stmg_spline::KnotVector;

use crate::shapes::*;

/// Turns and mirrors about the z axis, scales, and moves every point by what six digits lose.
fn disguised(rng: &mut Rng, patches: &[Patch], scale: f64) -> Vec<Patch> {
    let dimension = patches[0].dimension();
    let (sin, cos) = if dimension > 1 { (6.0 * rng.f64()).sin_cos() } else { (0.0, 1.0) };
    let (mirror, shift) = (if rng.bool() { -1.0 } else { 1.0 }, 5.0 * rng.f64());
    let patches = shuffled(rng, patches);
    mapped(&patches, |[x, y, z]| {
        let exact = [mirror * (cos * x - sin * y) + shift, sin * x + cos * y, z];
        exact.map(|x| scale * x * (1.0 + 5e-6 * (2.0 * rng.f64() - 1.0)))
    })
}

#[test]
fn a_block_is_joined_in_every_disguise() {
    let mut rng = Rng::with_seed(1);
    for case in 0..30 {
        let sizes: Vec<_> = (0..=case % 3).map(|_| rng.usize(1..4 - case % 3 / 2)).collect();
        let (plain, scale) = (block(&mut rng, &sizes), 10f64.powi(rng.i32(-6..7)));
        let [volume, surface] = measures(&joined(plain.clone()).unwrap());
        let domain = joined(disguised(&mut rng, &plain, scale)).unwrap();
        assert_eq!(domain.interfaces.len(), joints_in(&sizes));
        let power = sizes.len() as i32;
        assert_near(measures(&domain), [volume * scale.powi(power), surface * scale.powi(power - 1)], 3e-4);
        for interface in &domain.interfaces {
            let (turn, along) = (interface.orientation.unwrap(), [rng.f64(), rng.f64()]);
            let point =
                |i: usize, at| domain.map(interface.sides[i].part, interface.sides[i].parameter(at, 0.0)).0;
            assert!(distance(point(0, along), point(1, turn.apply(along))) < 2e-4 * scale);
            assert!((0..2).all(|i| (turn.inverse().apply(turn.apply(along))[i] - along[i]).abs() < 1e-15));
        }
    }
}

/// A whole ring, or a tube of height 1, as one patch.
fn ring(dimension: usize, inner: f64, outer: f64) -> Patch {
    let around = KnotVector::new(2, [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4].map(f64::from).into()).unwrap();
    let point = |[i, j, k]: [usize; 3]| {
        let (weight, (sin, cos)) = ([1.0, FRAC_1_SQRT_2][i % 2], (i as f64 * PI / 4.0).sin_cos());
        ([[inner, outer][j] * cos / weight, [inner, outer][j] * sin / weight, k as f64], weight)
    };
    let (points, weights) = indices([9, 2, dimension - 1]).map(point).unzip();
    let knots = [vec![around], vec![KnotVector::uniform(1, 1, 0.0, 1.0); dimension - 1]].concat();
    Patch::new(knots, points, Some(weights)).unwrap()
}

#[test]
fn seams_join_and_collapsed_sides_do_not() {
    let mut rng = Rng::with_seed(2);
    for dimension in [2, 3].repeat(6) {
        let domain =
            joined(disguised(&mut rng, &[ring(dimension, 0.0, 1.0), ring(dimension, 1.0, 2.0)], 1.0))
                .unwrap();
        let seams = domain.interfaces.iter().filter(|joint| joint.sides[0].part == joint.sides[1].part);
        assert_eq!((seams.count(), domain.interfaces.len()), (2, 3));
        assert_near(measures(&domain), [4.0 * PI, [4.0 * PI, 12.0 * PI][dimension - 2]], 1e-4);
    }
}

#[test]
fn sides_with_other_parameters_are_joined_by_projection() {
    let mut rng = Rng::with_seed(3);
    for dimension in [2, 3].repeat(5) {
        let left = brick(&[-1.0, 0.0, 0.0][..dimension], &[0.0, 1.0, 1.0][..dimension], 2);
        let right = brick(&[0.0; 3][..dimension], &[1.0; 3][..dimension], 5);
        let patches = [vec![left], mapped(&[right], |point| point.map(|x| x * (1.0 + x) / 2.0))].concat();
        let domain = joined(disguised(&mut rng, &patches, 1.0)).unwrap();
        let [interface] = domain.interfaces[..] else { panic!("{:?}", domain.interfaces) };
        assert_eq!(interface.orientation, None);
        let [from, to] = interface.sides;
        let point = domain.map(from.part, from.parameter([rng.f64(), rng.f64()], 0.0)).0;
        let (foot, _) = Face::new(domain.patches(), to).project(point);
        assert!(distance(domain.map(to.part, to.parameter(foot, 0.0)).0, point) < 1e-4);
    }
}

#[test]
fn t_junctions_and_overlaps_are_refused() {
    let mut rng = Rng::with_seed(4);
    let others: [(Vector, Vector, &str); 6] = [
        ([1.0, 0.0, 0.0], [2.0, 0.5, 1.0], "T-junction"),
        ([1.0, 0.4, 0.4], [2.0, 0.41, 0.41], "T-junction"),
        ([1.0, 0.9, 0.0], [2.0, 1.9, 1.0], "T-junction"),
        ([0.0; 3], [1.0; 3], "overlap"),
        ([0.3; 3], [1.3; 3], "overlap"),
        ([0.3; 3], [0.6; 3], "overlap"),
    ];
    for (d, (lower, upper, word)) in [2, 3].repeat(2).into_iter().flat_map(|d| others.map(|other| (d, other)))
    {
        let patches = [brick(&[0.0; 3][..d], &[1.0; 3][..d], 1), brick(&lower[..d], &upper[..d], 1)];
        let message = joined(disguised(&mut rng, &patches, 1.0)).unwrap_err();
        assert!(message.contains(word), "{lower:?} in {d}D: {message}");
    }
}

#[test]
fn sides_that_only_come_close_stay_apart() {
    let apart = |patches: Vec<Patch>, joints| assert_eq!(joined(patches).unwrap().interfaces.len(), joints);
    // Many knots near a corner: far from the origin, on a thin strip, and beside a neighbour.
    apart(vec![brick(&[1e4, 1e4], &[1e4 + 1.0, 1e4 + 1.0], 100)], 0);
    apart(vec![brick(&[0.0, 0.0], &[1.0, 1e-5], 100)], 0);
    apart(
        vec![brick(&[1e3; 3], &[1001.0; 3], 20), brick(&[1001.0, 1e3, 1e3], &[1002.0, 1001.0, 1001.0], 3)],
        1,
    );
    // A slit, and a shared corner.
    apart(vec![brick(&[0.0; 2], &[1.0; 2], 1), brick(&[1.001, 0.0], &[2.0, 1.0], 1)], 0);
    apart(vec![brick(&[0.0; 2], &[1.0; 2], 40), brick(&[1.0; 2], &[2.0; 2], 40)], 0);
    // A cusp between a line and a parabola.
    let above = mapped(&[brick(&[0.0; 2], &[1.0; 2], 200)], |[x, y, _]| [x, y + x * x, 0.0]);
    apart([above, vec![brick(&[0.0, -1.0], &[1.0, 0.0], 200)]].concat(), 0);
}

#[test]
fn thousands_of_patches_take_time_in_proportion() {
    let mut rng = Rng::with_seed(5);
    let mut seconds_each = |size: usize| {
        let cell = |index: [usize; 3]| [0.0, 1.0].map(|side| from_fn::<_, 2, _>(|a| index[a] as f64 + side));
        let patches: Vec<_> =
            indices([size, size, 1]).map(cell).map(|[lower, upper]| brick(&lower, &upper, 1)).collect();
        let patches = disguised(&mut rng, &patches, 1.0);
        let once = |_| {
            let start = Instant::now();
            assert_eq!(joined(patches.clone()).unwrap().interfaces.len(), joints_in(&[size; 2]));
            start.elapsed().as_secs_f64() / patches.len() as f64
        };
        (0..2).map(once).fold(f64::MAX, f64::min)
    };
    // Comparing all pairs would make this 16.
    let growth = seconds_each(160) / seconds_each(40);
    assert!(growth < 4.0, "{growth}");
}
