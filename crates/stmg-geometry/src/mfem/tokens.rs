//! The words of an MFEM file.

use std::iter::Peekable;

use stmg_spline::KnotVector;

use crate::error::{Fault, quoted};
use crate::numbers::{real, whole};

/// A cursor that passes over comments.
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

    pub fn fault(&self, message: impl ToString) -> Fault {
        Fault::new(self.line, message)
    }

    pub fn peek(&mut self) -> &'a str {
        self.words.peek().map_or("", |(_, word)| word)
    }

    pub fn word(&mut self) -> Result<&'a str, Fault> {
        let word;
        (self.line, word) = (self.words.next())
            .ok_or_else(|| self.fault("the file ends too early: check that it is complete"))?;
        Ok(word)
    }

    /// One of some keywords.
    pub fn keyword(&mut self, known: &[&str]) -> Result<&'a str, Fault> {
        match self.word()? {
            word if known.contains(&word) => Ok(word),
            word @ ("mesh_elements" | "refinements" | "knotvector_refinements") => {
                Err(self.fault(format!("the section `{word}` is not supported: save the mesh without it")))
            }
            word => Err(self.fault(format!(
                "expected `{}` but found {}: check the counts above",
                known.join("` or `"),
                quoted(word)
            ))),
        }
    }

    /// The number after a keyword.
    pub fn section(&mut self, keyword: &str) -> Result<usize, Fault> {
        self.keyword(&[keyword])?;
        self.whole()
    }

    pub fn whole(&mut self) -> Result<usize, Fault> {
        whole(self.word()?).map_err(|message| self.fault(message))
    }

    pub fn wholes(&mut self, count: usize) -> Result<Vec<usize>, Fault> {
        (0..count).map(|_| self.whole()).collect()
    }

    pub fn reals(&mut self, count: usize) -> Result<Vec<f64>, Fault> {
        (0..count).map(|_| real(self.word()?).map_err(|message| self.fault(message))).collect()
    }

    /// A count, and that many knot vectors.
    pub fn knot_vectors(&mut self) -> Result<Vec<KnotVector>, Fault> {
        let count = self.whole()?;
        let one = |_| {
            let (degree, points) = (self.whole()?, self.whole()?);
            KnotVector::new(degree, self.reals(degree + points + 1)?).map_err(|error| self.fault(error))
        };
        (0..count).map(one).collect()
    }
}
