//! The words and numbers of a Gmsh file, as text or in binary.

use crate::error::{ParseError, quoted};
use crate::numbers::real;
use crate::vector::Vector;

/// A cursor in a Gmsh file.
pub(super) struct Stream<'a> {
    bytes: &'a [u8],
    position: usize,
    /// Whether numbers are binary.
    pub is_binary: bool,
    /// Whether binary numbers have their highest byte first.
    pub is_big_endian: bool,
    /// The bytes of a binary `size_t`.
    pub size_bytes: usize,
}

impl<'a> Stream<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, is_binary: false, is_big_endian: false, size_bytes: 8 }
    }

    /// An error on the current line.
    pub fn error(&self, message: impl ToString) -> ParseError {
        let line = 1 + self.bytes[..self.position].iter().filter(|&&byte| byte == b'\n').count();
        ParseError::new(line, message)
    }

    fn unexpected_end(&self) -> ParseError {
        self.error("the file ends too early: check that it is complete, and the counts above")
    }

    /// Reads the next word of text that is not in a comment, if there is one.
    pub fn word(&mut self) -> Option<&'a [u8]> {
        let mut rest = self.bytes[self.position..].trim_ascii_start();
        while rest.starts_with(b"#") {
            let end = rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len());
            rest = rest[end..].trim_ascii_start();
        }
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.position = self.bytes.len() - rest.len() + length;
        (length > 0).then(|| &rest[..length])
    }

    /// Reads the rest of the line. Binary data start right after it.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.position..];
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
        self.position += length;
        rest[..length].trim_ascii()
    }

    /// Reads the word that closes a section, which must come next.
    pub fn expect_end_of(&mut self, section: &str) -> Result<(), ParseError> {
        let end = format!("$End{section}");
        let word = self.word().ok_or_else(|| self.unexpected_end())?;
        if word != end.as_bytes() {
            let found = quoted(&String::from_utf8_lossy(word));
            return Err(
                self.error(format!("expected {end} but found {found}: check the counts of this section"))
            );
        }
        Ok(())
    }

    /// Moves past the line that closes a section.
    pub fn skip_section(&mut self, section: &str) -> Result<(), ParseError> {
        let end = format!("$End{section}");
        let mut lines = self.bytes[self.position..].split(|&byte| byte == b'\n');
        let last = lines.position(|line| line.trim_ascii().ends_with(end.as_bytes()));
        for _ in 0..=last.ok_or_else(|| self.unexpected_end())? {
            self.line();
        }
        Ok(())
    }

    /// Reads a number that is text in binary files too.
    pub fn text_number(&mut self) -> Result<f64, ParseError> {
        let word = self.word().ok_or_else(|| self.unexpected_end())?;
        // Most words are tags, for which this is much faster than the general parser.
        if word.len() < 10 && word.iter().all(u8::is_ascii_digit) {
            let number = word.iter().fold(0u32, |number, digit| 10 * number + u32::from(digit - b'0'));
            return Ok(number.into());
        }
        real(&String::from_utf8_lossy(word)).map_err(|message| self.error(message))
    }

    /// Reads a count on a line of its own, which is text in binary files too.
    pub fn count_line(&mut self) -> Result<i64, ParseError> {
        let count = self.text_number()?;
        self.line();
        Ok(count as i64)
    }

    fn bits(&mut self, n_bytes: usize) -> Result<u64, ParseError> {
        let bytes =
            self.bytes.get(self.position..self.position + n_bytes).ok_or_else(|| self.unexpected_end())?;
        self.position += n_bytes;
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        Ok(if self.is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) })
    }

    fn integer(&mut self, n_bytes: usize) -> Result<i64, ParseError> {
        if self.is_binary {
            let bits = self.bits(n_bytes)?;
            return Ok(if n_bytes == 4 { i64::from(bits as i32) } else { bits as i64 });
        }
        let number = self.text_number()?;
        if number.fract() != 0.0 {
            return Err(self.error(format!("expected a whole number, not {number}")));
        }
        Ok(number as i64)
    }

    /// Reads what Gmsh's manual calls an `int`.
    pub fn int(&mut self) -> Result<i64, ParseError> {
        self.integer(4)
    }

    /// Reads what Gmsh's manual calls a `size_t`.
    pub fn size(&mut self) -> Result<i64, ParseError> {
        self.integer(self.size_bytes)
    }

    fn coordinate(&mut self) -> Result<f64, ParseError> {
        let number = if self.is_binary { f64::from_bits(self.bits(8)?) } else { self.text_number()? };
        if number.is_finite() { Ok(number) } else { Err(self.error("a coordinate is not finite")) }
    }

    /// Reads three finite coordinates.
    pub fn point(&mut self) -> Result<Vector, ParseError> {
        Ok([self.coordinate()?, self.coordinate()?, self.coordinate()?])
    }

    /// Skips real numbers, which need not be finite.
    pub fn skip_reals(&mut self, count: i64) -> Result<(), ParseError> {
        for _ in 0..count {
            if self.is_binary {
                self.bits(8)?;
            } else if self.word().is_none() {
                return Err(self.unexpected_end());
            }
        }
        Ok(())
    }
}
