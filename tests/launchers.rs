//! What launchers and schedulers do to a run: limits, signals, the wrong MPI, and the script for PBS.

use crate::launch::{Case, Report};
use crate::series::folder_with_case;
use crate::shell::shell;

#[test]
fn a_launcher_of_another_mpi_is_warned_of() {
    let case = Case::example("steel-bar");
    let report = case.solve();
    assert_eq!(report.0["warnings"], serde_json::json!([]));
    let is_open_mpi = report.value("versions/mpi").to_string().contains("Open MPI");
    for variable in [if is_open_mpi { "PMI_SIZE" } else { "OMPI_COMM_WORLD_SIZE" }, "SLURM_STEP_NUM_TASKS"] {
        let warnings = case.env(variable, "4").solve().0["warnings"].to_string();
        assert!(warnings.contains(&format!("{variable} is 4, but this process is alone")), "{warnings}");
    }
}

/// hypre would end the process without a word if it ran out of memory.
#[test]
fn a_limit_on_data_shortens_the_windows_of_hypre() {
    let folder = folder_with_case();
    let commands = "
        ulimit -d 400000
        solve() { stmg --config case.json --set solver.method=amg --set parallel.threads=1 \"$@\"; }
        solve --set space.elements=1500 --set time.slabs=64 --report report.json
        solve --set space.elements=150000 2>&1 || echo status $?
    ";
    let printed = shell("local-mpi", folder.path(), commands);
    assert!(Report::read(folder.path().join("report.json")).at("solver/windows") > 1.0);
    assert!(printed.contains("memory") && printed.contains("status 2\n"), "{printed}");
}

#[test]
fn block_jacobi_takes_more_distinct_slabs_than_mpich_has_communicators() {
    let case = Case::new(serde_json::json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 1, "elements": 24}, "time": {"end": 1, "slabs": 1200},
        "problem": {"exact": "x + t", "conductivity": "1 + t"}, "solver": {"method": "block-jacobi"},
    }));
    let report = case.assert_exact();
    assert_eq!(report.at("solver/windows"), 1.0);
    report.assert_solved_by("block-jacobi", 20);
}

#[test]
fn the_warning_of_a_time_limit_does_not_end_a_run_without_checkpoints() {
    let folder = folder_with_case();
    // The run waits at the first pipe with its signals set, and cannot end before the second is read.
    let commands = "
        mkfifo history report
        stmg --config case.json --set output.history=history --report report &
        cat history
        kill -USR1 $!
        timeout 60 cat report
        wait $!
    ";
    assert!(shell("local-mpi", folder.path(), commands).contains(r#""converged": true"#));
}

/// A stand-in for `qsub` records its arguments. The timer is `timeout`, which SIGALRM makes expire at once.
#[test]
fn the_script_for_pbs_stops_in_time_and_submits_the_rest() {
    let folder = folder_with_case();
    let commands = r#"
        mkdir bin
        printf '#!/bin/sh\necho "qsub $* with $OMP_NUM_THREADS thread"\n' >bin/qsub
        printf '#!/bin/sh\necho $PPID >timer\nexec "%s" "$@"\n' "$(command -v mpiexec)" >bin/mpiexec
        chmod +x bin/*
        printf 'localhost\nlocalhost\n' >nodes
        echo '{"geometry": {"box": [[0], [1]]}, "space": {"degree": 1, "elements": 8}, "time": {"end": 1, "slabs": 1e7},
               "solver": {"window": 2}, "output": {"checkpoint": "saved", "times": [1]}}' >long.json
        export PATH="$PWD/bin:$PATH" PBS_O_WORKDIR="$PWD" PBS_NODEFILE=nodes PBS_JOBID=1 CONFIG=long.json OMP_NUM_THREADS=4
        job() {
            touch started
            "$JOBSCRIPTS/run.pbs" 2>&1 &
            until [ -n "$(find saved/manifest -newer started 2>/dev/null)" ]; do kill -0 $!; sleep 0.1; done
            kill -ALRM "$(cat timer)"
            wait $! || echo "status $?"
        }
        job | grep -v iteration
        RESUME=1 job | grep -v iteration
    "#;
    let printed = shell("local-mpi", folder.path(), commands);
    for (words, count) in
        [("qsub -v RESUME=1 ", 2), ("with 1 thread", 2), ("status 75\n", 2), ("going on from", 1)]
    {
        assert_eq!(printed.matches(words).count(), count, "{words}: {printed}");
    }
}
