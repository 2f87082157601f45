//! Reads a table from text as spreadsheets save it.
//!
//! The separator and the decimal mark are inferred from the rows. Where a text could mean two different tables, it is
//! refused.

use crate::error::quoted;
use crate::table::{MAX_TABLE_ROWS, Table, TableError};

/// The size of the largest file of a table: 64 MiB.
pub const MAX_TABLE_BYTES: u64 = 64 << 20;

/// Separators that are never part of a number, in the order in which they are looked for.
const SAFE_SEPARATORS: [char; 3] = ['\t', ';', '|'];
/// What may stand between groups of three digits, besides the point or the comma that is not the decimal mark.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// What stands between two cells.
#[derive(Clone, Copy, PartialEq)]
enum Separator {
    Character(char),
    Spaces,
}

/// A line with its number, counted from 1.
type Line<'a> = (usize, &'a str);

impl Table {
    /// The table in the two columns of a `text`. Lines of text before the first row are a title or a header.
    pub fn parse(text: &str) -> Result<Self, TableError> {
        let pieces = text.split('\n').flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'));
        let lines = (1..).zip(pieces).filter(|(_, line)| !line.trim_start().starts_with('#'));
        let separator = find_separator(lines.clone().map(|(_, line)| line));
        let cells = find_rows(lines, separator)?;
        let mark = find_decimal_mark(&cells, separator)?;
        let row = |&(line, pair): &(usize, [&str; 2])| {
            let [argument, value] =
                pair.map(|cell| number(cell, mark).ok_or_else(|| not_a_number(line, cell, mark)));
            Ok([argument?, value?])
        };
        let rows = cells.iter().map(row).collect::<Result<Vec<_>, TableError>>()?;
        Self::new(&rows).map_err(|error| TableError { place: error.place.map(|row| cells[row].0), ..error })
    }
}

/// The separator of the last of some `lines` that starts like a number.
fn find_separator<'a>(lines: impl Iterator<Item = &'a str>) -> Separator {
    let is_padding = |c: char| c.is_whitespace() || "\",;|".contains(c);
    let starts_with_digit = |line: &&str| {
        line.trim_start_matches(|c| is_padding(c) || "+-−.".contains(c))
            .starts_with(|c: char| c.is_ascii_digit())
    };
    let line = lines.filter(starts_with_digit).last().unwrap_or_default().trim();
    let unquoted = line.split('"').step_by(2).collect::<Vec<_>>().join("0");
    if let Some(separator) = SAFE_SEPARATORS.into_iter().find(|&separator| unquoted.contains(separator)) {
        return Separator::Character(separator);
    }
    // In "0,5 2,5" the commas are decimal marks, and in "0, 5" the comma separates.
    let words: Vec<&str> = unquoted.split_ascii_whitespace().collect();
    let has_loose_comma = words.iter().any(|word| word.starts_with(',') || word.ends_with(','));
    if words.len() > 1 && !has_loose_comma { Separator::Spaces } else { Separator::Character(',') }
}

/// The cells of a `line` that are not empty, without their quotes, and the column of each.
fn cells_of(line: &str, separator: Separator) -> (Vec<usize>, Vec<&str>) {
    let mut is_quoted = false;
    let is_separator = |c: char| {
        is_quoted ^= c == '"';
        !is_quoted
            && (separator == Separator::Character(c)
                || separator == Separator::Spaces && c.is_ascii_whitespace())
    };
    let cells = line.split(is_separator).map(|cell| cell.trim().trim_matches('"').trim());
    cells.enumerate().filter(|(_, cell)| !cell.is_empty()).unzip()
}

