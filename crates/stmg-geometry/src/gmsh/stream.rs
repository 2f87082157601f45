//! The numbers of a Gmsh file, as text or in binary.

use crate::error::{Fault, quoted};
use crate::numbers::real;

/// A cursor in a file.
pub(super) struct Stream<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Whether numbers are binary.
    pub is_binary: bool,
    /// Whether those have their highest byte first.
    pub is_big_endian: bool,
    /// The bytes of a binary count.
    pub count_bytes: usize,
}

impl<'a> Stream<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, is_binary: false, is_big_endian: false, count_bytes: 8 }
    }

    pub fn fault(&self, message: impl ToString) -> Fault {
        Fault::new(1 + self.bytes[..self.at].iter().filter(|&&byte| byte == b'\n').count(), message)
    }

    fn cut_short(&self) -> Fault {
        self.fault("the file ends too early: check that it is complete, and the counts above")
    }

    /// The next word of text that is not in a comment, if there is one.
    pub fn word(&mut self) -> Option<&'a [u8]> {
        let mut rest = self.bytes[self.at..].trim_ascii_start();
        while rest.starts_with(b"#") {
            rest =
                rest[rest.iter().position(|&byte| byte == b'\n').unwrap_or(rest.len())..].trim_ascii_start();
        }
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.at = self.bytes.len() - rest.len() + length;
        (length > 0).then(|| &rest[..length])
    }

    /// The rest of the line. Binary data start right after it.
    pub fn line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
        self.at += length;
        rest[..length].trim_ascii()
    }

    /// Moves past the end of a section. If it has been `read`, nothing may be left of it.
    pub fn close(&mut self, section: &str, read: bool) -> Result<(), Fault> {
        let end = format!("$End{section}");
        if read {
            let word = self.word().ok_or_else(|| self.cut_short())?;
            let found = quoted(&String::from_utf8_lossy(word));
            return (word == end.as_bytes()).then_some(()).ok_or_else(|| {
                self.fault(format!("expected {end} but found {found}: check the counts of this section"))
            });
        }
        let found = self.bytes[self.at..]
            .split(|&byte| byte == b'\n')
            .position(|line| line.trim_ascii().ends_with(end.as_bytes()));
        (0..=found.ok_or_else(|| self.cut_short())?).for_each(|_| _ = self.line());
        Ok(())
    }

    /// A number that is text in either kind of file.
    pub fn text(&mut self) -> Result<f64, Fault> {
        let word = self.word().ok_or_else(|| self.cut_short())?;
        if word.len() < 10 && word.iter().all(u8::is_ascii_digit) {
            return Ok(f64::from(
                word.iter().fold(0u32, |number, digit| 10 * number + u32::from(digit - b'0')),
            ));
        }
        real(&String::from_utf8_lossy(word)).map_err(|message| self.fault(message))
    }

    fn bits(&mut self, length: usize) -> Result<u64, Fault> {
        let bytes = self.bytes.get(self.at..self.at + length).ok_or_else(|| self.cut_short())?;
        self.at += length;
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        Ok(if self.is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) })
    }

    fn whole(&mut self, length: usize) -> Result<i64, Fault> {
        if self.is_binary {
            return self
                .bits(length)
                .map(|bits| if length == 4 { i64::from(bits as i32) } else { bits as i64 });
        }
        let number = self.text()?;
        if number.fract() == 0.0 {
            Ok(number as i64)
        } else {
            Err(self.fault(format!("expected a whole number, not {number}")))
        }
    }

    /// What Gmsh calls an `int`.
    pub fn int(&mut self) -> Result<i64, Fault> {
        self.whole(4)
    }

    /// What Gmsh calls a `size_t`.
    pub fn size(&mut self) -> Result<i64, Fault> {
        self.whole(self.count_bytes)
    }

    pub fn real(&mut self) -> Result<f64, Fault> {
        let number = if self.is_binary { f64::from_bits(self.bits(8)?) } else { self.text()? };
        if number.is_finite() { Ok(number) } else { Err(self.fault("a coordinate is not finite")) }
    }

    /// Passes over some real numbers.
    pub fn skip(&mut self, count: i64) -> Result<(), Fault> {
        for _ in 0..count {
            if self.is_binary {
                self.bits(8).map(drop)
            } else {
                self.word().map(drop).ok_or_else(|| self.cut_short())
            }?;
        }
        Ok(())
    }
}
