//! stmg against PETSc's time stepping on the same Mx and Kx, on one core: `make peer`.
//!
//! For each accuracy and degree, stmg takes the coarsest mesh of a ladder that reaches it. PETSc gets those
//! matrices, and its quickest choice of integrator, steps, preconditioner and tolerance that does too.
//! stmg keeps its defaults. Both are timed without assembly and error norms.

#[path = "../launch.rs"]
mod launch;

use std::path::{Path, PathBuf};
use std::process::Command;

use launch::{at, in_repository, launch, solver_seconds, stmg};

/// An error in L2(Q), and the degrees that compete for it.
const GOALS: [(f64, &[usize]); 2] = [(1.5e-4, &[1, 2, 3]), (1e-6, &[3, 4])];
const ELEMENTS: [usize; 9] = [4, 6, 8, 12, 16, 24, 32, 48, 64];
/// Degrees and elements in time, by their number of planes.
const TIMES: [[usize; 2]; 5] = [[4, 1], [4, 2], [4, 3], [4, 4], [4, 6]];
const STEPS: [usize; 17] = [4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024];

const INTEGRATORS: [(&str, &str); 3] = [
    ("BDF4", "-ts_type bdf -ts_bdf_order 4"),
    ("midpoint", "-ts_type theta -ts_theta_theta 0.5 -ts_theta_initial_guess_extrapolate"),
    ("Rosenbrock-W", "-ts_type rosw"),
];
const BOOMER: &str = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i \
                      -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF \
                      -pc_hypre_boomeramg_relax_type_down SOR/Jacobi -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi";
/// The last is no multigrid, and is listed apart.
const PRECONDITIONERS: [(&str, &str, &str); 3] = [
    ("BoomerAMG", BOOMER, ""),
    ("aggressive BoomerAMG", BOOMER, "-pc_hypre_boomeramg_agg_nl 1"),
    ("ICC", "-pc_type icc", ""),
];

/// The peer on one mesh.
struct Peer<'a> {
    program: &'a Path,
    mesh: Vec<String>,
    goal: f64,
}

/// Seconds, the error, and how they came about.
type Finish = (f64, f64, String);

impl Peer<'_> {
    /// The seconds, and the error unless the run took longer than `limit` or failed.
    fn run(&self, options: &str, limit: f64) -> (f64, Option<f64>) {
        let options = format!("-ksp_type cg -ts_adapt_type none -limit {limit} {options}");
        let arguments: Vec<_> =
            self.mesh.iter().cloned().chain(options.split_whitespace().map(String::from)).collect();
        launch(1, self.program, &arguments)
            .map_or((limit, None), |report| (at(&report, "seconds"), report["l2"].as_f64()))
    }

    /// Prints its best runs against `ours`.
    fn race(&self, ours: f64) {
        for finish in self.tune() {
            let line = |(seconds, error, how): Finish| {
                format!("{seconds:9.4} s, error {error:.2e}, {:.1} times stmg: {how}", seconds / ours)
            };
            println!("  PETSc {}", finish.map_or("did not reach it".into(), line));
        }
    }

    /// The quickest run with BoomerAMG that reaches the goal, and the quickest of all.
    fn tune(&self) -> [Option<Finish>; 2] {
        let (mut best, mut patience): ([Option<Finish>; 2], f64) = ([None, None], 60.0);
        for (integrator, stepping) in INTEGRATORS {
            let mut fewest = None;
            for steps in STEPS {
                let (seconds, error) =
                    self.run(&format!("{stepping} -steps {steps} -pc_type icc -ksp_rtol 1e-5"), patience);
                let Some(error) = error else { break };
                if error <= self.goal {
                    (fewest, patience) = (Some(steps), patience.min(2.0 * seconds));
                    break;
                }
            }
            let Some(steps) = fewest else { continue };
            for (preconditioner, options, more) in PRECONDITIONERS {
                let kinds = usize::from(options != BOOMER)..2;
                for tolerance in [1e-1, 1e-2, 1e-3, 1e-4, 1e-5] {
                    let limit = best[kinds.start].as_ref().map_or(60.0, |finish| finish.0);
                    let options = format!("{stepping} -steps {steps} {options} {more} -ksp_rtol {tolerance}");
                    let (seconds, Some(error)) = self.run(&options, limit) else { break };
                    if error <= self.goal {
                        let finish = (
                            seconds,
                            error,
                            format!("{steps} x {integrator}, {preconditioner} to {tolerance:e}"),
                        );
                        for best in best[kinds]
                            .iter_mut()
                            .filter(|best| best.as_ref().is_none_or(|best| seconds < best.0))
                        {
                            *best = Some(finish.clone());
                        }
                        break;
                    }
                }
            }
        }
        best
    }
}

