//! Properties of quadrature, B-splines, knot insertion and interpolation, on seeded random knot vectors.

use fastrand::Rng;
use stmg_spline::{Interpolation, KnotVector, gauss, gauss_jacobi, prolongation};

/// Runs a check on uneven knot vectors of degrees 0 to 10, some with repeated knots.
fn for_random_spaces(check: impl Fn(&mut Rng, KnotVector)) {
    for seed in 0..330 {
        let mut rng = Rng::with_seed(seed);
        let p = seed as usize % 11;
        let mut x = 4.0 * rng.f64() - 2.0;
        let mut knots = vec![x; p + 1];
        for left in (0..rng.usize(1..12)).rev() {
            x += 0.1 + rng.f64();
            let repeat = if rng.usize(..4) == 0 { rng.usize(1..=p + 1) } else { 1 };
            knots.resize(knots.len() + if left == 0 { p + 1 } else { repeat }, x);
        }
        check(&mut rng, KnotVector::new(p, knots).unwrap());
    }
}

fn random_point(rng: &mut Rng, space: &KnotVector) -> f64 {
    let element = space.elements()[rng.usize(..space.elements().len())];
    element.lower + (element.upper - element.lower) * (0.01 + 0.98 * rng.f64())
}

fn random_coefficients(rng: &mut Rng, space: &KnotVector) -> Vec<f64> {
    (0..space.count()).map(|_| rng.f64()).collect()
}

/// The value and the derivative of a spline at one point.
struct SplineValue {
    value: f64,
    derivative: f64,
}

fn spline(space: &KnotVector, coefficients: &[f64], x: f64) -> SplineValue {
    let mut values = vec![0.0; space.degree() + 1];
    let mut derivatives = vec![0.0; space.degree() + 1];
    let element = space.element_at(x);
    space.evaluate(element, x, &mut values, &mut derivatives);
    let active = &coefficients[space.elements()[element].first..];
    let sum = |basis: &[f64]| basis.iter().zip(active).map(|(b, c)| b * c).sum();
    SplineValue { value: sum(&values), derivative: sum(&derivatives) }
}

/// Asserts that a random coarse spline equals its prolongation.
fn assert_nested(rng: &mut Rng, coarse: &KnotVector, fine: &KnotVector) {
    let before = random_coefficients(rng, coarse);
    let rows = prolongation(coarse, fine);
    assert!(rows.iter().flat_map(|(_, row)| row).all(|&entry| entry > 0.0));
    let after: Vec<f64> =
        rows.iter().map(|(first, row)| row.iter().zip(&before[*first..]).map(|(a, b)| a * b).sum()).collect();
    for _ in 0..20 {
        let x = random_point(rng, fine);
        assert!((spline(coarse, &before, x).value - spline(fine, &after, x).value).abs() < 1e-11);
    }
}

#[test]
fn gauss_rules_are_exact_to_their_degree() {
    for points in (1..30).chain([200]) {
        let (nodes, weights) = gauss(points);
        assert!(nodes.is_sorted());
        for power in 0..2 * points as i32 {
            let sum: f64 = nodes.iter().zip(&weights).map(|(x, w)| w * x.powi(power)).sum();
            assert!((sum - 1.0 / f64::from(power + 1)).abs() < 1e-14, "{points} points, x^{power}");
        }
    }
}

#[test]
fn bases_reproduce_one_and_x() {
    for_random_spaces(|rng, space| {
        let x = random_point(rng, &space);
        assert!((spline(&space, &vec![1.0; space.count()], x).value - 1.0).abs() < 1e-14);
        assert!(space.degree() == 0 || (spline(&space, &space.greville(), x).value - x).abs() < 1e-13);
    });
}

