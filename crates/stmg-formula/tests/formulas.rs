//! Parsing and arithmetic of formulas, and properties of random formulas: derivatives, separation and batches.

use fastrand::Rng;
use stmg_formula::{Formula, MAX_NESTING, Program, Scope, Variable, check_parameter_name};

fn parse(text: &str) -> Result<Formula, String> {
    let scope = Scope { dimension: 3, parameters: [("power".to_owned(), 50.0)].into(), ..Scope::default() };
    Formula::parse(text, &scope).map_err(|error| error.to_string())
}

/// Templates of smooth formulas that are finite everywhere, with `A` and `B` in place of subexpressions.
const SMOOTH: [&str; 19] = [
    "(A + B)",
    "(A - B)",
    "A * B",
    "(A * B)",
    "(-A)",
    "(A / (2 + (B)^2))",
    "sin(A)",
    "cos(A)",
    "exp(sin(A))",
    "tanh(A)",
    "atan(A)",
    "erf(A)",
    "sqrt(1 + (A)^2)",
    "log(2 + cos(A))",
    "((2 + sin(A))^cos(B))",
    "((2 + cos(A))^-1.5)",
    "atan2(A, 2 + sin(B))",
    "asin(sin(A)/2)",
    "(sin(A)^3)",
];
/// Templates of formulas with jumps or kinks.
const PIECEWISE: [&str; 5] =
    ["if(A < B, A, 0.5)", "min(A, B)", "abs(A)", "floor(A)", "(A >= 0.3 && B < 0.6)"];

/// Returns the text of a random formula that nests the `templates` up to `depth` deep.
fn random_text(rng: &mut Rng, depth: usize, templates: &[&str]) -> String {
    if depth == 0 {
        return ["x", "y", "z", "t", "t", "0.7", "2"][rng.usize(..7)].into();
    }
    let template = templates[rng.usize(..templates.len())];
    let [a, b] = [(); 2].map(|()| {
        let depth = rng.usize(..depth);
        random_text(rng, depth, templates)
    });
    template.replace('A', &a).replace('B', &b)
}

/// A random formula, and a random point and time at which to evaluate it.
struct Sample {
    text: String,
    formula: Formula,
    point: [f64; 3],
    t: f64,
}

fn samples(seed: u64, templates: &[&str]) -> Vec<Sample> {
    let mut rng = Rng::with_seed(seed);
    let sample = |_| {
        let text = random_text(&mut rng, 5, templates);
        let formula = parse(&text).unwrap();
        Sample { text, formula, point: [rng.f64(), rng.f64(), rng.f64()], t: rng.f64() }
    };
    (0..2000).map(sample).collect()
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("-x^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1e-3*power", 0.05),
        ("8/4/2 - 1 - 1", -1.0),
        ("!(x < y) || y > 2 && z == 4", 1.0),
        ("SIN(PI/2)", 1.0),
        ("if(x > 0, t, log(-1))", 5.0),
    ] {
        assert_eq!(parse(text).unwrap().evaluate([2.0, 3.0, 4.0], 5.0), value, "{text}");
    }
}

