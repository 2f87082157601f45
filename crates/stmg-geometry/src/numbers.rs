//! Numbers as geometry files write them.

use crate::error::quoted;

/// Parses a finite number, perhaps with Fortran's exponent (`1.0D+00`) or as a fraction (`1/3`), and a comma after it.
pub(crate) fn real(word: &str) -> Result<f64, String> {
    let word = word.strip_suffix(',').filter(|word| !word.is_empty()).unwrap_or(word);
    if word.contains(',') {
        return Err(format!(
            "{} has a comma, which may be a decimal mark or part two numbers: write 1.5, with spaces between numbers",
            quoted(word)
        ));
    }
    let decimal = |word: &str| word.parse::<f64>().or_else(|_| word.replace(['d', 'D'], "e").parse()).ok();
    let value = match word.split_once('/') {
        Some((numerator, denominator)) => decimal(numerator)
            .zip(decimal(denominator))
            .map(|(numerator, denominator)| numerator / denominator),
        None => decimal(word),
    };
    value.filter(|value| value.is_finite()).ok_or_else(|| {
        format!(
            "{} is not a finite number: write numbers like -1.5e-3, with spaces between them",
            quoted(word)
        )
    })
}

/// Parses a count or an index, which some programs write as `2.0`.
pub(crate) fn whole(word: &str) -> Result<usize, String> {
    let value = real(word);
    // A misplaced comma has a more helpful message than the one below.
    if word.contains(',') {
        value.clone()?;
    }
    value
        .ok()
        .filter(|value| value.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(value))
        .map(|value| value as usize)
        .ok_or_else(|| format!("{} is not a whole number from 0 to {}", quoted(word), u32::MAX))
}
