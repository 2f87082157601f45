//! Children, attributes and numbers of XML elements, with errors that know their line.

use base64::prelude::{BASE64_STANDARD, Engine};
use roxmltree::Node;

use crate::error::{ParseError, quoted};
use crate::numbers::whole;

/// An error on the line where a node starts.
pub(super) fn error_at(node: Node, message: impl ToString) -> ParseError {
    ParseError::new(node.document().text_pos_at(node.range().start).row as usize, message)
}

/// The child elements with a tag `name`.
pub(super) fn children<'a, 'i>(node: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

/// The first child element with a tag `name`, which must exist.
pub(super) fn child<'a, 'i>(node: Node<'a, 'i>, name: &str) -> Result<Node<'a, 'i>, ParseError> {
    children(node, name).next().ok_or_else(|| {
        error_at(node, format!("this <{}> has no <{name}> inside: add it", node.tag_name().name()))
    })
}

/// The whole number in an attribute, which must exist.
pub(super) fn whole_attribute(node: Node, name: &str) -> Result<usize, ParseError> {
    let tag = node.tag_name().name();
    let value =
        node.attribute(name).ok_or_else(|| error_at(node, format!("this <{tag}> needs {name}=\"...\"")))?;
    whole(value.trim()).map_err(|message| error_at(node, format!("in the {name} of <{tag}>, {message}")))
}

/// The numbers in an element, which messages call `what`.
pub(super) fn numbers<T>(
    node: Node,
    what: &str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, ParseError> {
    if let Some(format) = node.attribute("format").filter(|format| !format.eq_ignore_ascii_case("ascii")) {
        let failed = |message: String| error_at(node, format!("in the {what}, {message}"));
        let values = decode_base64(node, format).map_err(failed)?;
        // Printing is exact, and `parse` makes the checks of text.
        return values.iter().map(|value| parse(&format!("{value:e}")).map_err(failed)).collect();
    }
    let mut numbers = Vec::new();
    for piece in node.children().filter(Node::is_text) {
        for (offset, line) in piece.text().unwrap_or_default().lines().enumerate() {
            for word in line.split_whitespace() {
                numbers.push(parse(word).map_err(|message| {
                    let start = error_at(piece, format!("in the {what}, {message}"));
                    ParseError { line: start.line + offset, ..start }
                })?);
            }
        }
    }
    Ok(numbers)
}

/// The numbers of an element that holds little-endian floating-point numbers in base64.
fn decode_base64(node: Node, format: &str) -> Result<Vec<f64>, String> {
    let is_double = format.eq_ignore_ascii_case("b64float64");
    if !is_double && !format.eq_ignore_ascii_case("b64float32") {
        return Err(format!(
            "the format {} is not supported: use ASCII, B64Float64 or B64Float32",
            quoted(format)
        ));
    }
    let pieces = node.children().filter(Node::is_text).filter_map(|piece| piece.text());
    let text: String = pieces.flat_map(str::split_whitespace).collect();
    let bytes =
        BASE64_STANDARD.decode(text).ok().filter(|bytes| bytes.len() % if is_double { 8 } else { 4 } == 0);
    let bytes =
        bytes.ok_or("the base64 data are damaged: check that they are complete, and their `format`")?;
    Ok(if is_double {
        bytes.as_chunks().0.iter().map(|&number| f64::from_le_bytes(number)).collect()
    } else {
        bytes.as_chunks().0.iter().map(|&number| f32::from_le_bytes(number).into()).collect()
    })
}
