//! The first data line of a GeoPDEs file, whose meaning depends on the version.

use super::lines::words;
use crate::limits::{MAX_PATCHES, at_most};
use crate::numbers::whole;

/// The dimensions, and the counts of the records that follow. A count is `None` if the header leaves it off.
pub(super) struct Header {
    pub dimension: usize,
    pub coordinates: usize,
    pub patches: usize,
    pub interfaces: Option<usize>,
    pub subdomains: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Version {
    /// Versions 0.6 and 0.7. The header has the dimension and the numbers of patches, interfaces and subdomains.
    Old,
    /// Version 2.1. The header has the dimension and the numbers of coordinates, patches, interfaces and subdomains.
    New,
}

impl Version {
    /// The version, if the header's length or a comment before it settles it.
    pub fn of(text: &str, header: &[usize]) -> Option<Self> {
        let stated = |comment: &str| {
            let comment = comment.to_ascii_lowercase();
            let after = comment.split_once("nurbs")?.1.split_once(" v")?.1;
            let (major, _) =
                after.trim_start_matches("ersion").trim_start_matches(['.', ' ']).split_once('.')?;
            major.parse::<u8>().ok().map(|major| if major < 2 { Self::Old } else { Self::New })
        };
        let comments =
            text.lines().map(str::trim).take_while(|line| line.is_empty() || line.starts_with('#'));
        match header.len() {
            2 => Some(Self::Old),
            5 => Some(Self::New),
            _ => comments.filter_map(stated).next(),
        }
    }
}

impl Header {
    /// The 2 to 5 integers of a line that can be a header.
    pub fn numbers(line: &str) -> Option<Vec<usize>> {
        let numbers: Vec<usize> = words(line).take(6).map(whole).collect::<Result<_, _>>().ok()?;
        (2..=5).contains(&numbers.len()).then_some(numbers)
    }

    pub fn new(numbers: &[usize], version: Version) -> Result<Self, String> {
        let dimension = numbers[0];
        let (coordinates, counts) = match version {
            Version::Old => (dimension, &numbers[1..]),
            Version::New => (numbers[1], &numbers[2..]),
        };
        if !(1..=3).contains(&dimension) || !(dimension..=3).contains(&coordinates) {
            return Err(format!(
                "patches with {dimension} directions and {coordinates} coordinates are not supported: both \
                 must be 1, 2 or 3"
            ));
        }
        at_most(MAX_PATCHES, counts[0], "patches")?;
        if counts[0] == 0 {
            return Err("the header counts no patches: a geometry needs at least one".into());
        }
        let count = |i: usize| counts.get(i).copied();
        Ok(Self { dimension, coordinates, patches: counts[0], interfaces: count(1), subdomains: count(2) })
    }
}
