//! Jobs on a real Slurm of one node, and the scripts in `jobscripts`.

use serde_json::json;

use crate::scale::{column, folder, read};
use crate::shell::shell;

#[test]
fn slurm_takes_a_weak_series_to_a_plot() {
    let folder = folder();
    let commands = r#"
        series() { stmg scale weak --config case.json --ranks 1,2,4 --output 'my series' --scheduler slurm "$@"; }
        series --submit --directive=--hold
        series --submit 2>&1
        scancel 2
        stmg scale collect 'my series'
        scontrol release 1,3
        series --wait 2>&1
    "#;
    let Some(said) = shell("local-slurm", folder.path(), commands) else { return };
    for words in ["n4-t1-r1: queued", "0 of 3 runs to do", "n2-t1-r1: failed: job 2", "n2-t1-r1 is job 4"] {
        assert!(said.contains(words), "{words}: {said}");
    }
    let results = read(folder.path().join("my series/scaling.json"));
    assert_eq!((column(&results, "dofs"), &results.0["unfinished"]), (json!([200, 400, 800]), &json!({})));
    let plot = std::fs::read_to_string(folder.path().join("my series/scaling.svg")).unwrap();
    assert_eq!(plot.matches("<polyline").count(), 6);
}

#[test]
fn slurm_runs_the_job_scripts() {
    let folder = folder();
    let commands = r#"
        sbatch --wait "$JOBSCRIPTS/run.slurm" case.json --set refine=1 || { cat slurm-*.out; exit 1; }
        sbatch --wait "$JOBSCRIPTS/series.slurm" strong --config case.json || { cat slurm-*.out; exit 1; }
    "#;
    let Some(_) = shell("local-slurm", folder.path(), commands) else { return };
    let report = read(folder.path().join("report-1.json"));
    assert_eq!([report.at("dofs"), report.at("parallel/space") * report.at("parallel/time")], [720.0, 4.0]);
    assert_eq!(column(&read(folder.path().join("scaling/scaling.json")), "cores"), json!([1, 2, 4]));
}

#[test]
fn the_ladder_is_that_of_the_paper() {
    let folder = folder();
    shell(
        "local-mpi",
        folder.path(),
        r#""$JOBSCRIPTS/ladder" 4; "$JOBSCRIPTS/ladder" 131072 --scheduler slurm"#,
    );
    let results = read(folder.path().join("ladder/scaling.json"));
    assert_eq!(column(&results, "cores"), json!([1, 2, 4, 32, 512, 8192, 131_072]));
    assert_eq!(column(&results, "dofs"), json!([1125, 13_122, 176_868, null, null, null, null]));
    let top = read(folder.path().join("ladder/runs/2048x64-t1-r1/config.json"));
    assert_eq!(["refine", "parallel/space", "parallel/time"].map(|key| top.at(key)), [6.0, 2048.0, 64.0]);
}
