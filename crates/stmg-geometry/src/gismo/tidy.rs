//! Turns the loose XML that G+Smo accepts into XML that a strict parser reads safely.

use crate::error::ParseError;

/// The deepest nesting of elements. The parser recurses once for each level. G+Smo files have about six.
const MAX_DEPTH: usize = 32;
/// The most attributes of a tag. The parser compares each with all the others.
const MAX_ATTRIBUTES: usize = 64;

/// The text without comments, declarations and whatever stands outside the root, and with stray `&` and
/// `<` escaped. Every line keeps its number.
pub(super) fn tidy(text: &str) -> Result<String, ParseError> {
    let mut tidied = String::with_capacity(text.len());
    let mut rest = text;
    let mut depth = 0;
    while !rest.is_empty() {
        let error = |message: &str| {
            ParseError::new(1 + text[..text.len() - rest.len()].matches('\n').count(), message)
        };
        let length_through = |end: &str, what: &str| {
            let length = rest[2..].find(end).map(|at| 2 + at + end.len());
            length.ok_or_else(|| error(&format!("this {what} never ends: close it with `{end}`")))
        };
        let mut blank_out = |length: usize| {
            // The space keeps the numbers on either side of a comment apart.
            tidied.push(' ');
            tidied.extend(rest[..length].matches('\n'));
            length
        };
        let length = if rest.starts_with("<!--") {
            blank_out(length_through("-->", "comment")?)
        } else if rest.starts_with("<?") {
            blank_out(length_through("?>", "declaration")?)
        } else if rest.starts_with("<![CDATA[") {
            let length = length_through("]]>", "CDATA section")?;
            tidied.push_str(&rest[..length]);
            length
        } else if rest.starts_with("<!") {
            let length = length_through(">", "declaration")?;
            if rest[..length].contains('[') {
                return Err(error("a DOCTYPE with definitions is not supported: remove it"));
            }
            blank_out(length)
        } else if starts_tag(rest) {
            let length = tag_length(rest).map_err(|message| error(&message))?;
            if rest.starts_with("</") {
                depth = usize::saturating_sub(depth, 1);
            } else if !rest[..length].ends_with("/>") {
                depth += 1;
            }
            if depth > MAX_DEPTH {
                return Err(error(&format!(
                    "the elements are nested more than {MAX_DEPTH} deep: check that each one is closed"
                )));
            }
            tidied.push('<');
            push_escaped(&mut tidied, &rest[1..length]);
            length
        } else {
            let length = rest.match_indices('<').map(|(at, _)| at).find(|&at| at > 0).unwrap_or(rest.len());
            if depth == 0 {
                blank_out(length);
            } else {
                push_escaped(&mut tidied, &rest[..length]);
            }
            length
        };
        rest = &rest[length..];
    }
    Ok(tidied)
}

fn starts_tag(text: &str) -> bool {
    text.strip_prefix('<')
        .is_some_and(|name| name.starts_with(|c: char| c.is_alphabetic() || "/_".contains(c)))
}

/// The length of the tag at the start of a text. A `>` in quotes does not end it.
fn tag_length(text: &str) -> Result<usize, String> {
    let mut quote = None;
    let mut attributes = 0;
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return Ok(at + 1),
            (None, b'"' | b'\'') => {
                quote = Some(byte);
                attributes += 1;
            }
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
        if attributes > MAX_ATTRIBUTES {
            return Err(format!("this tag has more than {MAX_ATTRIBUTES} attributes: check its quotes"));
        }
    }
    Err("this tag never ends: check its quotes, and that the file is complete".into())
}

/// Appends text with each `<` escaped, and each `&` that starts no reference.
fn push_escaped(tidied: &mut String, text: &str) {
    let is_reference = |at: usize| {
        ["&#", "&amp;", "&lt;", "&gt;", "&quot;", "&apos;"].iter().any(|start| text[at..].starts_with(start))
    };
    for (at, character) in text.char_indices() {
        match character {
            '<' => tidied.push_str("&lt;"),
            '&' if !is_reference(at) => tidied.push_str("&amp;"),
            _ => tidied.push(character),
        }
    }
}
