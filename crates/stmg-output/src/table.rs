//! Tables of results, as plain text, CSV, Markdown, LaTeX or HTML.

use crate::escape;

/// A value in a table, with its format for people to read. CSV keeps all digits.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// A missing value.
    Empty,
    /// Text, which every format escapes.
    Text(String),
    /// A whole number, with its digits in groups of three.
    Count(u64),
    /// A number, and the number of its decimals.
    Fixed(f64, usize),
    /// A number in scientific notation, and the number of decimals of its mantissa.
    Scientific(f64, usize),
}

impl Cell {
    /// Returns [`Cell::Fixed`] for a finite number, and [`Cell::Empty`] otherwise.
    pub fn fixed(number: Option<f64>, decimals: usize) -> Self {
        number.filter(|x| x.is_finite()).map_or(Self::Empty, |x| Self::Fixed(x, decimals))
    }

    /// Returns [`Cell::Scientific`] for a finite number, and [`Cell::Empty`] otherwise.
    pub fn scientific(number: Option<f64>, decimals: usize) -> Self {
        number.filter(|x| x.is_finite()).map_or(Self::Empty, |x| Self::Scientific(x, decimals))
    }

    /// Formats the value, with `escape` for text and with `separator` between the groups of a count's digits.
    fn format(&self, escape: fn(&str) -> String, separator: &str) -> String {
        match *self {
            Self::Empty => String::new(),
            Self::Text(ref text) => escape(text),
            Self::Count(count) => grouped(count, separator),
            Self::Fixed(number, decimals) => format!("{number:.decimals$}"),
            Self::Scientific(number, decimals) => format!("{number:.decimals$e}"),
        }
    }

    fn csv(&self) -> String {
        match self {
            Self::Fixed(number, _) | Self::Scientific(number, _) => format!("{number:?}"),
            _ => self.format(escape::csv, ""),
        }
    }

    fn latex(&self) -> String {
        let text = self.format(escape::latex, r"\,");
        match (self, text.split_once('e')) {
            (Self::Scientific(..), Some((digits, power))) => format!(r"${digits} \cdot 10^{{{power}}}$"),
            (Self::Fixed(..), _) => format!("${text}$"),
            _ => text,
        }
    }
}

/// Formats a count with `separator` between groups of three digits.
pub(crate) fn grouped(count: u64, separator: &str) -> String {
    if count < 1000 {
        return count.to_string();
    }
    format!("{}{separator}{:03}", grouped(count / 1000, separator), count % 1000)
}

/// The title and the layout of a column.
#[derive(Clone, Debug)]
pub struct Column {
    title: String,
    min_width: usize,
    alignment: Alignment,
}

#[derive(Clone, Copy, Debug)]
enum Alignment {
    Left,
    Right,
}

impl Column {
    /// Creates a right-aligned column of at least `min_width` characters. Reserving the width keeps rows aligned
    /// that are printed before the rest of the table is known.
    pub fn numbers(title: impl Into<String>, min_width: usize) -> Self {
        Self { title: title.into(), min_width, alignment: Alignment::Right }
    }

    /// Creates a left-aligned column.
    pub fn words(title: impl Into<String>) -> Self {
        Self { title: title.into(), min_width: 0, alignment: Alignment::Left }
    }
}

/// A table with a row of titles. Its text ends with a line break in every format.
#[derive(Clone, Debug)]
pub struct Table {
    columns: Vec<Column>,
    /// The row of titles, and then the rows of data.
    rows: Vec<Vec<Cell>>,
}

impl Table {
    /// Creates a table with titles but no data.
    pub fn new(columns: Vec<Column>) -> Self {
        let titles = columns.iter().map(|column| Cell::Text(column.title.clone())).collect();
        Self { columns, rows: vec![titles] }
    }

    /// Adds a row.
    ///
    /// # Panics
    /// If the row does not have a cell for each column.
    pub fn push(&mut self, row: Vec<Cell>) {
        assert_eq!(row.len(), self.columns.len(), "a row needs a cell for each column");
        self.rows.push(row);
    }

    /// Formats the table as plain text, aligned with spaces: a line of titles and a line for each row.
    pub fn text(&self) -> String {
        let rows = self.padded(|cell| cell.format(escape::plain, " "));
        rows.iter().map(|row| format!("{}\n", row.join("  ").trim_end())).collect()
    }