#[test]
fn integrals_of_b_splines_match_quadrature() {
    let (nodes, weights) = gauss(6);
    for_random_spaces(|rng, space| {
        let coefficients = random_coefficients(rng, &space);
        let mut by_quadrature = 0.0;
        for element in space.elements() {
            let length = element.upper - element.lower;
            for (node, weight) in nodes.iter().zip(&weights) {
                by_quadrature +=
                    length * weight * spline(&space, &coefficients, element.lower + length * node).value;
            }
        }
        let by_formula: f64 = coefficients.iter().enumerate().map(|(i, c)| c * space.integral(i)).sum();
        assert!((by_formula - by_quadrature).abs() < 1e-13);
    });
}

#[test]
fn a_break_belongs_to_the_element_on_its_right() {
    let space = KnotVector::from_breaks(2, &[0.0, 1.0, 3.0]);
    assert_eq!([-1.0, 0.0, 0.9, 1.0, 3.0, 4.0].map(|x| space.element_at(x)), [0, 0, 0, 1, 1, 1]);
}

#[test]
fn derivatives_match_differences() {
    for_random_spaces(|rng, space| {
        let x = random_point(rng, &space);
        let coefficients = random_coefficients(rng, &space);
        let at = |x| spline(&space, &coefficients, x);
        assert!(((at(x + 1e-6).value - at(x - 1e-6).value) / 2e-6 - at(x).derivative).abs() < 1e-6);
    });
}

#[test]
fn refinement_and_coarsening_nest() {
    for_random_spaces(|rng, geometry| {
        let degree = rng.usize(..6);
        let n = rng.usize(1..6);
        let mut fine = geometry.solution_space(degree, n);
        assert_eq!(geometry.solution_count(degree, n as u64), Some(fine.count() as u64));
        let finer = geometry.solution_space(degree, 2 * n);
        assert!(fine.knots().iter().all(|knot| finer.knots().contains(knot)));
        assert_nested(rng, &fine, &finer);
        while let Some(coarse) = fine.coarsened() {
            assert!(4 * coarse.elements().len() <= 3 * fine.elements().len());
            assert_nested(rng, &coarse, &fine);
            fine = coarse;
        }
        assert_eq!(fine.elements().len(), 1);
    });
}

#[test]
fn solution_spaces_keep_the_kinks_of_the_map() {
    let geometry = KnotVector::new(2, vec![0.0, 0.0, 0.0, 0.75, 0.75, 1.0, 1.0, 1.0]).unwrap();
    let space = geometry.solution_space(3, 3);
    assert_eq!(space.knots()[4..9], [0.25, 0.5, 0.75, 0.75, 0.75]);
    assert_eq!(space.coarsened().unwrap().knots()[4..8], [0.5, 0.75, 0.75, 0.75]);
    assert_eq!(geometry.solution_count(3, u64::MAX), None);
}

#[test]
fn half_slabs_nest_in_spite_of_rounding() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..500 {
        let degree = rng.usize(..6);
        let elements = rng.usize(1..10);
        let start = 10.0 * rng.f64();
        let length = 0.1 + rng.f64();
        let merged = KnotVector::uniform(degree, elements, start, start + 2.0 * length);
        for lower in [start, start + length] {
            assert_nested(&mut rng, &merged, &KnotVector::uniform(degree, elements, lower, lower + length));
        }
    }
}

#[test]
fn interpolation_recovers_coefficients() {
    for_random_spaces(|rng, space| {
        let space = space.solution_space(space.degree(), 2);
        let start = rng.usize(..2);
        let range = start..space.count() - rng.usize(..2);
        let mut coefficients = vec![0.0; space.count()];
        coefficients[range.clone()].fill_with(|| rng.f64());
        let values: Vec<f64> =
            space.greville()[range.clone()].iter().map(|&x| spline(&space, &coefficients, x).value).collect();
        let lay_out =
            |line: &[f64]| line.iter().flat_map(|&v| [v, -v, 2.0 * v]).collect::<Vec<_>>().repeat(2);
        let mut data = lay_out(&values);
        Interpolation::new(&space, range.clone()).solve(&mut data, 3);
        assert!(data.iter().zip(lay_out(&coefficients[range])).all(|(a, b)| (a - b).abs() < 1e-9));
    });
}

