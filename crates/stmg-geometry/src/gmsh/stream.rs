//! The words and numbers of a Gmsh file, as text or in binary.

use super::cursor::{Cursor, Source};
use super::text_index::{TextIndex, Unit};
use crate::error::{ParseError, quoted};
use crate::numbers::real;
use crate::vector::Vector;

/// The bytes of a binary real number, and of a binary `int`.
pub(super) const REAL_BYTES: u64 = 8;
pub(super) const INT_BYTES: u64 = 4;

/// The length of a record that always has the same numbers.
#[derive(Clone, Copy)]
pub(super) struct RecordSize {
    /// The length in a text file.
    pub words: u64,
    /// The length in a binary file.
    pub bytes: u64,
}

impl RecordSize {
    /// A record of a `count` of numbers, each of so many `bytes` in binary.
    pub fn of(count: u64, bytes: u64) -> Self {
        Self { words: count, bytes: count.saturating_mul(bytes) }
    }
}

/// A reader of the numbers of a Gmsh file.
pub(super) struct Stream<'a> {
    cursor: Cursor<'a>,
    index: &'a TextIndex,
    /// Whether numbers are binary.
    pub is_binary: bool,
    /// Whether binary numbers have their highest byte first.
    pub is_big_endian: bool,
    /// The bytes of a binary `size_t`.
    pub size_bytes: u64,
}

impl<'a> Stream<'a> {
    /// The stream at the start of a `source`, whose text is skipped with an `index`.
    pub fn new(source: Source<'a>, index: &'a TextIndex) -> Self {
        Self { cursor: Cursor::new(source), index, is_binary: false, is_big_endian: false, size_bytes: 8 }
    }

    /// The number of bytes that have been read or skipped.
    #[inline]
    pub fn position(&self) -> u64 {
        self.cursor.position()
    }

    /// An error on the current line.
    pub fn error(&self, message: impl ToString) -> ParseError {
        self.error_at(self.position(), message)
    }

    /// An error on the line of the byte at a `position`.
    #[cold]
    pub fn error_at(&self, position: u64, message: impl ToString) -> ParseError {
        let failure = self.cursor.failure.as_ref().map(|cause| format!("cannot read on: {cause}"));
        ParseError::new(self.cursor.line_at(position), failure.unwrap_or_else(|| message.to_string()))
    }

    fn unexpected_end(&self) -> ParseError {
        self.error("the file ends too early: check that it is complete, and the counts above")
    }

    /// Moves past the line that opens the next section, and returns its name. Gmsh ignores what stands between sections.
    pub fn next_section(&mut self) -> Result<Option<String>, ParseError> {
        while let Some(word) = self.word() {
            if let Some(name) = word.strip_prefix(b"$").map(|name| String::from_utf8_lossy(name).into_owned())
            {
                self.cursor.skip_line();
                return Ok(Some(name));
            }
        }
        if self.cursor.failure.is_some() { Err(self.unexpected_end()) } else { Ok(None) }
    }

    /// Reads the next word of text that is not in a comment, if there is one.
    #[inline]
    fn word(&mut self) -> Option<&[u8]> {
        self.cursor.skip_blanks().then(|| self.cursor.take_until(|byte| byte.is_ascii_whitespace()))
    }

    /// Reads the rest of the line. Binary data start right after it.
    pub fn line(&mut self) -> Vec<u8> {
        let line = self.cursor.take_until(|byte| byte == b'\n').trim_ascii().to_vec();
        self.cursor.skip_line();
        line
    }

    /// Reads the word that closes a section, which must come next.
    pub fn expect_end_of(&mut self, section: &str) -> Result<(), ParseError> {
        let end = format!("$End{section}");
        match self.word().map(|word| String::from_utf8_lossy(word).into_owned()) {
            Some(word) if word == end => Ok(()),
            Some(word) => Err(self.error(format!(
                "expected {end} but found {}: check the counts of this section",
                quoted(&word)
            ))),
            None => Err(self.unexpected_end()),
        }
    }

    /// Moves past the line that closes a section.
    pub fn skip_section(&mut self, section: &str) -> Result<(), ParseError> {
        let start = self.position();
        let end = format!("$End{section}");
        while self.cursor.peek().is_some() {
            self.cursor.skip_until(|byte| byte == b'$');
            let position = self.position();
            if self.cursor.take_until(|byte| byte == b'\n').trim_ascii_end().ends_with(end.as_bytes()) {
                self.cursor.skip_line();
                return Ok(());
            } else if self.position() == position {
                break;
            }
        }
        self.cursor.seek(start);
        Err(self.unexpected_end())
    }

