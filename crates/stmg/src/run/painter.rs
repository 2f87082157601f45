//! The pictures of one window. Each rank draws its own cells at the times in its own slabs. It communicates only
//! to store the fields, and may stop at any point if it then calls [`Painter::finish`].

use std::cell::OnceCell;
use std::sync::Arc;

use stmg_fem::functional::output_sampler::{OutputSampler, PointSamples, View};
use stmg_geometry::Domain;
use stmg_output::{Cells, Picture};
use stmg_parallel::Failure;

use super::context::RunContext;
use super::frame_writer::FrameWriter;
use super::pictures::{DEFAULT_STEPS, Pictures};
use super::solved_window::{Snapshot, SolvedWindow};
use crate::error::write_failure;

/// The most points of a frame of the page, from all ranks together.
const MAX_FRAME_POINTS: usize = 30_000;

/// What the pictures on the same points share.
#[derive(Default)]
struct SharedLattice {
    cells: Option<Arc<Cells>>,
    /// On a geometry in space and time, the picture of all of it, from which each time is sliced.
    in_space_and_time: Option<Picture>,
}

/// Draws a rank's part of a window.
pub(super) struct Painter<'a> {
    pictures: &'a Pictures<'a>,
    window: SolvedWindow<'a>,
    /// Made when the first picture is wanted.
    sampler: OnceCell<OutputSampler<'a>>,
    /// `None` if no fields are asked for.
    writer: Option<FrameWriter<'a>>,
    of_fields: SharedLattice,
    of_outlines: SharedLattice,
}

impl<'a> Painter<'a> {
    /// The painter for a `window` that follows those in `pictures`.
    pub fn new(pictures: &'a Pictures<'a>, window: SolvedWindow<'a>) -> Self {
        Self {
            pictures,
            window,
            sampler: OnceCell::new(),
            writer: pictures.field_files.as_ref().map(FrameWriter::new),
            of_fields: SharedLattice::default(),
            of_outlines: SharedLattice::default(),
        }
    }

    /// Writes the fields at one of the window's sample times. Returns the values of u, if they are written or wanted.
    pub fn paint_sample(&mut self, snapshot: &Snapshot, wants_values: bool) -> Result<Vec<f64>, Failure> {
        let output = &self.pictures.context.config.options.output;
        if output.fields.is_some() && !output.time_axis {
            let picture = self.paint_at_time(View::Fields, snapshot)?;
            self.write_piece(snapshot.index, &picture)?;
            Ok(picture.u)
        } else if wants_values {
            Ok(self.paint_at_time(View::Values, snapshot)?.u)
        } else {
            Ok(Vec::new())
        }
    }

    /// Ends the window, given the outcome of its `samples`. Returns this rank's part of the page's frames, encoded.
    /// Collective.
    pub fn finish(mut self, samples: Result<(), Failure>) -> Result<Vec<u64>, Failure> {
        let fields = samples.and_then(|()| self.paint_slabs());
        if let Some(writer) = self.writer.take() {
            writer.close();
        }
        self.pictures.context.grid.world.sync_error(fields.and_then(|()| self.outlines()))
    }

    /// Writes the fields of each slab as one frame, if `output.time_axis` asks for that.
    fn paint_slabs(&mut self) -> Result<(), Failure> {
        let RunContext { config, case, .. } = self.pictures.context;
        let SolvedWindow { slabs, u, .. } = self.window;
        for (index, slab) in slabs.slabs.iter().enumerate().filter(|_| config.options.output.time_axis) {
            let mut layer = |time: f64| self.paint(View::Fields, &u.field_at(index, time), time);
            let picture = if case.setup.is_space_time() {
                layer(slab.end)?
            } else {
                let steps = slab.elements * DEFAULT_STEPS.div_ceil(slab.elements * case.timeline.len());
                let times = (0..=steps).map(|i| slab.start + slab.length() * (i as f64 / steps as f64));
                let layers =
                    times.map(|time| Ok((time, layer(time)?))).collect::<Result<Vec<_>, Failure>>()?;
                Picture::stacked(case.setup.dimension(), &layers)
            };
            self.write_piece(slabs.own.start - slabs.window.start + index, &picture)?;
        }
        Ok(())
    }

    /// This rank's part of the page's frames in the window, encoded.
    fn outlines(&mut self) -> Result<Vec<u64>, Failure> {
        let RunContext { case, grid, .. } = self.pictures.context;
        let max_points = MAX_FRAME_POINTS / grid.space.size();
        let vertices_per_cell = case.setup.dimension().min(2) + 1;
        let mut words = Vec::new();
        for snapshot in self.window.snapshots(&case.timeline, &self.pictures.page_times) {
            let mut frame = self.paint_at_time(View::Outline, &snapshot)?.frame(snapshot.time);
            if frame.points.len() > max_points {
                frame = frame.coarsened(vertices_per_cell, max_points);
            }
            frame.encode(&mut words);
        }
        Ok(words)
    }

    fn lattice(&mut self, view: View) -> &mut SharedLattice {
        if view == View::Outline { &mut self.of_outlines } else { &mut self.of_fields }
    }

    /// The picture of the domain at the time of a `snapshot`.
    fn paint_at_time(&mut self, view: View, snapshot: &Snapshot) -> Result<Picture, Failure> {
        let setup = self.window.discretization.setup();
        if !setup.is_space_time() {
            return self.paint(view, &snapshot.field, snapshot.time);
        }
        let whole = match self.lattice(view).in_space_and_time.take() {
            Some(whole) => whole,
            None => self.paint(view, &snapshot.field, snapshot.time)?,
        };
        let whole = self.lattice(view).in_space_and_time.insert(whole);
        Ok(whole.slice(setup.dimension(), setup.sampling_time(snapshot.slab, snapshot.time)))
    }

    /// The picture of a `field` on all of this rank's cells.
    fn paint(&mut self, view: View, field: &[f64], time: f64) -> Result<Picture, Failure> {
        let discretization = self.window.discretization;
        let start = self.pictures.context.case.timeline.slab(0).start;
        let sampler = self.sampler.get_or_init(|| OutputSampler::new(discretization, start));
        let PointSamples { points, u, flux, error } = sampler.sample(view, field, time)?;
        let lattice = if view == View::Outline { &mut self.of_outlines } else { &mut self.of_fields };
        let cells = lattice.cells.get_or_insert_with(|| {
            let regions = region_numbers(&discretization.setup().domain);
            let mut cells = Cells::default();
            sampler.for_each_cell(view, |shape, vertices, part| cells.push(shape, vertices, regions[part]));
            cells.orient(&points);
            Arc::new(cells)
        });
        Ok(Picture { cells: Arc::clone(cells), points, u, flux, error })
    }

    /// Writes this rank's piece of the window's frame with an `index`.
    fn write_piece(&mut self, index: usize, picture: &Picture) -> Result<(), Failure> {
        let Some(writer) = &mut self.writer else { return Ok(()) };
        writer.write(self.pictures.field_times.len() + index, picture).map_err(write_failure("output.fields"))
    }
}

/// For each part of a `domain`, the number of the first region that holds it, or 0.
fn region_numbers(domain: &Domain) -> Vec<i32> {
    let mut numbers = vec![0; domain.count()];
    for (index, region) in domain.regions.iter().enumerate().rev() {
        region
            .members
            .iter()
            .for_each(|&part| numbers[part] = region.number.unwrap_or(index as u32 + 1) as i32);
    }
    numbers
}
