//! The error in L2 and in the energy norms of `docs/method.md` and `docs/moving.md`.

use stmg_kernels::{SpaceTimeVector, vectorized};
use stmg_parallel::Failure;

use super::brick::{Brick, Class, Rule};
use super::data::{Data, Values};
use super::elements::Elements;
use super::joints::Visit;
use super::operator::JETS;
use super::site::Site;
use super::sweep::{Local, Work, sweep};
use super::ticks::{Span, Stage, Tick};
use super::{End, Listed};
use crate::quadrature::{Fields, Lanes, in_order};
use crate::{Condition, Datum, Slab, Squares};

/// What a function is compared with.
#[derive(Clone, Copy)]
enum Other<'a> {
    /// A formula with its gradient and its rate.
    Exact(&'a Values<'a>),
    Jets(&'a [Vec<f64>; JETS]),
}

/// ∫ of the square of the difference e, of its gradient in so many coordinates, and of its `rate`.
fn distances(site: &Site, jets: &[Vec<f64>; JETS], other: Other, (slopes, rate): (usize, bool)) -> [f64; 3] {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [Lanes::default(); 3];
            for group in site.groups() {
                let frame = site.frame(group);
                let own = frame.derivatives(jets, group, (slopes, rate));
                let theirs = match other {
                    Other::Exact(values) => [
                        values.get(0, group),
                        values.get(1, group),
                        values.get(2, group),
                        values.get(3, group),
                        values.get(4, group),
                    ],
                    Other::Jets(jets) => frame.derivatives(jets, group, (slopes, rate)),
                };
                for (output, (own, theirs)) in own.into_iter().zip(theirs).enumerate() {
                    if output <= slopes || output == 4 && rate {
                        sums[output.div_ceil(3)] =
                            sums[output.div_ceil(3)] + frame.measure * (own - theirs) * (own - theirs);
                    }
                }
            }
            [sums[0].total(), sums[1].total(), sums[2].total()]
        },
    )
}

