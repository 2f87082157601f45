//! The errors of constructing a knot vector or a patch.

/// Invalid data for a knot vector or a patch. Positions and directions count from 1, as users read them.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum SplineError {
    #[error(
        "{found} knots are too few for degree {degree}: write the first and the last knot degree + 1 times each"
    )]
    TooFewKnots { degree: usize, found: usize },
    #[error("the knots must be finite numbers, a finite distance apart")]
    KnotsNotFinite,
    #[error("the knots must not decrease, but number {position} is {knot}, after {previous}")]
    KnotsDecrease { position: usize, knot: f64, previous: f64 },
    #[error(
        "the knots must be open: for degree {degree}, write the end knot {knot} exactly {} times, not {found}",
        degree + 1
    )]
    KnotsNotOpen { degree: usize, knot: f64, found: usize },
    #[error(
        "the knots repeat {knot} {found} times, which tears the spline apart: write it at most {most} times"
    )]
    KnotRepeated { knot: f64, found: usize, most: usize },
    #[error("a patch needs knots in 1, 2 or 3 directions, not {found}")]
    Dimension { found: usize },
    #[error("the degree of a patch must be from 1 to {most}, but in direction {direction} it is {degree}")]
    Degree { direction: usize, degree: usize, most: usize },
    #[error(
        "the knots and degrees call for {expected} control points, but there are {found}: a direction of \
         degree p with n points has n + p + 1 knots"
    )]
    PointCount { expected: usize, found: usize },
    #[error("a multilinear patch has 2, 4 or 8 corners, not {found}")]
    CornerCount { found: usize },
    #[error("control point {position} is not finite, or too large to compute with")]
    PointNotFinite { position: usize },
    #[error("control point {position} has more coordinates than the patch has directions ({dimension})")]
    PointOutOfSpace { position: usize, dimension: usize },
    #[error("there are {found} weights for {expected} control points: give one for each")]
    WeightCount { expected: usize, found: usize },
    #[error("weights must be positive and finite, but number {position} is {weight}")]
    Weight { position: usize, weight: f64 },
    #[error(
        "the weights run from {least:.1e} to {most:.1e}: check them; they should be near 1, and within a factor \
         of {ratio:e} of each other"
    )]
    WeightRange { least: f64, most: f64, ratio: f64 },
}
