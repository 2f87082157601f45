//! Observed orders of convergence from the reports of a study, as a table, plots, JSON and an HTML page.
//!
//! Level ℓ has the mesh size h₀ / 2^ℓ, so the rate between two levels k < ℓ is log₂(e_k / e_ℓ) / (ℓ − k). With an
//! exact solution, e is a norm of the error. Otherwise e is the change of a sampled quantity from the level
//! before, as in Richardson's estimate of the order, which needs three equally spaced levels.

use serde_json::{Map, Value, json};
use stmg_output::{Axis, Cell, Column, Curve, Page, Plot, Point, Scale, SlopeTriangle, Table};

/// The largest number of probes in the table and the plots. The JSON has all probes.
const MAX_PROBES: usize = 3;
/// The relative change below which two values differ only by rounding errors, and give no rate.
const ROUNDING_THRESHOLD: f64 = 1e-13;
/// The ratio of the mesh sizes at the two ends of a slope triangle.
const TRIANGLE_RATIO: f64 = 1.5;

/// A number of the report whose convergence is measured.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    /// The error in the L2 norm.
    L2,
    /// The error in the energy norm.
    Energy,
    /// The integral of u at the last sample time.
    Integral,
    /// The value of u at the probe with this index, at the last sample time.
    Probe(usize),
}

impl Quantity {
    fn name(self) -> String {
        match self {
            Self::L2 => "L2 error".into(),
            Self::Energy => "energy error".into(),
            Self::Integral => "integral".into(),
            Self::Probe(index) => format!("probe {}", index + 1),
        }
    }

    fn is_error(self) -> bool {
        matches!(self, Self::L2 | Self::Energy)
    }

    fn read(self, report: &Value) -> Option<f64> {
        match self {
            Self::L2 => report["errors"]["l2"].as_f64(),
            Self::Energy => report["errors"]["energy"].as_f64(),
            Self::Integral => last_sample(report)["integral"].as_f64(),
            Self::Probe(index) => last_sample(report)["probes"][index].as_f64(),
        }
    }
}

fn last_sample(report: &Value) -> &Value {
    report["samples"].as_array().and_then(|samples| samples.last()).unwrap_or(&Value::Null)
}

/// The result of one level.
struct Row {
    report: Value,
    level: u64,
    degree: u64,
    is_converged: bool,
}

/// The results of the levels that have been solved so far.
pub(super) struct Convergence {
    config: Value,
    rows: Vec<Row>,
}

impl Convergence {
    /// Starts a study of the configuration `config`, with no results.
    pub fn new(config: Value) -> Self {
        Self { config, rows: Vec::new() }
    }

    /// Adds the report of the next level.
    pub fn push(&mut self, report: Value) {
        let level = report["config"]["refine"].as_u64().unwrap_or(0);
        let degree = report["config"]["space"]["degree"].as_u64().unwrap_or(0);
        self.rows.push(Row { level, degree, is_converged: report["solver"]["converged"] == true, report });
    }

