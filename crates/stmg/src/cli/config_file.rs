//! The configuration that `--config` and `--set` describe together.

use std::path::Path;

use stmg_parallel::{Comm, Failure};

use crate::Config;
use crate::config::{Document, read_file, shorten};

/// Reads the configuration at `path` and applies the `overrides`. Only rank 0 reads the file, so it may be a
/// pipe. Collective.
pub(super) fn load_config(world: &Comm, path: &Path, overrides: &[String]) -> Result<Config, Failure> {
    let text = world.broadcast(0, world.on_root(|| read_file(path))?.into_bytes());
    world.sync_error(parse_config(&String::from_utf8_lossy(&text), path, overrides))
}

/// Parses `text`, the content of the file at `path`, and applies `overrides` of the form `KEY.PATH=VALUE`.
pub(super) fn parse_config(text: &str, path: &Path, overrides: &[String]) -> Result<Config, Failure> {
    let mut document = Document::parse(text, Some(path))?;
    for assignment in overrides {
        let (key, value) = assignment.split_once('=').ok_or_else(|| {
            Failure::Input(format!("--set {}: write KEY.PATH=VALUE, such as refine=2", shorten(assignment)))
        })?;
        document.set(key, value)?;
    }
    Config::new(document)
}
