//! The lexer, which splits the text of a formula into numbers, names and symbols.

use crate::error::{Diagnostic, quoted};
use crate::operation::Op;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TokenKind {
    Number(f64),
    Name,
    Operator(Op),
    Open,
    Close,
    Comma,
    End,
}

/// A number, name or symbol, with its position in the formula.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    /// The position of the token's first byte in the formula.
    pub offset: usize,
}

/// The operators and punctuation. A symbol comes before any shorter symbol that it starts with.
const SYMBOLS: [(&str, TokenKind); 18] = [
    ("**", TokenKind::Operator(Op::Pow)),
    ("<=", TokenKind::Operator(Op::LessEqual)),
    (">=", TokenKind::Operator(Op::GreaterEqual)),
    ("==", TokenKind::Operator(Op::Equal)),
    ("!=", TokenKind::Operator(Op::NotEqual)),
    ("&&", TokenKind::Operator(Op::And)),
    ("||", TokenKind::Operator(Op::Or)),
    ("+", TokenKind::Operator(Op::Add)),
    ("-", TokenKind::Operator(Op::Sub)),
    ("*", TokenKind::Operator(Op::Mul)),
    ("/", TokenKind::Operator(Op::Div)),
    ("^", TokenKind::Operator(Op::Pow)),
    ("<", TokenKind::Operator(Op::Less)),
    (">", TokenKind::Operator(Op::Greater)),
    ("!", TokenKind::Operator(Op::Not)),
    ("(", TokenKind::Open),
    (")", TokenKind::Close),
    (",", TokenKind::Comma),
];

impl<'a> Token<'a> {
    /// Reads the first token of `formula` at or after the byte `start`.
    pub fn read(formula: &'a str, start: usize) -> Result<Self, Diagnostic> {
        let rest = formula[start..].trim_start();
        let offset = formula.len() - rest.len();
        let token = |kind, length| Ok(Token { kind, text: &rest[..length], offset });
        let Some(first) = rest.chars().next() else { return token(TokenKind::End, 0) };
        if first.is_ascii_digit() || first == '.' {
            let text = &rest[..number_length(rest)];
            let refuse =
                |problem, hint| Err(Diagnostic::new(offset, format!("{} {problem}", quoted(text)), hint));
            // Fortran writes D for the exponent.
            match text.replace(['d', 'D'], "e").parse::<f64>() {
                Ok(value) if value.is_finite() => token(TokenKind::Number(value), text.len()),
                Ok(_) => refuse("is too large", "numbers go up to about 1e308"),
                Err(_) => refuse("is not a number", "write numbers like 2, 0.5 or 1e-3"),
            }
        } else if let length @ 1.. = name_length(rest) {
            token(TokenKind::Name, length)
        } else if let Some(&(symbol, kind)) = SYMBOLS.iter().find(|(symbol, _)| rest.starts_with(symbol)) {
            token(kind, symbol.len())
        } else {
            Err(Diagnostic::new(
                offset,
                format!("unexpected `{}`", first.escape_debug()),
                hint_for_character(first),
            ))
        }
    }

    /// Returns the position of the first byte after the token.
    pub fn end(&self) -> usize {
        self.offset + self.text.len()
    }
}

/// Returns the length in bytes of the name that `text` starts with, or 0 if it starts with no name.
pub(crate) fn name_length(text: &str) -> usize {
    let is_letter = |c: char| c.is_alphabetic() || c == '_';
    if !text.starts_with(is_letter) {
        return 0;
    }
    text.find(|c: char| !is_letter(c) && !c.is_ascii_digit()).unwrap_or(text.len())
}

/// Returns the length in bytes of the number that `text` starts with, including its exponent.
fn number_length(text: &str) -> usize {
    let bytes_after_digits =
        |text: &'_ str| text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.').len();
    let mantissa = text.len() - bytes_after_digits(text);
    let exponent =
        text[mantissa..].strip_prefix(['e', 'E', 'd', 'D']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e));
    match exponent {
        Some(digits) if digits.starts_with(|c: char| c.is_ascii_digit()) => {
            text.len() - bytes_after_digits(digits)
        }
        _ => mantissa,
    }
}

/// Returns advice on what to write instead of a `character` from another notation.
fn hint_for_character(character: char) -> &'static str {
    match character {
        '=' => "compare with `==`, `<=` or `>=`; a formula is only the right-hand side of an equation",
        '&' => "write `&&` for \"and\"",
        '|' => "write `||` for \"or\", and abs(a) for an absolute value",
        '?' | ':' => "write a choice as if(condition, a, b)",
        '[' | ']' | '{' | '}' => "use round brackets",
        '%' => "write the remainder of a/b as a - b*floor(a/b)",
        ';' => "separate arguments with `,`",
        '−' | '–' => "write the plain minus sign `-`",
        '·' | '×' | '⋅' => "multiply with `*`",
        '²' | '³' => "write powers like x^2",
        _ => "the operators are + - * / ^ ** < <= > >= == != && || !",
    }
}
