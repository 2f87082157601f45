//! A rank's part of ∫ u dx, and of u at some points. The parts of the ranks that share a slab add up.

use stmg_geometry::Parts;
use stmg_geometry::vector::Vector;
use stmg_kernels::{SpaceTimeVector, vector, vectorized};
use stmg_parallel::Failure;

use super::brick::{Brick, Class, Rule};
use super::elements::Elements;
use super::site::Site;
use super::sweep::{Local, Work, sweep};
use super::ticks::{Span, Stage, Tick};
use super::{Listed, slices};
use crate::{Setting, Slab};

/// The integral and the probes, as weights of the coefficients.
pub struct Samples {
    volumes: SpaceTimeVector<f64>,
    /// `None` for a probe that lies outside.
    probes: Vec<Option<Vec<(usize, f64)>>>,
}

impl Samples {
    /// Those at a `time` in a slab, for some physical points. Does not communicate.
    pub fn new(on: &Listed, probes: &[Vector], slab: &Slab, time: f64) -> Result<Self, Failure> {
        let (time, owned) = (on.core.setting.inside(slab, time), on.points.n_owned());
        let probe = |&point: &Vector| {
            let (part, at) = on.core.setting.locate(point, time)?;
            Some(on.known_at(part, at).filter(|entry| entry.0 < owned).collect())
        };
        Ok(Self {
            volumes: on.volumes(slab, time, on.core.points())?,
            probes: probes.iter().map(probe).collect(),
        })
    }

    /// The integral and the probes of the function with some `coefficients`. A probe outside is not a number.
    pub fn of(&self, coefficients: &[f64]) -> Vec<f64> {
        let probe = |probe: &Option<Vec<(usize, f64)>>| {
            probe
                .as_ref()
                .map_or(f64::NAN, |all| all.iter().map(|&(i, weight)| weight * coefficients[i]).sum())
        };
        [vector::dot(self.volumes.time_dof(0), coefficients)]
            .into_iter()
            .chain(self.probes.iter().map(probe))
            .collect()
    }
}

impl Listed<'_> {
    /// This rank's part of the length, area or volume of the domain at the end of a slab.
    pub fn measure(&self, slab: &Slab) -> Result<f64, Failure> {
        let setting = self.core.setting;
        let points = match &setting.domain.parts {
            Parts::Cells(mesh) => (0..mesh.count())
                .map(|cell| {
                    mesh.degree(cell) as usize
                        + usize::from(!mesh.reference_cell(cell).has_affine_basis() || !setting.is_fixed())
                })
                .max(),
            Parts::Patches(patches) => patches
                .iter()
                .flat_map(|patch| (0..3).map(|a| patch.knots(a).degree() + 2))
                .chain([self.core.points()])
                .max(),
        };
        Ok(self.volumes(slab, setting.inside(slab, slab.end), points.unwrap_or(1))?.time_dof(0).iter().sum())
    }

    /// The values at a point of the functions that this rank knows.
    fn known_at(&self, part: usize, at: Vector) -> impl Iterator<Item = (usize, f64)> {
        self.core
            .elements
            .functions_at(part, at)
            .into_iter()
            .filter_map(|(id, jet)| Some((self.points.local(id)? as usize, jet[0])))
    }

    /// ∫ φᵢ dx over this rank's elements.
    fn volumes(&self, slab: &Slab, time: f64, points: usize) -> Result<SpaceTimeVector<f64>, Failure> {
        let (core, mut volumes) = (&self.core, self.zeros(1));
        if core.setting.is_space_time() {
            for (part, at, weight) in slices::rule(&core.elements, time, points) {
                self.known_at(part, at)
                    .for_each(|(number, value)| volumes.time_dof_mut(0)[number] += weight * value);
            }
            return Ok(volumes);
        }
        let span = Span::of(slab, Tick::end(slab, Stage::Top, 0));
        let work = |brick: &Brick, site: &mut Site, _, work: &mut Work| {
            let (load, mut sums) = (&mut work.integrands[0], Local::zeros(&brick.numbers, &span));
            site.at(time)?;
            load.clear(site.groups().len());
            vectorized(
                #[inline(always)]
                || {
                    for group in site.groups() {
                        load.put(group, [0, 0], site.frame(group).measure);
                    }
                },
            );
            sums.integrate(brick, &span.ticks[0], load, &mut work.scratch);
            Ok(sums)
        };
        let recipes = core.elements.recipes(Rule::Gauss(points), Class::is_inside);
        sweep(core.setting, (&recipes, false), 1, work, |sums| sums.add_to(&mut volumes)).map(|()| volumes)
    }
}

/// For each physical point that is inside at a `time` in a slab, the keys and values of the functions there.
pub fn functions_at<'a>(
    setting: &'a Setting,
    (slab, time): (&Slab, f64),
    points: impl Iterator<Item = Vector> + 'a,
) -> impl Iterator<Item = Option<Vec<(u64, f64)>>> + 'a {
    // A rank beyond the last has no elements to list.
    let (elements, time) = (Elements::new(setting, slab.refine_space, [1, 1]).0, setting.inside(slab, time));
    points.map(move |point| {
        let (part, at) = setting.locate(point, time)?;
        Some(elements.functions_at(part, at).into_iter().map(|(id, jet)| (id.key(), jet[0])).collect())
    })
}
