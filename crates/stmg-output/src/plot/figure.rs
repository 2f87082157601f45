//! Arranges plots in one SVG document.

use super::data::Plot;
use super::draw::{WIDTH, draw};

const PLOTS_PER_ROW: usize = 3;

/// Returns an SVG document with the plots side by side, three to a row. It may also be embedded in HTML.
pub fn figure(plots: &[Plot]) -> String {
    let mut body = String::new();
    let mut height = 0.0;
    for row in plots.chunks(PLOTS_PER_ROW) {
        let top = height;
        for (index, plot) in row.iter().enumerate() {
            let drawing = draw(plot);
            let left = index as f64 * WIDTH;
            body += &format!("<g transform=\"translate({left} {top})\">\n{}</g>\n", drawing.svg);
            height = f64::max(height, top + drawing.height);
        }
    }
    let width = plots.len().clamp(1, PLOTS_PER_ROW) as f64 * WIDTH;
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::axis::{Axis, Scale};
    use crate::plot::data::{Curve, ErrorBar, Point, SlopeTriangle};

    fn plot(scale: Scale, points: impl IntoIterator<Item = Point>) -> Plot {
        Plot::new("a < b", Axis::new("x", scale), Axis::new("y", scale), vec![Curve::new("</svg>", points)])
    }

    /// Returns the vertices of the first SVG element with this tag.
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
        plot.slopes.push(SlopeTriangle { left: 0.25, right: 0.5, base: 0.004, order: 3.0 });
        let svg = figure(&[plot]);
        let rise = |a: [f64; 2], b: [f64; 2]| (b[1] - a[1]) / (b[0] - a[0]);
        let line = corners(&svg, "polyline");
        let triangle = corners(&svg, "polygon");
        assert!((rise(line[0], line[1]) / rise(triangle[0], triangle[2]) - 1.0).abs() < 0.01);
        assert!(svg.contains("a &lt; b") && svg.matches("</svg>").count() == 1);
    }

    #[test]
    fn the_axis_makes_room_for_an_error_bar() {
        let point = Point { error_bar: Some(ErrorBar { from: 100.0, to: 1.0 }), ..Point::new(1.0, 2.0) };
        let svg = figure(&[plot(Scale::Linear, [point])]);
        assert!(svg.contains(">100</text>") && svg.contains("m-4 0h8m-4 0V"));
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
