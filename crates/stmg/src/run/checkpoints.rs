//! `output.checkpoint`: when one is written, and how a run goes on from it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use serde_json::Value;
use signal_hook::SigId;
use signal_hook::consts::{SIGTERM, SIGUSR1};
use stmg_output::{CheckpointFolder, Frame};
use stmg_parallel::Failure;

use super::manifest::{Manifest, Piece, identity};
use super::records::Records;
use super::stage::Run;
use crate::Report;
use crate::error::write_failure;
use crate::report::Solver;

const KEY: &str = "output.checkpoint";
/// The least seconds between two checkpoints, unless they are given.
const SECONDS: f64 = 5.0;

pub(super) struct Checkpoints<'a> {
    run: Run<'a>,
    folder: Option<CheckpointFolder>,
    /// On the first rank.
    identity: [Value; 3],
    /// The one from which the run goes on.
    resumed: Option<Manifest>,
    latest: Option<Instant>,
    is_signalled: Arc<AtomicBool>,
    handlers: Vec<SigId>,
}

impl Drop for Checkpoints<'_> {
    fn drop(&mut self) {
        self.handlers.iter().for_each(|&handler| _ = signal_hook::low_level::unregister(handler));
    }
}

impl<'a> Checkpoints<'a> {
    /// Starts to listen for signals, if checkpoints are asked for.
    pub fn new(run: Run<'a>) -> Self {
        let (folder, is_signalled) = (
            run.config.options.output.checkpoint.as_ref().map(|path| CheckpointFolder(path.0.clone())),
            Arc::default(),
        );
        let signals = [SIGTERM, SIGUSR1].into_iter().filter(|_| folder.is_some());
        let handlers = signals
            .filter_map(|signal| signal_hook::flag::register(signal, Arc::clone(&is_signalled)).ok())
            .collect();
        let identity =
            if folder.is_some() && run.grid.world.rank() == 0 { identity(run) } else { Default::default() };
        Self { run, folder, identity, resumed: None, latest: None, is_signalled, handlers }
    }

    pub fn are_wanted(&self) -> bool {
        self.folder.is_some()
    }

    fn refuse(&self, cause: impl std::fmt::Display) -> Failure {
        self.run.config.refuse(
            KEY,
            format!("{cause}. It is left as it is; to start anew, name another folder or leave out --resume"),
        )
    }

    /// Fills the records from the checkpoint, if there is one. Collective.
    pub fn resume(&mut self, records: &mut Records, report: &mut Report) -> Result<(), Failure> {
        let Run { config, case, grid, .. } = self.run;
        let folder = self.folder.as_ref().ok_or_else(|| {
            config.refuse(KEY, "--resume needs the folder of the checkpoints: give it here")
        })?;
        let text = grid.world.on_root(|| folder.read_manifest().map_err(|error| self.refuse(error)))?;
        let text = grid.world.broadcast(0, text.unwrap_or_default().into_bytes());
        if text.is_empty() {
            if grid.world.rank() == 0 {
                log::info!("{KEY}: there is none yet, so the run starts at the beginning");
            }
            return Ok(());
        }
        let damaged = || self.refuse(format!("{} is damaged", folder.manifest().display()));
        let mut manifest: Manifest = serde_json::from_slice(&text).map_err(|_| damaged())?;
        let page = manifest.pieces.pop().ok_or_else(damaged)?;
        let (slabs, has_frames) = grid.world.on_root(|| {
            let slabs =
                manifest.covered(&self.identity, &case.timeline).map_err(|cause| self.refuse(cause))?;
            let words = folder
                .read_piece(manifest.number, manifest.pieces.len(), (page.words, page.checksum))
                .map_err(|error| self.refuse(error))?;
            records.pictures.frames = Frame::decode(&words).collect();
            log::info!("{KEY}: going on from t = {}", manifest.time);
            // The frames may have moved with their folder.
            let has_frames =
                manifest.frames.len().checked_sub(1).is_some_and(|last| records.pictures.has_frame(last));
            Ok((slabs, has_frames && manifest.has_fields_of(&self.identity)))
        })?;
        records.slabs = grid.world.max(slabs as f64) as usize;
        records.numbers = std::mem::take(&mut manifest.numbers);
        if grid.world.max(f64::from(has_frames)) > 0.0 {
            records.pictures.times = std::mem::take(&mut manifest.frames);
        }
        if let Some(key) = records.lacks() {
            let time = manifest.time;
            report.warn(&grid.world, format!(
                "{key}: the checkpoint has not all of it up to t = {time}, so that part is missing: leave out --resume to have it whole"
            ));
        }
        let solver = &mut report.solver;
        (solver.residual, solver.iterations, solver.history) =
            (manifest.residual, manifest.history.len(), manifest.history.clone());
        self.resumed = Some(manifest);
        Ok(())
    }

