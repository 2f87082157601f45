//! What is wrong with the text of a formula, where, and how to mend it.

/// The characters shown on each side of the faulty place.
const CONTEXT: usize = 30;

/// A formula that cannot be read.
///
/// ```text
/// unknown function `sine` at column 3: did you mean `sin`?
///     2*sine(x)
///       ^
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem} at column {column}: {mend}\n{excerpt}")]
pub struct ParseError {
    /// The faulty place in characters, counted from 1.
    pub column: usize,
    problem: String,
    mend: String,
    excerpt: String,
}

/// A [`ParseError`] that has yet to be set against the text.
pub(crate) struct Fault {
    offset: usize,
    problem: String,
    mend: String,
}

impl Fault {
    /// A fault that starts at byte `offset`.
    pub fn new(offset: usize, problem: impl Into<String>, mend: impl Into<String>) -> Self {
        Fault { offset, problem: problem.into(), mend: mend.into() }
    }

    pub fn within(self, text: &str) -> ParseError {
        let place = text[..self.offset].chars().count();
        let skipped = place.saturating_sub(CONTEXT);
        let lead = if skipped > 0 { "    ..." } else { "    " };
        let printable = text.chars().skip(skipped).map(|c| if c.is_control() { ' ' } else { c });
        let shown = shortened(&printable.collect::<String>(), place - skipped + CONTEXT);
        let excerpt = format!("{lead}{shown}\n{}^", " ".repeat(lead.len() + place - skipped));
        ParseError { column: place + 1, problem: self.problem, mend: self.mend, excerpt }
    }
}

/// A piece of the user's text in backticks, cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", shortened(text, 2 * CONTEXT))
}

fn shortened(text: &str, limit: usize) -> String {
    text.char_indices().nth(limit).map_or_else(|| text.to_owned(), |(end, _)| format!("{}...", &text[..end]))
}
