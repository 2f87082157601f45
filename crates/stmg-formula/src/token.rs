//! Cutting the text of a formula into numbers, names and signs.

use crate::error::{Fault, quoted};
use crate::operation::Op;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Number(f64),
    Name,
    Operator(Op),
    Open,
    Close,
    Comma,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// In bytes from the start of the formula.
    pub offset: usize,
}

/// Longer signs come before those that they start with.
const SIGNS: [(&str, Kind); 18] = [
    ("**", Kind::Operator(Op::Pow)),
    ("<=", Kind::Operator(Op::LessEqual)),
    (">=", Kind::Operator(Op::GreaterEqual)),
    ("==", Kind::Operator(Op::Equal)),
    ("!=", Kind::Operator(Op::NotEqual)),
    ("&&", Kind::Operator(Op::And)),
    ("||", Kind::Operator(Op::Or)),
    ("+", Kind::Operator(Op::Add)),
    ("-", Kind::Operator(Op::Sub)),
    ("*", Kind::Operator(Op::Mul)),
    ("/", Kind::Operator(Op::Div)),
    ("^", Kind::Operator(Op::Pow)),
    ("<", Kind::Operator(Op::Less)),
    (">", Kind::Operator(Op::Greater)),
    ("!", Kind::Operator(Op::Not)),
    ("(", Kind::Open),
    (")", Kind::Close),
    (",", Kind::Comma),
];

impl<'a> Token<'a> {
    /// The first token of `formula` from byte `start` on.
    pub fn read(formula: &'a str, start: usize) -> Result<Self, Fault> {
        let rest = formula[start..].trim_start();
        let offset = formula.len() - rest.len();
        let token = |kind, length| Ok(Token { kind, text: &rest[..length], offset });
        let Some(first) = rest.chars().next() else { return token(Kind::End, 0) };
        if first.is_ascii_digit() || first == '.' {
            let text = &rest[..number_length(rest)];
            let fault = |problem, mend| Err(Fault::new(offset, format!("{} {problem}", quoted(text)), mend));
            // Fortran writes D for the exponent.
            match text.replace(['d', 'D'], "e").parse::<f64>() {
                Ok(value) if value.is_finite() => token(Kind::Number(value), text.len()),
                Ok(_) => fault("is too large", "numbers go up to about 1e308"),
                Err(_) => fault("is not a number", "write numbers like 2, 0.5 or 1e-3"),
            }
        } else if let length @ 1.. = name_length(rest) {
            token(Kind::Name, length)
        } else if let Some(&(sign, kind)) = SIGNS.iter().find(|(sign, _)| rest.starts_with(sign)) {
            token(kind, sign.len())
        } else {
            Err(Fault::new(offset, format!("unexpected `{}`", first.escape_debug()), replacement(first)))
        }
    }

    /// The byte after the last one of this token.
    pub fn end(&self) -> usize {
        self.offset + self.text.len()
    }
}

/// The length in bytes of the name that `text` starts with, or 0.
pub(crate) fn name_length(text: &str) -> usize {
    let is_letter = |c: char| c.is_alphabetic() || c == '_';
    if !text.starts_with(is_letter) {
        return 0;
    }
    text.find(|c: char| !is_letter(c) && !c.is_ascii_digit()).unwrap_or(text.len())
}

fn number_length(text: &str) -> usize {
    let after_digits =
        |text: &'_ str| text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.').len();
    let mantissa = text.len() - after_digits(text);
    let exponent =
        text[mantissa..].strip_prefix(['e', 'E', 'd', 'D']).map(|e| e.strip_prefix(['+', '-']).unwrap_or(e));
    match exponent {
        Some(digits) if digits.starts_with(|c: char| c.is_ascii_digit()) => text.len() - after_digits(digits),
        _ => mantissa,
    }
}

/// What to write instead of a character from another notation.
fn replacement(stray: char) -> &'static str {
    match stray {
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
