//! Whole solves of the papers' 3D problem, as ratios within one run: `cargo bench --bench solves`.
//!
//! The cases take turns for some rounds, and the median of each counts. The quickest would favour short runs,
//! which can fit into a quiet moment of a shared machine.

mod launch;

use launch::{at, solver_seconds, stmg};
use serde_json::Value;

const ROUNDS: usize = 5;
const MOVING_SOURCE: &str = "problem.source=exp(-50*((x-t)^2 + (y-0.5)^2 + z^2))";

/// A name, the ranks, and the changes to the example.
const CASES: [(&str, usize, &[&str]); 9] = [
    ("refine 4", 1, &["refine=4"]),
    ("1 x 2 ranks", 2, &["refine=4", "parallel.time=2"]),
    ("2 x 1 ranks", 2, &["refine=4", "parallel.space=2"]),
    ("2 threads", 1, &["refine=4", "parallel.threads=2"]),
    ("refine 3", 1, &["refine=3"]),
    ("1 slab a rank", 2, &["refine=4", "parallel.time=2", "solver.window=2"]),
    ("refine 3, degree 3", 1, &["refine=3", "space.degree=3"]),
    (
        "moving source",
        1,
        &[
            "refine=4",
            MOVING_SOURCE,
            "problem.exact=null",
            r#"problem.boundary=[{"on": "all", "dirichlet": 0}]"#,
        ],
    ),
    ("block-jacobi, refine 2", 1, &["refine=2", "solver.method=block-jacobi"]),
];

fn nanoseconds(report: &Value) -> f64 {
    1e9 * solver_seconds(report) / at(report, "dofs")
}

fn main() {
    let mut runs = CASES.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        runs.iter_mut()
            .zip(CASES)
            .for_each(|(runs, (_, ranks, changes))| runs.push(stmg(ranks, "hofer-table2", changes)));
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
    for ((name, ..), report) in CASES.iter().zip(&medians) {
        let [dofs, iterations, bytes] =
            ["dofs", "solver/iterations", "peak_memory_bytes"].map(|path| at(report, path));
        let [assembly, errors, total] =
            ["assembly", "errors", "total"].map(|phase| at(report, &format!("seconds/{phase}")));
        let (solver, each, bytes) = (solver_seconds(report), nanoseconds(report), bytes / dofs);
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
