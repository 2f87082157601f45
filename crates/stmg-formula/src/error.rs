//! Parse errors, which say what is wrong, where, and how to correct it.

/// The number of characters that an excerpt shows on each side of the error.
const CONTEXT_CHARACTERS: usize = 30;

/// An error in the text of a formula. It displays with a hint and an excerpt:
///
/// ```text
/// unknown function `sine` at column 3: did you mean `sin`?
///     2*sine(x)
///       ^
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem} at column {column}: {hint}\n{excerpt}")]
pub struct ParseError {
    /// The position of the error in characters, counted from 1.
    pub column: usize,
    problem: String,
    hint: String,
    excerpt: String,
}

/// A parse error at a byte offset, before its column and excerpt are taken from the text.
pub(crate) struct Diagnostic {
    offset: usize,
    problem: String,
    hint: String,
}

impl Diagnostic {
    /// Describes a `problem` that starts at the byte `offset`, with a `hint` on how to correct it.
    pub fn new(offset: usize, problem: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { offset, problem: problem.into(), hint: hint.into() }
    }

    /// Completes the error with the column and an excerpt from `text`, the whole formula.
    pub fn into_error(self, text: &str) -> ParseError {
        let position = text[..self.offset].chars().count();
        let skipped = position.saturating_sub(CONTEXT_CHARACTERS);
        let indent = if skipped > 0 { "    ..." } else { "    " };
        let printable = text.chars().skip(skipped).map(|c| if c.is_control() { ' ' } else { c });
        let shown = truncated(&printable.collect::<String>(), position - skipped + CONTEXT_CHARACTERS);
        let excerpt = format!("{indent}{shown}\n{}^", " ".repeat(indent.len() + position - skipped));
        ParseError { column: position + 1, problem: self.problem, hint: self.hint, excerpt }
    }
}

/// Puts a piece of the user's text in backticks, and truncates it if it is long.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", truncated(text, 2 * CONTEXT_CHARACTERS))
}

fn truncated(text: &str, limit: usize) -> String {
    text.char_indices().nth(limit).map_or_else(|| text.to_owned(), |(end, _)| format!("{}...", &text[..end]))
}
