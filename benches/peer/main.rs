//! stmg against PETSc's time stepping on the same Mx and Kx, on one core: `make peer`.
//!
//! For each accuracy and degree, stmg takes the coarsest mesh of a list that reaches the accuracy. PETSc gets that
//! mesh's matrices, and the quickest choice of integrator, steps, preconditioner and tolerance that also reaches it.
//! stmg keeps its defaults. Both are timed without assembly and error norms.

#[path = "../launch.rs"]
mod launch;
mod petsc;

use std::path::Path;
use std::process::Command;

use launch::{at, solver_seconds, stmg};
use petsc::Peer;

/// An accuracy to reach on splines.
struct Goal {
    /// The error in L2 over space and time.
    error: f64,
    /// The spline degrees that compete for it.
    degrees: &'static [usize],
}

/// The discretisation in time of one slab.
#[derive(Clone, Copy)]
struct TimeMesh {
    degree: usize,
    elements: usize,
}

const GOALS: [Goal; 2] =
    [Goal { error: 1.5e-4, degrees: &[1, 2, 3] }, Goal { error: 1e-6, degrees: &[3, 4] }];
/// The numbers of spline elements along an edge that are tried.
const ELEMENTS: [usize; 9] = [4, 6, 8, 12, 16, 24, 32, 48, 64];
/// The numbers of quartic elements in time that are tried on tetrahedra.
const TIME_ELEMENTS: [usize; 5] = [1, 2, 3, 4, 6];

/// Compares both programs on splines, for each goal and degree.
fn on_splines(program: &Path, folder: &Path) {
    let matrices = folder.display().to_string();
    for (goal, degree) in
        GOALS.iter().flat_map(|goal| goal.degrees.iter().map(|&degree| (goal.error, degree)))
    {
        let solve = |elements: usize, more: &str| {
            let space = format!(r#"space={{"degree": {degree}, "elements": {elements}}}"#);
            let slabs = format!("time.slabs={}", elements.div_ceil(8));
            stmg(1, "hofer-table2", &[r#"geometry={"box": [[0, 0, 0], [1, 1, 1]]}"#, &space, &slabs, more])
        };
        let reaches = |&elements: &usize| at(&solve(elements, "refine=0"), "errors/l2") <= goal;
        let elements = ELEMENTS.into_iter().find(reaches).expect("the finest mesh reaches the goal");
        let reports = [solve(elements, "refine=0"), solve(elements, &format!("output.matrices={matrices}"))];
        let ours = solver_seconds(&reports[0]).min(solver_seconds(&reports[1]));
        let error = at(&reports[0], "errors/l2");
        println!(
            "L2 error {goal:e}, degree {degree}, {elements}^3 cells\n  stmg  {ours:9.4} s, error {error:.2e}"
        );
        let mesh = ["-folder", &matrices, "-degree", &degree.to_string(), "-elements", &elements.to_string()]
            .map(String::from);
        Peer { program, mesh_arguments: mesh.into(), goal }.print_best_runs(ours);
    }
}

/// Compares both programs on a Gmsh mesh of about 200 000 nodes. The goal is 10% above the mesh's own error, and each
/// program gets the coarsest steps in time and the loosest tolerance that reach it.
fn on_tetrahedra(program: &Path, folder: &Path) {
    let script = folder.join("cube.geo");
    let mesh = folder.join("cube.msh");
    std::fs::write(
        &script,
        "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 0.0151;\n",
    )
    .expect("the folder is writable");
    let made = Command::new("gmsh")
        .args(["-3", "-v", "1", "-algo", "hxt", "-bin", "-o"])
        .args([&mesh, &script])
        .status();
    assert!(made.is_ok_and(|status| status.success()), "the peer needs Gmsh: run `make peer`");
    let geometry = format!("geometry={}", serde_json::json!({"file": mesh}));
    let solve = |TimeMesh { degree, elements }, more: &[&str]| {
        let time = format!(r#"time={{"end": 1, "degree": {degree}, "elements": {elements}}}"#);
        stmg(1, "hofer-table2", &[&[&geometry, "space.elements=1", &time], more].concat())
    };
    let finest = solve(TimeMesh { degree: 4, elements: 6 }, &[]);
    let goal = 1.1 * at(&finest, "errors/l2");
    let (time, report) = TIME_ELEMENTS
        .into_iter()
        .map(|elements| TimeMesh { degree: 4, elements })
        .map(|time| (time, solve(time, &[])))
        .find(|(_, report)| at(report, "errors/l2") <= goal)
        .expect("the finest reaches the goal");
    let loosened = [1e-2, 1e-3, 1e-4, 1e-5]
        .into_iter()
        .map(|tolerance| (tolerance, solve(time, &[&format!("solver.tolerance={tolerance}")])));
    let (tolerance, quickest) = loosened
        .chain([(1e-8, report.clone())])
        .find(|(_, report)| at(report, "errors/l2") <= goal)
        .expect("the last reaches it");
    let ours = solver_seconds(&quickest);
    println!(
        "L2 error {goal:.2e}, tetrahedra with {} nodes\n  stmg  {ours:9.4} s, error {:.2e}: {} elements of degree {} in time, to {tolerance:e}; {:.4} s to 1e-8",
        at(&finest, "dofs") / 10.0,
        at(&quickest, "errors/l2"),
        time.elements,
        time.degree,
        solver_seconds(&report)
    );
    let problem =
        r#"problem={"source": "sin(pi*x)*sin(pi*y)*sin(pi*z)", "boundary": [{"on": "all", "dirichlet": 0}]}"#;
    // PETSc's error is a difference of squares, so the load must be accurate. `project` selects a finer quadrature.
    solve(
        TimeMesh { degree: 0, elements: 1 },
        &[problem, "scheme.fit=project", &format!("output.matrices={}", folder.display())],
    );
    Peer { program, mesh_arguments: vec!["-folder".into(), folder.display().to_string()], goal }
        .print_best_runs(ours);
}

fn main() {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let program = petsc::compile(folder.path());
    if !std::env::args().any(|argument| argument == "tetrahedra") {
        on_splines(&program, folder.path());
    }
    on_tetrahedra(&program, folder.path());
}
