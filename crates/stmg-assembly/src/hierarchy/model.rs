//! The model of a box, with constant coefficients and no mixed derivatives, and how well it fits.

use std::array::from_fn;
use std::f64::consts::TAU;

use stmg_kernels::IndexBox;
use stmg_spline::KnotVector;

use crate::Moment;
use crate::quadrature::Sums;

/// The true forms may exceed the model's by this factor. Beyond 2 the smoother would amplify errors.
const OVERSHOOT: f64 = 1.5;
/// Bounds above this one are not worth sharpening.
const HARMLESS: f64 = 0.4;

/// Mean coefficients, scaled up if need be.
#[derive(Clone, Copy)]
pub(crate) struct Model {
    pub mass: f64,
    pub stiffness: [f64; 3],
    /// For the two ends of each direction, the Robin coefficient over the stiffness.
    pub robin: [[f64; 2]; 3],
    /// An estimate of the condition number of the true matrices against the model's.
    pub misfit: f64,
}

impl Model {
    /// Whether the true matrices are too far from it, in a dimension.
    pub fn is_unfit(&self, dimension: usize) -> bool {
        self.misfit > [7.5, 7.5, 20.0][dimension - 1]
    }
}

/// The coefficients around each unknown of a rank: its moments, divided by the integral of its spline.
pub(crate) struct Coefficients<'a> {
    moments: &'a Sums,
    /// ∫ φᵢ in each direction.
    integrals: [Vec<f64>; 3],
    pub dimension: usize,
}

/// The least and the greatest ratio of a true form to the model's.
#[derive(Clone, Copy)]
struct Bounds(f64, f64);

impl Bounds {
    fn include(&mut self, low: f64, high: f64) {
        *self = Self(self.0.min(low), self.1.max(high));
    }
}

impl<'a> Coefficients<'a> {
    pub fn new(knots: &[KnotVector; 3], moments: &'a Sums) -> Self {
        let integrals = from_fn(|a| (0..knots[a].count()).map(|i| knots[a].integral(i)).collect());
        Self { moments, integrals, dimension: knots.iter().filter(|knots| knots.degree() > 0).count() }
    }

    fn row(&self, moment: Moment, row: [usize; 3], part: &IndexBox) -> &[f64] {
        &self.moments.get(moment.time_dof())[self.moments.region.offset(row)..][..part.size()[0]]
    }

    fn mean(&self, moment: Moment, part: &IndexBox) -> f64 {
        let volume: f64 = (0..3).map(|a| self.integrals[a][part.range(a)].iter().sum::<f64>()).product();
        part.rows().map(|row| self.row(moment, row, part).iter().sum::<f64>()).sum::<f64>() / volume
    }

    /// The sides of a typical cell of `part`, up to a common factor, as conduction sees them: hₐ/√Cₐₐ.
    pub fn cell(&self, part: &IndexBox) -> [f64; 3] {
        let spacing = |a: usize| self.integrals[a][part.range(a)].iter().sum::<f64>() / part.size()[a] as f64;
        from_fn(|a| spacing(a) / self.mean(Moment::Stiffness(a, a), part).sqrt())
    }

    /// The model of the unknowns `part`.
    pub fn model(&self, part: &IndexBox) -> Model {
        let mass = self.mean(Moment::Mass, part);
        let stiffness: [f64; 3] =
            from_fn(|a| if a < self.dimension { self.mean(Moment::Stiffness(a, a), part) } else { 0.0 });
        let (mut of_mass, mut of_stiffness) = (Bounds(1.0, 1.0), Bounds(1.0, 1.0));
        let pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)];
        let scales = pairs.map(|(a, b)| {
            if b < self.dimension { (stiffness[a].sqrt() * stiffness[b].sqrt()).recip() } else { 0.0 }
        });
        for row in part.rows() {
            let (masses, rows) = (
                self.row(Moment::Mass, row, part),
                pairs.map(|(a, b)| self.row(Moment::Stiffness(a, b), row, part)),
            );
            let across = self.integrals[1][row[1]] * self.integrals[2][row[2]];
            for (i, along) in self.integrals[0][part.range(0)].iter().enumerate() {
                let density = (along * across).recip();
                of_mass.include(masses[i] * density / mass, masses[i] * density / mass);
                let c = from_fn(|k| {
                    if k < 3 && k >= self.dimension { 1.0 } else { rows[k][i] * density * scales[k] }
                });
                let (low, high) = spectrum(c, of_stiffness);
                of_stiffness.include(low, high);
            }
        }
        let robin = from_fn(|a| {
            [false, true].map(|high| self.robin(part, (a, high), stiffness[a], &mut of_stiffness))
        });
        let [(mass_scale, mass_misfit), (scale, misfit)] = [of_mass, of_stiffness]
            .map(|Bounds(low, high)| ((high / OVERSHOOT).max(1.0), high / low.max(1e-300)));
        Model {
            mass: mass * mass_scale,
            stiffness: stiffness.map(|c| c * scale),
            robin,
            misfit: misfit.max(mass_misfit),
        }
    }

    /// The mean Robin coefficient of one end of `part`, over the `stiffness` across it.
    fn robin(&self, part: &IndexBox, (a, high): (usize, bool), stiffness: f64, bounds: &mut Bounds) -> f64 {
        let index = if high { self.integrals[a].len() - 1 } else { 0 };
        if a >= self.dimension || !part.range(a).contains(&index) {
            return 0.0;
        }
        let (layer, depth) = (part.with_range(a, index..index + 1), self.integrals[a][index]);
        let mean = |part: &IndexBox| self.mean(Moment::Robin(a), part) * depth / stiffness;
        // Conduction into the box evens out a coefficient that is small against this.
        let (whole, conduction) =
            (mean(&layer), self.integrals[a][part.range(a)].iter().sum::<f64>().recip());
        for point in layer.indices().filter(|_| whole > 0.0) {
            let ratio = (conduction + mean(&IndexBox::from_ranges(|a| point[a]..point[a] + 1)))
                / (conduction + whole);
            bounds.include(ratio, ratio);
        }
        whole
    }
}

/// Bounds on the eigenvalues of a symmetric 3 × 3 matrix, given by its diagonal and the entries above it.
/// They are sharp wherever they would widen `known` to a point that matters.
fn spectrum([a, b, c, ab, ac, bc]: [f64; 6], known: Bounds) -> (f64, f64) {
    let radii = [ab.abs() + ac.abs(), ab.abs() + bc.abs(), ac.abs() + bc.abs()];
    let low = (a - radii[0]).min(b - radii[1]).min(c - radii[2]);
    let high = (a + radii[0]).max(b + radii[1]).max(c + radii[2]);
    if low >= known.0.min(HARMLESS) && high <= known.1.max(OVERSHOOT) {
        return (low, high);
    }
    // The three real roots of the characteristic polynomial, by the trigonometric method.
    let mean = (a + b + c) / 3.0;
    let [a, b, c] = [a - mean, b - mean, c - mean];
    let spread = ((a * a + b * b + c * c) / 6.0 + (ab * ab + ac * ac + bc * bc) / 3.0).sqrt().max(1e-100);
    let determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac);
    let angle = (0.5 * determinant / spread.powi(3)).clamp(-1.0, 1.0).acos() / 3.0;
    (mean + 2.0 * spread * (angle + TAU / 3.0).cos(), mean + 2.0 * spread * angle.cos())
}
