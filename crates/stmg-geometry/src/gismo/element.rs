//! Children, attributes and numbers of XML elements, with errors that know their line.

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
        let message =
            format!("{what} in the format {} (base64) are not supported: save them as ASCII", quoted(format));
        return Err(error_at(node, message));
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
