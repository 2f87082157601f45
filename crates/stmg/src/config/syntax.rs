//! JSON with comments and trailing commas, and the line of each key.

use std::collections::HashMap;

use jsonc_parser::common::Ranged;
use jsonc_parser::errors::ParseErrorKind;
use jsonc_parser::{CollectOptions, ParseOptions, ast, parse_to_ast};
use serde_json::{Map, Value};

use super::fault::{member, shorten};

/// The deepest nesting of objects and lists.
pub(super) const MAX_DEPTH: usize = 32;

/// The size of the largest configuration. Its parsed form takes up to a hundred times as much.
pub(super) const MAX_BYTES: usize = 32 << 20;
/// No known key is nearly as long, so the lines of longer ones are not kept.
const LONGEST_KEY: usize = 200;

/// Why a text is no configuration, and on which line, counted from 1.
pub(super) struct SyntaxError {
    pub line: usize,
    pub message: String,
}

/// The value in `text`, and the line of each key. Items on the first line of their list are left out.
pub(super) fn parse(text: &str) -> Result<(Value, HashMap<String, usize>), SyntaxError> {
    if text.len() > MAX_BYTES {
        let message = format!(
            "this is longer than the limit of {} MiB: move patches to a geometry.file",
            MAX_BYTES >> 20
        );
        return Err(SyntaxError { line: 1, message });
    }
    let text = &plain(text);
    // `[1 5]` and `[1-5]` are more likely slips than lists.
    let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
    // The parser has its own bound on nesting, which it checks before it recurses.
    let parsed = parse_to_ast(text, &CollectOptions::default(), &options).map_err(|error| {
        let advice = match error.kind() {
            ParseErrorKind::UnterminatedArray | ParseErrorKind::UnterminatedObject => {
                "a closing bracket is missing, or the file is cut short"
            }
            ParseErrorKind::String(_) => "strings stand between \" and \", with each backslash doubled",
            ParseErrorKind::NestingDepthExceeded => "remove the surplus brackets",
            _ if text
                .get(error.range().start..)
                .is_some_and(|rest| rest.starts_with(['“', '”', '„', '‘', '’'])) =>
            {
                "a word processor has curled the quotes: write plain ones, \""
            }
            _ => "check the commas and brackets, and put formulas and names in quotes",
        };
        let (kind, column) = (error.kind().to_string().to_lowercase(), error.column_display());
        SyntaxError { line: error.line_display(), message: format!("{kind} at column {column}: {advice}") }
    })?;
    let empty =
        || SyntaxError { line: 1, message: "there is nothing here; `stmg example` gives a start".into() };
    let breaks = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let mut converter = Converter { breaks, lines: HashMap::new() };
    let value = converter.convert(&parsed.value.ok_or_else(empty)?, "", 0)?;
    Ok((value, converter.lines))
}

/// The text without a byte-order mark, with `\n` for the line ends of old Macs, and with `e` for Fortran's `D` in
/// numbers.
fn plain(text: &str) -> String {
    let (mut rest, mut plain) = (text.trim_start_matches('\u{feff}'), String::with_capacity(text.len()));
    while let Some(first) = rest.chars().next() {
        let until = |from: usize, end: Option<usize>| end.map_or(rest.len(), |end| from + end);
        let length = match first {
            '"' | '\'' => {
                let mut is_escaped = false;
                let is_end = |c: char| {
                    !std::mem::replace(&mut is_escaped, false) && {
                        is_escaped = c == '\\';
                        c == first
                    }
                };
                until(2, rest[1..].find(is_end))
            }
            '/' if rest.starts_with("//") => until(0, rest.find(['\r', '\n'])),
            '/' if rest.starts_with("/*") => until(4, rest[2..].find("*/")),
            _ if first.is_ascii_alphanumeric() => {
                until(0, rest.find(|c: char| !c.is_ascii_alphanumeric() && !"+-._".contains(c)))
            }
            _ => first.len_utf8(),
        };
        let piece;
        (piece, rest) = rest.split_at(length);
        if first == '\r' && !rest.starts_with('\n') {
            plain.push('\n');
        } else if first.is_ascii_digit() && piece.contains(['d', 'D']) && number(piece).is_some() {
            plain.push_str(&piece.replace(['d', 'D'], "e"));
        } else {
            plain.push_str(piece);
        }
    }
    plain
}

/// A finite number, perhaps with Fortran's exponent. Whole ones become integers, so that `4.0` and `4` are the same from here on.
pub(super) fn number(text: &str) -> Option<Value> {
    let number = text
        .parse::<f64>()
        .or_else(|_| text.replace(['d', 'D'], "e").parse())
        .ok()
        .filter(|number| number.is_finite())?;
    Some(if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() })
}

struct Converter {
    breaks: Vec<usize>,
    lines: HashMap<String, usize>,
}

impl Converter {
    fn line(&self, node: &impl Ranged) -> usize {
        1 + self.breaks.partition_point(|&offset| offset < node.start())
    }

    fn convert(&mut self, node: &ast::Value, key: &str, depth: usize) -> Result<Value, SyntaxError> {
        let line = self.line(node);
        if depth > MAX_DEPTH {
            let message = format!("nested more than {MAX_DEPTH} deep: remove the surplus brackets");
            return Err(SyntaxError { line, message });
        }
        Ok(match node {
            ast::Value::NullKeyword(_) => Value::Null,
            ast::Value::BooleanLit(literal) => literal.value.into(),
            ast::Value::StringLit(literal) => literal.value.as_ref().into(),
            ast::Value::NumberLit(literal) => number(literal.value).ok_or_else(|| SyntaxError {
                line,
                message: format!("{key} must be a finite decimal number, not {}", shorten(literal.value)),
            })?,
            ast::Value::Array(array) => {
                let mut items = Vec::with_capacity(array.elements.len());
                for (index, item) in array.elements.iter().enumerate() {
                    let key = format!("{key}[{index}]");
                    items.push(self.convert(item, &key, depth + 1)?);
                    if self.line(item) != line && key.len() <= LONGEST_KEY {
                        self.lines.insert(key, self.line(item));
                    }
                }
                items.into()
            }
            ast::Value::Object(object) => {
                let mut members = Map::new();
                for property in &object.properties {
                    let name = property.name.as_str();
                    let (key, line) = (member(key, name), self.line(property));
                    if members.contains_key(name) {
                        let first = object.get(name).map_or(line, |first| self.line(first));
                        let message =
                            format!("{key} is given twice, first on line {first}: keep one of them");
                        return Err(SyntaxError { line, message });
                    }
                    members.insert(name.into(), self.convert(&property.value, &key, depth + 1)?);
                    if key.len() <= LONGEST_KEY {
                        self.lines.insert(key, line);
                    }
                }
                members.into()
            }
        })
    }
}