/// The two cells of each row among some `lines`, with the number of its line.
fn find_rows<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    separator: Separator,
) -> Result<Vec<(usize, [&'a str; 2])>, TableError> {
    let is_number = |cell: &&str| number(cell, '.').or_else(|| number(cell, ',')).is_some();
    let mut rows = Vec::new();
    // The latest line before the rows, if it may be a row with a fault and not a header.
    let mut doubtful = None;
    let mut first_columns = None;
    for (line, text) in lines {
        let (columns, cells) = cells_of(text, separator);
        if cells.is_empty() {
            continue;
        } else if rows.is_empty() && (cells.len() < 2 || !cells.iter().all(is_number)) {
            // Words are parted by spaces too, so a title may end in a number.
            let ends_in_value = separator != Separator::Spaces && cells.len() == 2 && is_number(&cells[1]);
            doubtful = (is_number(&cells[0]) || ends_in_value).then_some((line, text));
            continue;
        } else if let Some((line, text)) = doubtful {
            return Err(TableError::at(
                line,
                format!(
                    "{} may be a header, or a row with a fault: leave just two numbers in it, remove it, or start it with #",
                    quoted(text.trim())
                ),
            ));
        }
        let Ok(pair) = <[&str; 2]>::try_from(&cells[..]) else {
            return Err(TableError::at(line, wrong_count(text, cells.len(), separator)));
        };
        if separator != Separator::Spaces && *first_columns.get_or_insert_with(|| columns.clone()) != columns
        {
            let message = "this row has its numbers in other columns than the first: keep two columns, with one separator between them";
            return Err(TableError::at(line, message));
        }
        rows.push((line, pair));
        if rows.len() > MAX_TABLE_ROWS {
            break;
        }
    }
    if rows.is_empty() {
        return Err(TableError::of_whole(
            "no line has just two numbers: save two columns of plain numbers as CSV, without units, and with dates as \
             numbers in the unit of t",
        ));
    }
    Ok(rows)
}

fn wrong_count(line: &str, count: usize, separator: Separator) -> String {
    let cure = match (count, separator) {
        (1, _) => "complete it, or start a remark with #",
        (_, Separator::Character(',')) => {
            "keep two columns; if some commas are decimal marks, save the file with semicolons or tabs between the columns"
        }
        _ => "keep two columns, the argument and the value",
    };
    format!(
        "{} has {count} {}, and a row needs 2: {cure}",
        quoted(line.trim()),
        if count == 1 { "cell" } else { "cells" }
    )
}

/// The decimal mark of some `rows`. The first cell that is a number with only one of the two marks decides.
fn find_decimal_mark(rows: &[(usize, [&str; 2])], separator: Separator) -> Result<char, TableError> {
    let mut ambiguous = None;
    for (line, cell) in rows.iter().flat_map(|&(line, pair)| pair.map(|cell| (line, cell))) {
        match (number(cell, '.'), number(cell, ',')) {
            (Some(_), None) => return Ok('.'),
            (None, Some(_)) => return Ok(','),
            // Only the spreadsheets that write semicolons put a point between the thousands.
            (Some(a), Some(b))
                if a != b && (cell.contains(',') || separator == Separator::Character(';')) =>
            {
                ambiguous = ambiguous.or(Some((line, cell, a, b)));
            }
            _ => {}
        }
    }
    let Some((line, cell, with_point, with_comma)) = ambiguous else { return Ok('.') };
    Err(TableError::at(
        line,
        format!(
            "{} may mean {with_point} or {with_comma}, and no other number shows the decimal mark: save the numbers without \
         thousands separators, and with more or fewer than three decimals",
            quoted(cell)
        ),
    ))
}

/// The finite number in a `cell` that has this decimal `mark`. Its whole part may be in groups of three digits.
fn number(cell: &str, mark: char) -> Option<f64> {
    let cell = cell.replace('−', "-");
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(&cell);
    let (whole, rest) =
        unsigned.split_at(unsigned.find([mark, 'e', 'E', 'd', 'D']).unwrap_or(unsigned.len()));
    let other_mark = if mark == '.' { ',' } else { '.' };
    let mut groups = whole.split(|c| c == other_mark || GROUP_MARKS.contains(&c));
    let first = groups.next()?;
    let is_grouped = first.len() < whole.len();
    let has_sound_groups = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.clone().all(|group| group.len() == 3);
    if is_grouped && !has_sound_groups || rest.contains(other_mark) {
        return None;
    }
    let sign = &cell[..cell.len() - unsigned.len()];
    let plain = [sign, first].into_iter().chain(groups).collect::<String>()
        + &rest.replace(mark, ".").replace(['d', 'D'], "e");
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

fn not_a_number(line: usize, cell: &str, mark: char) -> TableError {
    let (name, other) = if mark == '.' { ("point", ',') } else { ("comma", '.') };
    let fault = match number(cell, other) {
        Some(_) => format!("does not have the decimal {name} of the other numbers: write all alike"),
        None => "is not a number: write plain numbers without units, and start a remark with #".into(),
    };
    TableError::at(line, format!("{} {fault}", quoted(cell)))
}
