//! Whole solves of the papers' 3D problem, as ratios within one run: `cargo bench --bench solves`.
//!
//! The cases run in turn for several rounds, and the median run of each is reported. The minimum would favour short
//! runs, which can fit into a quiet moment of a shared machine.

mod launch;

use launch::{at, solver_seconds, stmg};
use serde_json::Value;

const ROUNDS: usize = 5;
const MOVING_SOURCE: &str = "problem.source=exp(-50*((x-t)^2 + (y-0.5)^2 + z^2))";

/// A variant of the example `hofer-table2`.
struct Case {
    name: &'static str,
    ranks: usize,
    /// The `KEY=VALUE` changes to the example.
    changes: &'static [&'static str],
}

const CASES: [Case; 9] = [
    Case { name: "refine 4", ranks: 1, changes: &["refine=4"] },
    Case { name: "1 x 2 ranks", ranks: 2, changes: &["refine=4", "parallel.time=2"] },
    Case { name: "2 x 1 ranks", ranks: 2, changes: &["refine=4", "parallel.space=2"] },
    Case { name: "2 threads", ranks: 1, changes: &["refine=4", "parallel.threads=2"] },
    Case { name: "refine 3", ranks: 1, changes: &["refine=3"] },
    Case { name: "1 slab a rank", ranks: 2, changes: &["refine=4", "parallel.time=2", "solver.window=2"] },
    Case { name: "refine 3, degree 3", ranks: 1, changes: &["refine=3", "space.degree=3"] },
    Case {
        name: "moving source",
        ranks: 1,
        changes: &[
            "refine=4",
            MOVING_SOURCE,
            "problem.exact=null",
            r#"problem.boundary=[{"on": "all", "dirichlet": 0}]"#,
        ],
    },
    Case { name: "block-jacobi, refine 2", ranks: 1, changes: &["refine=2", "solver.method=block-jacobi"] },
];

/// Returns the solver's time per unknown, in nanoseconds.
fn nanoseconds(report: &Value) -> f64 {
    1e9 * solver_seconds(report) / at(report, "dofs")
}

fn main() {
    let mut runs = CASES.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for (runs, case) in runs.iter_mut().zip(CASES) {
            runs.push(stmg(case.ranks, "hofer-table2", case.changes));
        }
    }
    let medians = runs.map(|mut runs| {
        runs.sort_by(|a, b| nanoseconds(a).total_cmp(&nanoseconds(b)));
        runs.swap_remove(ROUNDS / 2)
    });
    println!("{}, {}", medians[0]["machine"]["processor"], medians[0]["machine"]["vectors"]);
    println!(
        "{:24}  unknowns  iterations  assembly  set-up + solve  errors   total  ns each  bytes each",
        ""
    );
    for (Case { name, .. }, report) in CASES.iter().zip(&medians) {
        let [dofs, iterations, bytes] =
            ["dofs", "solver/iterations", "peak_memory_bytes"].map(|path| at(report, path));
        let [assembly, errors, total] =
            ["assembly", "errors", "total"].map(|phase| at(report, &format!("seconds/{phase}")));
        let solver = solver_seconds(report);
        let each = nanoseconds(report);
        let bytes = bytes / dofs;
        println!(
            "{name:24}{dofs:10}{iterations:12}{assembly:10.2}{solver:16.2}{errors:8.2}{total:8.2}{each:9.0}{bytes:12.0}"
        );
    }
    let [base, in_time, in_space, threads, smaller, one_slab, cubic, moving, jacobi] = &medians;
    let share =
        |report: &Value, phase: &str| at(report, &format!("seconds/{phase}")) / solver_seconds(report);
    let against = |a: &Value, b: &Value| nanoseconds(a) / nanoseconds(b);
    println!();
    for (name, ratio) in [
        ("whole run against set-up + solve", share(base, "total")),
        ("speed-up on 1 x 2 ranks", against(base, in_time)),
        ("speed-up on 2 x 1 ranks", against(base, in_space)),
        ("speed-up on 2 threads", against(base, threads)),
        ("time per unknown, refine 4 against 3", against(base, smaller)),
        ("time per unknown, 1 slab a rank against 8", against(one_slab, in_time)),
        ("time per unknown, degree 3 against 1", against(cubic, smaller)),
        ("moving source: assembly against set-up + solve", share(moving, "assembly")),
        ("block-jacobi: share inside hypre", share(jacobi, "hypre")),
    ] {
        println!("{name:50}{ratio:6.2}");
    }
}
