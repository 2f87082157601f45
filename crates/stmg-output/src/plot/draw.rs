//! The SVG elements of one plot.

use super::axis::Ruler;
use super::{Curve, Plot, Point, Slope, Stroke};
use crate::escape::xml;

pub(super) const WIDTH: f64 = 480.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = 282.0;
const RIGHT: f64 = WIDTH - 22.0;
const LINE: f64 = 18.0;
/// The width of an average character.
const CHARACTER: f64 = 7.0;
/// Longer curves have no markers.
const MARKED: usize = 40;
/// A curve is drawn through the extremes of at most so many stretches.
const STRETCHES: usize = 400;

/// After Okabe and Ito, to be told apart with any colour vision; the markers do so in print.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const MARKERS: [&str; 4] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0z",
    "m-3-3h6v6h-6z",
    "m0-4l4 7h-8z",
    "m0-4.5l4 4.5l-4 4.5l-4-4.5z",
];

struct Canvas {
    x: Ruler,
    y: Ruler,
    left: f64,
    svg: String,
}

/// The elements, and their height.
pub(super) fn plot(plot: &Plot) -> (String, f64) {
    let corners: Vec<_> = plot.slopes.iter().flat_map(Slope::corners).collect();
    let points = || plot.curves.iter().flat_map(|curve| &curve.points).chain(&corners);
    let heights = points().flat_map(|point| point.spread.into_iter().flatten().chain([point.y]));
    let (x, y) = (Ruler::new(plot.x.scale, points().map(|point| point.x)), Ruler::new(plot.y.scale, heights));
    let longest = y.ticks().iter().map(|(_, label)| label.len()).fold(5, usize::max);
    let mut canvas = Canvas { x, y, left: 32.0 + CHARACTER * longest as f64, svg: String::new() };
    canvas.axes(plot);
    plot.slopes.iter().for_each(|slope| canvas.slope(slope));

    let (mut index, mut entry) = (0, [canvas.left, BOTTOM + 58.0]);
    for curve in &plot.curves {
        let pen = Pen::new(curve, index);
        index += usize::from(curve.stroke == Stroke::Data);
        canvas.curve(curve, &pen);
        if !curve.name.is_empty() {
            entry = canvas.legend(entry, &curve.name, &pen);
        }
    }
    if !plot.note.is_empty() {
        entry[1] += LINE;
        canvas.text([canvas.left, entry[1]], "fill=\"#555\"", &plot.note);
    }
    (canvas.svg, entry[1] + 10.0)
}

struct Pen {
    colour: &'static str,
    line: String,
    marker: &'static str,
    is_marked: bool,
}

impl Pen {
    fn new(curve: &Curve, index: usize) -> Self {
        let (colour, dashes) = match curve.stroke {
            Stroke::Reference => ("#777", "5 4"),
            Stroke::Data => {
                (COLOURS[index % COLOURS.len()], if index < COLOURS.len() { "none" } else { "8 2" })
            }
        };
        let line =
            format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.5\" stroke-dasharray=\"{dashes}\"");
        let is_marked = curve.stroke == Stroke::Data && curve.points.len() <= MARKED;
        Self { colour, line, marker: MARKERS[index % MARKERS.len()], is_marked }
    }
}

impl Canvas {
    fn across(&self, place: f64) -> f64 {
        self.left + place * (RIGHT - self.left)
    }

    fn at(&self, x: f64, y: f64) -> Option<[f64; 2]> {
        Some([self.across(self.x.place(x)?), BOTTOM - self.y.place(y)? * (BOTTOM - TOP)])
    }

    fn text(&mut self, [x, y]: [f64; 2], attributes: &str, text: &str) {
        self.svg += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", xml(text));
    }

    fn path(&mut self, [x, y]: [f64; 2], moves: &str, attributes: &str) {
        self.svg += &format!("<path d=\"M{x:.1} {y:.1}{moves}\" {attributes}/>\n");
    }

    fn shape(&mut self, tag: &str, corners: &[[f64; 2]], attributes: &str) {
        let pairs: Vec<_> = corners.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        self.svg += &format!("<{tag} points=\"{}\" {attributes}/>\n", pairs.join(" "));
    }

    fn marker(&mut self, at: [f64; 2], pen: &Pen, is_hollow: bool) {
        let fill = if is_hollow { "white" } else { pen.colour };
        self.path(at, pen.marker, &format!("fill=\"{fill}\" stroke=\"{}\"", pen.colour));
    }

