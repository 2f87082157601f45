//! Line plots as SVG.

mod axis;
mod draw;

pub use axis::{Axis, Scale};

/// A point of a curve. One that is not finite, or not positive on a logarithmic axis, leaves a gap.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// Along the horizontal axis.
    pub x: f64,
    /// Along the vertical axis.
    pub y: f64,
    /// The ends of a vertical bar.
    pub spread: Option<[f64; 2]>,
    /// Whether its marker is hollow, which sets it apart as doubtful.
    pub is_hollow: bool,
}

impl Point {
    /// A plain point.
    pub fn new(x: f64, y: f64) -> Self {
        Self { x, y, spread: None, is_hollow: false }
    }
}

/// How a curve is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// A coloured line, with markers if there are few points.
    Data,
    /// A grey dashed line to compare with.
    Reference,
}

/// Points joined in order.
#[derive(Clone, Debug)]
pub struct Curve {
    /// Its entry in the legend; none if empty.
    pub name: String,
    /// How it is drawn.
    pub stroke: Stroke,
    /// Of very many, only those that shape the outline are drawn.
    pub points: Vec<Point>,
}

impl Curve {
    /// A curve of data.
    pub fn new(name: impl Into<String>, points: impl IntoIterator<Item = Point>) -> Self {
        Self { name: name.into(), stroke: Stroke::Data, points: points.into_iter().collect() }
    }
}

/// A triangle on a log-log plot whose long side rises like y ∼ x^order.
#[derive(Clone, Copy, Debug)]
pub struct Slope {
    /// Its left corner.
    pub start: [f64; 2],
    /// The x of its upright side.
    pub end: f64,
    /// The exponent, which is also its label.
    pub order: f64,
}

impl Slope {
    fn corners(&self) -> [Point; 3] {
        let [x, y] = self.start;
        [Point::new(x, y), Point::new(self.end, y), Point::new(self.end, y * (self.end / x).powf(self.order))]
    }
}

/// One pair of axes with its curves.
#[derive(Clone, Debug, Default)]
pub struct Plot {
    /// Shown above.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// Those of data get their colours and markers in order.
    pub curves: Vec<Curve>,
    /// Reference slopes.
    pub slopes: Vec<Slope>,
    /// A line below the legend.
    pub note: String,
}

impl Plot {
    /// A plot without slopes or a note.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, curves: Vec<Curve>) -> Self {
        Self { title: title.into(), x, y, curves, ..Self::default() }
    }
}

/// Plots side by side, three to a row, as an SVG file that may also stand inside HTML.
pub fn figure(plots: &[Plot]) -> String {
    let (mut body, mut height) = (String::new(), 0.0);
    for row in plots.chunks(3) {
        let top = height;
        for (index, plot) in row.iter().enumerate() {
            let (drawing, own) = draw::plot(plot);
            body += &format!(
                "<g transform=\"translate({} {top})\">\n{drawing}</g>\n",
                index as f64 * draw::WIDTH
            );
            height = f64::max(height, top + own);
        }
    }
    let width = plots.len().clamp(1, 3) as f64 * draw::WIDTH;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plot(scale: Scale, points: impl IntoIterator<Item = Point>) -> Plot {
        Plot::new("a < b", Axis::new("x", scale), Axis::new("y", scale), vec![Curve::new("</svg>", points)])
    }

    /// The corners of the first element with this tag.
    fn corners(svg: &str, tag: &str) -> Vec<[f64; 2]> {
        let list = svg.split(&format!("<{tag} points=\"")).nth(1).unwrap().split('"').next().unwrap();
        list.split(' ')
            .map(|pair| pair.split_once(',').unwrap())
            .map(|(x, y)| [x, y].map(|n| n.parse().unwrap()))
            .collect()
    }

    #[test]
    fn a_slope_is_parallel_to_a_curve_of_its_order() {
        let mut plot = plot(Scale::Log10, [0.25, 1.0].map(|x| Point::new(x, x * x * x)));
        plot.slopes.push(Slope { start: [0.25, 0.004], end: 0.5, order: 3.0 });
        let svg = figure(&[plot]);
        let rise = |a: [f64; 2], b: [f64; 2]| (b[1] - a[1]) / (b[0] - a[0]);
        let (line, triangle) = (corners(&svg, "polyline"), corners(&svg, "polygon"));
        assert!((rise(line[0], line[1]) / rise(triangle[0], triangle[2]) - 1.0).abs() < 0.01);
        assert!(svg.contains("a &lt; b") && svg.matches("</svg>").count() == 1);
    }

    #[test]
    fn a_long_curve_keeps_its_spike_and_its_gap() {
        let height = |k| {
            if k == 1234 {
                1.0
            } else if k == 700_000 {
                f64::NAN
            } else {
                0.0
            }
        };
        let svg = figure(&[plot(Scale::Linear, (0..1_000_000).map(|k| Point::new(k.into(), height(k))))]);
        assert!(svg.len() < 50_000 && !svg.contains("NaN"));
        assert_eq!(svg.matches("<polyline").count(), 2);
        let line = corners(&svg, "polyline");
        assert_eq!(line.iter().filter(|corner| corner[1] < line[0][1] - 100.0).count(), 1);
    }
}
