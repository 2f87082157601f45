//! Parses JSON with comments and trailing commas, and records the line of each key.

use std::collections::HashMap;

use jsonc_parser::common::Ranged;
use jsonc_parser::errors::ParseErrorKind;
use jsonc_parser::{CollectOptions, ParseOptions, ast, parse_to_ast};
use serde_json::{Map, Value};

use super::json::{member_key, shorten};

/// The deepest nesting of objects and lists.
pub(super) const MAX_DEPTH: usize = 32;

/// The size of the largest configuration. Parsing takes up to a hundred times as much memory.
pub(super) const MAX_BYTES: usize = 32 << 20;

/// The length of the longest dotted key whose line is recorded. All known keys are far shorter.
const MAX_KEY_LENGTH: usize = 200;

/// A syntax error, with its line counted from 1.
#[derive(Debug)]
pub(super) struct SyntaxError {
    pub line: usize,
    pub message: String,
}

/// The result of [`parse`].
pub(super) struct Parsed {
    pub root: Value,
    /// The line of each dotted key, counted from 1. Items on the first line of their list are left out.
    pub lines: HashMap<String, usize>,
}

/// Parses a configuration, or the value of an override.
pub(super) fn parse(text: &str) -> Result<Parsed, SyntaxError> {
    if text.len() > MAX_BYTES {
        let message = format!(
            "this is longer than the limit of {} MiB: move patches to a geometry.file",
            MAX_BYTES >> 20
        );
        return Err(SyntaxError { line: 1, message });
    }
    let text = &normalize(text);
    // `[1 5]` and `[1-5]` are more likely typing errors than lists.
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
        let kind = error.kind().to_string().to_lowercase();
        let column = error.column_display();
        SyntaxError { line: error.line_display(), message: format!("{kind} at column {column}: {advice}") }
    })?;
    let empty =
        || SyntaxError { line: 1, message: "there is nothing here; `stmg example` gives a start".into() };
    let newline_offsets = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let mut converter = Converter { newline_offsets, lines: HashMap::new() };
    let root = converter.convert(&parsed.value.ok_or_else(empty)?, "", 0)?;
    Ok(Parsed { root, lines: converter.lines })
}

/// Removes a byte-order mark, turns a lone `\r` into `\n`, and replaces Fortran's exponent letter `D` by `e`
/// in numbers. Strings and comments are left as they are.
fn normalize(text: &str) -> String {
    let mut rest = text.trim_start_matches('\u{feff}');
    let mut normalized = String::with_capacity(text.len());
    while let Some(first) = rest.chars().next() {
        let (token, after) = rest.split_at(token_length(rest, first).unwrap_or(rest.len()));
        if first == '\r' && !after.starts_with('\n') {
            normalized.push('\n');
        } else if first.is_ascii_digit() && token.contains(['d', 'D']) && number(token).is_some() {
            normalized.push_str(&token.replace(['d', 'D'], "e"));
        } else {
            normalized.push_str(token);
        }
        rest = after;
    }
    normalized
}

/// Returns the length in bytes of the string, comment, word or single character at the start of `text`, whose
/// first character is `first`. `None` means that the token runs to the end of the text.
fn token_length(text: &str, first: char) -> Option<usize> {
    match first {
        '"' | '\'' => {
            let mut is_escaped = false;
            let is_closing_quote = |c: char| {
                let was_escaped = is_escaped;
                is_escaped = !was_escaped && c == '\\';
                !was_escaped && c == first
            };
            text[1..].find(is_closing_quote).map(|content| content + "''".len())
        }
        '/' if text.starts_with("//") => text.find(['\r', '\n']),
        '/' if text.starts_with("/*") => text[2..].find("*/").map(|content| content + "/**/".len()),
        _ if first.is_ascii_alphanumeric() => {
            text.find(|c: char| !c.is_ascii_alphanumeric() && !"+-._".contains(c))
        }
        _ => Some(first.len_utf8()),
    }
}

/// Parses a finite number, which may have Fortran's exponent letter `D`. A whole number becomes a JSON
/// integer, so that `4.0` and `4` give the same value.
pub(super) fn number(text: &str) -> Option<Value> {
    let number = text
        .parse::<f64>()
        .or_else(|_| text.replace(['d', 'D'], "e").parse())
        .ok()
        .filter(|number| number.is_finite())?;
    Some(if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() })
}

/// Converts the parser's syntax tree to a JSON value, and records the lines of the keys.
struct Converter {
    /// The byte offset of each `\n` in the text.
    newline_offsets: Vec<usize>,
    lines: HashMap<String, usize>,
}

impl Converter {
    /// Returns the line on which `node` starts, counted from 1.
    fn line(&self, node: &impl Ranged) -> usize {
        1 + self.newline_offsets.partition_point(|&offset| offset < node.start())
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
                    if self.line(item) != line && key.len() <= MAX_KEY_LENGTH {
                        self.lines.insert(key, self.line(item));
                    }
                }
                items.into()
            }
            ast::Value::Object(object) => {
                let mut members = Map::new();
                for property in &object.properties {
                    let name = property.name.as_str();
                    let key = member_key(key, name);
                    let line = self.line(property);
                    if members.contains_key(name) {
                        let first = object.get(name).map_or(line, |first| self.line(first));
                        let message =
                            format!("{key} is given twice, first on line {first}: keep one of them");
                        return Err(SyntaxError { line, message });
                    }
                    members.insert(name.into(), self.convert(&property.value, &key, depth + 1)?);
                    if key.len() <= MAX_KEY_LENGTH {
                        self.lines.insert(key, line);
                    }
                }
                members.into()
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn fortran_exponents_change_only_in_numbers() {
        let parsed = parse(r#"{"a": 1.5D2, /* " */ "b": "\" 1D2", "c\\": 2d-1,}"#).unwrap();
        assert_eq!(parsed.root, json!({"a": 150, "b": "\" 1D2", "c\\": 0.2}));
    }

    #[test]
    fn every_kind_of_line_end_counts_once() {
        let parsed = parse("\u{feff}{\r\"a\": 1,\r\n\"b\": 2,\n\"c\": 3}").unwrap();
        assert_eq!(["a", "b", "c"].map(|key| parsed.lines[key]), [2, 3, 4]);
    }

    #[test]
    fn a_repeated_key_is_refused_with_both_lines() {
        let error = parse("{\"a\": 1,\n\"a\": 2}").err().unwrap();
        assert_eq!(error.line, 2);
        assert!(error.message.contains("first on line 1"), "{}", error.message);
    }
}
