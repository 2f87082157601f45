//! `output.fields` and `output.html`: each rank draws its own elements at the times in its own slabs.

use std::sync::Arc;

use stmg_assembly::{Canvas, Slab, View};
use stmg_output::{Cells, Collection, Frame, Picture, Scene, run_page, write_file};
use stmg_parallel::Failure;

use super::stage::{Run, Share, Stage};
use crate::Report;
use crate::error::write_failure;

/// The frames of a page, unless the times are given, and the most that it gets.
const FRAMES: usize = 48;
const MOST_FRAMES: usize = 100;
/// The most points of one, from all ranks.
const FRAME_POINTS: usize = 30_000;

/// The pictures of the slabs so far.
pub(super) struct Pictures<'a> {
    run: Run<'a>,
    collection: Option<Collection>,
    /// The time of each frame of the fields.
    pub times: Vec<f64>,
    /// Those of the page, and on the first rank its frames.
    page_times: Vec<f64>,
    pub frames: Vec<Frame>,
}

impl<'a> Pictures<'a> {
    pub fn new(run: Run<'a>) -> Self {
        let (output, timeline, given) =
            (&run.config.options.output, &run.case.timeline, &run.case.sample_times);
        let collection = output
            .fields
            .as_ref()
            .map(|path| Collection::new(&path.0, run.case.setting.problem.exact.is_some()));
        let page_times = match (&output.html, &output.times) {
            (None, _) => Vec::new(),
            (_, Some(_)) if given.len() > 1 && run.case.setting.dimension() > 1 => {
                let count = given.len().min(MOST_FRAMES);
                (1..=count).map(|i| given[i * given.len() / count - 1]).collect()
            }
            _ => (0..=FRAMES)
                .map(|i| timeline.start() + (timeline.end() - timeline.start()) * (i as f64 / FRAMES as f64))
                .collect(),
        };
        Self { run, collection, times: Vec::new(), page_times, frames: Vec::new() }
    }

    /// Whether the files of a frame of the fields are there.
    pub fn has_frame(&self, frame: usize) -> bool {
        self.collection.as_ref().is_some_and(|collection| collection.piece(frame, 0).is_file())
    }

    /// The means to draw a rank's share of a window.
    pub fn painter<'p, 's>(&'p self, stage: &'p impl Stage<'s>, share: &'p Share) -> Painter<'p, 'a> {
        let output = &self.run.config.options.output;
        let canvas = (output.fields.is_some() || output.html.is_some() || output.history.is_some())
            .then(|| stage.canvas());
        Painter { pictures: self, share, canvas, cells: [None, None], whole: Default::default() }
    }

    /// Lists the frames of a window with these sample `times`, and collects the ranks' `outlines`. Collective.
    pub fn add_window(&mut self, share: &Share, times: &[f64], outlines: Vec<u64>) -> Result<(), Failure> {
        let (world, before) = (&self.run.grid.world, self.frames.len());
        if let Some(collection) = &self.collection {
            if self.run.config.options.output.time_axis {
                self.times.extend(share.all.clone().map(|_| 0.0))
            } else {
                self.times.extend(times)
            }
            world.on_root(|| collection.write(&self.times).map_err(write_failure("output.fields")))?;
        }
        for part in Frame::decode(&if self.page_times.is_empty() { outlines } else { world.gather(outlines) })
        {
            match self.frames[before..].iter_mut().find(|frame| frame.time == part.time) {
                Some(frame) => frame.join(part),
                None => self.frames.push(part),
            }
        }
        Ok(())
    }

    /// Writes the page, if one is asked for. Collective.
    pub fn write_page(&mut self, report: &Report) -> Result<(), Failure> {
        let Some(path) = &self.run.config.options.output.html else { return Ok(()) };
        let scene =
            Scene { dimension: self.run.case.setting.dimension(), frames: std::mem::take(&mut self.frames) };
        let page = || run_page(&serde_json::to_value(report).expect("a report has strings for keys"), &scene);
        self.run
            .grid
            .world
            .on_root(|| write_file(&path.0, page().as_bytes()).map_err(write_failure("output.html")))
    }
}

