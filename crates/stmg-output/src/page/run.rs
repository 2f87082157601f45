//! The page of one run.

use serde_json::Value;

use super::{Page, Scene};
use crate::table::grouped;
use crate::{Axis, Cell, Column, Curve, Plot, Point, Scale, Stroke, Table};

/// More curves could not be told apart.
const PROBES: usize = 12;

/// The page for a report's JSON and its solution, in less than 10 MB. What either lacks is left out.
///
/// # Panics
/// If a frame lacks a value for a point, or a point for a cell.
pub fn run_page(report: &Value, scene: &Scene) -> String {
    let mut page = Page::new("stmg run");
    if report["solver"]["converged"] == false {
        page.warnings(&["The solver did not converge: these results cannot be trusted."]);
    }
    page.warnings(&list(&report["warnings"]).iter().filter_map(Value::as_str).collect::<Vec<_>>());
    page.table(&summary(report));
    page.viewer(scene);
    let curves: Vec<_> =
        [probes(report), integral(report), residuals(report)].into_iter().flatten().collect();
    if !curves.is_empty() {
        page.heading("Curves");
        page.plots(&curves);
    }
    seconds(&mut page, &report["seconds"]);
    page.configuration(&report["config"]);
    let facts = ["versions", "machine"].into_iter().filter_map(|key| report[key].as_object()).flatten();
    let facts = facts.filter_map(|(key, value)| Some(format!("{key}: {}", value.as_str()?)));
    page.paragraph(&facts.collect::<Vec<_>>().join(" · "));
    page.finish()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn summary(report: &Value) -> Table {
    let (solver, parallel) = (&report["solver"], &report["parallel"]);
    let count = |value: &Value| value.as_u64().map_or(Cell::Empty, Cell::Count);
    let grid = parallel["space"].as_u64().zip(parallel["time"].as_u64());
    let megabytes = report["peak_memory_bytes"].as_u64().map(|bytes| grouped(bytes.div_ceil(1_000_000), " "));
    let facts = [
        ("unknowns", count(&report["dofs"])),
        ("ranks in space × time", grid.map_or(Cell::Empty, |(x, t)| Cell::Text(format!("{x} × {t}")))),
        ("threads", count(&parallel["threads"])),
        ("method", solver["method"].as_str().map_or(Cell::Empty, |name| Cell::Text(name.into()))),
        ("iterations", count(&solver["iterations"])),
        ("residual", Cell::scientific(solver["residual"].as_f64(), 1)),
        ("L2 error", Cell::scientific(report["errors"]["l2"].as_f64(), 5)),
        ("energy error", Cell::scientific(report["errors"]["energy"].as_f64(), 5)),
        ("seconds", Cell::fixed(report["seconds"]["total"].as_f64(), 2)),
        ("memory", megabytes.map_or(Cell::Empty, |count| Cell::Text(count + " MB"))),
    ];
    let known = facts.into_iter().filter(|(_, cell)| *cell != Cell::Empty);
    let (columns, row) = known.map(|(title, cell)| (Column::numbers(title, 0), cell)).unzip();
    let mut table = Table::new(columns);
    table.push(row);
    table
}

/// A null, as of a probe that a moving domain has left, makes a gap.
fn over_time(report: &Value, name: String, pick: impl Fn(&Value) -> &Value) -> Curve {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let point = |sample: &Value| Point::new(number(&sample["time"]), number(pick(sample)));
    Curve::new(name, list(&report["samples"]).iter().map(point))
}

fn probes(report: &Value) -> Option<Plot> {
    let count = list(&report["samples"][0]["probes"]).len();
    let curve = |index: usize| {
        let coordinates = list(&report["config"]["output"]["probes"][index]).iter().filter_map(Value::as_f64);
        let place: Vec<_> = coordinates.take(3).map(|x| format!("{:?}", x as f32)).collect();
        let name = format!("{} at ({})", index + 1, place.join(", "));
        over_time(report, name, |sample| &sample["probes"][index])
    };
    let curves = (0..count.min(PROBES)).map(curve).collect();
    let mut plot = Plot::new("Probes", Axis::new("t", Scale::Linear), Axis::new("u", Scale::Linear), curves);
    if count > PROBES {
        plot.note = format!("The first {PROBES} of {count}; the report has all.");
    }
    (count > 0).then_some(plot)
}

fn integral(report: &Value) -> Option<Plot> {
    report["samples"].get(0)?;
    let curves = vec![over_time(report, String::new(), |sample| &sample["integral"])];
    Some(Plot::new("Integral", Axis::new("t", Scale::Linear), Axis::new("∫ u dx", Scale::Linear), curves))
}

fn residuals(report: &Value) -> Option<Plot> {
    let history = list(&report["solver"]["history"]);
    history.first()?;
    let point = |(index, residual): (usize, &Value)| {
        Point::new(index as f64 + 1.0, residual.as_f64().unwrap_or(f64::NAN))
    };
    let mut curves = vec![Curve::new("worst window", history.iter().enumerate().map(point))];
    if let Some(tolerance) = report["config"]["solver"]["tolerance"].as_f64() {
        // Over a shorter axis the ticks would fall between iterations.
        let ends = [0, history.len().max(4)].map(|x| Point::new(x as f64, tolerance));
        curves.push(Curve { stroke: Stroke::Reference, ..Curve::new("tolerance", ends) });
    }
    let axes = (Axis::new("iteration", Scale::FromZero), Axis::new("‖b − Lu‖ / ‖b‖", Scale::Log10));
    Some(Plot::new("Residual", axes.0, axes.1, curves))
}

/// A bar for each phase.
fn seconds(page: &mut Page, seconds: &Value) {
    let (Some(phases), Some(total)) = (seconds.as_object(), seconds["total"].as_f64()) else { return };
    page.heading("Where the time went");
    page.html += "<table class=\"bars\">\n";
    for (name, time) in phases.iter().filter_map(|(name, time)| Some((name, time.as_f64()?))) {
        let name = match name.as_str() {
            "hypre" if time == 0.0 => continue,
            "hypre" => "hypre, within setup and solve".into(),
            _ => crate::escape::xml(name),
        };
        let share = if total > 0.0 { (100.0 * time / total).min(100.0) } else { 0.0 };
        page.html += &format!(
            "<tr><td class=\"words\">{name}</td><td>{time:.3} s</td><td>{share:.0}%</td>\
             <td><div style=\"width: {share:.1}%\"></div></td></tr>\n"
        );
    }
    page.html += "</table>\n";
}