fn compile(folder: &Path) -> PathBuf {
    let flags =
        Command::new("pkg-config").args(["--cflags", "--libs", "PETSc"]).output().expect("pkg-config starts");
    let (program, flags) = (folder.join("stepping"), String::from_utf8_lossy(&flags.stdout).into_owned());
    let mut compiler = Command::new("mpicc");
    compiler
        .arg(in_repository("benches/peer/stepping.c"))
        .args(["-O3", "-o"])
        .arg(&program)
        .args(flags.split_whitespace());
    assert!(
        compiler.arg("-lm").status().expect("mpicc starts").success(),
        "the peer needs PETSc: run `make peer`"
    );
    program
}

fn on_splines(program: &Path, folder: &Path) {
    let matrices = folder.display().to_string();
    for (goal, degree) in
        GOALS.iter().flat_map(|(goal, degrees)| degrees.iter().map(|degree| (*goal, *degree)))
    {
        let solve = |elements: usize, more: &str| {
            let space = format!(r#"space={{"degree": {degree}, "elements": {elements}}}"#);
            let slabs = format!("time.slabs={}", elements.div_ceil(8));
            stmg(1, "hofer-table2", &[r#"geometry={"box": [[0, 0, 0], [1, 1, 1]]}"#, &space, &slabs, more])
        };
        let reaches = |&elements: &usize| at(&solve(elements, "refine=0"), "errors/l2") <= goal;
        let elements = ELEMENTS.into_iter().find(reaches).expect("the ladder reaches the goal");
        let reports = [solve(elements, "refine=0"), solve(elements, &format!("output.matrices={matrices}"))];
        let (ours, error) =
            (solver_seconds(&reports[0]).min(solver_seconds(&reports[1])), at(&reports[0], "errors/l2"));
        println!(
            "L2 error {goal:e}, degree {degree}, {elements}^3 cells\n  stmg  {ours:9.4} s, error {error:.2e}"
        );
        let mesh = ["-folder", &matrices, "-degree", &degree.to_string(), "-elements", &elements.to_string()]
            .map(String::from);
        Peer { program, mesh: mesh.into(), goal }.race(ours);
    }
}

/// The same problem on about 200 000 nodes from Gmsh, to an error 10% above that of the mesh. Here both choose their
/// steps in time and their tolerance.
fn on_tetrahedra(program: &Path, folder: &Path) {
    let (script, mesh) = (folder.join("cube.geo"), folder.join("cube.msh"));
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
    let solve = |[degree, elements]: [usize; 2], more: &[&str]| {
        let time = format!(r#"time={{"end": 1, "degree": {degree}, "elements": {elements}}}"#);
        stmg(1, "hofer-table2", &[&[&geometry, "space.elements=1", &time], more].concat())
    };
    let finest = solve([4, 6], &[]);
    let goal = 1.1 * at(&finest, "errors/l2");
    let (time, report) = TIMES
        .into_iter()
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
        "L2 error {goal:.2e}, tetrahedra with {} nodes\n  stmg  {ours:9.4} s, error {:.2e}: degree and elements in time {time:?}, to {tolerance:e}; {:.4} s to 1e-8",
        at(&finest, "dofs") / 10.0,
        at(&quickest, "errors/l2"),
        solver_seconds(&report)
    );
    let problem =
        r#"problem={"source": "sin(pi*x)*sin(pi*y)*sin(pi*z)", "boundary": [{"on": "all", "dirichlet": 0}]}"#;
    // Projection brings a finer rule, which the moments need as the error is a difference of squares.
    solve([0, 1], &[problem, "scheme.fit=project", &format!("output.matrices={}", folder.display())]);
    Peer { program, mesh: vec!["-folder".into(), folder.display().to_string()], goal }.race(ours);
}

fn main() {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let program = compile(folder.path());
    if !std::env::args().any(|argument| argument == "tetrahedra") {
        on_splines(&program, folder.path());
    }
    on_tetrahedra(&program, folder.path());
}
