//! The words of an MFEM file.

use std::iter::Peekable;

use stmg_spline::KnotVector;

use crate::error::{ParseError, quoted};
use crate::numbers::{real, whole};

/// A cursor over the words of a file that skips comments.
pub(super) struct Tokens<'a> {
    words: Peekable<Box<dyn Iterator<Item = (usize, &'a str)> + 'a>>,
    line: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        let words = (1..).zip(text.lines()).flat_map(|(number, line)| {
            line.split('#').take(1).flat_map(str::split_whitespace).map(move |word| (number, word))
        });
        let words: Box<dyn Iterator<Item = _>> = Box::new(words);
        Self { words: words.peekable(), line: 1 }
    }

    /// An error on the line of the last word.
    pub fn error(&self, message: impl ToString) -> ParseError {
        ParseError::new(self.line, message)
    }

    /// The next word, which is empty at the end of the file.
    pub fn peek(&mut self) -> &'a str {
        self.words.peek().map_or("", |(_, word)| word)
    }

    pub fn word(&mut self) -> Result<&'a str, ParseError> {
        let Some((line, word)) = self.words.next() else {
            return Err(self.error("the file ends too early: check that it is complete"));
        };
        self.line = line;
        Ok(word)
    }

    /// Reads a word that must be one of the `known` keywords.
    pub fn keyword(&mut self, known: &[&str]) -> Result<&'a str, ParseError> {
        match self.word()? {
            word if known.contains(&word) => Ok(word),
            word @ ("mesh_elements" | "refinements" | "knotvector_refinements") => {
                Err(self.error(format!("the section `{word}` is not supported: save the mesh without it")))
            }
            word => Err(self.error(format!(
                "expected `{}` but found {}: check the counts above",
                known.join("` or `"),
                quoted(word)
            ))),
        }
    }

    /// Reads a keyword, and returns the whole number after it.
    pub fn section(&mut self, keyword: &str) -> Result<usize, ParseError> {
        self.keyword(&[keyword])?;
        self.whole()
    }

    /// Reads a name, which stands in double quotes if it has spaces.
    pub fn quoted_name(&mut self) -> Result<String, ParseError> {
        let first = self.word()?;
        let Some(mut name) = first.strip_prefix('"').map(String::from) else { return Ok(first.into()) };
        while !name.ends_with('"') {
            name.push(' ');
            name.push_str(self.word()?);
        }
        name.pop();
        Ok(name)
    }

    /// Reads the section `dimension`.
    pub fn dimension(&mut self) -> Result<usize, ParseError> {
        match self.section("dimension")? {
            dimension @ 1..=3 => Ok(dimension),
            other => Err(self.error(format!("the dimension must be 1, 2 or 3, not {other}"))),
        }
    }

    pub fn whole(&mut self) -> Result<usize, ParseError> {
        whole(self.word()?).map_err(|message| self.error(message))
    }

    pub fn wholes(&mut self, count: usize) -> Result<Vec<usize>, ParseError> {
        (0..count).map(|_| self.whole()).collect()
    }

    pub fn reals(&mut self, count: usize) -> Result<Vec<f64>, ParseError> {
        (0..count).map(|_| real(self.word()?).map_err(|message| self.error(message))).collect()
    }

    /// Reads a count, and that many knot vectors.
    pub fn knot_vectors(&mut self) -> Result<Vec<KnotVector>, ParseError> {
        let count = self.whole()?;
        let read_one = |_| {
            let degree = self.whole()?;
            let points = self.whole()?;
            KnotVector::new(degree, self.reals(degree + points + 1)?).map_err(|error| self.error(error))
        };
        (0..count).map(read_one).collect()
    }
}
