//! A buffered cursor in a file, which can jump to any byte.

use std::fs::File;
use std::os::unix::fs::FileExt;

/// The bytes that are read after a jump. Each further read takes twice as many, up to [`MAX_READ_BYTES`].
const MIN_READ_BYTES: usize = 4 << 10;
const MAX_READ_BYTES: usize = 256 << 10;

/// Where the bytes of a file are.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Bytes(&'a [u8]),
    File { file: &'a File, len: u64 },
}

impl Source<'_> {
    /// The number of bytes.
    pub(super) fn len(self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::File { len, .. } => len,
        }
    }

    fn read_at(self, position: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        match self {
            Self::Bytes(bytes) => {
                buffer.copy_from_slice(&bytes[position as usize..][..buffer.len()]);
                Ok(())
            }
            Self::File { file, .. } => file.read_exact_at(buffer, position),
        }
    }
}

/// A position in a [`Source`], with the bytes that follow it.
pub(super) struct Cursor<'a> {
    pub source: Source<'a>,
    buffer: Vec<u8>,
    /// The position of the buffer's first byte.
    start: u64,
    /// The cursor's place in the buffer.
    offset: usize,
    next_read: usize,
    /// The error at which reading has stopped. The file then seems to end there.
    pub failure: Option<std::io::Error>,
}

impl<'a> Cursor<'a> {
    pub fn new(source: Source<'a>) -> Self {
        Self { source, buffer: Vec::new(), start: 0, offset: 0, next_read: MIN_READ_BYTES, failure: None }
    }

    /// The number of bytes before the cursor.
    #[inline]
    pub fn position(&self) -> u64 {
        self.start + self.offset as u64
    }

    /// Moves to a `position`, or to the end if that comes first.
    pub fn seek(&mut self, position: u64) {
        let position = position.min(self.source.len());
        if (self.start..=self.start + self.buffer.len() as u64).contains(&position) {
            self.offset = (position - self.start) as usize;
        } else {
            self.buffer.clear();
            self.start = position;
            self.offset = 0;
            self.next_read = MIN_READ_BYTES;
        }
    }

    /// Drops the bytes before the cursor, and reads more. Returns whether there were any.
    #[cold]
    fn refill(&mut self) -> bool {
        self.buffer.drain(..self.offset);
        self.start += std::mem::take(&mut self.offset) as u64;
        let kept = self.buffer.len();
        let end = self.start + kept as u64;
        let count = (self.source.len() - end).min(self.next_read as u64) as usize;
        self.next_read = MAX_READ_BYTES.min(2 * self.next_read);
        self.buffer.resize(kept + count, 0);
        if let Err(failure) = self.source.read_at(end, &mut self.buffer[kept..]) {
            self.buffer.truncate(kept);
            self.failure = Some(failure);
        }
        self.buffer.len() > kept
    }

    /// The next byte, which stays unread.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        (self.offset < self.buffer.len() || self.refill()).then(|| self.buffer[self.offset])
    }

    /// Reads the next `N` bytes, if there are so many.
    #[inline]
    pub fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        loop {
            if let Some(&bytes) = self.buffer[self.offset..].first_chunk() {
                self.offset += N;
                return Some(bytes);
            } else if !self.refill() {
                return None;
            }
        }
    }

    /// Reads the bytes before the next one that `is_end`, or all that are left.
    #[inline]
    pub fn take_until(&mut self, is_end: impl Fn(u8) -> bool) -> &[u8] {
        let mut length = 0;
        loop {
            let unseen = &self.buffer[self.offset + length..];
            let found = unseen.iter().position(|&byte| is_end(byte));
            length += found.unwrap_or(unseen.len());
            if found.is_some() || !self.refill() {
                self.offset += length;
                return &self.buffer[self.offset - length..self.offset];
            }
        }
    }

    /// Moves to the next byte that `is_end`, or to the end. Unlike [`take_until`](Self::take_until), it keeps nothing.
    #[inline]
    pub fn skip_until(&mut self, is_end: impl Fn(u8) -> bool) {
        loop {
            let unseen = &self.buffer[self.offset..];
            let found = unseen.iter().position(|&byte| is_end(byte));
            self.offset += found.unwrap_or(unseen.len());
            if found.is_some() || !self.refill() {
                return;
            }
        }
    }

    /// Moves past the end of the line.
    pub fn skip_line(&mut self) {
        self.skip_until(|byte| byte == b'\n');
        self.take::<1>();
    }

    /// Moves to the next word that is not in a comment. Returns whether there is one.
    #[inline]
    pub fn skip_blanks(&mut self) -> bool {
        loop {
            self.skip_until(|byte| !byte.is_ascii_whitespace());
            match self.peek() {
                Some(b'#') => self.skip_line(),
                next => return next.is_some(),
            }
        }
    }

    /// The line of the byte at a `position`, counted from 1. It reads the file up to there.
    pub fn line_at(&self, position: u64) -> usize {
        let mut cursor = Self::new(self.source);
        let mut line = 1;
        loop {
            cursor.skip_until(|byte| byte == b'\n');
            if cursor.position() >= position || cursor.take::<1>().is_none() {
                return line;
            }
            line += 1;
        }
    }
}
