//! Completion of arguments in a shell.

use std::process::Command;

use crate::launch::{root, stmg};

#[test]
fn bash_completes_the_flags_of_a_subcommand() {
    let script = stmg(&root(), 1, &["completions", "bash"]).stdout;
    let typing =
        "COMP_WORDS=(stmg scale weak --gr); COMP_CWORD=3; _stmg stmg --gr weak; echo ${COMPREPLY[@]}";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("typing"), script + typing).unwrap();
    let offered = Command::new("bash").arg(folder.path().join("typing")).output().unwrap().stdout;
    assert_eq!(String::from_utf8_lossy(&offered), "--grow --grids\n");
    assert_eq!(stmg(&root(), 1, &["completions", "csh"]).status, Some(2));
}
