//! The plots and the page of a series.

use stmg_output::{Axis, Curve, Page, Plot, Point, Scale, Stroke};

use super::timings::{Row, Timings};
use crate::summary::counted;

/// Time, speed-up and efficiency, each against the ideal.
pub(super) fn plots(timings: &Timings) -> [Plot; 3] {
    let kind = if timings.is_weak { "Weak" } else { "Strong" };
    let time = Axis::new(
        format!("seconds, {}", timings.measure),
        if timings.is_weak { Scale::FromZero } else { Scale::Log10 },
    );
    let speed_up = Axis::new(if timings.is_weak { "scaled speed-up" } else { "speed-up" }, Scale::Log2);
    let mut plots = [
        plot(timings, &format!("{kind} scaling"), time, |_, seconds| Some(seconds)),
        plot(timings, "Speed-up", speed_up, |row, seconds| timings.speed_up(row, seconds)),
        plot(timings, "Efficiency", Axis::new("efficiency", Scale::FromZero), |row, seconds| {
            timings.efficiency(row, seconds)
        }),
    ];
    if timings.rows.iter().any(|row| row.is_oversubscribed) {
        plots[0].note = "Hollow markers: oversubscribed.".into();
    }
    if timings.rows.iter().any(|row| row.seconds.len() > 1) {
        plots[1].note = "Medians, with bars from the least to the most.".into();
    }
    if let [(first, _), others @ ..] = &timings.unfinished[..] {
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        plots[2].note = format!("No result: {first}{more}.");
    }
    plots
}

/// `height` gives the y of a row that took so many seconds.
fn plot(timings: &Timings, title: &str, up: Axis, height: impl Fn(&Row, f64) -> Option<f64>) -> Plot {
    let point = |row: &Row| {
        let ends = height(row, *row.seconds.first()?).zip(height(row, *row.seconds.last()?));
        let spread = ends.filter(|_| row.seconds.len() > 1).map(Into::into);
        Some(Point {
            x: row.case.cores() as f64,
            y: height(row, row.median()?)?,
            spread,
            is_hollow: row.is_oversubscribed,
        })
    };
    let ideal = |row: &Row| {
        let seconds = row.median()? * timings.efficiency(row, row.median()?)?;
        Some(Point::new(row.case.cores() as f64, height(row, seconds)?))
    };
    let mut ideal =
        Curve { stroke: Stroke::Reference, ..Curve::new("ideal", timings.rows.iter().filter_map(ideal)) };
    ideal.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    ideal.points.dedup_by_key(|point| point.x);
    let mut curves = vec![ideal];
    for rows in timings
        .rows
        .chunk_by(|a, b| (a.case.is_baseline, a.case.threads) == (b.case.is_baseline, b.case.threads))
    {
        let method = if rows[0].case.is_baseline { "slab by slab" } else { "space-time" };
        let name = format!("{method}, {}", counted(rows[0].case.threads as usize, "thread"));
        curves.push(Curve::new(name, rows.iter().filter_map(point)));
    }
    Plot::new(title, Axis::new("cores", Scale::Log2), up, curves)
}

pub(super) fn page(timings: &Timings) -> String {
    let mut page = Page::new(if timings.is_weak { "stmg weak scaling" } else { "stmg strong scaling" });
    page.table(&timings.table());
    page.warnings(&timings.unfinished.iter().map(|(name, why)| format!("{name}: {why}")).collect::<Vec<_>>());
    page.plots(&plots(timings));
    if let Some(reference) = timings.reference() {
        let name = reference.case.name();
        page.paragraph(&format!(
            "Speed-up and efficiency compare unknowns per second with {name}, configured as below."
        ));
        page.configuration(&reference.report["config"]);
    }
    page.finish()
}
