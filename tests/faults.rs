//! The machine fails under a run on two ranks. Both end soon, the status is not 0, and earlier results stay whole.

use crate::scale::folder;
use crate::shell::shell;

/// What the tests' commands can use.
const TOOLS: &str = r#"
    # Solves once. What that writes to `out` must outlast the fault.
    earlier() {
        mpirun -n 2 stmg --config case.json --set output.report=out/report.json --set output.matrices=out >/dev/null
        cp -R out before
    }
    # Runs a command on two ranks, which leave their process numbers, and prints the status.
    ranks() {
        status=0
        timeout 60 mpirun -n 2 sh -c 'echo $$ >>ranks; exec "$@"' rank "$@" 2>errors || status=$?
        echo "status $status"
    }
    solve() { ranks stmg --config case.json --set output.report=out/report.json "$@"; }
    is_alive() { grep -qs '^State:.[^Z]' "/proc/$1/status"; }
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

/// Makes `out` a file system of 64 kB that only these commands see.
const ON_A_SMALL_DISK: &str = r#"
    mkdir out
    private="unshare --mount"
    $private true 2>/dev/null || private="$private --map-root-user"
    $private mount -t tmpfs none out || exit 77
    $private sh -ec 'mount -t tmpfs -o size=64k none out; . ./fault'
"#;

/// Brings about a `fault` after an earlier run, and looks for `words` in what the user is told.
#[track_caller]
fn assert_ends(start: &str, fault: &str, words: &[&str]) {
    let folder = folder();
    std::fs::write(folder.path().join("fault"), format!("{TOOLS}\nearlier\n{fault}\nverdict")).unwrap();
    let Some(said) = shell("local-mpi", folder.path(), start) else { return };
    // 124 is the status after the time limit.
    assert!(!said.contains("status 0\n") && !said.contains("status 124\n"), "{said}");
    assert!(words.iter().all(|words| said.matches(words).count() == 1), "{said}");
}

#[test]
fn a_folder_that_cannot_be_written() {
    let words = ["status 2\n", "error: ", "output.report", "read-only"];
    assert_ends(ON_A_SMALL_DISK, "mount -o remount,ro out; solve", &words);
}

#[test]
fn a_full_disk() {
    let words = |key| ["status 1\n", "error: ", key, "No space left"];
    assert_ends(
        ON_A_SMALL_DISK,
        "cat /dev/zero >out/rest || true; solve; rm out/rest",
        &words("output.report"),
    );
    // It fills in the middle of a file that both ranks bring rows to.
    let large = "solve --set output.matrices=out --set space.elements=20000 --set parallel.space=2";
    assert_ends(ON_A_SMALL_DISK, large, &words("output.matrices"));
    assert_ends(". ./fault", "solve --set output.report=/dev/full", &words("output.report"));
}

#[test]
fn a_closed_pipe() {
    let fault = r#"ranks sh -c 'mkfifo pipe$$; exec 3<>pipe$$ >pipe$$ 3<&- stmg --config case.json'"#;
    assert_ends(". ./fault", fault, &["status 1\n", "error: cannot write to stdout"]);
}

#[test]
fn a_killed_rank() {
    for end in ["head", "tail"] {
        let fault = format!(
            "solve --set time.slabs=1e9 --set solver.window=1 --set parallel.space=2 &
             until grep -qs iteration errors; do kill -0 $!; sleep 0.1; done
             kill -9 $({end} -n 1 ranks)
             wait"
        );
        assert_ends(". ./fault", &fault, &["status "]);
    }
}

#[test]
fn a_panic_on_one_rank() {
    let fault = r#"ranks "$TESTS" --exact faults::panicking_rank --ignored --nocapture"#;
    assert_ends(". ./fault", fault, &["status 1\n", "a slip on rank 1"]);
}

#[test]
#[ignore = "a_panic_on_one_rank runs it under mpirun"]
fn panicking_rank() {
    let session = stmg::Session::start().unwrap();
    assert_eq!(session.rank(), 0, "a slip on rank 1");
    session.run(&stmg::Config::load("case.json").unwrap()).unwrap();
}