#[test]
fn errors_give_the_column_and_a_hint() {
    let deep = "(".repeat(MAX_NESTING + 1);
    for (text, words) in [
        ("2*sine(x)", "column 3: did you mean `sin`?"),
        ("2x", "write `*`"),
        ("(x + 1", "left open"),
        ("1,5", "decimals with a point"),
        ("min(x)", "takes 2 arguments"),
        ("0 < x < 1", "chained"),
        ("", "empty"),
        (&deep, "nested"),
    ] {
        let message = parse(text).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_parameter_needs_a_name_without_another_meaning() {
    for name in ["k", "T", "rho_0", "λ"] {
        assert_eq!(check_parameter_name(name), Ok(()));
    }
    for name in ["", "2k", "a-b", "x", "t", "Pi", "SIN"] {
        assert!(check_parameter_name(name).is_err(), "{name}");
    }
}

#[test]
fn a_coordinate_beyond_the_dimension_is_refused() {
    let error = Formula::parse("x + z", &Scope { dimension: 2, ..Scope::default() }).unwrap_err();
    assert_eq!(error.column, 5);
    assert!(error.to_string().contains("use only x, y, t"), "{error}");
}

#[test]
fn arithmetic_folds_constants_and_zeros() {
    let x = Formula::variable(Variable::X);
    assert!((&x * Formula::constant(0.0)).is_zero());
    assert_eq!((Formula::constant(2.0) - parse("power").unwrap()).as_constant(), Some(-48.0));
    let formula = -(&x * &x) + x;
    assert_eq!(formula.evaluate([3.0, 0.0, 0.0], 0.0), -6.0);
    assert!(formula.depends_on(Variable::X) && !formula.depends_on(Variable::T));
}

#[test]
fn substitution_replaces_all_variables_at_once() {
    let formula = parse("x - 2*y").unwrap().substituted(|variable| match variable {
        Variable::X => parse("y + t").unwrap(),
        _ => parse("x").unwrap(),
    });
    assert_eq!(formula.evaluate([1.0, 10.0, 0.0], 100.0), 108.0);
}

#[test]
fn a_piecewise_derivative_is_zero_on_a_constant_piece() {
    let derivative = parse("sqrt(max(x, 0))").unwrap().derivative(Variable::X);
    assert_eq!([-1.0, 4.0].map(|x| derivative.evaluate([x, 0.0, 0.0], 0.0)), [0.0, 0.25]);
}

#[test]
fn derivatives_match_difference_quotients() {
    for Sample { text, formula, point: [x, y, z], t } in samples(1, &SMOOTH) {
        let h = 1e-5;
        let along_x = formula.evaluate([x + h, y, z], t) - formula.evaluate([x - h, y, z], t);
        let along_t = formula.evaluate([x, y, z], t + h) - formula.evaluate([x, y, z], t - h);
        for (variable, difference) in [(Variable::X, along_x), (Variable::T, along_t)] {
            let derivative = formula.derivative(variable).evaluate([x, y, z], t);
            assert!((derivative - difference / (2.0 * h)).abs() < 1e-6 * (1.0 + derivative.abs()), "{text}");
        }
    }
}

#[test]
fn the_separated_parts_add_up_to_the_whole() {
    for Sample { text, formula, point, t } in samples(2, &[&SMOOTH[..], &PIECEWISE].concat()) {
        let parts = formula.separate();
        let products = parts
            .terms
            .iter()
            .map(|term| term.space.evaluate(point, f64::NAN) * term.time.evaluate([f64::NAN; 3], t));
        let sum = products.sum::<f64>() + parts.rest.map_or(0.0, |rest| rest.evaluate(point, t));
        assert!((sum - formula.evaluate(point, t)).abs() < 1e-12, "{text}");
    }
    let parts = parse("sin(x)*t*cos(y) - (x*t)^2/exp(t) + z*t + sin(x - t)").unwrap().separate();
    assert_eq!((parts.terms.len(), parts.rest.is_some()), (2, true));
}

#[test]
fn batches_match_single_points() {
    for Sample { text, formula, point: [x, y, z], t } in samples(3, &[&SMOOTH[..], &PIECEWISE].concat()) {
        let formulas = [formula.derivative(Variable::Y), formula];
        let program = Program::compile(&formulas);
        let along: Vec<f64> = (0..37).map(|i| x + 0.013 * f64::from(i)).collect();
        let mut evaluator = program.evaluator();
        evaluator.set_points([&along, &[y; 37], &[z; 37]]);
        evaluator.at_time(-1.0);
        evaluator.at_time(t);
        for (k, formula) in formulas.iter().enumerate() {
            for (&x, value) in along.iter().zip(evaluator.output(k)) {
                assert!((value - formula.evaluate([x, y, z], t)).abs() < 1e-11, "{text}");
            }
        }
    }
}

#[test]
fn vector_functions_are_accurate_over_their_whole_range() {
    let mut rng = Rng::with_seed(4);
    let special = [0.0, 1e300, -745.0, 709.7, 710.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let mut batches = vec![special.to_vec()];
    batches.extend(
        [1e-9, 1.0, 30.0, 700.0, 9e5].map(|size| (0..5000).map(|_| size * (2.0 * rng.f64() - 1.0)).collect()),
    );
    for text in ["exp(x)", "tanh(x)", "sin(x)", "cos(x)"] {
        let formula = parse(text).unwrap();
        let program = Program::compile(std::slice::from_ref(&formula));
        for points in &batches {
            let mut evaluator = program.evaluator();
            evaluator.set_points([points; 3]);
            for (&x, &value) in points.iter().zip(evaluator.output(0)) {
                let wanted = formula.evaluate([x; 3], 0.0);
                let near = (value - wanted).abs() <= 4.0 * f64::EPSILON * wanted.abs();
                assert!(
                    near || value == wanted || (value.is_nan() && wanted.is_nan()),
                    "{text} at {x}: {value}"
                );
            }
        }
    }
}