    fn axes(&mut self, plot: &Plot) {
        let (grid, centred, left) = ("stroke=\"#e4e4e4\"", "text-anchor=\"middle\"", self.left);
        for (place, label) in self.x.ticks() {
            self.path([self.across(place), TOP], &format!("V{BOTTOM}"), grid);
            self.text([self.across(place), BOTTOM + 17.0], centred, &label);
        }
        for (place, label) in self.y.ticks() {
            let y = BOTTOM - place * (BOTTOM - TOP);
            self.path([left, y], &format!("H{RIGHT}"), grid);
            self.text([left - 6.0, y + 4.0], "text-anchor=\"end\"", &label);
        }
        self.path([left, TOP], &format!("H{RIGHT}V{BOTTOM}H{left}z"), "fill=\"none\" stroke=\"#444\"");
        self.text([self.across(0.5), TOP - 11.0], &format!("{centred} font-size=\"14\""), &plot.title);
        self.text([self.across(0.5), BOTTOM + 36.0], centred, &plot.x.title);
        self.text(
            [-0.5 * (TOP + BOTTOM), 16.0],
            &format!("{centred} transform=\"rotate(-90)\""),
            &plot.y.title,
        );
    }

    fn slope(&mut self, slope: &Slope) {
        let [Some(a), Some(b), Some(c)] = slope.corners().map(|point| self.at(point.x, point.y)) else {
            return;
        };
        self.shape("polygon", &[a, b, c], "fill=\"none\" stroke=\"#777\"");
        self.text([b[0] + 4.0, 0.5 * (b[1] + c[1]) + 4.0], "fill=\"#555\"", &slope.order.to_string());
    }

    fn curve(&mut self, curve: &Curve, pen: &Pen) {
        let points = outline(&curve.points);
        let places: Vec<_> = points.iter().map(|point| self.at(point.x, point.y)).collect();
        for piece in places.split(Option::is_none) {
            match piece.iter().flatten().copied().collect::<Vec<_>>()[..] {
                [alone] if !pen.is_marked && curve.stroke == Stroke::Data => self.marker(alone, pen, false),
                [] | [_] => {}
                ref corners => self.shape("polyline", corners, &pen.line),
            }
        }
        for (point, place) in points.iter().zip(places) {
            if let Some([Some(low), Some(high)]) = point.spread.map(|ends| ends.map(|y| self.at(point.x, y)))
            {
                self.path(low, &format!("m-4 0h8m-4 0V{:.1}m-4 0h8", high[1]), &pen.line);
            }
            if let Some(place) = place.filter(|_| pen.is_marked) {
                self.marker(place, pen, point.is_hollow);
            }
        }
    }

    /// Puts an entry at a place, or on the next line, and gives the place after it.
    fn legend(&mut self, [x, y]: [f64; 2], name: &str, pen: &Pen) -> [f64; 2] {
        let width = 30.0 + CHARACTER * name.chars().count() as f64;
        let [x, y] = if x > self.left && x + width > WIDTH { [self.left, y + LINE] } else { [x, y] };
        self.path([x, y - 4.0], "h24", &pen.line);
        if pen.is_marked {
            self.marker([x + 12.0, y - 4.0], pen, false);
        }
        self.text([x + 30.0, y], "", name);
        [x + width + 10.0, y]
    }
}

/// The ends, and the lowest point, the highest and a gap of each stretch: taking every nth would lose spikes.
fn outline(points: &[Point]) -> Vec<Point> {
    let (mut kept, length) = (Vec::new(), points.len().div_ceil(STRETCHES));
    for start in (0..points.len()).step_by(length.max(1)) {
        let stretch = start..points.len().min(start + length);
        let finite = || stretch.clone().filter(|&k| points[k].y.is_finite());
        let order = |&a: &usize, &b: &usize| points[a].y.total_cmp(&points[b].y);
        let gap = stretch.clone().find(|&k| !points[k].y.is_finite());
        let ends = [0, points.len() - 1].map(Some);
        kept.extend([finite().min_by(order), finite().max_by(order), gap].into_iter().chain(ends).flatten());
    }
    kept.sort_unstable();
    kept.dedup();
    kept.into_iter().map(|k| points[k]).collect()
}
