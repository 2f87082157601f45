//! The example of stmg as a library.

#[path = "../crates/stmg/examples/insulation.rs"]
mod insulation;

use crate::launch::root;
use crate::shell::shell;

#[test]
fn the_example_finds_the_conductivity_of_the_series_solution() {
    let command = r#"mpirun -n 2 "$TESTS" --exact library::each_rank --ignored --nocapture"#;
    let said = shell("local-mpi", &root(), command).unwrap();
    // 20 + 2·780·erfc(0.1 / √(4·3600·k/10⁶)) = 30
    assert_eq!(said.matches("conductivity: 0.187").count(), 1, "{said}");
}

#[test]
#[ignore = "the other test runs it under mpirun"]
fn each_rank() {
    insulation::main().unwrap();
}
