//! One table of results, for a terminal, a spreadsheet, a paper or a page.

use crate::escape;

/// A value, and how people should see it. CSV keeps all digits.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// Nothing is known.
    Empty,
    /// Words, which stay words in every format.
    Text(String),
    /// A whole number, with its digits in groups of three.
    Count(u64),
    /// A number with so many decimals.
    Fixed(f64, usize),
    /// A number with so many decimals and an exponent.
    Scientific(f64, usize),
}

impl Cell {
    /// [`Cell::Fixed`], or empty without a finite number.
    pub fn fixed(number: Option<f64>, decimals: usize) -> Self {
        number.filter(|x| x.is_finite()).map_or(Self::Empty, |x| Self::Fixed(x, decimals))
    }

    /// [`Cell::Scientific`], or empty without a finite number.
    pub fn scientific(number: Option<f64>, decimals: usize) -> Self {
        number.filter(|x| x.is_finite()).map_or(Self::Empty, |x| Self::Scientific(x, decimals))
    }

    fn shown(&self, escape: fn(&str) -> String, separator: &str) -> String {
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
            _ => self.shown(escape::csv, ""),
        }
    }

    fn latex(&self) -> String {
        let shown = self.shown(escape::latex, r"\,");
        match (self, shown.split_once('e')) {
            (Self::Scientific(..), Some((digits, power))) => format!(r"${digits} \cdot 10^{{{power}}}$"),
            (Self::Fixed(..), _) => format!("${shown}$"),
            _ => shown,
        }
    }
}

/// Digits in groups of three.
pub(crate) fn grouped(count: u64, separator: &str) -> String {
    if count < 1000 {
        return count.to_string();
    }
    format!("{}{separator}{:03}", grouped(count / 1000, separator), count % 1000)
}

/// The head of a column.
#[derive(Clone, Debug)]
pub struct Column {
    title: String,
    width: usize,
    is_left: bool,
}

impl Column {
    /// Aligned right. Text reserves `width` characters, so that rows line up with those yet to come.
    pub fn numbers(title: impl Into<String>, width: usize) -> Self {
        Self { title: title.into(), width, is_left: false }
    }

    /// Aligned left.
    pub fn words(title: impl Into<String>) -> Self {
        Self { title: title.into(), width: 0, is_left: true }
    }
}

/// Rows under titles. Every format ends with a line break.
#[derive(Clone, Debug)]
pub struct Table {
    columns: Vec<Column>,
    /// The titles are the first.
    rows: Vec<Vec<Cell>>,
}

impl Table {
    /// A table without rows.
    pub fn new(columns: Vec<Column>) -> Self {
        let titles = columns.iter().map(|column| Cell::Text(column.title.clone())).collect();
        Self { columns, rows: vec![titles] }
    }

    /// Adds a row.
    ///
    /// # Panics
    /// Unless it has a cell for each column.
    pub fn push(&mut self, row: Vec<Cell>) {
        assert_eq!(row.len(), self.columns.len(), "a row needs a cell for each column");
        self.rows.push(row);
    }

    /// Aligned with spaces: a line of titles, and one for each row.
    pub fn text(&self) -> String {
        let rows = self.padded(|cell| cell.shown(escape::plain, " "));
        rows.iter().map(|row| format!("{}\n", row.join("  ").trim_end())).collect()
    }

    /// Comma-separated values.
    pub fn csv(&self) -> String {
        self.rows.iter().map(|row| row.iter().map(Cell::csv).collect::<Vec<_>>().join(",") + "\n").collect()
    }

    /// A table with pipes.
    pub fn markdown(&self) -> String {
        let rows = self.padded(|cell| cell.shown(escape::markdown, " "));
        let mut lines: Vec<_> = rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
        let rule = self.columns.iter().map(|column| if column.is_left { "---|" } else { "--:|" });
        lines.insert(1, format!("|{}\n", rule.collect::<String>()));
        lines.concat()
    }

    /// A `tabular` that needs no package.
    pub fn latex(&self) -> String {
        let mut lines: Vec<_> =
            self.padded(Cell::latex).iter().map(|row| row.join(" & ") + " \\\\\n").collect();
        lines.insert(1, "\\hline\n".into());
        let sides: String =
            self.columns.iter().map(|column| if column.is_left { 'l' } else { 'r' }).collect();
        format!("\\begin{{tabular}}{{{sides}}}\n\\hline\n{}\\hline\n\\end{{tabular}}\n", lines.concat())
    }

    pub(crate) fn html(&self) -> String {
        let line = |(index, row): (usize, &Vec<Cell>)| {
            let tag = if index == 0 { "th" } else { "td" };
            let cells = row.iter().zip(&self.columns).map(|(cell, column)| {
                let class = if column.is_left { " class=\"words\"" } else { "" };
                format!("<{tag}{class}>{}</{tag}>", cell.shown(escape::xml, " "))
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        format!("<table>\n{}</table>\n", self.rows.iter().enumerate().map(line).collect::<String>())
    }

    fn padded(&self, show: impl Fn(&Cell) -> String) -> Vec<Vec<String>> {
        let mut rows: Vec<Vec<_>> = self.rows.iter().map(|row| row.iter().map(&show).collect()).collect();
        for (index, column) in self.columns.iter().enumerate() {
            let width = rows.iter().map(|row| row[index].chars().count()).fold(column.width, usize::max);
            for cell in rows.iter_mut().map(|row| &mut row[index]) {
                *cell = if column.is_left { format!("{cell:<width$}") } else { format!("{cell:>width$}") };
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
    fn words_stay_words() {
        let mut table = Table::new(vec![Column::words("note")]);
        table.push(vec![Cell::Text("=a,\"b\"\n<i>|\\x_1%".into())]);
        assert_eq!(table.csv(), "note\n\"'=a,\"\"b\"\" <i>|\\x_1%\"\n");
        assert!(table.markdown().contains(r#"| =a,"b" \<i\>\|\\x\_1% |"#));
        assert!(table.latex().contains(r"\textless{}i\textgreater{}\textbar{}\textbackslash{}x\_1\% \\"));
        assert!(table.html().contains("&quot;b&quot;\n&lt;i&gt;"));
    }
}
