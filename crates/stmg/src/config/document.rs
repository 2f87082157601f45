//! A configuration as plain JSON, with the file and line at which each key was given.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use stmg_parallel::Failure;

use super::json::{describe, member_key, shorten};
use super::syntax::{self, MAX_DEPTH, Parsed, SyntaxError};

/// The content of a configuration file with the overrides of `--set` applied, not yet checked against the
/// known keys.
#[derive(Clone, Debug)]
pub(crate) struct Document {
    pub(super) root: Value,
    /// How messages refer to the document: its path, or "the configuration".
    name: String,
    /// The absolute path of the file, or `None` if the text came from a pipe or a program.
    pub(super) file: Option<PathBuf>,
    /// The folder against which relative paths in the text are resolved.
    folder: PathBuf,
    /// The line, counted from 1, on which each dotted key stands.
    lines: HashMap<String, usize>,
    /// The outermost keys that [`Self::set`] has created or replaced.
    overridden_keys: Vec<String>,
}

impl Document {
    /// Parses `text`, the content of `file`. Without a file, relative paths start at the working directory.
    pub fn parse(text: &str, file: Option<&Path>) -> Result<Self, Failure> {
        let name = file.map_or("the configuration".into(), |file| file.display().to_string());
        let Parsed { root, lines } = syntax::parse(text).map_err(|SyntaxError { line, message }| {
            Failure::Input(format!("{name}, line {line}: {message}"))
        })?;
        // A pipe, as in `--config <(...)`, has no folder that the user could mean.
        let file = file.filter(|file| file.is_file()).and_then(|file| std::path::absolute(file).ok());
        let folder = file.as_ref().and_then(|file| file.parent().map(Path::to_owned)).unwrap_or_default();
        Ok(Self { root, name, file, folder, lines, overridden_keys: Vec::new() })
    }

    /// Replaces the value at a dotted `path` by `text`, which is read as JSON if possible and as a string
    /// otherwise. Missing objects and lists along the path are created.
    pub fn set(&mut self, path: &str, text: &str) -> Result<(), Failure> {
        let refuse = |message: String| Failure::Input(format!("--set {}: {message}", shorten(path)));
        let names: Vec<_> = path.trim().split(['.', '[']).map(|name| name.trim_end_matches(']')).collect();
        if names.len() > MAX_DEPTH || names.contains(&"") {
            return Err(refuse("write KEY.PATH=VALUE, such as solver.tolerance=1e-10".into()));
        }
        let value = if text.trim_start().starts_with(['[', '{']) {
            syntax::parse(text).map_err(|error| refuse(error.message))?.root
        } else {
            let scalar = syntax::number(text.trim()).or_else(|| serde_json::from_str(text).ok());
            scalar.unwrap_or_else(|| text.into())
        };
        let mut node = &mut self.root;
        let mut key = String::new();
        let mut first_created_key = None;
        for name in names {
            if node.is_null() {
                first_created_key.get_or_insert_with(|| key.clone());
                *node = if name == "0" { Value::Array(Vec::new()) } else { Map::new().into() };
            }
            node = match node {
                Value::Object(members) => {
                    key = member_key(&key, name);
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
                    let parent = if key.is_empty() { &self.name } else { &key };
                    return Err(refuse(format!("{parent} is {}, which has no parts", describe(other))));
                }
            };
        }
        *node = value;
        self.overridden_keys.push(first_created_key.unwrap_or(key));
        Ok(())
    }

    /// Whether the value at `key` comes from [`Self::set`] and not from the text.
    fn is_overridden(&self, key: &str) -> bool {
        ancestors(key).any(|key| self.overridden_keys.iter().any(|overridden| overridden == key))
    }

    /// Makes the `path` given at `key` absolute. A path from the text starts at the document's folder, and
    /// a path from an override at the working directory.
    pub(super) fn resolve_path(&self, key: &str, path: &str) -> std::io::Result<PathBuf> {
        std::path::absolute(if self.is_overridden(key) { path.into() } else { self.folder.join(path) })
    }

    /// Formats a key with the place where it was given, such as `time.end (case.json, line 4)`.
    pub fn label(&self, key: &str) -> String {
        match ancestors(key).find_map(|key| self.lines.get(key)) {
            _ if key.is_empty() => self.name.clone(),
            _ if self.is_overridden(key) => format!("{key} (--set)"),
            Some(line) => format!("{key} ({}, line {line})", self.name),
            None => key.into(),
        }
    }

    /// Makes an input error about the value at `key`, which says where that value was given.
    pub fn refuse(&self, key: &str, message: impl Display) -> Failure {
        Failure::Input(format!("{}: {message}", self.label(key)))
    }
}

/// Yields `key` and then the keys that contain it: `a.b[0]`, `a.b`, `a`.
fn ancestors(key: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(key), |key| key.rfind(['.', '[']).map(|end| &key[..end]))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn set_creates_missing_objects_and_appends_to_lists() {
        let mut document = Document::parse(r#"{"a": [1]}"#, None).unwrap();
        document.set("a[1]", "2.0").unwrap();
        document.set("b[0].c", "sin(x)").unwrap();
        assert_eq!(document.root, json!({"a": [1, 2], "b": [{"c": "sin(x)"}]}));
        assert!(document.set("a[3]", "0").is_err());
        assert!(document.set("a[0].d", "0").is_err());
    }

    #[test]
    fn a_label_says_where_the_key_was_given() {
        let mut document = Document::parse("{\n\"a\": {\"b\": 1},\n\"c\": 2}", None).unwrap();
        document.set("c", "3").unwrap();
        assert_eq!(document.label("a.b"), "a.b (the configuration, line 2)");
        assert_eq!(document.label("c"), "c (--set)");
        assert_eq!(document.label("d"), "d");
    }
}
