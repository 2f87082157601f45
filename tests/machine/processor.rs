//! Whole runs on each vector instruction set, and the warning about threads that share a core.

use std::process::Command;

use serde_json::json;

use crate::launch::{Case, root};
use crate::probes::{self, Unavailable};

/// Asserts that the kernels of one instruction set are chosen, and that they find an exact solution in few iterations.
/// One patch has stencil kernels, and several patches have sparse ones.
fn assert_kernels_solve(instruction_set: &str) {
    let problem = json!({"exact": "x^2 - x*y + t^2"});
    let one_patch = Case::example("hofer-table2")
        .set("geometry", json!({"box": [[0, 0, 0], [1, 1, 1]]}))
        .set("space", json!({"degree": 2, "elements": 14}));
    let patches = Case::example("heat-sink")
        .set("geometry.patches[3].degrees", "[1, 1]")
        .set("geometry.patches[3].knots", "[[0, 0, 1, 1], [0, 0, 1, 1]]")
        .set("geometry.patches[3].points", "[[-0.006, 0.008], [0.006, 0.008], [-0.006, 0.03], [0.006, 0.03]]")
        .set("time", json!({"end": 1e-3, "slabs": 2}));
    for case in [one_patch, patches] {
        let report = case.set("problem", &problem).env("STMG_VECTORS", instruction_set).assert_exact();
        assert_eq!(report.0["machine"]["vectors"], instruction_set);
        report.assert_solved_by("waveform", 12);
    }
}

pub fn scalar_kernels_solve() -> Result<(), Unavailable> {
    assert_kernels_solve("scalar");
    Ok(())
}

pub fn avx2_kernels_solve() -> Result<(), Unavailable> {
    probes::avx2()?;
    assert_kernels_solve("avx2");
    Ok(())
}

pub fn avx512_kernels_solve() -> Result<(), Unavailable> {
    probes::avx512()?;
    assert_kernels_solve("avx512");
    Ok(())
}

pub fn threads_that_must_share_a_core_are_warned_of() -> Result<(), Unavailable> {
    probes::two_cores()?;
    let folder = tempfile::tempdir().unwrap();
    let case = Case::example("steel-bar").set("parallel.threads", 2);
    let report_with = |binding: &str| {
        let output = Command::new(root().join("scripts/local-mpi"))
            .args(["mpirun", "-n", "1", "--bind-to", binding, env!("CARGO_BIN_EXE_stmg")])
            .args(case.prepare(folder.path()))
            .current_dir(&folder)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(report_with("hwthread").contains("pinned to 1 core"));
    assert!(!report_with("none").contains("pinned"));
    Ok(())
}