    /// Returns the number of levels with a report.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    fn has_exact(&self) -> bool {
        !self.config["problem"]["exact"].is_null()
    }

    fn probes(&self) -> impl Iterator<Item = Quantity> {
        (0..self.config["output"]["probes"].as_array().map_or(0, Vec::len)).map(Quantity::Probe)
    }

    /// Returns the quantities in the table and the plots.
    fn shown_quantities(&self) -> Vec<Quantity> {
        if self.has_exact() {
            return vec![Quantity::L2, Quantity::Energy];
        }
        [Quantity::Integral].into_iter().chain(self.probes().take(MAX_PROBES)).collect()
    }

    /// Returns the index of the preceding row, if that row has the same degree.
    fn coarser(&self, row: usize) -> Option<usize> {
        row.checked_sub(1).filter(|&before| self.rows[before].degree == self.rows[row].degree)
    }

    /// Returns the quantity's value in a row, unless the solver did not converge and so stopped early.
    fn value(&self, quantity: Quantity, row: usize) -> Option<f64> {
        quantity.read(&self.rows[row].report).filter(|_| self.rows[row].is_converged)
    }

    /// Returns the number e that should fall like a power of h: an error, or the change from the level before.
    fn error_measure(&self, quantity: Quantity, row: usize) -> Option<f64> {
        let value = self.value(quantity, row)?;
        if quantity.is_error() {
            return Some(value);
        }
        let change = (value - self.value(quantity, self.coarser(row)?)?).abs();
        Some(if change > ROUNDING_THRESHOLD * value.abs() { change } else { 0.0 })
    }

    /// Returns the observed order of convergence between a row and the preceding one.
    fn rate(&self, quantity: Quantity, row: usize) -> Option<f64> {
        let refinements = |row: usize| Some(self.rows[row].level - self.rows[self.coarser(row)?].level);
        let before = self.coarser(row)?;
        // Changes over unequal steps do not fall by a power of h.
        if !quantity.is_error() && refinements(before) != refinements(row) {
            return None;
        }
        let rate = (self.error_measure(quantity, before)? / self.error_measure(quantity, row)?).log2()
            / refinements(row)? as f64;
        rate.is_finite().then_some(rate)
    }

    /// Returns all reports and rates, as `--report` writes them.
    pub fn json(&self) -> Value {
        let rates = |quantity| (1..self.len()).map(|row| json!(self.rate(quantity, row))).collect::<Value>();
        let mut all = Map::new();
        if self.has_exact() {
            all.extend([("l2".into(), rates(Quantity::L2)), ("energy".into(), rates(Quantity::Energy))]);
        }
        all.insert("integral".into(), rates(Quantity::Integral));
        all.insert("probes".into(), self.probes().map(rates).collect());
        json!({"levels": self.rows.iter().map(|row| &row.report).collect::<Vec<_>>(), "rates": all})
    }

    /// Returns the convergence table, with a line for each level.
    pub fn table(&self) -> Table {
        let mut columns =
            vec![Column::numbers("degree", 0), Column::numbers("level", 0), Column::numbers("unknowns", 14)];
        for quantity in self.shown_quantities() {
            let name = quantity.name();
            columns.push(Column::numbers(&name, if quantity.is_error() { 11 } else { 14 }));
            columns.extend((!quantity.is_error()).then(|| Column::numbers(format!("{name} change"), 0)));
            columns.push(Column::numbers(name.replace(" error", "") + " rate", 0));
        }
        columns.extend([Column::numbers("iterations", 0), Column::numbers("seconds", 8)]);
        let mut table = Table::new(columns);
        for (index, Row { report, level, degree, is_converged }) in self.rows.iter().enumerate() {
            let count = |value: &Value| value.as_u64().map_or(Cell::Empty, Cell::Count);
            let mut cells = vec![Cell::Count(*degree), Cell::Count(*level), count(&report["dofs"])];
            for quantity in self.shown_quantities() {
                cells.push(Cell::scientific(
                    self.value(quantity, index),
                    if quantity.is_error() { 5 } else { 8 },
                ));
                cells.extend(
                    (!quantity.is_error()).then(|| Cell::scientific(self.error_measure(quantity, index), 2)),
                );
                cells.push(Cell::fixed(self.rate(quantity, index), 2));
            }
            cells.push(if *is_converged {
                count(&report["solver"]["iterations"])
            } else {
                Cell::Text("failed".into())
            });
            cells.push(Cell::fixed(report["seconds"]["total"].as_f64(), 2));
            table.push(cells);
        }
        table
    }

    /// Returns a log-log plot over h for each quantity of the table.
    pub fn plots(&self) -> Vec<Plot> {
        self.shown_quantities().into_iter().map(|quantity| self.plot(quantity)).collect()
    }

    /// Plots a curve for each degree, and below its finest segment a triangle with the optimal order.
    fn plot(&self, quantity: Quantity) -> Plot {
        let y_axis = Axis::new(
            if quantity.is_error() { "error" } else { "change from the level before" },
            Scale::Log10,
        );
        let mut plot =
            Plot::new(quantity.name(), Axis::new("h relative to level 0", Scale::Log2), y_axis, Vec::new());
        let indices: Vec<_> = (0..self.len()).collect();
        for rows in indices.chunk_by(|_, &row| self.coarser(row).is_some()) {
            let point = |&row: &usize| {
                let error = self.error_measure(quantity, row).filter(|&error| error > 0.0)?;
                Some(Point::new((-(self.rows[row].level as f64)).exp2(), error))
            };
            let Row { degree, report, .. } = &self.rows[rows[0]];
            let curve = Curve::new(format!("degree {degree}"), rows.iter().filter_map(point));
            let min_degree =
                report["config"]["time"]["degree"].as_u64().map_or(*degree, |time| time.min(*degree));
            let order = if quantity == Quantity::Energy { min_degree } else { min_degree + 1 } as f64;
            if let ([.., coarse, fine], true) = (&curve.points[..], order > 0.0) {
                // The triangle moves down if the curve is flatter than its slope and would cross it.
                let order_deficit = (order - (coarse.y / fine.y).log(coarse.x / fine.x)).max(0.0);
                let base = 0.6 * fine.y / TRIANGLE_RATIO.powf(order_deficit);
                plot.slopes.push(SlopeTriangle { left: fine.x, right: TRIANGLE_RATIO * fine.x, base, order });
                plot.note = "Triangles: the order to expect of a smooth solution.".into();
            }
            plot.curves.push(curve);
        }
        plot
    }

    /// Returns the HTML page with the warnings, the table, the plots and the configuration.
    pub fn page(&self) -> String {
        let mut page = Page::new("stmg study");
        let mut warnings = Vec::new();
        for Row { report, level, degree, is_converged } in &self.rows {
            let texts = report["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
            let texts = texts.chain((!is_converged).then_some("The solver did not converge."));
            warnings.extend(texts.map(|text| format!("Degree {degree}, level {level}: {text}")));
        }
        page.warnings(&warnings);
        if !self.has_exact() {
            page.paragraph("Without problem.exact, the rates are those of the changes in the last sample.");
        }
        page.table(&self.table());
        page.heading("Convergence");
        page.plots(&self.plots());
        page.configuration(&self.config);
        page.finish()
    }
}
