//! What a checkpoint says about itself, and whether it belongs to a run.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stmg_assembly::Timeline;

use super::records::Numbers;
use super::stage::Run;

/// A file of words.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub(super) struct Piece {
    pub words: u64,
    pub checksum: u32,
    /// The least and the greatest name of a coefficient in it.
    pub names: [u64; 2],
}

#[derive(Deserialize, Serialize)]
pub(super) struct Manifest {
    /// That of the checkpoint in its folder.
    pub number: u64,
    /// The keys that decide the solution, and those that decide the slabs.
    pub problem: Value,
    pub slabs: Value,
    /// Where the last slab so far ends, its `refine_space`, and where the run was to end.
    pub time: f64,
    pub refine_space: u32,
    pub end: f64,
    /// Pairs of a name and a coefficient in each but the last, which holds the frames of the page.
    pub pieces: Vec<Piece>,
    pub numbers: Numbers,
    /// The times of the frames of `output.fields`, and that key with `output.time_axis`.
    pub frames: Vec<f64>,
    pub fields: Value,
    /// The worst window's residual, and its history.
    pub residual: f64,
    pub history: Vec<f64>,
}

/// The fields `problem`, `slabs` and `fields` for a run.
pub(super) fn identity(Run { config, .. }: Run) -> [Value; 3] {
    let mut all = config.to_value();
    // A file may move, but not change.
    if let Some(file) = &config.options.geometry.file {
        all["geometry"]["file"] = json!(std::fs::read(&file.0).ok().map(|bytes| format!(
            "{} bytes, {:08x}",
            bytes.len(),
            crc32fast::hash(&bytes)
        )));
    }
    let mut take = |path: &[&str]| path.iter().fold(&mut all, |value, key| &mut value[key]).take();
    let slabs = json!({"end": take(&["time", "end"]), "slabs": take(&["time", "slabs"])});
    let (fields, probes) =
        (json!([take(&["output", "fields"]), take(&["output", "time_axis"])]), take(&["output", "probes"]));
    let keys = ["geometry", "space", "time", "refine", "parameters", "problem", "scheme"]
        .map(|key| (key.to_string(), take(&[key])));
    [
        Value::Object(keys.into_iter().chain([("output".into(), json!({"probes": probes}))]).collect()),
        slabs,
        fields,
    ]
}

/// The key at which two values first differ, if they do.
fn difference(old: &Value, new: &Value) -> Option<String> {
    match (old, new) {
        (Value::Object(a), Value::Object(b)) => a
            .keys()
            .chain(b.keys())
            .find_map(|key| Some(format!(".{key}{}", difference(&old[key], &new[key])?))),
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            (0..a.len()).find_map(|i| Some(format!("[{i}]{}", difference(&a[i], &b[i])?)))
        }
        _ => (old != new && (old.as_f64().is_none() || old.as_f64() != new.as_f64())).then(String::new),
    }
}

impl Manifest {
    /// Whether its fields are of the same kind as a run's, and have the same name in whichever folder.
    pub fn has_fields_of(&self, [.., fields]: &[Value; 3]) -> bool {
        let [old, new] = [&self.fields, fields]
            .map(|fields| (fields[0].as_str().map(Path::new).map(Path::file_name), &fields[1]));
        old == new
    }

    /// The slabs of a run that it covers, or why it belongs to another.
    pub fn covered(&self, [problem, slabs, _]: &[Value; 3], timeline: &Timeline) -> Result<usize, String> {
        let is_longer = timeline.end() > self.end;
        let changed = difference(&self.problem, problem)
            .or_else(|| Some(format!(".time{}", difference(&self.slabs, slabs).filter(|_| !is_longer)?)));
        if let Some(key) = changed {
            return Err(format!(
                "the checkpoint is of another problem, with another {}",
                crate::config::shorten(key.trim_start_matches('.'))
            ));
        }
        let slab = timeline.slab_at(self.time).map(|index| (index, timeline.slab(index)));
        let fits = slab.filter(|(_, slab)| {
            (slab.end - self.time).abs() <= 1e-9 * slab.length() && slab.refine_space == self.refine_space
        });
        fits.map(|(index, _)| index + 1).ok_or_else(|| format!("the checkpoint is at t = {}, where no slab with its mesh ends: raise time.slabs in step with time.end", self.time))
    }
}
