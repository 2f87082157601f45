//! What each term adds to a form, and how coefficients are checked.

use stmg_formula::{Formula, Scope};
use stmg_physics::terms::{Capacity, Conduction, ExactFlux, HeatFlux, HeatSource, Robin};
use stmg_physics::{Admissible, BoundaryCondition, Coefficient, Equation, Material, SourceKind, Term};

fn coefficient(key: &str, text: &str) -> Coefficient {
    let scope = Scope { dimension: 2, ..Scope::default() };
    Coefficient::new(key, Formula::parse(text, &scope).unwrap())
}

fn material(capacity: &str, conductivity: &str) -> Material {
    let terms: Vec<Box<dyn Term>> = vec![
        Box::new(Capacity(coefficient("c", capacity))),
        Box::new(Conduction(coefficient("k", conductivity))),
        Box::new(HeatSource(coefficient("f", "7"))),
    ];
    Material { terms, initial: coefficient("u0", "0") }
}

fn robin(film: &str) -> Box<dyn Term> {
    Box::new(Robin { coefficient: coefficient("alpha", film), ambient: coefficient("ambient", "20") })
}

#[test]
fn the_strong_form_is_the_heat_equation() {
    // With u = x²t, c = 3 and k = 1 + x, it is 3x² − (2 + 4x) t.
    let source = material("3", "1 + x").form().apply_to(&coefficient("u", "x^2 * t").formula);
    assert_eq!(source.evaluate([2.0, 0.0, 0.0], 5.0), 12.0 - 50.0);
}

#[test]
fn a_boundary_keeps_the_conductivity_but_not_the_source_of_its_material() {
    let form = material("3", "2").boundary_form(&[]);
    assert_eq!(form.diffusion.formula().as_constant(), Some(2.0));
    assert!(form.sources.is_empty() && form.reaction.is_empty());
}

#[test]
fn boundary_terms_add_up() {
    let flux = Box::new(HeatFlux(coefficient("g", "4")));
    let form = material("1", "1").boundary_form(&[robin("2"), robin("3"), flux]);
    assert_eq!(form.reaction.total().formula.as_constant(), Some(5.0));
    assert_eq!(form.reaction.summands()[1].admissible, Admissible::NonNegative);
    let sources: Vec<_> = form.sources.iter().map(|source| source.value.formula.as_constant()).collect();
    assert_eq!(sources, [Some(40.0), Some(60.0), Some(4.0)]);
}

#[test]
fn the_exact_flux_has_only_the_components_that_do_not_vanish() {
    let form = material("1", "2").boundary_form(&[Box::new(ExactFlux(coefficient("u", "3*y + t")))]);
    let [source] = &form.sources[..] else { panic!("{:?}", form.sources) };
    assert_eq!(source.kind, SourceKind::TimesNormal(1));
    assert_eq!(source.value.formula.as_constant(), Some(6.0));
}

#[test]
fn only_the_left_hand_side_decides_whether_the_operator_depends_on_time() {
    let depends = |conductivity: &str, condition: BoundaryCondition| {
        let materials = vec![material("1", conductivity)];
        Equation { materials, conditions: vec![condition], exact: None }.operator_depends_on_time()
    };
    assert!(!depends("1 + x", BoundaryCondition::natural(HeatFlux(coefficient("g", "t")))));
    assert!(!depends("1", BoundaryCondition::Dirichlet(coefficient("g", "t"))));
    assert!(depends("1 + t", BoundaryCondition::Natural(Vec::new())));
    assert!(depends("1", BoundaryCondition::Natural(vec![robin("t")])));
}

#[test]
fn each_range_has_its_own_bound() {
    let accepts = |admissible, value: f64| {
        coefficient("k", "1").restricted_to(admissible).check(&[1.0, value], [&[]; 3], None).is_ok()
    };
    for admissible in [Admissible::Finite, Admissible::Positive, Admissible::NonNegative] {
        assert!(accepts(admissible, 1e-300));
        assert_eq!(accepts(admissible, 0.0), admissible != Admissible::Positive);
        assert_eq!(accepts(admissible, -1e-300), admissible == Admissible::Finite);
        assert!(![f64::NAN, f64::INFINITY, f64::NEG_INFINITY].iter().any(|&bad| accepts(admissible, bad)));
    }
}

#[test]
fn a_refusal_names_the_key_the_value_and_the_place() {
    let conductivity = coefficient("problem.conductivity", "x - t").restricted_to(Admissible::Positive);
    let error = conductivity.check(&[1.0, -0.5], [&[3.0, 1.5], &[9.0, 9.0], &[]], Some(2.0)).unwrap_err();
    assert!(error.0.starts_with("problem.conductivity: must be positive, but is -0.5 at x = 1.5, t = 2:"));
}

#[test]
#[should_panic(expected = "a boundary has no capacity")]
fn a_capacity_on_a_boundary_is_not_ignored() {
    material("1", "1").boundary_form(&[Box::new(Capacity(coefficient("storage", "2")))]);
}
