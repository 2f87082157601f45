//! Small problems in two dimensions, and their systems with a known solution.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use stmg_fem::assemble::assembler::Assembler;
use stmg_fem::assemble::spatial_matrices::PreconditionerMatrices;
use stmg_fem::discretization::Discretization;
use stmg_fem::problem::coupling::PatchCoupling;
use stmg_fem::problem::physics::{Problem, SideRole};
use stmg_fem::problem::setup::{DirichletFit, DomainKind, ElementSize, InitialValue, ProblemSetup};
use stmg_fem::time::local_slabs::LocalSlabs;
use stmg_fem::time::scheme::Scheme;
use stmg_fem::time::timeline::{Slab, Stretch, Timeline};
use stmg_formula::{Formula, Scope};
use stmg_geometry::{Domain, Geometry, Parts, Patch};
use stmg_kernels::{Real, SpaceTimeVector};
use stmg_multigrid::{AmgCoarsening, HierarchyBuilder};
use stmg_operator::SpaceTimeOperator;
use stmg_parallel::{Comm, ProcessGrid};
use stmg_physics::terms::{Capacity, Conduction};
use stmg_physics::{BoundaryCondition, Coefficient, Equation, Material, Term};
use stmg_solver::{Convergence, Gmres, Preconditioner, SolverControl};
use stmg_testing::ModelProblem;

/// The rectangular patches between some lines in x and in y.
pub fn patches(x: &[f64], y: &[f64]) -> Geometry {
    let rectangle = |x: &[f64], y: &[f64]| {
        Patch::multilinear(&[[x[0], y[0], 0.0], [x[1], y[0], 0.0], [x[0], y[1], 0.0], [x[1], y[1], 0.0]])
            .unwrap()
    };
    Geometry::new(Parts::Patches(y.windows(2).flat_map(|y| x.windows(2).map(|x| rectangle(x, y))).collect()))
}

/// A mesh of one rectangle of width 1.
pub fn mesh(height: f64) -> Geometry {
    let text = format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 {height} 0\n4 0 {height} 0\n$EndNodes\n\
         $Elements\n1\n1 3 2 1 1 1 2 3 4\n$EndElements\n"
    );
    Geometry::parse(text.as_bytes(), Path::new("mesh.msh")).unwrap()
}

pub fn coefficient(text: &str) -> Coefficient {
    Coefficient::new(text, Formula::parse(text, &Scope { dimension: 2, ..Scope::default() }).unwrap())
}

/// The heat equation of degree 2 with c = 1 and a `conductivity`, on 2^`refinements` elements along each side of each
/// part. The first outer side has a Dirichlet condition, and the others are insulated.
pub fn heat_equation(geometry: Geometry, conductivity: &str, refinements: u32) -> ProblemSetup {
    let domain = Domain::new(geometry, &Comm::alone(), &mut Vec::new()).unwrap();
    let terms: Vec<Box<dyn Term>> =
        vec![Box::new(Capacity(coefficient("1"))), Box::new(Conduction(coefficient(conductivity)))];
    let sides =
        domain.outer.iter().enumerate().map(|(i, &side)| (side, SideRole::Boundary(i.min(1)))).collect();
    let equation = Equation {
        materials: vec![Material { terms, initial: coefficient("0") }],
        conditions: vec![
            BoundaryCondition::Dirichlet(coefficient("0")),
            BoundaryCondition::Natural(Vec::new()),
        ],
        exact: None,
    };
    let problem = Problem::new(equation, vec![0; domain.count()], sides, &Comm::alone());
    let elements = vec![[1 << refinements, 1 << refinements, 1]; domain.patches().len()];
    let mut coupling = PatchCoupling::by_penalties(&domain, &problem);
    coupling.join_conforming_sides(&domain, 2, &elements);
    ProblemSetup {
        coupling,
        elements,
        domain,
        kind: DomainKind::AtRest,
        problem,
        scheme: Scheme { space_degree: 2, time_degree: 1, theta: 0.2, space_points: None, time_points: None },
        element_size: ElementSize::TimeStep,
        initial_value: InitialValue::Weak,
        dirichlet_fit: DirichletFit::Interpolation,
        degrees: [2, 2, 0],
        mesh_refinements: refinements,
    }
}

