//! Draws one plot as SVG elements. Lengths are in SVG user units, with y pointing down.

use super::axis::{FittedAxis, Tick};
use super::data::{Curve, ErrorBar, Plot, Point, SlopeTriangle, Stroke};
use crate::escape::xml;

/// The width of a plot, including its labels.
pub(super) const WIDTH: f64 = 480.0;
/// The upper edge of the area inside the axes.
const TOP: f64 = 32.0;
/// The lower edge of the area inside the axes.
const BOTTOM: f64 = 282.0;
/// The right edge of the area inside the axes. The left edge depends on the labels of the ticks.
const RIGHT: f64 = WIDTH - 22.0;
const LINE_HEIGHT: f64 = 18.0;
/// The width of an average character.
const CHARACTER_WIDTH: f64 = 7.0;
/// The largest number of points for which a curve has markers.
const MAX_MARKED_POINTS: usize = 40;
/// The largest number of bins into which [`decimate`] divides a curve.
const MAX_BINS: usize = 400;

/// The palette of Okabe and Ito, whose colours can be told apart with any kind of colour vision.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
/// The SVG paths of a circle, a square, a triangle and a diamond, which tell curves apart in grey print.
const MARKERS: [&str; 4] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0z",
    "m-3-3h6v6h-6z",
    "m0-4l4 7h-8z",
    "m0-4.5l4 4.5l-4 4.5l-4-4.5z",
];

/// The SVG elements of a plot, and the height that they take.
pub(super) struct Drawing {
    pub svg: String,
    pub height: f64,
}

/// Draws the axes, slope triangles, curves, legend and note of a plot.
pub(super) fn draw(plot: &Plot) -> Drawing {
    let mut canvas = Canvas::new(plot);
    canvas.axes(plot);
    plot.slopes.iter().for_each(|slope| canvas.slope_triangle(slope));

    let mut data_curves = 0;
    let mut cursor = Position { x: canvas.left, y: BOTTOM + 58.0 };
    for curve in &plot.curves {
        let style = CurveStyle::new(curve, data_curves);
        data_curves += usize::from(curve.stroke == Stroke::Data);
        canvas.curve(curve, &style);
        if !curve.name.is_empty() {
            cursor = canvas.legend_entry(cursor, &curve.name, &style);
        }
    }
    if !plot.note.is_empty() {
        cursor = canvas.next_line(cursor);
        canvas.text(cursor, "fill=\"#555\"", &plot.note);
    }
    Drawing { svg: canvas.svg, height: cursor.y + 10.0 }
}

/// A position in the drawing.
#[derive(Clone, Copy)]
struct Position {
    x: f64,
    y: f64,
}

impl Position {
    fn shifted(self, right: f64, down: f64) -> Self {
        Self { x: self.x + right, y: self.y + down }
    }
}

/// The appearance of one curve.
struct CurveStyle {
    colour: &'static str,
    /// The SVG attributes of the line.
    line: String,
    marker: &'static str,
    has_markers: bool,
}

impl CurveStyle {
    /// Chooses the style of the data curve with this `index`, or of a reference curve.
    fn new(curve: &Curve, index: usize) -> Self {
        let (colour, dashes) = match curve.stroke {
            Stroke::Reference => ("#777", "5 4"),
            Stroke::Data => {
                (COLOURS[index % COLOURS.len()], if index < COLOURS.len() { "none" } else { "8 2" })
            }
        };
        let line =
            format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.5\" stroke-dasharray=\"{dashes}\"");
        let has_markers = curve.stroke == Stroke::Data && curve.points.len() <= MAX_MARKED_POINTS;
        Self { colour, line, marker: MARKERS[index % MARKERS.len()], has_markers }
    }
}

/// A drawing in progress, with the mapping from data to positions.
struct Canvas {
    x_axis: FittedAxis,
    y_axis: FittedAxis,
    /// The left edge of the area inside the axes.
    left: f64,
    svg: String,
}

