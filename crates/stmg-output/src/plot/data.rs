//! The description of a plot: its axes, curves and points.

use super::axis::Axis;

/// A point of a curve. A point that is not finite, or not positive on a logarithmic axis, leaves a gap.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// The value on the horizontal axis.
    pub x: f64,
    /// The value on the vertical axis.
    pub y: f64,
    /// A vertical bar through the point, which shows the spread of y.
    pub error_bar: Option<ErrorBar>,
    /// Whether the point's marker is hollow, which marks a doubtful value.
    pub is_hollow: bool,
}

impl Point {
    /// Creates a point with a filled marker and no error bar.
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, error_bar: None, is_hollow: false }
    }
}

/// The two ends of a vertical bar, in either order.
#[derive(Clone, Copy, Debug)]
pub struct ErrorBar {
    /// The y of one end.
    pub from: f64,
    /// The y of the other end.
    pub to: f64,
}

/// How a curve is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// A coloured line, with markers if there are few points.
    Data,
    /// A grey dashed line, for comparison.
    Reference,
}

/// A sequence of points that are joined by lines.
#[derive(Clone, Debug)]
pub struct Curve {
    /// The curve's name in the legend. A curve with an empty name has no entry there.
    pub name: String,
    /// The kind of line.
    pub stroke: Stroke,
    /// The points in order. A very long curve is thinned when it is drawn.
    pub points: Vec<Point>,
}

impl Curve {
    /// Creates a curve with the stroke [`Stroke::Data`].
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { name: name.into(), stroke: Stroke::Data, points: points.into_iter().collect() }
    }
}

/// A right triangle on a log-log plot, whose hypotenuse shows the slope of y ∼ x^order.
#[derive(Clone, Copy, Debug)]
pub struct SlopeTriangle {
    /// The x of the left corner.
    pub left: f64,
    /// The x of the vertical side.
    pub right: f64,
    /// The y of the horizontal side.
    pub base: f64,
    /// The exponent, which is also the triangle's label.
    pub order: f64,
}

impl SlopeTriangle {
    /// Returns the left corner, the right angle and the remaining corner.
    pub(super) fn corners(&self) -> [Point; 3] {
        let &Self { left, right, base, order } = self;
        [
            Point::new(left, base),
            Point::new(right, base),
            Point::new(right, base * (right / left).powf(order)),
        ]
    }
}

/// One pair of axes with its curves.
#[derive(Clone, Debug, Default)]
pub struct Plot {
    /// The title above the axes.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// The curves. Data curves take their colours and markers in this order.
    pub curves: Vec<Curve>,
    /// Triangles that show reference slopes.
    pub slopes: Vec<SlopeTriangle>,
    /// A line of text below the legend.
    pub note: String,
}

impl Plot {
    /// Creates a plot without slope triangles or a note.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, curves: Vec<Curve>) -> Self {
        Self { title: title.into(), x, y, curves, ..Self::default() }
    }
}
