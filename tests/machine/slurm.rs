//! Jobs on a real Slurm of one node, and the Slurm scripts in `jobscripts`.

use serde_json::json;

use crate::launch::Report;
use crate::probes::{self, Unavailable};
use crate::series::{column, folder_with_case};
use crate::shell::shell;

pub fn slurm_takes_a_weak_series_to_a_plot() -> Result<(), Unavailable> {
    probes::private_slurm()?;
    let folder = folder_with_case();
    let commands = r#"
        series() { stmg scale weak --config case.json --ranks 1,2,4 --output 'my series' --scheduler slurm "$@"; }
        series --submit --directive=--hold
        series --submit 2>&1
        scancel 2
        stmg scale collect 'my series'
        scontrol release 1,3
        series --wait 2>&1
    "#;
    let printed = shell("local-slurm", folder.path(), commands);
    for words in ["n4-t1-r1: queued", "0 of 3 runs to do", "n2-t1-r1: failed: job 2", "n2-t1-r1 is job 4"] {
        assert!(printed.contains(words), "{words}: {printed}");
    }
    let results = Report::read(folder.path().join("my series/scaling.json"));
    assert_eq!(column(&results, "dofs"), json!([200, 400, 800]));
    assert_eq!(results.0["unfinished"], json!({}));
    let plot = std::fs::read_to_string(folder.path().join("my series/scaling.svg")).unwrap();
    assert_eq!(plot.matches("<polyline").count(), 6);
    Ok(())
}

pub fn slurm_runs_the_job_scripts() -> Result<(), Unavailable> {
    probes::private_slurm()?;
    let folder = folder_with_case();
    let commands = r#"
        sbatch --wait "$JOBSCRIPTS/run.slurm" case.json --set refine=1 || { cat slurm-*.out; exit 1; }
        sbatch --wait "$JOBSCRIPTS/series.slurm" strong --config case.json || { cat slurm-*.out; exit 1; }
    "#;
    shell("local-slurm", folder.path(), commands);
    let report = Report::read(folder.path().join("report-1.json"));
    assert_eq!(report.at("dofs"), 720.0);
    assert_eq!(report.at("parallel/space") * report.at("parallel/time"), 4.0);
    let results = Report::read(folder.path().join("scaling/scaling.json"));
    assert_eq!(column(&results, "cores"), json!([1, 2, 4]));
    Ok(())
}

pub fn a_job_plans_with_the_memory_that_slurm_grants() -> Result<(), Unavailable> {
    probes::private_slurm()?;
    let folder = folder_with_case();
    // A slab of this size takes more than the 1000 MB that a job gets for each core.
    let commands = r#"
        large="--set space.elements=400000 --set time.elements=100"
        sbatch --wait --ntasks=1 "$JOBSCRIPTS/run.slurm" case.json $large || echo "status $?"
        cat slurm-1.out
        stmg scale strong --config case.json --ranks 1 --scheduler slurm --submit --directive=--hold
        scontrol show job 2
        stmg scale strong --config case.json --ranks 1 --scheduler slurm --wait -o own --directive=--mem-per-cpu=500
    "#;
    let printed = shell("local-slurm", folder.path(), commands);
    for words in ["status 2\n", "memory", "1.0 GB", "MinMemoryNode=0 "] {
        assert!(printed.contains(words), "{words}: {printed}");
    }
    Ok(())
}
