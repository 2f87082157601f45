//! The `stmg` program.

fn main() -> std::process::ExitCode {
    stmg::command_line()
}
