//! The HTML page of one run, made from its JSON report and its solution.

use serde_json::Value;

use super::html::Page;
use super::scene::Scene;
use crate::escape::xml;
use crate::plot::{Axis, Curve, Plot, Point, Scale, Stroke};
use crate::table::{Cell, Column, Table, grouped};

/// The largest number of probes in the plot. More curves could not be told apart.
const MAX_PROBES: usize = 12;

/// Returns the page for a run's report and solution, in less than 10 MB. A section is left out if the report
/// or the scene lacks its data.
///
/// # Panics
/// If a frame lacks a value for a point, or a point for a cell.
pub fn run_page(report: &Value, scene: &Scene) -> String {
    let mut page = Page::new("stmg run");
    if report["solver"]["converged"] == false {
        page.warnings(&["The solver did not converge: these results cannot be trusted."]);
    }
    page.warnings(&items(&report["warnings"]).iter().filter_map(Value::as_str).collect::<Vec<_>>());
    page.table(&summary_table(report));
    page.viewer(scene);
    let plots: Vec<_> =
        [probe_plot(report), integral_plot(report), residual_plot(report)].into_iter().flatten().collect();
    if !plots.is_empty() {
        page.heading("Curves");
        page.plots(&plots);
    }
    add_phase_times(&mut page, &report["seconds"]);
    page.configuration(&report["config"]);
    let facts = ["versions", "machine"].into_iter().filter_map(|key| report[key].as_object()).flatten();
    let facts = facts.filter_map(|(key, value)| Some(format!("{key}: {}", value.as_str()?)));
    page.paragraph(&facts.collect::<Vec<_>>().join(" · "));
    page.finish()
}

/// Returns the items of a JSON list, and none for any other value.
fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Returns a table with one row of the run's main figures.
fn summary_table(report: &Value) -> Table {
    let solver = &report["solver"];
    let parallel = &report["parallel"];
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

/// Returns the curve over time of the value that `select` takes from each sample. A null, such as that of a
/// probe outside a moving domain, leaves a gap.
fn curve_over_time(report: &Value, name: String, select: impl Fn(&Value) -> &Value) -> Curve {
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let point = |sample: &Value| Point::new(number(&sample["time"]), number(select(sample)));
    Curve::new(name, items(&report["samples"]).iter().map(point))
}

fn probe_plot(report: &Value) -> Option<Plot> {
    let count = items(&report["samples"][0]["probes"]).len();
    let curve = |index: usize| {
        let coordinates =
            items(&report["config"]["output"]["probes"][index]).iter().filter_map(Value::as_f64);
        let position: Vec<_> = coordinates.take(3).map(|x| format!("{:?}", x as f32)).collect();
        let name = format!("{} at ({})", index + 1, position.join(", "));
        curve_over_time(report, name, |sample| &sample["probes"][index])
    };
    let curves = (0..count.min(MAX_PROBES)).map(curve).collect();
    let mut plot = Plot::new("Probes", Axis::new("t", Scale::Linear), Axis::new("u", Scale::Linear), curves);
    if count > MAX_PROBES {
        plot.note = format!("The first {MAX_PROBES} of {count}; the report has all.");
    }
    (count > 0).then_some(plot)
}

fn integral_plot(report: &Value) -> Option<Plot> {
    report["samples"].get(0)?;
    let curves = vec![curve_over_time(report, String::new(), |sample| &sample["integral"])];
    Some(Plot::new("Integral", Axis::new("t", Scale::Linear), Axis::new("∫ u dx", Scale::Linear), curves))
}

fn residual_plot(report: &Value) -> Option<Plot> {
    let history = items(&report["solver"]["history"]);
    history.first()?;
    let point = |(index, residual): (usize, &Value)| {
        Point::new(index as f64 + 1.0, residual.as_f64().unwrap_or(f64::NAN))
    };
    let mut curves = vec![Curve::new("worst window", history.iter().enumerate().map(point))];
    if let Some(tolerance) = report["config"]["solver"]["tolerance"].as_f64() {
        // The line spans at least four iterations, as the ticks of a shorter axis would fall between them.
        let ends = [0, history.len().max(4)].map(|x| Point::new(x as f64, tolerance));
        curves.push(Curve { stroke: Stroke::Reference, ..Curve::new("tolerance", ends) });
    }
    let x_axis = Axis::new("iteration", Scale::FromZero);
    let y_axis = Axis::new("‖b − Lu‖ / ‖b‖", Scale::Log10);
    Some(Plot::new("Residual", x_axis, y_axis, curves))
}

/// Adds a section with a bar for the wall time of each phase.
fn add_phase_times(page: &mut Page, seconds: &Value) {
    let Some(phases) = seconds.as_object() else { return };
    let Some(total) = seconds["total"].as_f64() else { return };
    page.heading("Where the time went");
    page.raw_html("<table class=\"bars\">\n");
    for (name, time) in phases.iter().filter_map(|(name, time)| Some((name, time.as_f64()?))) {
        let name = match name.as_str() {
            "hypre" if time == 0.0 => continue,
            "hypre" => "hypre, within setup and solve".into(),
            _ => xml(name),
        };
        let percent = if total > 0.0 { (100.0 * time / total).min(100.0) } else { 0.0 };
        page.raw_html(&format!(
            "<tr><td class=\"words\">{name}</td><td>{time:.3} s</td><td>{percent:.0}%</td>\
             <td><div style=\"width: {percent:.1}%\"></div></td></tr>\n"
        ));
    }
    page.raw_html("</table>\n");
}
