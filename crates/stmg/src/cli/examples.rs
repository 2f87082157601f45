//! `stmg example`: the configurations that are built into the program.

use stmg_parallel::Failure;

use super::stdout::print_line;
use crate::config::shorten;

/// A file that is built into the program.
pub(super) struct Example {
    pub name: &'static str,
    pub text: &'static str,
}

/// The built-in configurations. The first line of each is a comment that describes it.
const EXAMPLES: [Example; 9] = [
    Example { name: "ring", text: include_str!("../../examples/ring.json") },
    Example { name: "steel-bar", text: include_str!("../../examples/steel-bar.json") },
    Example { name: "heat-sink", text: include_str!("../../examples/heat-sink.json") },
    Example { name: "moving-ring", text: include_str!("../../examples/moving-ring.json") },
    Example { name: "hofer-table1", text: include_str!("../../examples/hofer-table1.json") },
    Example { name: "hofer-table2", text: include_str!("../../examples/hofer-table2.json") },
    Example { name: "langer-table9", text: include_str!("../../examples/langer-table9.json") },
    Example { name: "moore-dg", text: include_str!("../../examples/moore-dg.json") },
    Example { name: "moore-simplices", text: include_str!("../../examples/moore-simplices.json") },
];

/// The mesh file that the example `moore-simplices` reads.
pub(super) const MESH: Example =
    Example { name: "moore-simplices.msh", text: include_str!("../../examples/moore-simplices.msh") };

/// Prints the example `name`, or without a name the list of all examples.
pub(super) fn show(name: Option<&str>) -> Result<(), Failure> {
    let Some(name) = name else {
        let describe = |Example { name, text }| {
            format!("{name:17}{}", text.lines().next().unwrap_or("").trim_start_matches("// "))
        };
        return print_line(EXAMPLES.map(describe).join("\n").trim_end());
    };
    print_line(find(name)?.trim_end())
}

/// Returns the text of the example or mesh file `name`, which may be in any letter case.
pub(super) fn find(name: &str) -> Result<&'static str, Failure> {
    let found = EXAMPLES.iter().chain([&MESH]).find(|example| example.name.eq_ignore_ascii_case(name));
    found.map(|example| example.text).ok_or_else(|| {
        let known = EXAMPLES.map(|example| example.name).join(", ");
        Failure::Input(format!("there is no example `{}`: use one of {known}", shorten(name)))
    })
}
