//! Seeded properties of NURBS maps and their inverses.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2 as S;

use fastrand::Rng;
use stmg_spline::{KnotVector, Patch};

/// Builds a rational patch on one element, of degree 2 in its first direction, from rows of (x, y, weight).
fn quadratic(second_degree: usize, net: &[[f64; 3]]) -> Patch {
    let knots = vec![KnotVector::uniform(2, 1, 0.0, 4.0), KnotVector::uniform(second_degree, 1, 0.0, 1.0)];
    let points = net.iter().map(|p| [p[0], p[1], 0.0]).collect();
    Patch::new(knots, points, Some(net.iter().map(|p| p[2]).collect())).unwrap()
}

/// The unit disc, with four singular corners.
fn disc() -> Patch {
    let rows = [
        [[0.0, -1.0, 1.0], [1.0, -1.0, S], [1.0, 0.0, 1.0]],
        [[-1.0, -1.0, S], [0.0, 0.0, 1.0], [1.0, 1.0, S]],
        [[-1.0, 0.0, 1.0], [-1.0, 1.0, S], [0.0, 1.0, 1.0]],
    ];
    quadratic(2, rows.as_flattened())
}

/// A quarter of the unit disc, with a side collapsed to the centre.
fn sector() -> Patch {
    let rows = [
        [[1.0, 0.0, 1.0], [1.0, 1.0, S], [0.0, 1.0, 1.0]],
        [[0.0, 0.0, 1.0], [0.0, 0.0, S], [0.0, 0.0, 1.0]],
    ];
    quadratic(1, rows.as_flattened())
}

/// A thin spiral of five turns with uneven weights, which is extruded if `dimension` is 3.
fn spiral(rng: &mut Rng, dimension: usize, scale: f64, shift: f64) -> Patch {
    let mut knots = vec![KnotVector::uniform(1, 1, 0.0, 1.0); dimension];
    knots[0] = KnotVector::uniform(3, 47, 0.0, 1.0);
    let along: Vec<f64> = (0..50).map(|_| 10f64.powf(rng.f64())).collect();
    let count = 50 << (dimension - 1);
    let point = |index: usize| {
        let angle = 0.63 * (index % 50) as f64;
        let radius = 1.0 + 0.1 * angle + 0.05 * (index / 50 % 2) as f64;
        let point = [radius * angle.cos(), radius * angle.sin(), (index / 100) as f64];
        from_fn(|c| if c < dimension { scale * (point[c] + shift) } else { 0.0 })
    };
    Patch::new(knots, (0..count).map(point).collect(), Some(along.repeat(count / 50))).unwrap()
}

/// Asserts that `locate` finds random points of the patch, many of them on or near its boundary.
fn assert_inverts(rng: &mut Rng, patch: &Patch, tolerance: f64) {
    for _ in 0..150 {
        let parameter = from_fn(|_| [0.0, 1.0, 1.0 - 1e-5 * rng.f64(), rng.f64(), rng.f64()][rng.usize(..5)]);
        let point = patch.map(parameter).0;
        let found = patch.locate(point).unwrap_or_else(|| panic!("{parameter:?} was not found"));
        let again = patch.map(found).0;
        assert!((0..3).all(|c| (again[c] - point[c]).abs() <= tolerance * patch.size()), "{parameter:?}");
    }
}

#[test]
fn jacobians_match_differences() {
    let mut rng = Rng::with_seed(1);
    for patch in [disc(), sector(), spiral(&mut rng, 3, 1.0, 0.0)] {
        for _ in 0..50 {
            let at = from_fn(|_| rng.f64());
            let a = rng.usize(..patch.dimension());
            let moved = |step: f64| patch.map(from_fn(|b| at[b] + if a == b { step } else { 0.0 })).0;
            let ahead = moved(1e-7);
            let behind = moved(-1e-7);
            let (_, jacobian) = patch.map(at);
            assert!((0..3).all(|c| ((ahead[c] - behind[c]) / 2e-7 - jacobian[c][a]).abs() < 1e-4));
        }
    }
}

#[test]
fn sides_of_a_box_are_exact() {
    let corners = [[0.1, 0.0, 0.0], [0.7, 0.0, 0.0], [0.1, 0.3, 0.0], [0.7, 0.3, 0.0]];
    let patch = Patch::multilinear(&corners).unwrap();
    let mut rng = Rng::with_seed(2);
    for _ in 0..100 {
        assert_eq!(patch.map([1.0, rng.f64(), 0.0]).0[0], 0.7);
        assert_eq!(patch.map([rng.f64(), 0.0, 0.0]).0[1], 0.0);
    }
    assert_eq!(patch.map([0.5; 3]).1[2], [0.0, 0.0, 1.0]);
}

