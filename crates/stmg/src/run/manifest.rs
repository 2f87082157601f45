//! What a checkpoint says about itself, and whether it belongs to a run. The serialised names are those of checkpoint
//! format 1.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stmg_fem::time::timeline::Timeline;

use super::records::Numbers;
use crate::Config;
use crate::config::shorten;

/// One file of a checkpoint, which is a list of 64-bit words.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub(super) struct Piece {
    /// The number of words.
    pub words: u64,
    /// The CRC-32 of the file.
    pub checksum: u32,
    /// The least and the greatest key of a DoF in the file.
    #[serde(rename = "names")]
    pub key_range: [u64; 2],
}

impl Piece {
    /// The piece as words that can be sent to another rank.
    pub fn to_words(self) -> [u64; 4] {
        [self.words, self.checksum.into(), self.key_range[0], self.key_range[1]]
    }

    /// The inverse of [`to_words`](Self::to_words).
    pub fn from_words([words, checksum, least, greatest]: [u64; 4]) -> Self {
        Self { words, checksum: checksum as u32, key_range: [least, greatest] }
    }
}

/// The parts of a configuration that a checkpoint depends on.
#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Identity {
    /// The keys that decide the solution, but for the slabs.
    problem: Value,
    /// The keys that decide the slabs.
    slabs: Value,
    /// `output.fields` and `output.time_axis`.
    fields: Value,
}

/// The description of one checkpoint.
#[derive(Deserialize, Serialize)]
pub(super) struct Manifest {
    /// The number of the checkpoint in its folder.
    pub number: u64,
    /// The configuration of the run that wrote it.
    #[serde(flatten)]
    pub identity: Identity,
    /// The time at which the last slab so far ends.
    pub time: f64,
    /// The `refine_space` of that slab.
    pub refine_space: u32,
    /// The time at which the run was to end.
    pub end: f64,
    /// The files. The last holds the frames of the page, and each other holds pairs of a DoF's key and its coefficient.
    pub pieces: Vec<Piece>,
    /// The errors and the samples so far.
    pub numbers: Numbers,
    /// The times of the frames of `output.fields`.
    pub frames: Vec<f64>,
    /// The residual of the worst window.
    pub residual: f64,
    /// The residual of that window after each iteration.
    pub history: Vec<f64>,
}

impl Identity {
    /// The identity of a configuration. It reads the files of the geometry and the tables, which may move but must not change.
    ///
    /// A key that is missing counts as `null`. So a new key must be `null` when it is left out, or else the checkpoints of
    /// earlier releases would be refused.
    pub fn new(config: &Config) -> Self {
        let mut all = config.to_value();
        if let Some(file) = &config.options.geometry.file {
            all["geometry"]["file"] = json!(fingerprint(&file.0).ok());
        }
        for (name, file) in config.options.table_files() {
            all["tables"][name] = json!(fingerprint(file).ok());
        }
        let mut take = |path: &[&str]| path.iter().fold(&mut all, |value, key| &mut value[key]).take();
        let slabs = json!({"end": take(&["time", "end"]), "slabs": take(&["time", "slabs"])});
        let fields = json!([take(&["output", "fields"]), take(&["output", "time_axis"])]);
        let output = ("output".to_string(), json!({"probes": take(&["output", "probes"])}));
        let sections = ["geometry", "space", "time", "refine", "parameters", "tables", "problem", "scheme"]
            .map(|key| (key.to_string(), take(&[key])));
        Self { problem: Value::Object(sections.into_iter().chain([output]).collect()), slabs, fields }
    }

    /// Whether both write fields of the same kind under the same name, in whichever folder.
    pub fn has_same_fields(&self, other: &Self) -> bool {
        let [own, others] = [&self.fields, &other.fields]
            .map(|fields| (fields[0].as_str().map(Path::new).map(Path::file_name), &fields[1]));
        own == others
    }
}

/// The length and the CRC-32 of a file, which is read in pieces.
fn fingerprint(path: &Path) -> std::io::Result<String> {
    let mut reader = BufReader::with_capacity(1 << 20, File::open(path)?);
    let mut hasher = crc32fast::Hasher::new();
    let mut length = 0;
    while let piece @ [_, ..] = reader.fill_buf()? {
        hasher.update(piece);
        let n_read = piece.len();
        length += n_read;
        reader.consume(n_read);
    }
    Ok(format!("{length} bytes, {:08x}", hasher.finalize()))
}

/// The path of the key at which two values first differ, if they do.
fn first_difference(old: &Value, new: &Value) -> Option<String> {
    match (old, new) {
        (Value::Object(a), Value::Object(b)) => a
            .keys()
            .chain(b.keys())
            .find_map(|key| Some(format!(".{key}{}", first_difference(&old[key], &new[key])?))),
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            (0..a.len()).find_map(|i| Some(format!("[{i}]{}", first_difference(&a[i], &b[i])?)))
        }
        _ => (old != new && (old.as_f64().is_none() || old.as_f64() != new.as_f64())).then(String::new),
    }
}

impl Manifest {
    /// The number of slabs that the checkpoint covers in the run with an `identity` and a `timeline`, or why it belongs to
    /// another run. A run that ends later may have other slabs.
    pub fn covered_slabs(&self, identity: &Identity, timeline: &Timeline) -> Result<usize, String> {
        let is_longer = timeline.end() > self.end;
        let in_slabs = || first_difference(&self.identity.slabs, &identity.slabs).filter(|_| !is_longer);
        let changed = first_difference(&self.identity.problem, &identity.problem)
            .or_else(|| Some(format!(".time{}", in_slabs()?)));
        if let Some(key) = changed {
            let key = shorten(key.trim_start_matches('.'));
            return Err(format!("the checkpoint is of another problem, with another {key}"));
        }
        let fits = |&index: &usize| {
            let slab = timeline.slab(index);
            (slab.end - self.time).abs() <= 1e-9 * slab.length() && slab.refine_space == self.refine_space
        };
        timeline.slab_at(self.time).filter(fits).map(|index| index + 1).ok_or_else(|| {
            format!(
                "the checkpoint is at t = {}, where no slab with its mesh ends: raise time.slabs in step with \
                 time.end",
                self.time
            )
        })
    }
}
