//! An index of a text file, with which a rank skips the words or lines of other ranks without reading them.
//!
//! Each rank counts the words and lines in an equal share of the file's bytes, and the ranks then pool their counts.

use bytemuck::{Pod, Zeroable};
use stmg_parallel::{BlockPartition, Comm};

use super::cursor::{Cursor, Source};

/// The bytes between two marks. A skip reads about twice as many.
const MARK_BYTES: u64 = 32 << 10;
/// In a larger file the marks lie further apart, so that the index stays within a few megabytes.
const MAX_MARKS: u64 = 1 << 17;

/// What is counted. Neither includes comments or blank lines.
#[derive(Clone, Copy)]
pub(super) enum Unit {
    Word,
    Line,
}

/// The start of a line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Mark {
    position: u64,
    /// How many of each [`Unit`] come before the line.
    counts: [u64; 2],
}

/// Marks in ascending order. Without any, a skip reads all that it passes.
#[derive(Default)]
pub(super) struct TextIndex(Vec<Mark>);

impl TextIndex {
    /// The index of a `source`. Collective.
    pub fn new(source: Source, comm: &Comm) -> Self {
        let spacing = MARK_BYTES.max(source.len() / MAX_MARKS);
        let own = BlockPartition::new(source.len() as usize, comm.size()).range(comm.rank());
        let cursor = &mut Cursor::new(source);
        if own.start > 0 {
            cursor.seek(own.start as u64 - 1);
            cursor.skip_line();
        }
        // Each of these marks at first counts what lies between it and the next.
        let mut marks = Vec::new();
        while cursor.position() < own.end as u64 && cursor.peek().is_some() {
            let mut mark = Mark { position: cursor.position(), counts: [0; 2] };
            while cursor.position() < (mark.position + spacing).min(own.end as u64) && cursor.peek().is_some()
            {
                let words = cursor.take_until(|byte| byte == b'\n').split(u8::is_ascii_whitespace);
                let n_words =
                    words.filter(|word| !word.is_empty()).take_while(|word| word[0] != b'#').count();
                mark.counts[Unit::Word as usize] += n_words as u64;
                mark.counts[Unit::Line as usize] += u64::from(n_words > 0);
                cursor.skip_line();
            }
            marks.push(mark);
        }
        let mut marks = comm.concatenate(marks);
        let mut before = [0; 2];
        for mark in &mut marks {
            let [words, lines] = std::mem::replace(&mut mark.counts, before);
            before = [before[0] + words, before[1] + lines];
        }
        // A rank that could not read all of its share has counted too little.
        Self(if comm.any(cursor.failure.is_some()) { Vec::new() } else { marks })
    }

    /// Moves a `cursor` past a `count` of words or lines. Returns whether there were so many.
    pub fn skip(&self, cursor: &mut Cursor, unit: Unit, mut count: u64) -> bool {
        let marks = &self.0;
        let mut next_mark = marks.get(marks.partition_point(|mark| mark.position <= cursor.position()));
        while count > 0 {
            if !cursor.skip_blanks() {
                return false;
            }
            // The first word after a mark has a known place in the file, from which the goal is found.
            if let Some(mark) = next_mark.take_if(|mark| mark.position <= cursor.position()) {
                let goal = mark.counts[unit as usize].saturating_add(count);
                let last = marks[marks.partition_point(|mark| mark.counts[unit as usize] <= goal) - 1];
                cursor.seek(last.position);
                count = goal - last.counts[unit as usize];
                continue;
            }
            match unit {
                Unit::Word => cursor.skip_until(|byte| byte.is_ascii_whitespace()),
                Unit::Line => cursor.skip_line(),
            }
            count -= 1;
        }
        true
    }
}
