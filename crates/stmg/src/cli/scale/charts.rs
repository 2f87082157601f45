//! The plots and the HTML page of a scaling series.

use stmg_output::{Axis, Curve, ErrorBar, Page, Plot, Point, Scale, Stroke};

use super::timings::{Row, Timings};
use crate::summary::counted;

/// Returns the plots of time, speed-up and efficiency over cores, each with its ideal curve.
pub(super) fn plots(timings: &Timings) -> [Plot; 3] {
    let (time_title, time_scale, speed_up_label) = if timings.is_weak {
        ("Weak scaling", Scale::FromZero, "scaled speed-up")
    } else {
        ("Strong scaling", Scale::Log10, "speed-up")
    };
    let time_axis = Axis::new(format!("seconds, {}", timings.measure), time_scale);
    let mut time = plot(timings, time_title, time_axis, |_, seconds| Some(seconds));
    if timings.rows.iter().any(|row| row.is_oversubscribed) {
        time.note = "Hollow markers: oversubscribed.".into();
    }

    let speed_up_axis = Axis::new(speed_up_label, Scale::Log2);
    let mut speed_up =
        plot(timings, "Speed-up", speed_up_axis, |row, seconds| timings.speed_up(row, seconds));
    if timings.rows.iter().any(|row| row.seconds.len() > 1) {
        speed_up.note = "Medians, with bars from the least to the most.".into();
    }

    let efficiency_axis = Axis::new("efficiency", Scale::FromZero);
    let mut efficiency =
        plot(timings, "Efficiency", efficiency_axis, |row, seconds| timings.efficiency(row, seconds));
    if let [first, others @ ..] = &timings.unfinished[..] {
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        efficiency.note = format!("No result: {}{more}.", first.name);
    }
    [time, speed_up, efficiency]
}

/// Plots a quantity over cores, with a curve for each method and number of threads. `quantity` computes the
/// plotted value from a row and a wall time.
fn plot(timings: &Timings, title: &str, y_axis: Axis, quantity: impl Fn(&Row, f64) -> Option<f64>) -> Plot {
    let measured_point = |row: &Row| {
        let extremes = quantity(row, *row.seconds.first()?).zip(quantity(row, *row.seconds.last()?));
        Some(Point {
            x: row.allocation.cores() as f64,
            y: quantity(row, row.median()?)?,
            error_bar: extremes.filter(|_| row.seconds.len() > 1).map(|(from, to)| ErrorBar { from, to }),
            is_hollow: row.is_oversubscribed,
        })
    };
    let ideal_point = |row: &Row| {
        let ideal_seconds = row.median()? * timings.efficiency(row, row.median()?)?;
        Some(Point::new(row.allocation.cores() as f64, quantity(row, ideal_seconds)?))
    };
    let mut ideal = Curve::new("ideal", timings.rows.iter().filter_map(ideal_point));
    ideal.stroke = Stroke::Reference;
    ideal.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    ideal.points.dedup_by_key(|point| point.x);

    let is_same_curve = |a: &Row, b: &Row| {
        a.allocation.is_baseline == b.allocation.is_baseline && a.allocation.threads == b.allocation.threads
    };
    let mut curves = vec![ideal];
    for rows in timings.rows.chunk_by(is_same_curve) {
        let allocation = rows[0].allocation;
        let method = if allocation.is_baseline { "slab by slab" } else { "space-time" };
        let name = format!("{method}, {}", counted(allocation.threads as usize, "thread"));
        curves.push(Curve::new(name, rows.iter().filter_map(measured_point)));
    }
    Plot::new(title, Axis::new("cores", Scale::Log2), y_axis, curves)
}

/// Returns the HTML page with the table, the plots and the reference's configuration.
pub(super) fn page(timings: &Timings) -> String {
    let mut page = Page::new(if timings.is_weak { "stmg weak scaling" } else { "stmg strong scaling" });
    page.table(&timings.table());
    page.warnings(&timings.unfinished.iter().map(ToString::to_string).collect::<Vec<_>>());
    page.plots(&plots(timings));
    if let Some(reference) = timings.reference() {
        let name = reference.allocation.name();
        page.paragraph(&format!(
            "Speed-up and efficiency compare unknowns per second with {name}, configured as below."
        ));
        page.configuration(&reference.report["config"]);
    }
    page.finish()
}
