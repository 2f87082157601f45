//! Pictures of a rank's elements, on lattices that are fine enough to look smooth.

use std::array::from_fn;
use std::sync::Arc;

use stmg_geometry::Parts;
use stmg_kernels::vectorized;
use stmg_output::{Cells, Picture};
use stmg_parallel::Failure;

use super::Listed;
use super::brick::{Brick, Class, Recipe, Rule};
use super::data::Data;
use super::elements::Elements;
use super::pieces::Piece;
use super::shapes::derivatives;
use super::site::Site;
use super::sweep::{Work, sweep};
use crate::quadrature::{LANES, Lanes};
use crate::{PatchSpace, Setting};

/// By dimension, about how many cells a picture has at least, and how many an outline has at most.
const SMOOTH: [f64; 3] = [512.0, 16e3, 60e3];
const OUTLINE: [f64; 3] = [1024.0, 20e3, 160e3];
/// The most parts into which an element is cut, per direction.
const FINEST: f64 = 24.0;
/// Where a patch is this much thinner than elsewhere in a brick, it has collapsed.
const COLLAPSED: f64 = 1e-4;

/// What a picture shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// All fields.
    Fields,
    /// u alone, at the same points.
    Values,
    /// u on no more points than a page needs. Of a body in 3D, its surface.
    Outline,
}

enum Ground<'a> {
    Listed(&'a Elements<'a>),
    Grid(Piece),
}

/// Draws functions of a space.
pub struct Canvas<'a> {
    setting: &'a Setting,
    halvings: u32,
    elements: Ground<'a>,
    /// For each material: k, and the exact solution if there is one.
    data: Vec<Data>,
}

impl Listed<'_> {
    /// The canvas for the coefficients of the points that a rank knows.
    pub fn canvas(&self) -> Canvas<'_> {
        Canvas::new(self.core.setting, self.core.halvings, Ground::Listed(&self.core.elements))
    }
}

impl<'a> Canvas<'a> {
    /// For the coefficients of the closure of a rank's part of one patch.
    pub fn on_grid(setting: &'a Setting, halvings: u32, space: &PatchSpace) -> Self {
        Self::new(
            setting,
            halvings,
            Ground::Grid(Piece {
                splines: space.closure(),
                ..Piece::new(0, &Arc::new(space.knots.clone()), space.own_elements())
            }),
        )
    }

    fn new(setting: &'a Setting, halvings: u32, elements: Ground<'a>) -> Self {
        let problem = &setting.problem;
        let data = problem.materials.iter().map(|material| {
            Data::new(setting, [material.conductivity.clone()].into_iter().chain(problem.exact.clone()))
        });
        Self { setting, halvings, elements, data: data.collect() }
    }

    /// The parts of an element per direction, and the stride among those. All ranks find the same.
    fn lattice(&self, view: View) -> (usize, usize) {
        let (setting, n) = (self.setting, self.setting.domain.dimension());
        let (count, least) = match &setting.domain.parts {
            Parts::Patches(patches) => {
                let elements = |i: usize| {
                    (0..n)
                        .map(|a| {
                            (patches[i].knots(a).elements().len() * setting.elements_of(i, self.halvings)[a])
                                as f64
                        })
                        .product::<f64>()
                };
                ((0..patches.len()).map(elements).sum(), 1)
            }
            Parts::Cells(mesh) => {
                let degree = (0..mesh.count())
                    .map(|cell| mesh.degree(cell) as usize)
                    .fold(setting.degrees[0], usize::max);
                if degree == 1 && setting.motion().is_none() {
                    return (1, 1);
                }
                (
                    mesh.count() as f64 * 2f64.powi((n as u32 * (setting.halvings + self.halvings)) as i32),
                    degree,
                )
            }
        };
        let parts = |cells: [f64; 3]| (cells[n - 1] / count).powf(1.0 / n as f64);
        let smooth = parts(SMOOTH).min(FINEST).round() as usize;
        if view == View::Outline {
            (smooth.max(1), parts(OUTLINE).recip().ceil() as usize)
        } else {
            (smooth.max(least), 1)
        }
    }

