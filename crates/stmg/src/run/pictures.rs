//! The frames of `output.fields` and of `output.html` that a run has made so far.

use stmg_fem::time::local_slabs::LocalSlabs;
use stmg_output::{Collection, Frame, Scene, run_page, write_file};
use stmg_parallel::Failure;

use super::context::RunContext;
use super::frame_writer::FieldFiles;
use crate::Report;
use crate::error::write_failure;

/// Into how many equal steps a run is cut for a picture, unless the times are given.
pub(super) const DEFAULT_STEPS: usize = 48;
/// The most frames of a page.
const MAX_PAGE_FRAMES: usize = 100;

/// The pictures of the slabs so far.
pub(super) struct Pictures<'a> {
    pub context: RunContext<'a>,
    /// The files of `output.fields`, if they are asked for.
    pub field_files: Option<FieldFiles>,
    /// The time of each frame of the fields that has been written.
    pub field_times: Vec<f64>,
    /// The times of all frames of the page.
    pub page_times: Vec<f64>,
    /// On the first rank, the frames of the page so far.
    pub page_frames: Vec<Frame>,
}

impl<'a> Pictures<'a> {
    /// No pictures yet. Collective.
    pub fn new(context: RunContext<'a>) -> Self {
        let RunContext { config, case, grid, .. } = context;
        let output = &config.options.output;
        let has_error = case.setup.problem.equation.exact.is_some();
        let field_files = (output.fields.as_ref()).map(|path| {
            FieldFiles::new(Collection::new(&path.0, has_error), &grid.space, output.ranks_per_file)
        });
        let given = &case.sample_times;
        let page_times = match (&output.html, &output.times) {
            (None, _) => Vec::new(),
            (_, Some(_)) if given.len() > 1 && case.setup.dimension() > 1 => {
                let count = given.len().min(MAX_PAGE_FRAMES);
                (1..=count).map(|i| given[i * given.len() / count - 1]).collect()
            }
            _ => {
                let (start, end) = (case.timeline.start(), case.timeline.end());
                (0..=DEFAULT_STEPS)
                    .map(|i| start + (end - start) * (i as f64 / DEFAULT_STEPS as f64))
                    .collect()
            }
        };
        Self { context, field_files, field_times: Vec::new(), page_times, page_frames: Vec::new() }
    }

    /// Whether the files of a `frame` of the fields exist.
    pub fn has_frame(&self, frame: usize) -> bool {
        self.field_files.as_ref().is_some_and(|files| files.collection.piece_file(frame, 0).is_file())
    }

    /// Lists the frames of a window with these sample `times`, and collects the encoded `outlines` of all ranks.
    /// Collective.
    pub fn add_window(
        &mut self,
        slabs: &LocalSlabs,
        times: &[f64],
        outlines: Vec<u64>,
    ) -> Result<(), Failure> {
        let world = &self.context.grid.world;
        if let Some(FieldFiles { collection, .. }) = &self.field_files {
            if self.context.config.options.output.time_axis {
                // Each slab is a frame, and all are shown together.
                self.field_times.extend(slabs.window.clone().map(|_| 0.0));
            } else {
                self.field_times.extend(times);
            }
            world.on_root(|| collection.write(&self.field_times).map_err(write_failure("output.fields")))?;
        }
        if self.page_times.is_empty() {
            return Ok(());
        }
        let first_new = self.page_frames.len();
        for part in Frame::decode(&world.gather(outlines)) {
            match self.page_frames[first_new..].iter_mut().find(|frame| frame.time == part.time) {
                Some(frame) => frame.join(part),
                None => self.page_frames.push(part),
            }
        }
        Ok(())
    }

    /// Writes the page, if one is asked for. Collective.
    pub fn write_page(&mut self, report: &Report) -> Result<(), Failure> {
        let RunContext { config, case, grid, .. } = self.context;
        let Some(path) = &config.options.output.html else { return Ok(()) };
        let scene =
            Scene { dimension: case.setup.dimension(), frames: std::mem::take(&mut self.page_frames) };
        let page = || run_page(&serde_json::to_value(report).expect("a report has strings for keys"), &scene);
        grid.world.on_root(|| write_file(&path.0, page().as_bytes()).map_err(write_failure("output.html")))
    }
}
