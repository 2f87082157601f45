//! The runs of a study, each with a configuration and output files of its own.

use std::path::{Path, PathBuf};

use serde_json::Value;
use stmg_output::check_writable;
use stmg_parallel::Failure;

use crate::cli::results::OUTPUT_PATHS;
use crate::{Config, Error};

/// Small whole numbers, ascending and distinct.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Numbers(Vec<u8>);

impl Numbers {
    /// Reads numbers and ranges between commas. A range includes its end.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let number = |text: &str| {
            text.trim().parse::<u8>().map_err(|_| "write small whole numbers, as in 0..4 or 1,2,4")
        };
        let mut numbers = Vec::new();
        for part in text.split(',') {
            let (first, last) = part.split_once("..=").or(part.split_once("..")).unwrap_or((part, part));
            let range = number(first)?..=number(last)?;
            if range.is_empty() {
                return Err("a range must start at its lower end, as in 0..4");
            }
            numbers.extend(range);
        }
        numbers.sort_unstable();
        numbers.dedup();
        Ok(Self(numbers))
    }
}

/// One run.
pub(super) struct Level {
    pub config: Config,
    name: String,
    /// What it writes, by key.
    paths: Vec<(String, PathBuf)>,
}

impl Level {
    /// All levels of the first degree, then all of the next.
    pub fn all(base: &Config, levels: &Numbers, degrees: Option<&Numbers>) -> Result<Vec<Self>, Failure> {
        let degrees = degrees.map_or(vec![None], |degrees| degrees.0.iter().copied().map(Some).collect());
        let pairs = degrees.into_iter().flat_map(|degree| levels.0.iter().map(move |&level| (degree, level)));
        pairs.map(|(degree, level)| Self::new(base, degree, level)).collect()
    }

    fn new(base: &Config, degree: Option<u8>, level: u8) -> Result<Self, Failure> {
        let mut config = base.clone();
        let mut set = |flag: &str, key: &str, value: Value| {
            // The user gave another flag than the one that the message names.
            let refuse = |error: Error| Failure::Input(error.to_string().replacen("--set", flag, 1));
            config.set(key, &value.to_string()).map_err(refuse)
        };
        set("--levels", "refine", level.into())?;
        let (mut name, mut tag) = (format!("level {level}"), format!("r{level}"));
        if let Some(degree) = degree {
            set("--degrees", "space.degree", degree.into())?;
            (name, tag) = (format!("degree {degree}, {name}"), format!("p{degree}-{tag}"));
        }
        let (options, mut paths) = (base.to_value(), Vec::new());
        for output in OUTPUT_PATHS {
            let Some(given) = options["output"][output].as_str() else { continue };
            let (key, path) = (format!("output.{output}"), tagged(Path::new(given), &tag));
            set("--set", &key, path.to_string_lossy().into())?;
            paths.push((key, path));
        }
        Ok(Self { config, name, paths })
    }

    /// The run checks these too, but only when its turn has come.
    pub fn check_paths(&self, base: &Config) -> Result<(), Failure> {
        self.paths.iter().try_for_each(|(key, path)| {
            let is_folder = ["output.matrices", "output.checkpoint"].contains(&key.as_str());
            let file = if is_folder { &path.join("file") } else { path };
            check_writable(file).map_err(|error| base.refuse(key, error))
        })
    }

    /// Says which level an error is about.
    pub fn blame(&self, mut error: Error) -> Error {
        let (Error::Input(message)
        | Error::Machine(message)
        | Error::Stopped(message)
        | Error::NotConverged { message, .. }) = &mut error;
        *message = format!("{}: {}", self.name, message.replacen("refine (--set)", "--levels", 1));
        error
    }
}

/// `out/ring.pvd` becomes `out/ring-TAG.pvd`. Streams and devices keep their names.
fn tagged(path: &Path, tag: &str) -> PathBuf {
    if path == Path::new("-") || path.parent() == Some(Path::new("/dev")) || path.starts_with("/dev/fd") {
        return path.into();
    }
    let Some(stem) = path.file_stem() else { return path.join(tag) };
    let ending = path.extension().map_or(String::new(), |ending| format!(".{}", ending.display()));
    path.with_file_name(format!("{}-{tag}{ending}", stem.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_mix() {
        assert_eq!(Numbers::parse("5, 0..2,1..=3"), Ok(Numbers(vec![0, 1, 2, 3, 5])));
        assert!(
            ["", "3..1", "-1", "0..", "1.5", "0..99999999999"]
                .iter()
                .all(|text| Numbers::parse(text).is_err())
        );
    }

    #[test]
    fn the_tag_goes_before_the_ending() {
        let names = ["a.b/ring.pvd", "out/matrices/", "/dev/null", "/dev/shm/a.csv", "/a/.."];
        let wanted = ["a.b/ring-r1.pvd", "out/matrices-r1", "/dev/null", "/dev/shm/a-r1.csv", "/a/../r1"];
        assert_eq!(names.map(|name| tagged(Path::new(name), "r1")), wanted.map(PathBuf::from));
    }
}
