//! `output.checkpoint`: when a checkpoint is written, and how a run goes on from it.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::Instant;

use stmg_fem::solution::trace::SlabTrace;
use stmg_fem::space::dof_layout::DofLayout;
use stmg_output::{CheckpointFolder, Frame};
use stmg_parallel::{Failure, ProcessGrid, rank_of_key};

use super::context::RunContext;
use super::manifest::{Identity, Manifest, Piece};
use super::records::Records;
use super::signals::SignalListener;
use crate::Report;
use crate::error::write_failure;
use crate::report::Solver;

const KEY: &str = "output.checkpoint";
/// The least number of seconds between two checkpoints, unless the configuration gives it.
const DEFAULT_SECONDS: f64 = 5.0;
/// The range of keys of a piece that holds no DoFs.
const NO_KEYS: [u64; 2] = [1, 0];

/// Writes and reads the checkpoints of a run, and listens for the signals that ask for one.
pub(super) struct Checkpoints<'a> {
    context: RunContext<'a>,
    /// `None` if no checkpoints are asked for.
    folder: Option<CheckpointFolder>,
    /// Only the first rank has the identity of the run.
    identity: Identity,
    /// The checkpoint from which the run goes on.
    resumed: Option<Manifest>,
    last_written: Option<Instant>,
    /// `None` if no checkpoints are asked for.
    signals: Option<SignalListener>,
}

impl<'a> Checkpoints<'a> {
    /// Starts to listen for signals, if checkpoints are asked for.
    pub fn new(context: RunContext<'a>) -> Self {
        let folder =
            context.config.options.output.checkpoint.as_ref().map(|path| CheckpointFolder(path.0.clone()));
        let signals = folder.is_some().then(SignalListener::start);
        let needs_identity = folder.is_some() && context.grid.world.rank() == 0;
        let identity = if needs_identity { Identity::new(context.config) } else { Identity::default() };
        Self { context, folder, identity, resumed: None, last_written: None, signals }
    }

    fn refuse(&self, cause: impl Display) -> Failure {
        let message =
            format!("{cause}. It is left as it is; to start anew, name another folder or leave out --resume");
        self.context.config.refuse(KEY, message)
    }

    fn read_piece(
        &self,
        folder: &CheckpointFolder,
        number: u64,
        index: usize,
        piece: &Piece,
    ) -> Result<Vec<u64>, Failure> {
        folder.read_piece(number, index, (piece.words, piece.checksum)).map_err(|error| self.refuse(error))
    }

    /// Fills the `records` and the `report` from the checkpoint, if there is one. Collective.
    pub fn resume(&mut self, records: &mut Records, report: &mut Report) -> Result<(), Failure> {
        let RunContext { config, case, grid, .. } = self.context;
        let world = &grid.world;
        let Some(folder) = &self.folder else {
            return Err(config.refuse(KEY, "--resume needs the folder of the checkpoints: give it here"));
        };
        let text = world.on_root(|| folder.read_manifest().map_err(|error| self.refuse(error)))?;
        let text = world.broadcast(0, text.unwrap_or_default().into_bytes());
        if text.is_empty() {
            if world.rank() == 0 {
                log::info!("{KEY}: there is none yet, so the run starts at the beginning");
            }
            return Ok(());
        }
        let damaged = || self.refuse(format!("{} is damaged", folder.manifest().display()));
        let mut manifest: Manifest = serde_json::from_slice(&text).map_err(|_| damaged())?;
        let page = manifest.pieces.pop().ok_or_else(damaged)?;
        let (slabs, has_fields) = world.on_root(|| {
            let slabs =
                manifest.covered_slabs(&self.identity, &case.timeline).map_err(|cause| self.refuse(cause))?;
            let words = self.read_piece(folder, manifest.number, manifest.pieces.len(), &page)?;
            records.pictures.page_frames = Frame::decode(&words).collect();
            log::info!("{KEY}: going on from t = {}", manifest.time);
            // The frames may have moved with their folder.
            let has_files =
                manifest.frames.len().checked_sub(1).is_some_and(|last| records.pictures.has_frame(last));
            Ok((slabs, has_files && manifest.identity.has_same_fields(&self.identity)))
        })?;
        records.slabs = world.max(slabs as f64) as usize;
        records.numbers = std::mem::take(&mut manifest.numbers);
        if world.any(has_fields) {
            records.pictures.field_times = std::mem::take(&mut manifest.frames);
        }
        if let Some(key) = records.incomplete_output() {
            let warning = format!(
                "{key}: the checkpoint has not all of it up to t = {}, so that part is missing: leave out \
                 --resume to have it whole",
                manifest.time
            );
            report.warn(world, warning);
        }
        report.solver.residual = manifest.residual;
        report.solver.iterations = manifest.history.len();
        report.solver.history = manifest.history.clone();
        self.resumed = Some(manifest);
        Ok(())
    }