    fn recipes(&self, view: View) -> Vec<Recipe<'_>> {
        let ((parts, stride), is_surface) =
            (self.lattice(view), view == View::Outline && self.setting.dimension() == 3);
        let wanted = |class: Class| class.is_inside() != is_surface;
        match &self.elements {
            Ground::Listed(elements) => elements.recipes(Rule::Lattice(parts, stride), wanted),
            Ground::Grid(piece) => piece.recipes(self.setting, Rule::Lattice(parts, stride), &wanted),
        }
    }

    /// The function with some `coefficients` at a `time`. Pictures with the same points may share `cells`.
    pub fn paint(
        &self,
        view: View,
        coefficients: &[f64],
        time: f64,
        cells: &mut Option<Arc<Cells>>,
    ) -> Result<Picture, Failure> {
        let (recipes, mut picture) = (self.recipes(view), Picture::default());
        let work = |brick: &Brick, site: &mut Site, _, work: &mut Work| {
            let own: Vec<f64> = brick.numbers.iter().map(|&number| coefficients[number as usize]).collect();
            for jet in derivatives(brick.kind.dimension(), usize::from(view == View::Fields)) {
                work.jets[0][jet].resize(site.len(), 0.0);
                brick.shapes.evaluate(jet, &own, &mut work.jets[0][jet], &mut work.scratch);
            }
            site.at(time)?;
            let (places, u) = (site.places(), work.jets[0][0].clone());
            let mut part = Picture {
                points: (0..site.len()).map(|i| places.map(|x| x[i])).collect(),
                u,
                ..Picture::default()
            };
            if view == View::Fields {
                self.add_fields(brick, (site, time), work, &mut part)?;
            }
            Ok(part)
        };
        sweep(self.setting, (&recipes, false), 1, work, |part| picture.extend(&part))?;
        picture.cells =
            Arc::clone(cells.get_or_insert_with(|| Arc::new(self.cells(view, &recipes, &picture))));
        Ok(picture)
    }

    fn add_fields(
        &self,
        brick: &Brick,
        (site, time): (&Site, f64),
        work: &Work,
        part: &mut Picture,
    ) -> Result<(), Failure> {
        let mut data = self.data[brick.class.material].on(site);
        // These points lie on the edges of elements, where formulas may be singular.
        data.at_checking(time, 0)?;
        let finite = |x: f64| if (x as f32).is_finite() { x as f32 } else { 0.0 };
        let mut thickness = Vec::with_capacity(site.len() + LANES);
        vectorized(
            #[inline(always)]
            || {
                for group in site.groups() {
                    let (frame, mut flux, mut steepness) =
                        (site.frame(group), [[0.0; LANES]; 3], Lanes::default());
                    for (c, flux) in flux.iter_mut().enumerate().take(self.setting.dimension()) {
                        *flux = bytemuck::cast(
                            frame.gradient(c).of(&work.jets[0], group) * data.get(0, group) * -1.0,
                        );
                    }
                    for row in &frame.inverse[..brick.kind.dimension()] {
                        steepness = steepness + Lanes::dot(row, row);
                    }
                    thickness.extend(bytemuck::cast::<_, [f64; LANES]>(steepness.reciprocal()));
                    part.flux.extend((0..LANES).map(|lane| from_fn(|c| finite(flux[c][lane]))));
                }
            },
        );
        part.flux.truncate(site.len());
        let least = if self.setting.domain.patches().is_empty() {
            0.0
        } else {
            COLLAPSED.powi(2) * thickness[..site.len()].iter().copied().fold(0.0, f64::max)
        };
        part.flux
            .iter_mut()
            .zip(thickness)
            .filter(|(_, thickness)| *thickness < least)
            .for_each(|(flux, _)| *flux = [0.0; 3]);
        if self.setting.problem.exact.is_some() {
            part.error = part.u.iter().zip(data.all(1)).map(|(u, exact)| finite(u - exact)).collect();
        }
        Ok(())
    }

    fn cells(&self, view: View, recipes: &[Recipe], picture: &Picture) -> Cells {
        let (domain, mut cells, mut first) = (&self.setting.domain, Cells::default(), 0);
        let (mut regions, parts) = (vec![0; domain.count()], self.lattice(view).0 as u32);
        for (index, label) in domain.regions.iter().enumerate().rev() {
            label
                .members
                .iter()
                .for_each(|&part| regions[part] = label.number.unwrap_or(index as u32 + 1) as i32);
        }
        for brick in recipes.iter().map(|recipe| recipe()) {
            let shape = brick.facet.map_or(brick.kind, |facet| brick.kind.facet_cell(facet));
            let mut sizes =
                brick.shapes.axes.iter().map(|axis| axis.points() as u32).filter(|&points| points > 1);
            let tiles = shape.subdivision(if domain.patches().is_empty() {
                [parts; 3]
            } else {
                from_fn(|_| sizes.next().map_or(0, |points| points - 1))
            });
            for (cell, &part) in (first..).zip(&brick.parts) {
                for tile in &tiles {
                    let vertices =
                        tile.vertices().iter().map(|vertex| cell + vertex * brick.parts.len() as u32);
                    cells.push(tile.cell, vertices, regions[part]);
                }
            }
            first += brick.weights.len() as u32;
        }
        cells.orient(&picture.points);
        cells
    }
}