/// How a test stores its matrices.
#[derive(Clone, Copy)]
pub enum Layout {
    /// As a run would.
    Default,
    Unstructured,
}

/// The system of four slabs, whose solution is irregular in space and in time.
pub struct System {
    discretization: Rc<Discretization>,
    matrices: PreconditionerMatrices,
    operator: SpaceTimeOperator,
    slabs: Vec<Slab>,
    solution: SpaceTimeVector<f64>,
}

impl System {
    /// The system on up to two ranks in space, and the rest of the `world` along time.
    pub fn new(world: &Comm, setup: ProblemSetup, layout: Layout) -> Self {
        let grid = ProcessGrid::new(world, world.size().min(2));
        let discretization = Rc::new(match layout {
            Layout::Default => Discretization::new(&Arc::new(setup), 0, &grid.space),
            Layout::Unstructured => Discretization::unstructured(&Arc::new(setup), 0, &grid.space),
        });
        let timeline =
            Timeline::new(0.0, vec![Stretch { end: 0.4, slabs: 4, elements: 2, refine_space: 0 }]).unwrap();
        let local = LocalSlabs::new(&timeline, 0..4, &grid.time);
        let mut assembler = Assembler::new(Rc::clone(&discretization), &grid, &timeline.slab(0)).unwrap();
        let [mut b, mut x] = Default::default();
        let operator = assembler.window_system(&local, None, &mut b, &mut x).unwrap().operator;
        let keys: Vec<usize> =
            discretization.layout().vector_entries().iter().map(|entry| entry.key as usize).collect();
        let mut solution = ModelProblem::test_vector(operator.shape(), &keys, 3 * local.own.start, 1);
        operator.distribution().zero_ghosts(&mut solution);
        let matrices = assembler.preconditioner_matrices(&local).unwrap();
        Self {
            discretization,
            matrices,
            operator,
            slabs: (0..4).map(|i| timeline.slab(i)).collect(),
            solution,
        }
    }

    fn build<T>(&self, build: impl FnOnce(HierarchyBuilder) -> T) -> T {
        let mut warnings = Vec::new();
        let hierarchy = build(HierarchyBuilder {
            discretization: &self.discretization,
            matrices: &self.matrices,
            along_time: &self.operator.window().grid.time,
            amg_coarsening: AmgCoarsening::Standard,
            warnings: &mut warnings,
        });
        assert!(warnings.is_empty(), "{warnings:?}");
        hierarchy
    }

    /// The iterations of `waveform` in the precision `R`, on a hierarchy of at least three levels.
    pub fn waveform_iterations<R: Real>(mut self) -> usize {
        let mut hierarchy = self.build(|builder| builder.waveform::<R>());
        assert!(hierarchy.n_levels() >= 3);
        let window = self.operator.window().clone();
        self.solve(&mut hierarchy.cycle(&window))
    }

    /// The iterations of `block-jacobi`.
    pub fn block_jacobi_iterations(mut self) -> usize {
        let mut hierarchy = self.build(|builder| builder.block_jacobi(&self.operator, &self.slabs)).unwrap();
        self.solve(&mut hierarchy)
    }

    /// Solves to 1e-8, asserts that the result is the known solution, and returns the number of iterations.
    fn solve<R: Real>(&mut self, preconditioner: &mut dyn Preconditioner<R>) -> usize {
        let mut x = SpaceTimeVector::zeros(self.operator.shape());
        let mut b = SpaceTimeVector::zeros(self.operator.shape());
        self.operator.residual(&x, &mut self.solution, &mut b);
        b.iter_mut().for_each(|value| *value = -*value);
        let observer = &mut |_, _| {};
        let mut control = SolverControl {
            tolerance: 1e-8,
            accepts_rounding: true,
            max_iterations: 100,
            restart: 30,
            observer,
        };
        let mut convergence = Convergence::start();
        Gmres::default()
            .solve(&self.operator, preconditioner, &mut b, &mut x, &mut control, &mut convergence)
            .unwrap();
        assert!(convergence.is_converged(), "{convergence:?}");
        let error =
            x.iter().zip(self.solution.iter()).map(|(x, exact)| (x - exact).abs()).fold(0.0, f64::max);
        assert!(error < 1e-5, "{error}");
        convergence.iterations()
    }
}