    /// On the first rank along time, the checkpoint's coefficients for the places with these `names`. Collective.
    pub fn last_time_dof(&self, names: impl Fn() -> Vec<(u64, bool)>) -> Result<Option<Vec<f64>>, Failure> {
        let read = |(folder, manifest): (&CheckpointFolder, &Manifest)| {
            let places: HashMap<u64, usize> = names().into_iter().map(|(name, _)| name).zip(0..).collect();
            let (least, greatest, mut time_dof) =
                (places.keys().min(), places.keys().max(), vec![None; places.len()]);
            let is_needed =
                |piece: &Piece| Some(&piece.names[0]) <= greatest && least <= Some(&piece.names[1]);
            for (index, piece) in manifest.pieces.iter().enumerate().filter(|(_, piece)| is_needed(piece)) {
                let words = folder
                    .read_piece(manifest.number, index, (piece.words, piece.checksum))
                    .map_err(|error| self.refuse(error))?;
                for &[name, bits] in words.as_chunks().0 {
                    places.get(&name).inspect(|&&place| time_dof[place] = Some(f64::from_bits(bits)));
                }
            }
            time_dof
                .into_iter()
                .collect::<Option<_>>()
                .ok_or_else(|| self.refuse("the checkpoint lacks some coefficients"))
        };
        let source =
            self.folder.as_ref().zip(self.resumed.as_ref()).filter(|_| self.run.grid.time.rank() == 0);
        self.run.grid.world.sync_error(source.map(read).transpose())
    }

    /// Writes one if it is due; the first rank along time has the last `time_dof`. Returns whether a signal asks to
    /// stop. Collective.
    pub fn after_window(
        &mut self,
        records: &Records,
        solver: &Solver,
        time_dof: Option<&[f64]>,
        names: impl Fn() -> Vec<(u64, bool)>,
    ) -> Result<bool, Failure> {
        let (Run { config, case, grid, .. }, Some(folder)) = (self.run, &self.folder) else {
            return Ok(false);
        };
        let wait = config.options.output.checkpoint_seconds.unwrap_or(SECONDS);
        let is_due = records.slabs == case.timeline.len()
            || self.latest.is_none_or(|latest| latest.elapsed().as_secs_f64() >= wait);
        let mut votes = [is_due, self.is_signalled.load(Ordering::Relaxed)].map(f64::from);
        grid.world.max_each(&mut votes);
        if votes == [0.0; 2] {
            return Ok(false);
        }
        let number =
            grid.world.broadcast(0, vec![if grid.world.rank() == 0 { folder.next_number() } else { 0 }])[0];
        let write = |piece: usize, words: &[u64]| {
            folder.write_piece(number, piece, words).map_err(write_failure(KEY))
        };
        let own = |time_dof: &[f64]| {
            let words: Vec<u64> = names()
                .into_iter()
                .zip(time_dof)
                .filter(|(name, _)| name.1)
                .flat_map(|(name, value)| [name.0, value.to_bits()])
                .collect();
            let names = words.iter().copied().step_by(2);
            Ok(vec![
                words.len() as u64,
                write(grid.space.rank(), &words)?.into(),
                names.clone().min().unwrap_or(1),
                names.max().unwrap_or(0),
            ])
        };
        let pieces =
            grid.space.gather(grid.world.sync_error(time_dof.map(own).transpose())?.unwrap_or_default());
        grid.world.on_root(|| {
            let mut pieces: Vec<_> = pieces
                .as_chunks()
                .0
                .iter()
                .map(|&[words, sum, least, greatest]| Piece {
                    words,
                    checksum: sum as u32,
                    names: [least, greatest],
                })
                .collect();
            let mut page = Vec::new();
            records.pictures.frames.iter().for_each(|frame| frame.encode(&mut page));
            pieces.push(Piece {
                words: page.len() as u64,
                checksum: write(pieces.len(), &page)?,
                names: [1, 0],
            });
            let ([problem, slabs, fields], slab) =
                (self.identity.clone(), case.timeline.slab(records.slabs - 1));
            let manifest = Manifest {
                number,
                problem,
                slabs,
                time: slab.end,
                refine_space: slab.refine_space,
                end: case.timeline.end(),
                pieces,
                numbers: records.numbers.clone(),
                frames: records.pictures.times.clone(),
                fields,
                residual: solver.residual,
                history: solver.history.clone(),
            };
            folder
                .commit(number, &serde_json::to_string(&manifest).expect("a manifest has strings for keys"))
                .map_err(write_failure(KEY))
        })?;
        self.latest = Some(Instant::now());
        Ok(votes[1] > 0.0)
    }
}
