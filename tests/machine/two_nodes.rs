//! Jobs on a real Slurm of two nodes. Each node has a network namespace and shared memory of its own, so MPI crosses
//! between them by TCP.

use serde_json::json;

use crate::launch::{Case, Report, assert_near};
use crate::probes::{self, Unavailable};
use crate::series::{column, folder_with_case};
use crate::shell::shell;

const TWO_NODES: &str = "local-slurm --nodes 2";

pub fn series_take_the_fewest_nodes_and_cross_the_network() -> Result<(), Unavailable> {
    probes::private_slurm()?;
    let folder = folder_with_case();
    // srun runs the task prolog before each rank, in the folder of the run.
    let commands = r#"
        printf '#!/bin/sh\nuname -n >>hosts\n' >prolog
        chmod +x prolog
        export SLURM_TASK_PROLOG="$PWD/prolog"
        stmg scale strong --config case.json --set space.elements=20000 --grids 1x1,2x2 -o jobs \
            --scheduler slurm --cores-per-node 2 --wait || { cat jobs/runs/*/*log; exit 1; }
        ip -json -stats link show port2 >link.json
        sbatch --wait --nodes=2 "$JOBSCRIPTS/series.slurm" weak --config case.json -o allocation ||
            { cat slurm-*.out allocation/runs/*/log; exit 1; }
    "#;
    shell(TWO_NODES, folder.path(), commands);
    let report = |path: &str| Report::read(folder.path().join(path));
    let nodes_of = |run: &str| {
        let hosts = std::fs::read_to_string(folder.path().join(run).join("hosts")).unwrap();
        let mut ranks_per_node = ["node1", "node2"].map(|node| hosts.matches(node).count());
        ranks_per_node.sort();
        ranks_per_node
    };

    assert_eq!(column(&report("jobs/scaling.json"), "cores"), json!([1, 4]));
    assert_eq!(nodes_of("jobs/runs/2x2-t1-r1"), [2, 2]);
    let [alone, spread] = ["1x1", "2x2"].map(|grid| report(&format!("jobs/runs/{grid}-t1-r1/report.json")));
    assert_near(spread.last("integral"), alone.last("integral"), 1e-6);
    // Whichever ranks share a node, Slurm's own messages are far fewer than this.
    let bytes = report("link.json").at("0/stats64/rx/bytes") + report("link.json").at("0/stats64/tx/bytes");
    assert!(bytes > 1e6, "only {bytes} bytes have crossed the link to the second node");

    assert_eq!(column(&report("allocation/scaling.json"), "dofs"), json!([200, 400, 800]));
    let nodes = [1, 2, 4].map(|ranks| nodes_of(&format!("allocation/runs/n{ranks}-t1-r1")));
    assert_eq!(nodes, [[0, 1], [0, 2], [2, 2]]);
    Ok(())
}

pub fn a_run_stops_at_the_signal_and_goes_on_after_a_requeue() -> Result<(), Unavailable> {
    probes::private_slurm()?;
    let folder = tempfile::tempdir().unwrap();
    let case = Case::new(json!({
        "geometry": {"box": [[0, 0], [1, 1]]}, "space": {"degree": 2, "elements": 8}, "time": {"end": 1, "slabs": 40},
        "problem": {"exact": "sin(3*x + y)*cos(4*t)"}, "solver": {"window": 2, "tolerance": 1e-12},
        "output": {"checkpoint": "saved", "fields": "u.pvd"},
    }));
    case.prepare(folder.path());
    // The run writes u.pvd after each of its 20 windows. As a pipe, that file holds the run back until it is read, so
    // the signal comes in the middle however fast the machine is. It goes where that of --signal goes: to all tasks.
    let commands = r#"
        mkfifo u.pvd
        sbatch --nodes=2 --ntasks-per-node=2 "$JOBSCRIPTS/run.slurm" case.json --set parallel.space=2
        is_queued() { [ -n "$(squeue --noheader)" ]; }
        timeout 100 cat u.pvd >/dev/null || { cat slurm-1.out; exit 1; }
        scancel --signal=USR1 1
        while [ -p u.pvd ]; do sleep 0.5; cat u.pvd >/dev/null 2>&1 || true; done &
        while is_queued && ! grep -q 'stopped by a signal' slurm-1.out; do sleep 0.1; done
        { rm u.pvd; } 3<>u.pvd
        while is_queued; do sleep 0.2; done
        scontrol show job 1
        cat slurm-1.out
    "#;
    let printed = shell(TWO_NODES, folder.path(), commands);
    for words in
        ["Exited with exit code 75", "going on from t = ", "Restarts=1 ", "JobState=COMPLETED", "=node[1-2]"]
    {
        assert!(printed.contains(words), "{words}: {printed}");
    }
    let resumed = Report::read(folder.path().join("report-1.json"));
    assert!((1.0..20.0).contains(&resumed.at("solver/windows")), "{printed}");
    assert_eq!([resumed.at("parallel/space"), resumed.at("parallel/time")], [2.0, 2.0]);
    let whole = case.solve();
    for norm in ["errors/l2", "errors/energy"] {
        assert_near(resumed.at(norm), whole.at(norm), 1e-6);
    }
    assert_eq!(std::fs::read_to_string(folder.path().join("u.pvd")).unwrap().matches("<DataSet").count(), 40);
    Ok(())
}
