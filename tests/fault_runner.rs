//! Injects a fault into a run on two ranks, and checks how the run ends.

use crate::series::folder_with_case;
use crate::shell::shell;

/// Shell functions for the commands of a fault.
const SHELL_FUNCTIONS: &str = r#"
    # Solves once. What that writes to `out` must outlast the fault.
    earlier() {
        mpirun -n 2 stmg --config case.json --set output.report=out/report.json --set output.matrices=out >/dev/null
        cp -R out before
    }
    # Runs a command on two ranks, which record their process ids, and prints the exit status.
    ranks() {
        status=0
        timeout 60 mpirun -n 2 sh -c 'echo $$ >>ranks; exec "$@"' rank "$@" 2>errors || status=$?
        echo "status $status"
    }
    solve() { ranks stmg --config case.json --set output.report=out/report.json "$@"; }
    is_alive() { grep -qs '^State:.[^Z]' "/proc/$1/status"; }
    # Prints the messages, and fails if a rank is still alive or the earlier results have changed.
    verdict() {
        cat errors
        [ "$(wc -l <ranks)" -eq 2 ]
        for rank in $(cat ranks); do
            for _ in $(seq 100); do is_alive "$rank" && sleep 0.1 || break; done
            ! is_alive "$rank" || { echo "process $rank lives on"; exit 1; }
        done
        diff -r before out
    }
"#;

/// Solves once, and then runs the shell commands of a `fault`, which call `solve` or `ranks`. Asserts that both ranks
/// end in time with a failure, that the user is told each of `words` once, and that the first results are unchanged.
///
/// The commands are in the file `fault`, which the shell command `start` must source.
#[track_caller]
pub fn assert_fault_ends_run_under(start: &str, fault: &str, words: &[&str]) {
    let folder = folder_with_case();
    std::fs::write(folder.path().join("fault"), format!("{SHELL_FUNCTIONS}\nearlier\n{fault}\nverdict"))
        .unwrap();
    let printed = shell("local-mpi", folder.path(), start);
    assert!(!printed.contains("status 0\n"), "the run succeeded: {printed}");
    assert!(!printed.contains("status 124\n"), "the run reached the time limit: {printed}");
    for words in words {
        assert_eq!(printed.matches(words).count(), 1, "{words}: {printed}");
    }
}