impl Listed<'_> {
    /// A rank's part of the error of the coefficients `x` of some slabs, with the jump from the end `before` them,
    /// if there is one. Collective.
    pub fn squares(
        &self,
        exact: &Datum,
        (slabs, x): (&[Slab], &SpaceTimeVector<f64>),
        before: Option<&End>,
    ) -> Result<Squares, Failure> {
        let (core, setting, scheme) = (&self.core, self.core.setting, &self.core.setting.scheme);
        let (points, dimension) = (
            scheme.space_points.unwrap_or(0).max(if setting.is_space_time() { core.points() } else { 1 }),
            setting.dimension(),
        );
        let spans = Span::all(setting, slabs, scheme.time_points.unwrap_or(scheme.time_degree + 2));
        let (exact, slopes) = (Data::jet(setting, exact), if setting.is_fixed() { 0 } else { dimension });
        let top =
            if setting.is_space_time() && matches!(core.elements, Elements::Mesh(_)) { 0.5 } else { 1.0 };
        let (mut squares, starts) = (Squares::default(), before.is_none() && !setting.is_strong);
        if let Some(end) = before {
            squares.energy = self.jump(&slabs[0], x, end, points)?;
        }
        let on_brick = |brick: &Brick, site: &mut Site, span: usize, work: &mut Work| {
            let (span, mut exact, mut squares) = (&spans[span], exact.on(site), Squares::default());
            let (s, time_dofs) = (
                core.steps.weight(brick.parts[0], &span.slab),
                span.time_dofs.start.saturating_sub(1)..span.time_dofs.end,
            );
            let own =
                Local::gather(&brick.numbers, &Span { time_dofs, ticks: Vec::new(), ..*span }, |time_dof| {
                    x.time_dof(time_dof)
                });
            for tick in &span.ticks {
                let stage = match brick.class.condition(&setting.problem) {
                    Some(Condition::Start) => Stage::Bottom,
                    Some(_) => Stage::Top,
                    None => tick.stage,
                };
                site.at(tick.time)?;
                own.evaluate(brick, (tick, 2), &mut work.jets[0], &mut work.scratch);
                match stage {
                    Stage::Inside => {
                        exact.at(tick.time)?;
                        let [value, slope, rate] =
                            distances(site, &work.jets[0], Other::Exact(&exact), (dimension, true));
                        squares += Squares {
                            l2: tick.weight * value,
                            energy: tick.weight * (slope + s * rate),
                            end: 0.0,
                        };
                    }
                    Stage::Bottom if tick.first > 0 => {
                        own.evaluate(
                            brick,
                            (&Tick { first: tick.first - 1, ..tick.clone() }, 1),
                            &mut work.jets[1],
                            &mut work.scratch,
                        );
                        let [value, slope, _] =
                            distances(site, &work.jets[0], Other::Jets(&work.jets[1]), (slopes, false));
                        squares.energy += 0.5 * (value + s * slope);
                    }
                    Stage::Bottom if starts => {
                        exact.at_checking(span.slab.start, 1)?;
                        squares.energy +=
                            0.5 * distances(site, &work.jets[0], Other::Exact(&exact), (0, false))[0];
                    }
                    Stage::Top if tick.first + 1 == x.shape().time_dofs => {
                        exact.at_checking(tick.time, 1 + slopes)?;
                        let [value, slope, _] =
                            distances(site, &work.jets[0], Other::Exact(&exact), (slopes, false));
                        squares.end += 0.5 * value + top * s * slope;
                    }
                    _ => {}
                }
            }
            Ok(squares)
        };
        let on_joint = |(joint, span): (_, &Span), (fields, work): &mut ([Fields; 2], Work)| {
            let (mut visit, mut energy) = (Visit::new(core, joint, fields), 0.0);
            let own = Local::gather(&joint.numbers, span, |time_dof| x.time_dof(time_dof));
            for tick in span.inside() {
                visit.at(tick.time)?;
                energy += tick.weight * visit.jumps((&span.slab, tick), &own, &mut work.jets);
            }
            Ok(Squares { energy, ..Squares::default() })
        };
        let wanted = |class: Class| {
            matches!(class.condition(&setting.problem), None | Some(Condition::Start | Condition::End))
        };
        sweep(
            setting,
            (&core.elements.recipes(Rule::Gauss(points), wanted), false),
            spans.len(),
            on_brick,
            |part| squares += part,
        )?;
        let joints = core
            .joints
            .iter()
            .filter(|_| !setting.is_fixed())
            .flat_map(|joint| spans.iter().map(move |span| (joint, span)));
        in_order(joints, on_joint, |part| squares += part).map(|()| squares)
    }

    /// The norm's term between an end and the first time DoF of `x`. Collective.
    fn jump(
        &self,
        slab: &Slab,
        x: &SpaceTimeVector<f64>,
        before: &End,
        points: usize,
    ) -> Result<f64, Failure> {
        let (core, (rule, earlier), mut sum) = (&self.core, before.seen_from(self, points), 0.0);
        let (span, slopes) = (
            Span::of(slab, Tick::end(slab, Stage::Bottom, 0)),
            if core.setting.is_fixed() { 0 } else { core.setting.dimension() },
        );
        let work = |brick: &Brick, site: &mut Site, _, work: &mut Work| {
            site.at(span.ticks[0].time)?;
            earlier.evaluate(brick, site, slab, work);
            Local::gather(&brick.numbers, &span, |time_dof| x.time_dof(time_dof)).evaluate(
                brick,
                (&span.ticks[0], 1),
                &mut work.jets[0],
                &mut work.scratch,
            );
            let [value, slope, _] =
                distances(site, &work.jets[0], Other::Jets(&work.jets[1]), (slopes, false));
            Ok(0.5 * (value + core.steps.weight(brick.parts[0], slab) * slope))
        };
        sweep(core.setting, (&core.elements.recipes(rule, Class::is_inside), false), 1, work, |part| {
            sum += part
        })
        .map(|()| sum)
    }
}
