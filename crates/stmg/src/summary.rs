//! The summary that is printed after a run, and the formatting of numbers for it.

use std::fmt::{self, Display};

use crate::Report;
use crate::report::{Errors, Parallel, Sample, Seconds, Solver};

/// The largest number of probes that the summary shows.
const MAX_PROBES: usize = 6;

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Parallel { space, time, threads } = self.parallel;
        let Solver { method, converged, windows, window, iterations, residual, .. } = self.solver;
        let Seconds { assembly, setup, solve, total, .. } = self.seconds;
        writeln!(f, "unknowns  {}", grouped(self.dofs))?;
        writeln!(f, "ranks     {space} in space x {time} in time, {} each", counted(threads, "thread"))?;
        let verdict = if converged { "" } else { ", NOT CONVERGED" };
        writeln!(
            f,
            "solver    {method}, {}, residual {residual:.1e}{verdict}",
            counted(iterations, "iteration")
        )?;
        if windows > 1 {
            writeln!(
                f,
                "windows   {windows} of up to {}; the worst is shown above",
                counted(window, "slab")
            )?;
        }
        if let Some(Errors { l2, energy }) = self.errors {
            writeln!(f, "errors    L2 {l2:.5e}, energy {energy:.5e}")?;
        }
        if let Some(Sample { time, integral, probes, .. }) = self.samples.last() {
            write!(f, "solution  at t = {}: integral {}", rounded(*time), rounded(*integral))?;
            for (index, &probe) in probes.iter().take(MAX_PROBES).enumerate() {
                let separator = if index == 0 { "; probes " } else { ", " };
                write!(f, "{separator}{}", probe.map_or("outside".into(), rounded))?;
            }
            writeln!(f, "{}", if probes.len() > MAX_PROBES { ", ..." } else { "" })?;
        }
        writeln!(f, "seconds   {total:.2} (assembly {assembly:.2}, setup {setup:.2}, solve {solve:.2})")?;
        write!(f, "memory    {} MB", grouped(self.peak_memory_bytes.div_ceil(1_000_000)))
    }
}

/// Formats a count with its noun, such as `1 slab` or `2 slabs`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Formats a number with its digits in groups of three, such as `39 546 000`.
pub(crate) fn grouped(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{} {:03}", grouped(number / 1000), number % 1000)
    }
}

/// Formats a number to seven significant digits, without trailing zeros, and with an exponent only if it is
/// very small or very large.
pub(crate) fn rounded(number: f64) -> String {
    let number = format!("{number:.6e}").parse().unwrap_or(number);
    if number == 0.0 || (1e-4..1e7).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_readable() {
        assert_eq!([0, 1005, 39_546_000].map(grouped), ["0", "1 005", "39 546 000"]);
        assert_eq!(
            [32.0, 0.1 + 0.2, -36.60187527, 1.5e-9].map(rounded),
            ["32", "0.3", "-36.60188", "1.5e-9"]
        );
    }
}
