//! Judges whether patches can be solved on.

use stmg_spline::Patch;

use crate::GeometryError;
use crate::jacobian::Survey;
use crate::vector::rounded;

/// A fold with less than this share of the volume is tolerated.
const NEGLIGIBLE_FOLD: f64 = 1e-4;
/// Rounded control points tip det J past zero at a singular corner, by up to this share of its mean.
const ROUNDING: f64 = 1e-4;
/// Sizes whose powers, as they appear in the matrices, stay well within double precision.
const SIZES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// The samples of one patch, and of all together.
const SAMPLES: [f64; 2] = [8000.0, 200_000.0];

/// Refuses a map that is degenerate or folds, and returns a warning about one that is only doubtful.
///
/// Left-handed maps, singular corners and collapsed sides are fine. The Jacobian is sampled, so a fold
/// that is much smaller than an element can go unseen, as does a patch that overlaps itself without folding.
pub(crate) fn inspect(patches: &[Patch]) -> Result<Option<String>, GeometryError> {
    let (samples, mut warning) = (SAMPLES[0].min(SAMPLES[1] / patches.len() as f64), None);
    for (number, patch) in (1..).zip(patches) {
        let owner = if patches.len() > 1 { format!(" of patch {number}") } else { String::new() };
        let place = |parameter: [f64; 3]| {
            let point = rounded(patch.map(parameter).0, patch.dimension(), patch.size());
            format!(
                "the point {point}, at the parameters {}{owner}",
                rounded(parameter, patch.dimension(), 1.0)
            )
        };
        warning = warning.or(inspect_one(patch, samples, place)?);
    }
    Ok(warning)
}

pub(crate) fn check_size(size: f64) -> Result<(), GeometryError> {
    if size == 0.0 || SIZES.contains(&size) {
        return Ok(());
    }
    Err(GeometryError::Invalid(format!(
        "the geometry is {size:.1e} across: choose a unit of length that puts it between {:e} and {:e}",
        SIZES.start(),
        SIZES.end()
    )))
}

fn inspect_one(
    patch: &Patch,
    samples: f64,
    place: impl Fn([f64; 3]) -> String,
) -> Result<Option<String>, GeometryError> {
    if patch.size() == 0.0 {
        return Err(GeometryError::Degenerate { place: place([0.5; 3]) });
    }
    check_size(patch.size())?;
    let Survey { positive, negative, flat_element } = Survey::of(patch, samples);
    if let Some(parameter) = flat_element {
        return Err(GeometryError::Degenerate { place: place(parameter) });
    }
    let volume = positive.volume + negative.volume;
    let fold = if negative.volume <= positive.volume { negative } else { positive };
    if fold.volume > NEGLIGIBLE_FOLD * volume {
        return Err(GeometryError::Folded { place: place(fold.place) });
    }
    Ok((fold.peak > ROUNDING * volume).then(|| {
        format!(
            "the Jacobian determinant changes sign in a tiny region near {}: the fold is negligible, but the \
         solution may be inaccurate there",
            place(fold.place)
        )
    }))
}
