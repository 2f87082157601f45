//! The runs of a convergence study, each with a configuration and output files of its own.

use std::path::{Path, PathBuf};

use serde_json::Value;
use stmg_output::check_writable;
use stmg_parallel::Failure;

use crate::cli::results::OUTPUT_PATH_KEYS;
use crate::cli::stdout::is_stdout;
use crate::{Config, Error};

/// The value of `--levels` or `--degrees`: distinct small whole numbers in ascending order.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct NumberList(Vec<u8>);

impl NumberList {
    /// Parses numbers and ranges that are separated by commas, such as `0..2,5`. A range includes its end.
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

/// One run of a study: a refinement level at one degree.
pub(super) struct Level {
    pub config: Config,
    /// The name for messages, such as "degree 2, level 3".
    name: String,
    outputs: Vec<OutputPath>,
}

/// A file or folder that a level writes.
struct OutputPath {
    /// The configuration key that names the path, such as `output.fields`.
    key: String,
    path: PathBuf,
}

impl Level {
    /// Returns all levels of the first degree, then all levels of the next degree, and so on. Without
    /// `degrees`, the degree is that of `base`.
    pub fn all(
        base: &Config,
        levels: &NumberList,
        degrees: Option<&NumberList>,
    ) -> Result<Vec<Self>, Failure> {
        let degrees = degrees.map_or(vec![None], |degrees| degrees.0.iter().copied().map(Some).collect());
        let pairs = degrees.into_iter().flat_map(|degree| levels.0.iter().map(move |&level| (degree, level)));
        pairs.map(|(degree, level)| Self::new(base, degree, level)).collect()
    }

    fn new(base: &Config, degree: Option<u8>, level: u8) -> Result<Self, Failure> {
        let mut config = base.clone();
        let mut set = |flag: &str, key: &str, value: Value| {
            // The message must name the flag that the user gave, which need not be --set.
            let refuse = |error: Error| Failure::Input(error.to_string().replacen("--set", flag, 1));
            config.set(key, &value.to_string()).map_err(refuse)
        };
        set("--levels", "refine", level.into())?;
        let mut name = format!("level {level}");
        let mut suffix = format!("r{level}");
        if let Some(degree) = degree {
            set("--degrees", "space.degree", degree.into())?;
            name = format!("degree {degree}, {name}");
            suffix = format!("p{degree}-{suffix}");
        }
        let options = base.to_value();
        let mut outputs = Vec::new();
        for output in OUTPUT_PATH_KEYS {
            let Some(given) = options["output"][output].as_str() else { continue };
            let key = format!("output.{output}");
            let path = with_suffix(Path::new(given), &suffix);
            set("--set", &key, path.to_string_lossy().into())?;
            outputs.push(OutputPath { key, path });
        }
        Ok(Self { config, name, outputs })
    }

    /// Checks that the level's outputs can be written. The run itself would notice a bad path only after
    /// the coarser levels have been solved.
    pub fn check_paths(&self, base: &Config) -> Result<(), Failure> {
        self.outputs.iter().try_for_each(|OutputPath { key, path }| {
            let is_folder = ["output.matrices", "output.checkpoint"].contains(&key.as_str());
            let file = if is_folder { &path.join("file") } else { path };
            check_writable(file).map_err(|error| base.refuse(key, error))
        })
    }

    /// Puts the level's name in front of an error's message.
    pub fn add_context(&self, mut error: Error) -> Error {
        let (Error::Input(message)
        | Error::Machine(message)
        | Error::Stopped(message)
        | Error::NotConverged { message, .. }) = &mut error;
        *message = format!("{}: {}", self.name, message.replacen("refine (--set)", "--levels", 1));
        error
    }
}

/// Turns `out/ring.pvd` into `out/ring-SUFFIX.pvd`. Streams and devices keep their names.
fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    if is_stdout(path) || path.parent() == Some(Path::new("/dev")) || path.starts_with("/dev/fd") {
        return path.into();
    }
    let Some(stem) = path.file_stem() else { return path.join(suffix) };
    let extension = path.extension().map_or(String::new(), |extension| format!(".{}", extension.display()));
    path.with_file_name(format!("{}-{suffix}{extension}", stem.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_mix() {
        assert_eq!(NumberList::parse("5, 0..2,1..=3"), Ok(NumberList(vec![0, 1, 2, 3, 5])));
        assert!(
            ["", "3..1", "-1", "0..", "1.5", "0..99999999999"]
                .iter()
                .all(|text| NumberList::parse(text).is_err())
        );
    }

    #[test]
    fn the_suffix_goes_before_the_extension() {
        let names = ["a.b/ring.pvd", "out/matrices/", "/dev/null", "/dev/shm/a.csv", "/a/.."];
        let wanted = ["a.b/ring-r1.pvd", "out/matrices-r1", "/dev/null", "/dev/shm/a-r1.csv", "/a/../r1"];
        assert_eq!(names.map(|name| with_suffix(Path::new(name), "r1")), wanted.map(PathBuf::from));
    }
}