#[test]
fn invalid_knots_are_refused() {
    let invalid: [(usize, &[f64]); 7] = [
        (usize::MAX, &[0.0, 1.0]),
        (0, &[]),
        (1, &[0.0, 0.0, 0.0, 0.0]),
        (1, &[0.0, 1.0, 2.0, 3.0]),
        (1, &[0.0, 0.0, 2.0, 1.0, 1.0]),
        (1, &[0.0, 0.0, f64::NAN, 1.0, 1.0]),
        (0, &[0.0, 0.5, 0.5, 1.0]),
    ];
    for (degree, knots) in invalid {
        assert!(KnotVector::new(degree, knots.to_vec()).unwrap_err().to_string().contains("knots"));
    }
}

#[test]
fn gauss_jacobi_is_exact_to_its_degree() {
    for (points, power) in (1..=16).flat_map(|points| (0..3).map(move |power| (points, power))) {
        let (nodes, weights) = gauss_jacobi(points, power);
        assert!(nodes.is_sorted() && nodes[0] > 0.0 && nodes[points - 1] < 1.0);
        for k in 0..2 * points {
            let sum: f64 = nodes.iter().zip(&weights).map(|(x, weight)| weight * x.powi(k as i32)).sum();
            // The beta function B(k + 1, power + 1).
            let exact =
                (1..=power).map(|i| i as f64 / (k + i) as f64).product::<f64>() / (k + power + 1) as f64;
            assert!((sum / exact - 1.0).abs() < 1e-13, "{points} points, power {power}, x^{k}");
        }
    }
}

#[test]
fn second_derivatives_match_differences() {
    for_random_spaces(|rng, space| {
        let coefficients = random_coefficients(rng, &space);
        let x = random_point(rng, &space);
        let h = 1e-6;
        let element = space.element_at(x);
        let mut basis = vec![f64::NAN; space.degree() + 1];
        space.curvatures(element, x, &mut basis);
        let found: f64 =
            basis.iter().zip(&coefficients[space.elements()[element].first..]).map(|(b, c)| b * c).sum();
        let derivative = |x| spline(&space, &coefficients, x).derivative;
        assert!(
            (found - (derivative(x + h) - derivative(x - h)) / (2.0 * h)).abs() < 1e-7 * (1.0 + found.abs())
        );
    });
}

#[test]
fn a_mirrored_spline_runs_backwards() {
    for_random_spaces(|rng, space| {
        let mut coefficients = random_coefficients(rng, &space);
        let x = random_point(rng, &space);
        let mirrored = space.mirrored();
        let original = spline(&space, &coefficients, x);
        let ends = |space: &KnotVector| [space.knots()[0], space.knots()[space.count()]];
        assert_eq!(ends(&mirrored), ends(&space));
        coefficients.reverse();
        let image = spline(&mirrored, &coefficients, ends(&space).iter().sum::<f64>() - x);
        assert!((image.value - original.value).abs() < 1e-12);
        assert!((image.derivative + original.derivative).abs() < 1e-10);
    });
}

#[test]
fn symmetric_coarsening_is_nested_and_commutes_with_mirroring() {
    for_random_spaces(|_, mut space| {
        while let Some(coarse) = space.coarsened_symmetrically() {
            assert!(coarse.elements().len() < space.elements().len(), "{space:?}");
            let mut fine = space.knots().iter();
            assert!(coarse.knots().iter().all(|knot| fine.any(|other| other == knot)));
            assert_eq!(
                space.mirrored().coarsened_symmetrically().unwrap().knots(),
                coarse.mirrored().knots()
            );
            space = coarse;
        }
        assert_eq!(space.elements().len(), 1);
    });
    let halved = KnotVector::uniform(2, 8, 0.0, 1.0).coarsened_symmetrically().unwrap();
    assert_eq!(halved.knots(), KnotVector::uniform(2, 4, 0.0, 1.0).knots());
}