    /// Formats the table as comma-separated values.
    pub fn csv(&self) -> String {
        self.rows.iter().map(|row| row.iter().map(Cell::csv).collect::<Vec<_>>().join(",") + "\n").collect()
    }

    /// Formats the table as a Markdown pipe table.
    pub fn markdown(&self) -> String {
        let rows = self.padded(|cell| cell.format(escape::markdown, " "));
        let mut lines: Vec<_> = rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
        let rule = self.columns.iter().map(|column| match column.alignment {
            Alignment::Left => "---|",
            Alignment::Right => "--:|",
        });
        lines.insert(1, format!("|{}\n", rule.collect::<String>()));
        lines.concat()
    }

    /// Formats the table as a LaTeX `tabular` that needs no package.
    pub fn latex(&self) -> String {
        let mut lines: Vec<_> =
            self.padded(Cell::latex).iter().map(|row| row.join(" & ") + " \\\\\n").collect();
        lines.insert(1, "\\hline\n".into());
        let alignments = self.columns.iter().map(|column| match column.alignment {
            Alignment::Left => 'l',
            Alignment::Right => 'r',
        });
        let alignments: String = alignments.collect();
        format!("\\begin{{tabular}}{{{alignments}}}\n\\hline\n{}\\hline\n\\end{{tabular}}\n", lines.concat())
    }

    /// Formats the table as an HTML `table` element.
    pub(crate) fn html(&self) -> String {
        let line = |(index, row): (usize, &Vec<Cell>)| {
            let tag = if index == 0 { "th" } else { "td" };
            let cells = row.iter().zip(&self.columns).map(|(cell, column)| {
                let class = match column.alignment {
                    Alignment::Left => " class=\"words\"",
                    Alignment::Right => "",
                };
                format!("<{tag}{class}>{}</{tag}>", cell.format(escape::xml, " "))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        format!("<table>\n{}</table>\n", self.rows.iter().enumerate().map(line).collect::<String>())
    }

    /// Formats each cell with `format_cell`, and pads it with spaces to the width of its column.
    fn padded(&self, format_cell: impl Fn(&Cell) -> String) -> Vec<Vec<String>> {
        let mut rows: Vec<Vec<_>> =
            self.rows.iter().map(|row| row.iter().map(&format_cell).collect()).collect();
        for (index, column) in self.columns.iter().enumerate() {
            let width = rows.iter().map(|row| row[index].chars().count()).fold(column.min_width, usize::max);
            for cell in rows.iter_mut().map(|row| &mut row[index]) {
                *cell = match column.alignment {
                    Alignment::Left => format!("{cell:<width$}"),
                    Alignment::Right => format!("{cell:>width$}"),
                };
            }
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_suit_each_format() {
        let mut table = Table::new(["n", "error", "rate"].map(|title| Column::numbers(title, 7)).into());
        table.push(vec![Cell::Count(13_022), Cell::Scientific(0.0012345, 2), Cell::fixed(Some(f64::NAN), 2)]);
        assert_eq!(table.text(), "      n    error     rate\n 13 022  1.23e-3\n");
        assert_eq!(table.csv(), "n,error,rate\n13022,0.0012345,\n");
        assert!(table.markdown().ends_with("|\n|--:|--:|--:|\n|  13 022 | 1.23e-3 |         |\n"));
        assert!(table.latex().contains(r"13\,022 & $1.23 \cdot 10^{-3}$ &         \\"));
    }

    #[test]
    fn text_is_escaped_in_each_format() {
        let mut table = Table::new(vec![Column::words("note")]);
        table.push(vec![Cell::Text("=a,\"b\"\n<i>|\\x_1%".into())]);
        assert_eq!(table.csv(), "note\n\"'=a,\"\"b\"\" <i>|\\x_1%\"\n");
        assert!(table.markdown().contains(r#"| =a,"b" \<i\>\|\\x\_1% |"#));
        assert!(table.latex().contains(r"\textless{}i\textgreater{}\textbar{}\textbackslash{}x\_1\% \\"));
        assert!(table.html().contains("&quot;b&quot;\n&lt;i&gt;"));
    }
}