impl Canvas {
    /// Fits the axes to everything that the plot shows.
    fn new(plot: &Plot) -> Self {
        let corners: Vec<_> = plot.slopes.iter().flat_map(SlopeTriangle::corners).collect();
        let points = || plot.curves.iter().flat_map(|curve| &curve.points).chain(&corners);
        let y_values = points().flat_map(|point| {
            point.error_bar.into_iter().flat_map(|bar| [bar.from, bar.to]).chain([point.y])
        });
        let x_axis = FittedAxis::new(plot.x.scale, points().map(|point| point.x));
        let y_axis = FittedAxis::new(plot.y.scale, y_values);
        let longest_label = y_axis.ticks().iter().map(|tick| tick.label.len()).fold(5, usize::max);
        Self { x_axis, y_axis, left: 32.0 + CHARACTER_WIDTH * longest_label as f64, svg: String::new() }
    }

    /// Returns the position at these fractions of the two axes.
    fn at_fractions(&self, x: f64, y: f64) -> Position {
        Position { x: self.left + x * (RIGHT - self.left), y: BOTTOM - y * (BOTTOM - TOP) }
    }

    /// Returns the position of the data point (x, y), or `None` if an axis cannot show it.
    fn at_data(&self, x: f64, y: f64) -> Option<Position> {
        Some(self.at_fractions(self.x_axis.fraction(x)?, self.y_axis.fraction(y)?))
    }

    /// Returns the start of the line of text below `cursor`.
    fn next_line(&self, cursor: Position) -> Position {
        Position { x: self.left, y: cursor.y + LINE_HEIGHT }
    }

    fn text(&mut self, Position { x, y }: Position, attributes: &str, text: &str) {
        self.svg += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", xml(text));
    }

    /// Draws the SVG path `commands`, starting at a position.
    fn path(&mut self, Position { x, y }: Position, commands: &str, attributes: &str) {
        self.svg += &format!("<path d=\"M{x:.1} {y:.1}{commands}\" {attributes}/>\n");
    }

    /// Draws a `polyline` or `polygon`, as `tag` says.
    fn shape(&mut self, tag: &str, vertices: &[Position], attributes: &str) {
        let pairs: Vec<_> = vertices.iter().map(|Position { x, y }| format!("{x:.1},{y:.1}")).collect();
        self.svg += &format!("<{tag} points=\"{}\" {attributes}/>\n", pairs.join(" "));
    }

    /// Draws a curve's marker, filled with the colour `fill`.
    fn marker(&mut self, position: Position, style: &CurveStyle, fill: &str) {
        self.path(position, style.marker, &format!("fill=\"{fill}\" stroke=\"{}\"", style.colour));
    }

    /// Draws the grid lines, the labels of the ticks, the border and the titles.
    fn axes(&mut self, plot: &Plot) {
        let grid = "stroke=\"#e4e4e4\"";
        let centred = "text-anchor=\"middle\"";
        for Tick { fraction, label } in self.x_axis.ticks() {
            self.path(self.at_fractions(fraction, 1.0), &format!("V{BOTTOM}"), grid);
            self.text(self.at_fractions(fraction, 0.0).shifted(0.0, 17.0), centred, &label);
        }
        for Tick { fraction, label } in self.y_axis.ticks() {
            let position = self.at_fractions(0.0, fraction);
            self.path(position, &format!("H{RIGHT}"), grid);
            self.text(position.shifted(-6.0, 4.0), "text-anchor=\"end\"", &label);
        }
        let border = format!("H{RIGHT}V{BOTTOM}H{}z", self.left);
        self.path(self.at_fractions(0.0, 1.0), &border, "fill=\"none\" stroke=\"#444\"");
        let title_position = self.at_fractions(0.5, 1.0).shifted(0.0, -11.0);
        self.text(title_position, &format!("{centred} font-size=\"14\""), &plot.title);
        self.text(self.at_fractions(0.5, 0.0).shifted(0.0, 36.0), centred, &plot.x.title);
        let rotated_position = Position { x: -0.5 * (TOP + BOTTOM), y: 16.0 };
        self.text(rotated_position, &format!("{centred} transform=\"rotate(-90)\""), &plot.y.title);
    }

