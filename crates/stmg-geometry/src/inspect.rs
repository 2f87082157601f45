//! Checks that the maps of patches are regular enough to solve on.

use stmg_parallel::{BlockPartition, Comm};
use stmg_spline::Patch;

use crate::error::{GeometryError, sync_error};
use crate::jacobian::JacobianSamples;
use crate::vector::rounded;

/// A fold with less than this fraction of the volume is tolerated.
const NEGLIGIBLE_FOLD: f64 = 1e-4;
/// Rounded control points tip det J past zero at a singular corner, by up to this fraction of its mean.
const ROUNDING: f64 = 1e-4;
/// Sizes whose powers, as they appear in the matrices, stay well within double precision.
const SIZES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

const MAX_SAMPLES_PER_PATCH: f64 = 8000.0;
const MAX_SAMPLES_IN_ALL: f64 = 200_000.0;

/// Refuses a map that is degenerate or folds, and returns a warning about one that is only doubtful.
///
/// Left-handed maps, singular corners and collapsed sides are fine. The Jacobian is sampled, so a fold
/// that is much smaller than an element can go unseen, as does a patch that overlaps itself without folding.
/// Each rank of `comm` checks some of the patches. Collective.
pub(crate) fn check_maps(patches: &[Patch], comm: &Comm) -> Result<Option<String>, GeometryError> {
    let n_samples = MAX_SAMPLES_PER_PATCH.min(MAX_SAMPLES_IN_ALL / patches.len() as f64);
    let mut warning = None;
    let check = |index: usize| {
        let patch = &patches[index];
        let owner = if patches.len() > 1 { format!(" of patch {}", index + 1) } else { String::new() };
        let describe = |parameter: [f64; 3]| {
            let point = rounded(patch.map(parameter).0, patch.dimension(), patch.size());
            format!(
                "the point {point}, at the parameters {}{owner}",
                rounded(parameter, patch.dimension(), 1.0)
            )
        };
        warning = warning.take().or(check_map(patch, n_samples, describe)?);
        Ok(())
    };
    sync_error(comm, BlockPartition::new(patches.len(), comm.size()).range(comm.rank()).try_for_each(check))?;
    Ok(comm.first_text(warning))
}

/// Refuses a geometry whose diameter is too small or too large to compute with.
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

/// Checks one patch. `describe` puts parameters into words for a message.
fn check_map(
    patch: &Patch,
    n_samples: f64,
    describe: impl Fn([f64; 3]) -> String,
) -> Result<Option<String>, GeometryError> {
    if patch.size() == 0.0 {
        return Err(GeometryError::Degenerate { place: describe([0.5; 3]) });
    }
    check_size(patch.size())?;
    let JacobianSamples { positive, negative, singular_element } = JacobianSamples::of(patch, n_samples);
    if let Some(parameter) = singular_element {
        return Err(GeometryError::Degenerate { place: describe(parameter) });
    }
    let volume = positive.volume + negative.volume;
    let fold = if negative.volume <= positive.volume { negative } else { positive };
    if fold.volume > NEGLIGIBLE_FOLD * volume {
        return Err(GeometryError::Folded { place: describe(fold.peak_at) });
    }
    Ok((fold.peak > ROUNDING * volume).then(|| {
        format!(
            "the Jacobian determinant changes sign in a tiny region near {}: the fold is negligible, but the \
             solution may be inaccurate there",
            describe(fold.peak_at)
        )
    }))
}
