//! Many patches, a moving domain and field output, as ratios within one run: `cargo bench --bench geometry`.

mod launch;
#[path = "../tests/shapes.rs"]
#[expect(dead_code, reason = "the tests use more of it")]
mod shapes;

use launch::{at, solver_seconds, stmg};
use serde_json::{Value, json};

const ROUNDS: usize = 3;
const PROBLEM: &str = r#"problem={"source": "if(sin(9*x)*cos(7*y) > 0.2, 10, -3)*cos(5*t)", "boundary": [{"on": "all", "dirichlet": 0}]}"#;

/// Runs the cases in turn for several rounds, and returns the report of each case's median run by `seconds`.
fn medians<const N: usize>(cases: [&dyn Fn() -> Value; N], seconds: fn(&Value) -> f64) -> [Value; N] {
    let mut runs = cases.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for (runs, case) in runs.iter_mut().zip(cases) {
            runs.push(case());
        }
    }
    runs.map(|mut runs| {
        runs.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
        runs.swap_remove(ROUNDS / 2)
    })
}

/// Returns the seconds of assembly, set-up and solve together.
fn working_seconds(report: &Value) -> f64 {
    at(report, "seconds/assembly") + solver_seconds(report)
}

/// Compares the unit box as 2ᵈ distorted and reoriented patches with the same box as one patch.
fn patches() {
    println!("dimension  degree  unknowns  iterations  solver: ns each  against one patch  with assembly");
    for (dimension, degree, elements) in
        [(2, 1, 128), (2, 2, 128), (2, 3, 128), (2, 4, 128), (3, 1, 24), (3, 2, 16), (3, 3, 12), (3, 4, 12)]
    {
        let solve = |geometry: Value, elements: usize| {
            let geometry = format!("geometry={geometry}");
            let space = format!("space={}", json!({"degree": degree, "elements": elements}));
            stmg(1, "hofer-table2", &[&geometry, &space, "time.slabs=8", PROBLEM])
        };
        let one = || solve(json!({"box": [vec![0; dimension], vec![1; dimension]]}), 2 * elements);
        let [one, many] = medians(
            [&one, &|| solve(json!({"patches": shapes::blocks(dimension, 0.05, Some(1))}), elements)],
            solver_seconds,
        );
        let against = |seconds: fn(&Value) -> f64| {
            seconds(&many) / at(&many, "dofs") / (seconds(&one) / at(&one, "dofs"))
        };
        let dofs = at(&many, "dofs");
        let iterations = at(&many, "solver/iterations");
        let each = 1e9 * solver_seconds(&many) / dofs;
        println!(
            "{dimension:9}{degree:8}{dofs:10}{iterations:12}{each:17.0}{:19.2}{:15.2}",
            against(solver_seconds),
            against(working_seconds)
        );
    }
}

/// Times a moving domain at two sizes, and the larger also on two ranks.
fn moving() {
    let solve = |ranks: usize, elements: usize, slabs: usize| {
        stmg(ranks, "moving-ring", &[&format!("space.elements={elements}"), &format!("time.slabs={slabs}")])
    };
    let reports =
        medians([&|| solve(1, 64, 8), &|| solve(1, 136, 18), &|| solve(2, 136, 18)], working_seconds);
    println!("\nmoving: ranks  unknowns  iterations  assembly  solver  ns each  bytes each");
    for (report, ranks) in reports.iter().zip([1, 1, 2]) {
        let [dofs, iterations, assembly, bytes] =
            ["dofs", "solver/iterations", "seconds/assembly", "peak_memory_bytes"]
                .map(|path| at(report, path));
        let solver = solver_seconds(report);
        let each = 1e9 * working_seconds(report) / dofs;
        println!(
            "{ranks:13}{dofs:10}{iterations:12}{assembly:10.2}{solver:8.2}{each:9.0}{:12.0}",
            bytes / dofs
        );
    }
    println!("speed-up on two ranks {:.2}", working_seconds(&reports[1]) / working_seconds(&reports[2]));
}

/// Compares the time to write 100 frames for ParaView with the time of the solver.
fn frames() {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let output = format!(
        "output={}",
        json!({"fields": folder.path().join("u.pvd"), "times": Vec::from_iter((1..=100).map(|i| f64::from(i) / 100.0))})
    );
    let [report] = medians([&|| stmg(1, "hofer-table2", &["refine=4", &output])], |report| {
        at(report, "seconds/output") / solver_seconds(report)
    });
    let output = at(&report, "seconds/output");
    let solver = solver_seconds(&report);
    println!(
        "\n100 frames of {} unknowns: {output:.1} s, against {solver:.1} s in the solver: {:.2}",
        at(&report, "dofs"),
        output / solver
    );
}

fn main() {
    let asked: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let parts: [(&str, fn()); 3] = [("patches", patches), ("moving", moving), ("frames", frames)];
    for (name, part) in parts {
        if asked.is_empty() || asked.iter().any(|asked| asked == name) {
            part();
        }
    }
}
