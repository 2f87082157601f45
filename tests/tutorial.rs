//! The commands of the README and the tutorial, as they are printed.

use std::path::Path;
use std::process::Command;

use crate::launch::root;

/// Runs a page's `sh` blocks one after another in a folder, and returns what they print.
fn follow(page: &str, folder: &Path) -> String {
    let text = std::fs::read_to_string(root().join(page)).unwrap();
    let blocks: String =
        text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    let path = format!(
        "{}:{}",
        Path::new(env!("CARGO_BIN_EXE_stmg")).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let output = Command::new(root().join("scripts/local-mpi"))
        .args(["bash", "-ec", &blocks])
        .env("PATH", path)
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_readme_ends_in_a_page() {
    let folder = tempfile::tempdir().unwrap();
    follow("README.md", folder.path());
    assert!(folder.path().join("sink.html").exists());
}

#[test]
fn the_tutorial_prints_what_it_shows() {
    let folder = tempfile::tempdir().unwrap();
    let text = std::fs::read_to_string(root().join("docs/tutorial.md")).unwrap();
    let printed = follow("docs/tutorial.md", folder.path());
    assert!(printed.contains(text.lines().find(|line| line.starts_with("solution ")).unwrap()), "{printed}");
    assert!(["quench.html", "quench.csv", "quench.pvd"].iter().all(|name| folder.path().join(name).exists()));
}
