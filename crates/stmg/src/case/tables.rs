//! The tables of a configuration, inline or from files.

use std::path::Path;

use stmg_formula::{MAX_TABLE_BYTES, Table, TableError, Tables, check_table_name};
use stmg_parallel::{Comm, Failure};

use crate::Config;
use crate::config::{TableSource, shorten};

/// Reads and checks the tables. The first rank of the `world` reads each file, and passes it on. Collective.
pub(super) fn read(config: &Config, world: &Comm) -> Result<Tables, Failure> {
    let mut named = Vec::new();
    for (name, source) in config.options.tables.iter().flatten() {
        let key = format!("tables.{}", shorten(name));
        check_table_name(name).map_err(|message| config.refuse(&key, message))?;
        if config.options.parameters.contains_key(name) {
            return Err(config.refuse(&key, "a parameter has this name too: rename one of them"));
        }
        let table = match source {
            TableSource::Rows(rows) => from_rows(config, &key, rows)?,
            TableSource::File(file) => from_file(config, &key, &file.0, world)?,
        };
        named.push((name.clone(), table));
    }
    Ok(Tables::new(named))
}

fn from_rows(config: &Config, key: &str, rows: &[Vec<f64>]) -> Result<Table, Failure> {
    let pair = |(index, row): (usize, &Vec<f64>)| {
        let message = || format!("give an argument and a value, not {} numbers", row.len());
        row[..].try_into().map_err(|_| TableError { place: Some(index), message: message() })
    };
    let pairs: Result<Vec<[f64; 2]>, TableError> = rows.iter().enumerate().map(pair).collect();
    pairs.and_then(|pairs| Table::new(&pairs)).map_err(|TableError { place, message }| {
        config.refuse(&place.map_or(key.into(), |row| format!("{key}[{row}]")), message)
    })
}

fn from_file(config: &Config, key: &str, path: &Path, world: &Comm) -> Result<Table, Failure> {
    let read =
        || stmg_geometry::read_text_within(path, MAX_TABLE_BYTES).map_err(|error| config.refuse(key, error));
    let text = world.broadcast(0, world.on_root(read)?.into_bytes());
    Table::parse(&String::from_utf8_lossy(&text)).map_err(|TableError { place, message }| {
        let line = place.map(|line| format!(", line {line}")).unwrap_or_default();
        config.refuse(key, format!("{}{line}: {message}", path.display()))
    })
}
