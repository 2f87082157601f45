//! Small problems on each kind of domain.

use std::path::Path;
use std::sync::Arc;

use stmg_fem::problem::coupling::PatchCoupling;
use stmg_fem::problem::physics::{Problem, SideRole};
use stmg_fem::problem::setup::{DirichletFit, DomainKind, ElementSize, InitialValue, ProblemSetup};
use stmg_fem::time::scheme::Scheme;
use stmg_formula::{Formula, Scope};
use stmg_geometry::{Domain, Geometry, Parts};
use stmg_parallel::Comm;
use stmg_physics::terms::{Capacity, Conduction, HeatFlux, HeatSource, Robin};
use stmg_physics::{BoundaryCondition, Coefficient, Equation, Material, Term};

/// The area of each of the domains.
pub const AREA: f64 = 2.5;

/// The quadrilateral of [`one_patch`], cut into a triangle and a quadrilateral.
const MESH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 2 0 0\n3 2 1.5 0\n4 0 1 0\n5 1 0 0\n\
                    $EndNodes\n$Elements\n2\n1 2 2 1 1 1 5 4\n2 3 2 1 1 5 2 3 4\n$EndElements\n";

fn quadrilateral(corners: [[f64; 2]; 4]) -> Geometry {
    Geometry::from_corners(&corners.map(Vec::from)).unwrap()
}

pub fn one_patch() -> Geometry {
    quadrilateral([[0.0, 0.0], [2.0, 0.0], [0.0, 1.0], [2.0, 1.5]])
}

/// Two patches whose meshes do not match, so that penalties couple them.
pub fn two_patches() -> Geometry {
    let halves = [
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.25]],
        [[1.0, 0.0], [2.0, 0.0], [1.0, 1.25], [2.0, 1.5]],
    ];
    let patches = halves.into_iter().flat_map(|corners| match quadrilateral(corners).parts {
        Parts::Patches(patches) => patches,
        Parts::Cells(_) => unreachable!(),
    });
    Geometry::new(Parts::Patches(patches.collect()))
}

pub fn mesh() -> Geometry {
    Geometry::parse(MESH.as_bytes(), Path::new("mesh.msh")).unwrap()
}

pub fn coefficient(text: &str) -> Coefficient {
    Coefficient::new(text, Formula::parse(text, &Scope { dimension: 2, ..Scope::default() }).unwrap())
}

/// A problem with c = 3, k = `conductivity`, and insulated sides.
pub fn insulated(geometry: Geometry, conductivity: &str) -> ProblemSetup {
    setup(geometry, conductivity, vec![BoundaryCondition::Natural(Vec::new())])
}

/// A problem whose sides have a Dirichlet, a Robin and a flux condition in turn.
pub fn with_all_conditions(geometry: Geometry, conductivity: &str) -> ProblemSetup {
    let conditions = vec![
        BoundaryCondition::Dirichlet(coefficient("1 + y * cos(t)")),
        BoundaryCondition::natural(Robin { coefficient: coefficient("2 + y"), ambient: coefficient("t") }),
        BoundaryCondition::natural(HeatFlux(coefficient("sin(x * t)"))),
    ];
    setup(geometry, conductivity, conditions)
}

/// Puts a problem on a domain that stretches and shears.
pub fn moving(mut setup: ProblemSetup) -> ProblemSetup {
    let formulas = ["x * (1 + t/4) + t * y^2/8", "y"].map(|text| coefficient(text).formula);
    setup.set_motion("motion".into(), &formulas, &[0.0, 1.0], &Comm::alone()).unwrap();
    setup
}

fn setup(geometry: Geometry, conductivity: &str, conditions: Vec<BoundaryCondition>) -> ProblemSetup {
    let domain = Domain::new(geometry, &Comm::alone(), &mut Vec::new()).unwrap();
    let terms: Vec<Box<dyn Term>> = vec![
        Box::new(Capacity(coefficient("3"))),
        Box::new(Conduction(coefficient(conductivity))),
        Box::new(HeatSource(coefficient("x * t + exp(-x * y * t)"))),
    ];
    let sides = domain
        .outer
        .iter()
        .enumerate()
        .map(|(i, &side)| (side, SideRole::Boundary(i % conditions.len())))
        .collect();
    let equation = Equation {
        materials: vec![Material { terms, initial: coefficient("x + y^2") }],
        conditions,
        exact: Some(coefficient("sin(x) * y * exp(t)")),
    };
    let problem = Problem::new(equation, vec![0; domain.count()], sides, &Comm::alone());
    ProblemSetup {
        coupling: PatchCoupling::by_penalties(&domain, &problem),
        elements: (0..domain.patches().len()).map(|patch| [7, 5 + patch, 1]).collect(),
        domain,
        kind: DomainKind::AtRest,
        problem,
        scheme: Scheme { space_degree: 2, time_degree: 2, theta: 0.2, space_points: None, time_points: None },
        element_size: ElementSize::TimeStep,
        initial_value: InitialValue::Weak,
        dirichlet_fit: DirichletFit::Interpolation,
        degrees: [2, 2, 0],
        mesh_refinements: 2,
    }
}

/// One problem for each kind of space.
pub fn on_each_space(problem: impl Fn(Geometry) -> ProblemSetup) -> [Arc<ProblemSetup>; 3] {
    [one_patch(), two_patches(), mesh()].map(|geometry| Arc::new(problem(geometry)))
}
