//! The `where` of a boundary condition. It is tried at the centre of each side, and takes or leaves the whole side.

use stmg_formula::Formula;
use stmg_geometry::vector::{Vector, length};
use stmg_geometry::{Domain, Side};
use stmg_parallel::{Comm, Failure};

use super::formulas::Formulas;
use crate::config::NumberOrText;

/// The Gauss points per direction at which the test is tried on a side of a patch, and on a face of a mesh.
const POINTS_ON_PATCH: usize = 24;
const POINTS_ON_MESH: usize = 2;
/// The test may fail on this share of the sides that it takes.
const MAX_TAKEN_SHARE: f64 = 0.02;
/// The test may hold on this much of the sides that it leaves, as a share of those it takes. A test such as `x < 0.01` for
/// the side x = 0 also holds on the ends of the neighbouring sides.
const MAX_LEFT_SHARE: f64 = 0.05;

/// A test of the position.
pub(super) struct PositionTest<'a> {
    formulas: &'a Formulas<'a>,
    key: &'a str,
    test: Formula,
    domain: &'a Domain,
    /// Coordinates are rounded to so many decimals, twelve digits of the domain's size, so that `x == 0.1` can hold.
    decimals: i32,
}

impl<'a> PositionTest<'a> {
    /// Parses the `test` with a `key`.
    pub fn new(
        formulas: &'a Formulas,
        key: &'a str,
        test: &NumberOrText,
        domain: &'a Domain,
    ) -> Result<Self, Failure> {
        let decimals = (12.0 - domain.size().log10()).max(0.0) as i32;
        Ok(Self { formulas, key, test: formulas.position_test(key, test)?, domain, decimals })
    }

    fn rounded(&self, point: Vector) -> Vector {
        // Up to 10²², a power of ten is exact, and so the quotient is the nearest number to the decimal one.
        let scale = 10f64.powi(self.decimals);
        point.map(|x| match self.decimals {
            ..=22 => (x * scale).round() / scale,
            decimals => format!("{x:.*}", decimals as usize).parse().unwrap_or(x),
        })
    }

    fn verdict(&self, point: Vector) -> f64 {
        let point = self.rounded(point);
        self.test.evaluate(point, point[self.domain.dimension() - 1])
    }

    /// The `walls` at whose centres the test holds.
    pub fn select(&self, walls: &[Side]) -> Result<Vec<Side>, Failure> {
        let mut selected = Vec::new();
        for &side in walls {
            let centre = self.domain.middle(side);
            let verdict = self.verdict(centre);
            if verdict.is_nan() {
                let message = format!(
                    "not a number at {:?}, the centre of side {}: guard it with `if`",
                    &self.rounded(centre)[..self.domain.dimension()],
                    side.number()
                );
                return Err(self.formulas.config.refuse(self.key, message));
            }
            selected.extend((verdict != 0.0).then_some(side));
        }
        Ok(selected)
    }

    /// A warning, if the test holds on only a part of some of the `sides` and that makes a difference. Collective
    /// among the `holders` of the domain.
    pub fn warning_of_cut_sides(&self, sides: impl Iterator<Item = Side>, holders: &Comm) -> Option<String> {
        let domain = self.domain;
        let n_points = if domain.patches().is_empty() { POINTS_ON_MESH } else { POINTS_ON_PATCH };
        let mut taken = 0.0;
        let mut wrongly_taken = 0.0;
        let mut wrongly_left = 0.0;
        let mut worst: Option<(f64, Side)> = None;
        for side in sides.filter(|side| domain.is_own(side.part)) {
            let is_taken = self.verdict(domain.middle(side)) != 0.0;
            let mut differing = 0.0;
            for (at, weight) in domain.reference_cell(side.part).quadrature(n_points, Some(side.facet)) {
                let verdict = self.verdict(domain.map(side.part, at).0);
                let differs = !verdict.is_nan() && (verdict != 0.0) != is_taken;
                let area = if is_taken || differs { weight * length(domain.normal(side, at)) } else { 0.0 };
                taken += if is_taken { area } else { 0.0 };
                differing += if differs { area } else { 0.0 };
            }
            *(if is_taken { &mut wrongly_taken } else { &mut wrongly_left }) += differing;
            worst = worst.filter(|&(most, _)| most >= differing).or(Some((differing, side)));
        }
        let mut sums = [taken, wrongly_taken, wrongly_left];
        holders.sum_each(&mut sums);
        let [taken, wrongly_taken, wrongly_left] = sums;
        // Along the jagged edge of a selection of faces, what is wrongly taken makes up for what is wrongly left.
        let offset = if domain.patches().is_empty() { f64::min(wrongly_taken, wrongly_left) } else { 0.0 };
        let is_cut = wrongly_taken - offset > MAX_TAKEN_SHARE * taken
            || wrongly_left - offset > MAX_LEFT_SHARE * taken;
        let describe = |side: Side| {
            format!(
                "{}: holds on only a part of the side whose centre is {:?}, but `where` takes or leaves whole sides by their centres. Put the test into the value, as in if(test, value, 0), or let patches or cells end where it changes",
                self.key,
                &self.rounded(domain.middle(side))[..domain.dimension()],
            )
        };
        holders.least_text(worst.filter(|_| is_cut).map(|(area, side)| (-area, describe(side))))
    }
}