    fn slope_triangle(&mut self, slope: &SlopeTriangle) {
        let [Some(a), Some(b), Some(c)] = slope.corners().map(|point| self.at_data(point.x, point.y)) else {
            return;
        };
        self.shape("polygon", &[a, b, c], "fill=\"none\" stroke=\"#777\"");
        let label_position = Position { x: b.x, y: 0.5 * (b.y + c.y) }.shifted(4.0, 4.0);
        self.text(label_position, "fill=\"#555\"", &slope.order.to_string());
    }

    fn curve(&mut self, curve: &Curve, style: &CurveStyle) {
        let points = decimate(&curve.points);
        let positions: Vec<_> = points.iter().map(|point| self.at_data(point.x, point.y)).collect();
        for segment in positions.split(Option::is_none) {
            match segment.iter().flatten().copied().collect::<Vec<_>>()[..] {
                // Without a marker, a single point between two gaps would be invisible.
                [isolated] if !style.has_markers && curve.stroke == Stroke::Data => {
                    self.marker(isolated, style, style.colour)
                }
                [] | [_] => {}
                ref vertices => self.shape("polyline", vertices, &style.line),
            }
        }
        for (point, position) in points.iter().zip(positions) {
            if let Some(bar) = point.error_bar {
                self.error_bar(point.x, bar, style);
            }
            if let Some(position) = position.filter(|_| style.has_markers) {
                self.marker(position, style, if point.is_hollow { "white" } else { style.colour });
            }
        }
    }

    fn error_bar(&mut self, x: f64, bar: ErrorBar, style: &CurveStyle) {
        if let (Some(from), Some(to)) = (self.at_data(x, bar.from), self.at_data(x, bar.to)) {
            self.path(from, &format!("m-4 0h8m-4 0V{:.1}m-4 0h8", to.y), &style.line);
        }
    }

    /// Draws a legend entry at `cursor`, or on the next line if it does not fit, and returns the position for
    /// the next entry.
    fn legend_entry(&mut self, cursor: Position, name: &str, style: &CurveStyle) -> Position {
        let width = 30.0 + CHARACTER_WIDTH * name.chars().count() as f64;
        let start =
            if cursor.x > self.left && cursor.x + width > WIDTH { self.next_line(cursor) } else { cursor };
        self.path(start.shifted(0.0, -4.0), "h24", &style.line);
        if style.has_markers {
            self.marker(start.shifted(12.0, -4.0), style, style.colour);
        }
        self.text(start.shifted(30.0, 0.0), "", name);
        start.shifted(width + 10.0, 0.0)
    }
}

/// Thins a long curve by min-max decimation, which unlike taking every nth point loses no spikes. It keeps the
/// curve's two ends, and from each bin of consecutive points the lowest, the highest and the first gap.
fn decimate(points: &[Point]) -> Vec<Point> {
    let bin_length = points.len().div_ceil(MAX_BINS);
    let mut kept = Vec::new();
    for start in (0..points.len()).step_by(bin_length.max(1)) {
        let bin = start..points.len().min(start + bin_length);
        let finite = || bin.clone().filter(|&k| points[k].y.is_finite());
        let by_y = |&a: &usize, &b: &usize| points[a].y.total_cmp(&points[b].y);
        let gap = bin.clone().find(|&k| !points[k].y.is_finite());
        let ends = [0, points.len() - 1].map(Some);
        kept.extend([finite().min_by(by_y), finite().max_by(by_y), gap].into_iter().chain(ends).flatten());
    }
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|k| points[k]).collect()
}