/// Draws a rank's share of a window. It does not communicate.
pub(super) struct Painter<'p, 'a> {
    pictures: &'p Pictures<'a>,
    share: &'p Share,
    canvas: Option<Canvas<'p>>,
    /// For the fields and for the page: their cells, and the picture of a geometry in space and time.
    cells: [Option<Arc<Cells>>; 2],
    whole: [Option<Picture>; 2],
}

impl Painter<'_, '_> {
    fn paint(
        &mut self,
        view: View,
        (slab, time): (&Slab, f64),
        coefficients: &[f64],
    ) -> Result<Picture, Failure> {
        let (setting, i) = (&self.pictures.run.case.setting, usize::from(view == View::Outline));
        let Some(canvas) = &self.canvas else { return Ok(Picture::default()) };
        if !setting.is_space_time() {
            return canvas.paint(view, coefficients, time, &mut self.cells[i]);
        }
        let whole = self.whole[i]
            .take()
            .map_or_else(|| canvas.paint(view, coefficients, time, &mut self.cells[i]), Ok)?;
        Ok(self.whole[i].insert(whole).slice(setting.dimension(), setting.inside(slab, time)))
    }

    /// Writes a piece of one of the window's frames.
    fn write(&self, frame: usize, picture: &Picture) -> Result<(), Failure> {
        let (Pictures { run, collection, times, .. }, space) = (self.pictures, &self.pictures.run.grid.space);
        let Some(collection) = collection else { return Ok(()) };
        let written = collection.write_piece(times.len() + frame, space.rank(), picture);
        let joined = || {
            if run.grid.space.rank() == 0 {
                collection.write_frame(times.len() + frame, space.size())
            } else {
                Ok(())
            }
        };
        written.and_then(|()| joined()).map_err(write_failure("output.fields"))
    }

    /// Writes the fields at one of the window's sample times, and returns the values of u if a history needs them.
    pub fn sample(
        &mut self,
        index: usize,
        at: (&Slab, f64),
        coefficients: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let output = &self.pictures.run.config.options.output;
        if output.fields.is_some() && !output.time_axis {
            let picture = self.paint(View::Fields, at, coefficients)?;
            self.write(index, &picture).map(|()| picture.u)
        } else {
            output
                .history
                .as_ref()
                .map_or(Ok(Vec::new()), |_| Ok(self.paint(View::Values, at, coefficients)?.u))
        }
    }

    /// Writes the slabs whole if time is an axis, and returns the outlines for the page, encoded.
    pub fn others<'s>(&mut self, stage: &impl Stage<'s>) -> Result<Vec<u64>, Failure> {
        let (Run { config, case, grid, .. }, share) = (self.pictures.run, self.share);
        let (setting, output) = (&case.setting, &config.options.output);
        for (index, slab) in
            share.slabs.iter().enumerate().filter(|_| output.time_axis && output.fields.is_some())
        {
            let Some(canvas) = &self.canvas else { break };
            let mut layer = |time: f64| {
                Ok((
                    time,
                    canvas.paint(
                        View::Fields,
                        &stage.coefficients(&share.slabs, index, time),
                        time,
                        &mut self.cells[0],
                    )?,
                ))
            };
            let steps = slab.elements * FRAMES.div_ceil(slab.elements * case.timeline.len());
            let times = (0..=steps).map(|i| slab.start + slab.length() * (i as f64 / steps as f64));
            let picture = match setting.is_space_time() {
                true => layer(slab.end)?.1,
                false => Picture::stacked(
                    setting.dimension(),
                    &times.map(layer).collect::<Result<Vec<_>, Failure>>()?,
                ),
            };
            self.write(share.own.start - share.all.start + index, &picture)?;
        }
        let (mut words, most, corners) =
            (Vec::new(), FRAME_POINTS / grid.space.size(), setting.dimension().min(2) + 1);
        for (_, time, slab) in share.own_of(&case.timeline, &self.pictures.page_times) {
            let frame = self
                .paint(
                    View::Outline,
                    (&share.slabs[slab], time),
                    &stage.coefficients(&share.slabs, slab, time),
                )?
                .frame(time);
            if frame.points.len() > most { frame.coarsened(corners, most) } else { frame }.encode(&mut words);
        }
        Ok(words)
    }
}
