//! The data lines of a GeoPDEs file.

use crate::error::ParseError;
use crate::numbers::real;

/// A cursor over the lines of a file that skips comments and blank lines.
#[derive(Clone)]
pub(super) struct Lines<'a> {
    rest: std::str::Lines<'a>,
    /// The number of the line that was read last.
    line: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text.lines(), line: 0 }
    }

    pub fn peek(&self) -> Option<&'a str> {
        self.clone().next()
    }

    /// Whether numbers come next, rather than a name or the end.
    pub fn at_numbers(&self) -> bool {
        self.peek().and_then(|line| words(line).next()).is_some_and(|word| real(word).is_ok())
    }

    /// Reads the next line. The error at the end of the file names `what` it should hold.
    pub fn take(&mut self, what: &str) -> Result<&'a str, ParseError> {
        self.next().ok_or_else(|| {
            self.error(format!(
                "the file ends before {what}: check the header, and that the file is complete"
            ))
        })
    }

    /// Reads a line of exactly `count` numbers.
    pub fn numbers<T>(
        &mut self,
        count: usize,
        what: &str,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<Vec<T>, ParseError> {
        let numbers: Result<Vec<T>, _> = words(self.take(what)?).map(parse).collect();
        match numbers {
            Ok(numbers) if numbers.len() == count => Ok(numbers),
            Ok(numbers) => Err(self.error(format!(
                "expected {what}, as {count} numbers on one line, but found {}: check them against the counts above",
                numbers.len()
            ))),
            Err(message) => Err(self.error(format!("in {what}, {message}"))),
        }
    }

    /// An error on the line that was read last.
    pub fn error(&self, message: impl ToString) -> ParseError {
        ParseError::new(self.line.max(1), message)
    }
}

impl<'a> Iterator for Lines<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let counted = self.rest.by_ref().inspect(|_| self.line += 1);
        counted.map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))
    }
}

/// The words of a line of numbers, up to a comment.
pub(super) fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace().take_while(|word| !word.starts_with('#'))
}
