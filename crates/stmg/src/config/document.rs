//! A configuration as plain JSON, and where each part of it came from.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use stmg_parallel::Failure;

use super::fault::{describe, member, shorten};
use super::syntax::{self, MAX_DEPTH, SyntaxError};

/// The content of a file with the changes made by `--set`, not yet checked against the known keys.
#[derive(Clone, Debug)]
pub(crate) struct Document {
    pub(super) root: Value,
    name: String,
    /// Unless it came from a pipe or a program.
    pub(super) file: Option<PathBuf>,
    folder: PathBuf,
    lines: HashMap<String, usize>,
    /// The outermost keys that `set` has created or replaced.
    changed: Vec<String>,
}

impl Document {
    /// Parses the content of `file`, or a text from elsewhere, whose paths start at the working directory.
    pub fn parse(text: &str, file: Option<&Path>) -> Result<Self, Failure> {
        let name = file.map_or("the configuration".into(), |file| file.display().to_string());
        let (root, lines) = syntax::parse(text).map_err(|SyntaxError { line, message }| {
            Failure::Input(format!("{name}, line {line}: {message}"))
        })?;
        // A pipe, as in `--config <(...)`, has no folder that the user could mean.
        let file = file.filter(|file| file.is_file()).and_then(|file| std::path::absolute(file).ok());
        let folder = file.as_ref().and_then(|file| file.parent().map(Path::to_owned)).unwrap_or_default();
        Ok(Self { root, name, file, folder, lines, changed: Vec::new() })
    }

    /// Replaces the value at a dotted `path` by `text`, which is JSON or else a string.
    pub fn set(&mut self, path: &str, text: &str) -> Result<(), Failure> {
        let refuse = |message: String| Failure::Input(format!("--set {}: {message}", shorten(path)));
        let names: Vec<_> = path.trim().split(['.', '[']).map(|name| name.trim_end_matches(']')).collect();
        if names.len() > MAX_DEPTH || names.contains(&"") {
            return Err(refuse("write KEY.PATH=VALUE, such as solver.tolerance=1e-10".into()));
        }
        let value = if text.trim_start().starts_with(['[', '{']) {
            syntax::parse(text).map_err(|error| refuse(error.message))?.0
        } else {
            let scalar = syntax::number(text.trim()).or_else(|| serde_json::from_str(text).ok());
            scalar.unwrap_or_else(|| text.into())
        };
        let (mut node, mut key, mut created) = (&mut self.root, String::new(), None);
        for name in names {
            if node.is_null() {
                created.get_or_insert_with(|| key.clone());
                *node = if name == "0" { Value::Array(Vec::new()) } else { Map::new().into() };
            }
            node = match node {
                Value::Object(members) => {
                    key = member(&key, name);
                    members.entry(name).or_insert(Value::Null)
                }
                Value::Array(items) => {
                    let length = items.len();
                    let index =
                        name.parse::<usize>().ok().filter(|&index| index <= length).ok_or_else(|| {
                            refuse(format!(
                                "{key} is a list of {length}: count from 0, or append with {length}"
                            ))
                        })?;
                    items.resize(length.max(index + 1), Value::Null);
                    key = format!("{key}[{index}]");
                    &mut items[index]
                }
                other => {
                    let whole = if key.is_empty() { &self.name } else { &key };
                    return Err(refuse(format!("{whole} is {}, which has no parts", describe(other))));
                }
            };
        }
        *node = value;
        self.changed.push(created.unwrap_or(key));
        Ok(())
    }

    fn is_changed(&self, key: &str) -> bool {
        outwards(key).any(|key| self.changed.iter().any(|changed| changed == key))
    }

    /// The absolute form of the `path` given at `key`.
    pub(super) fn resolve(&self, key: &str, path: &str) -> std::io::Result<PathBuf> {
        std::path::absolute(if self.is_changed(key) { path.into() } else { self.folder.join(path) })
    }

    /// A key with the place where it was given, such as `time.end (case.json, line 4)`.
    pub fn label(&self, key: &str) -> String {
        match outwards(key).find_map(|key| self.lines.get(key)) {
            _ if key.is_empty() => self.name.clone(),
            _ if self.is_changed(key) => format!("{key} (--set)"),
            Some(line) => format!("{key} ({}, line {line})", self.name),
            None => key.into(),
        }
    }

    /// The refusal of the value at `key`.
    pub fn refuse(&self, key: &str, message: impl Display) -> Failure {
        Failure::Input(format!("{}: {message}", self.label(key)))
    }
}

/// A key, and then those that contain it.
fn outwards(key: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(key), |key| key.rfind(['.', '[']).map(|end| &key[..end]))
}