    /// On the first rank along time, the checkpoint's last time DoF as a vector of a `layout`. Collective.
    ///
    /// Each piece is read by one rank. Its coefficients go into a table that is spread over all ranks by their keys, and
    /// from there to the ranks that ask for them.
    pub fn last_time_dof(&self, layout: &DofLayout) -> Result<Option<Vec<f64>>, Failure> {
        let ProcessGrid { world, time, .. } = self.context.grid;
        let Some((folder, manifest)) = self.folder.as_ref().zip(self.resumed.as_ref()) else {
            return Ok(None);
        };
        let own_pieces = manifest.pieces.iter().enumerate().skip(world.rank()).step_by(world.size());
        let pieces = own_pieces.map(|(index, piece)| self.read_piece(folder, manifest.number, index, piece));
        let pieces = world.sync_error(pieces.collect::<Result<Vec<_>, _>>())?;
        let keeper = |key: u64| rank_of_key(key, world.size());
        let pairs = pieces.iter().flat_map(|words| words.as_chunks::<2>().0);
        let pairs = world.route(pairs.map(|&pair| (keeper(pair[0]), pair)));
        let table: HashMap<u64, f64> =
            pairs.into_iter().flatten().map(|[key, bits]| (key, f64::from_bits(bits))).collect();

        let entries = if time.rank() == 0 { layout.vector_entries() } else { Vec::new() };
        let keys: Vec<u64> = entries.into_iter().map(|entry| entry.key).collect();
        let mut lacks_some = false;
        let look_up = |key: &u64| {
            lacks_some |= !table.contains_key(key);
            table.get(key).copied().unwrap_or_default()
        };
        let vector = world.ask(&keys, |&key| keeper(key), look_up);
        if world.any(lacks_some) {
            return Err(self.refuse("the checkpoint lacks some coefficients"));
        }
        Ok((time.rank() == 0).then_some(vector))
    }

    /// Writes a checkpoint if one is due. The first rank along time has the `trace` at the end of the `records`, in a
    /// `layout`. Returns whether a signal asks the run to stop. Collective.
    pub fn after_window(
        &mut self,
        records: &Records,
        solver: &Solver,
        layout: &DofLayout,
        trace: Option<&SlabTrace>,
    ) -> Result<bool, Failure> {
        let RunContext { config, case, grid, .. } = self.context;
        let Some(folder) = &self.folder else { return Ok(false) };
        let interval = config.options.output.checkpoint_seconds.unwrap_or(DEFAULT_SECONDS);
        let is_due = records.slabs == case.timeline.len()
            || self.last_written.is_none_or(|last| last.elapsed().as_secs_f64() >= interval);
        let is_signalled = self.signals.as_ref().is_some_and(SignalListener::is_signalled);
        let mut votes = [is_due, is_signalled].map(f64::from);
        grid.world.max_each(&mut votes);
        let [is_due, is_signalled] = votes.map(|vote| vote > 0.0);
        if !is_due && !is_signalled {
            return Ok(false);
        }

        let number = if grid.world.rank() == 0 { folder.next_number() } else { 0 };
        let number = grid.world.broadcast(0, vec![number])[0];
        let own = trace.map(|trace| write_coefficients(folder, number, layout, trace));
        let own = grid.world.sync_error(own.transpose())?;
        let pieces = grid.space.gather(Vec::from_iter(own.map(Piece::to_words)));
        grid.world.on_root(|| {
            let mut pieces: Vec<Piece> = pieces.into_iter().map(Piece::from_words).collect();
            let mut page = Vec::new();
            records.pictures.page_frames.iter().for_each(|frame| frame.encode(&mut page));
            pieces.push(write_piece(folder, number, pieces.len(), &page, NO_KEYS)?);
            let slab = case.timeline.slab(records.slabs - 1);
            let manifest = Manifest {
                number,
                identity: self.identity.clone(),
                time: slab.end,
                refine_space: slab.refine_space,
                end: case.timeline.end(),
                pieces,
                numbers: records.numbers.clone(),
                frames: records.pictures.field_times.clone(),
                residual: solver.residual,
                history: solver.history.clone(),
            };
            let text = serde_json::to_string(&manifest).expect("a manifest has strings for keys");
            folder.commit(number, &text).map_err(write_failure(KEY))
        })?;
        self.last_written = Some(Instant::now());
        Ok(is_signalled)
    }
}

/// Writes the key and the coefficient of each DoF of a `trace` that this rank owns.
fn write_coefficients(
    folder: &CheckpointFolder,
    number: u64,
    layout: &DofLayout,
    trace: &SlabTrace,
) -> Result<Piece, Failure> {
    let owned = layout.vector_entries().into_iter().zip(trace.vector()).filter(|(entry, _)| entry.is_owned);
    let words: Vec<u64> = owned.flat_map(|(entry, value)| [entry.key, value.to_bits()]).collect();
    let keys = words.iter().copied().step_by(2);
    let key_range = keys.clone().min().zip(keys.max()).map_or(NO_KEYS, <[u64; 2]>::from);
    write_piece(folder, number, layout.comm().rank(), &words, key_range)
}

/// Writes the piece with an `index` of the checkpoint with a `number`.
fn write_piece(
    folder: &CheckpointFolder,
    number: u64,
    index: usize,
    words: &[u64],
    key_range: [u64; 2],
) -> Result<Piece, Failure> {
    let checksum = folder.write_piece(number, index, words).map_err(write_failure(KEY))?;
    Ok(Piece { words: words.len() as u64, checksum, key_range })
}