#[test]
fn stretching_scales_the_last_coordinate() {
    let mut patch = sector();
    let ([x, y, _], _) = patch.map([0.3, 0.4, 0.0]);
    patch.stretch(4.0);
    assert_eq!(patch.map([0.3, 0.4, 0.0]).0, [x, 4.0 * y, 0.0]);
    assert_eq!(patch.size(), 4.0);
}

#[test]
fn knots_are_rescaled_and_nearly_equal_ones_merged() {
    let knots = KnotVector::new(2, vec![2.0, 2.0, 2.0, 3.0, 3.0 + 1e-14, 6.0, 6.0, 6.0]).unwrap();
    let points = (0..5).map(|i| [f64::from(i), 0.0, 0.0]).collect();
    let patch = Patch::new(vec![knots], points, None).unwrap();
    assert_eq!(patch.knots(0).knots(), [0.0, 0.0, 0.0, 0.25, 0.25, 1.0, 1.0, 1.0]);
}

#[test]
fn locate_inverts_map() {
    let mut rng = Rng::with_seed(3);
    for patch in [disc(), sector(), Patch::multilinear(&[[3.0, 0.0, 0.0], [-1.0, 0.0, 0.0]]).unwrap()] {
        assert_inverts(&mut rng, &patch, 1e-12);
    }
    for (dimension, scale, shift) in [(2, 1.0, 0.0), (3, 1e-120, 0.0), (2, 1e120, 0.0), (3, 1.0, 1e7)] {
        let patch = spiral(&mut rng, dimension, scale, shift);
        assert_inverts(&mut rng, &patch, 1e-12 + 1e-15 * shift);
    }
}

#[test]
fn only_points_close_to_the_boundary_count_as_inside() {
    let mut rng = Rng::with_seed(4);
    for patch in [disc(), sector()] {
        for angle in (0..30).map(|i| f64::from(i) * 1.57 * rng.f64() / 30.0) {
            let at = |radius: f64| patch.locate([radius * angle.cos(), radius * angle.sin(), 0.0]);
            assert!(at(1.0 + 9e-7).is_some() && at(1.0 + 1e-5).is_none());
        }
        assert!(patch.locate([f64::NAN, 0.0, 0.0]).is_none() && patch.locate([1e300, 0.0, 0.0]).is_none());
    }
    assert!(sector().locate([-3e-7, -3e-7, 0.0]).is_some() && sector().locate([-1e-5, 0.0, 0.0]).is_none());
}

#[test]
fn invalid_patches_are_refused() {
    let line = || vec![KnotVector::uniform(1, 1, 0.0, 1.0)];
    let ends = || vec![[0.0; 3], [1.0, 0.0, 0.0]];
    assert!(Patch::new(line(), ends(), Some(vec![2.0, 2.0])).unwrap().weights().is_none());
    assert!(Patch::new(line(), ends(), Some(vec![1.0, 0.0])).is_err());
    assert!(Patch::new(line(), ends(), Some(vec![1.0])).is_err());
    assert!(Patch::new(line(), vec![[0.0; 3]], None).is_err());
    assert!(Patch::new(line(), vec![[0.0; 3], [1.0; 3]], None).is_err());
    assert!(Patch::new(vec![KnotVector::uniform(0, 2, 0.0, 1.0)], ends(), None).is_err());
    let discontinuous = KnotVector::new(1, vec![0.0, 0.0, 0.5, 0.5, 1.0, 1.0]).unwrap();
    assert!(Patch::new(vec![discontinuous], ends().repeat(2), None).is_err());
}

#[test]
fn weights_that_cannot_be_computed_with_are_refused() {
    let line = |weights: [f64; 2]| {
        let knots = vec![KnotVector::uniform(1, 1, 0.0, 1.0)];
        Patch::new(knots, vec![[0.0; 3], [1.0, 0.0, 0.0]], Some(weights.into()))
    };
    assert!(line([1e-3, 1e2]).is_ok());
    for weights in [[1.0, 1e7], [1e-150, 1.0], [1e308, 1.5e308], [1e-320, 2e-320]] {
        assert!(line(weights).unwrap_err().to_string().contains("the weights run from"));
    }
}
