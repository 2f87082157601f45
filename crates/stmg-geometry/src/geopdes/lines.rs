//! The data lines of a GeoPDEs file.

use crate::error::Fault;
use crate::numbers::real;

/// A cursor that passes over comments and blank lines.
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

    /// The next line, which is to hold `what`.
    pub fn take(&mut self, what: &str) -> Result<&'a str, Fault> {
        self.next().ok_or_else(|| {
            self.fault(format!(
                "the file ends before {what}: check the header, and that the file is complete"
            ))
        })
    }

    /// A line of exactly `count` numbers.
    pub fn numbers<T>(
        &mut self,
        count: usize,
        what: &str,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<Vec<T>, Fault> {
        let numbers: Result<Vec<T>, _> = words(self.take(what)?).map(parse).collect();
        match numbers {
            Ok(numbers) if numbers.len() == count => Ok(numbers),
            Ok(numbers) => Err(self.fault(format!(
                "expected {what}, as {count} numbers on one line, but found {}: check them against the counts above",
                numbers.len()
            ))),
            Err(message) => Err(self.fault(format!("in {what}, {message}"))),
        }
    }

    /// A fault on the line that was read last.
    pub fn fault(&self, message: impl ToString) -> Fault {
        Fault::new(self.line.max(1), message)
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