    /// Reads a number that is text in binary files too.
    #[inline]
    pub fn text_number(&mut self) -> Result<f64, ParseError> {
        let Some(word) = self.word() else { return Err(self.unexpected_end()) };
        // Most words are tags, for which this is much faster than the general parser.
        if word.len() < 10 && word.iter().all(u8::is_ascii_digit) {
            let number = word.iter().fold(0u32, |number, digit| 10 * number + u32::from(digit - b'0'));
            return Ok(number.into());
        }
        real(&String::from_utf8_lossy(word)).map_err(|message| self.error(message))
    }

    /// Reads a count on a line of its own, which is text in binary files too. A negative count is 0.
    pub fn count_line(&mut self) -> Result<u64, ParseError> {
        let count = self.text_number()?;
        self.cursor.skip_line();
        Ok(count as u64)
    }

    /// Reads the bytes of a binary number, and returns them with the lowest first.
    #[inline]
    fn little_endian<const N: usize>(&mut self) -> Result<[u8; N], ParseError> {
        let Some(mut bytes) = self.cursor.take() else { return Err(self.unexpected_end()) };
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    #[inline]
    fn integer(&mut self, n_bytes: u64) -> Result<i64, ParseError> {
        match (self.is_binary, n_bytes) {
            (true, INT_BYTES) => Ok(i32::from_le_bytes(self.little_endian()?).into()),
            (true, _) => Ok(i64::from_le_bytes(self.little_endian()?)),
            (false, _) => {
                let number = self.text_number()?;
                if number != number as i64 as f64 && number.fract() != 0.0 {
                    return Err(self.error(format!("expected a whole number, not {number}")));
                }
                Ok(number as i64)
            }
        }
    }

    /// Reads what Gmsh's manual calls an `int`.
    #[inline]
    pub fn int(&mut self) -> Result<i64, ParseError> {
        self.integer(INT_BYTES)
    }

    /// Reads what Gmsh's manual calls a `size_t`.
    #[inline]
    pub fn size(&mut self) -> Result<i64, ParseError> {
        self.integer(self.size_bytes)
    }

    /// Reads a `size_t` that counts something. A negative count is 0.
    pub fn count(&mut self) -> Result<u64, ParseError> {
        Ok(self.size()?.max(0) as u64)
    }

    #[inline]
    fn coordinate(&mut self) -> Result<f64, ParseError> {
        let number =
            if self.is_binary { f64::from_le_bytes(self.little_endian()?) } else { self.text_number()? };
        if number.is_finite() { Ok(number) } else { Err(self.error("a coordinate is not finite")) }
    }

    /// Reads three finite coordinates.
    #[inline]
    pub fn point(&mut self) -> Result<Vector, ParseError> {
        Ok([self.coordinate()?, self.coordinate()?, self.coordinate()?])
    }

    /// Skips real numbers, which need not be finite.
    pub fn skip_reals(&mut self, count: u64) -> Result<(), ParseError> {
        self.skip(count, RecordSize::of(1, REAL_BYTES))
    }

    /// Skips a `count` of records of one `size`, without checking them.
    #[inline]
    pub fn skip(&mut self, count: u64, size: RecordSize) -> Result<(), ParseError> {
        let has_all = if count == 0 {
            true
        } else if self.is_binary {
            let goal = self.position().saturating_add(count.saturating_mul(size.bytes));
            self.cursor.seek(goal);
            self.position() == goal
        } else {
            self.index.skip(&mut self.cursor, Unit::Word, count.saturating_mul(size.words))
        };
        if has_all { Ok(()) } else { Err(self.unexpected_end()) }
    }

    /// Skips a `count` of lines of text that are not blank.
    pub fn skip_lines(&mut self, count: u64) -> Result<(), ParseError> {
        if self.index.skip(&mut self.cursor, Unit::Line, count) { Ok(()) } else { Err(self.unexpected_end()) }
    }

    /// Calls `read`, and fails unless that takes exactly a `count` of lines.
    pub fn read_lines(
        &mut self,
        count: u64,
        read: impl FnOnce(&mut Self) -> Result<(), ParseError>,
    ) -> Result<(), ParseError> {
        let start = self.position();
        read(self)?;
        self.cursor.skip_blanks();
        let end = self.position();
        self.cursor.seek(start);
        self.skip_lines(count)?;
        self.cursor.skip_blanks();
        if self.position() == end { Ok(()) } else { Err(self.error("the records do not take a line each")) }
    }
}
