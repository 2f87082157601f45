//! Judges whether a patch can be solved on.

use stmg_spline::Patch;

use crate::GeometryError;
use crate::jacobian::Survey;
use crate::seams::seams;

/// A fold with less than this share of the volume is tolerated.
const NEGLIGIBLE_FOLD: f64 = 1e-4;
/// Rounded control points tip det J past zero at a singular corner, by up to this share of its mean.
const ROUNDING: f64 = 1e-4;
/// Sizes whose powers, as they appear in the matrices, stay well within double precision.
const SIZES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// Refuses a map that is degenerate or folds, and returns warnings about one that is only doubtful.
///
/// Left-handed maps, singular corners and collapsed sides are fine. The Jacobian is sampled, so a fold
/// that is much smaller than an element can go unseen, as does a patch that overlaps itself without folding.
pub fn inspect(patch: &Patch) -> Result<Vec<String>, GeometryError> {
    let size = patch.size();
    if size == 0.0 {
        return Err(GeometryError::Degenerate { place: place(patch, [0.5; 3]) });
    }
    if !SIZES.contains(&size) {
        return Err(GeometryError::Invalid(format!(
            "the geometry is {size:.1e} across: choose a unit of length that puts it between {:e} and {:e}",
            SIZES.start(),
            SIZES.end()
        )));
    }
    let Survey { positive, negative, flat_element } = Survey::of(patch);
    if let Some(parameter) = flat_element {
        return Err(GeometryError::Degenerate { place: place(patch, parameter) });
    }
    let volume = positive.volume + negative.volume;
    let fold = if negative.volume <= positive.volume { negative } else { positive };
    if fold.volume > NEGLIGIBLE_FOLD * volume {
        return Err(GeometryError::Folded { place: place(patch, fold.place) });
    }
    let mut warnings = Vec::new();
    if fold.peak > ROUNDING * volume {
        warnings.push(format!(
            "the Jacobian determinant changes sign in a tiny region near {}: the fold is negligible, but the \
             solution may be inaccurate there",
            place(patch, fold.place)
        ));
    }
    warnings.extend(seams(patch).into_iter().map(|(a, b)| {
        format!(
            "sides {} and {} of the patch coincide: they are treated as two separate boundaries and not joined, \
             so no heat passes from one to the other",
            a.number(),
            b.number()
        )
    }));
    Ok(warnings)
}

fn place(patch: &Patch, parameter: [f64; 3]) -> String {
    let list = |values: [f64; 3], scale: f64| {
        let decimals = (4.0 - scale.log10().floor()).clamp(0.0, 36.0) as usize;
        let rounded =
            |value: &f64| (format!("{value:.decimals$}").parse().unwrap_or(*value) + 0.0).to_string();
        values[..patch.dimension()].iter().map(rounded).collect::<Vec<_>>().join(", ")
    };
    let point = list(patch.map(parameter).0, patch.size());
    format!("the point ({point}), at the parameters ({})", list(parameter, 1.0))
}
