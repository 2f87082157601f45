//! The built-in configurations.

use stmg_parallel::Failure;

use crate::config::shorten;

/// Each starts with a comment that says what it is.
const EXAMPLES: [(&str, &str); 9] = [
    ("ring", include_str!("../../examples/ring.json")),
    ("steel-bar", include_str!("../../examples/steel-bar.json")),
    ("heat-sink", include_str!("../../examples/heat-sink.json")),
    ("moving-ring", include_str!("../../examples/moving-ring.json")),
    ("hofer-table1", include_str!("../../examples/hofer-table1.json")),
    ("hofer-table2", include_str!("../../examples/hofer-table2.json")),
    ("langer-table9", include_str!("../../examples/langer-table9.json")),
    ("moore-dg", include_str!("../../examples/moore-dg.json")),
    ("moore-simplices", include_str!("../../examples/moore-simplices.json")),
];

/// The mesh that one of them reads.
pub(super) const MESH: (&str, &str) =
    ("moore-simplices.msh", include_str!("../../examples/moore-simplices.msh"));

/// One example, or the list of all.
pub(super) fn text(name: Option<&str>) -> Result<String, Failure> {
    let Some(name) = name else {
        let line = |(name, text): (&str, &str)| {
            format!("{name:17}{}", text.lines().next().unwrap_or("").trim_start_matches("// "))
        };
        return Ok(EXAMPLES.map(line).join("\n"));
    };
    let found = EXAMPLES.iter().chain([&MESH]).find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|(_, text)| text.to_string()).ok_or_else(|| {
        let known = EXAMPLES.map(|(name, _)| name).join(", ");
        Failure::Input(format!("there is no example `{}`: use one of {known}", shorten(name)))
    })
}
