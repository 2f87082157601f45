//! Children, attributes and numbers of XML elements, with faults that know their line.

use roxmltree::Node;

use crate::error::{Fault, quoted};
use crate::numbers::whole;

pub(super) fn fault(node: Node, message: impl ToString) -> Fault {
    Fault::new(node.document().text_pos_at(node.range().start).row as usize, message)
}

pub(super) fn children<'a, 'i>(node: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

pub(super) fn child<'a, 'i>(node: Node<'a, 'i>, name: &str) -> Result<Node<'a, 'i>, Fault> {
    children(node, name).next().ok_or_else(|| {
        fault(node, format!("this <{}> has no <{name}> inside: add it", node.tag_name().name()))
    })
}

pub(super) fn whole_attribute(node: Node, name: &str) -> Result<usize, Fault> {
    let tag = node.tag_name().name();
    let value =
        node.attribute(name).ok_or_else(|| fault(node, format!("this <{tag}> needs {name}=\"...\"")))?;
    whole(value.trim()).map_err(|message| fault(node, format!("in the {name} of <{tag}>, {message}")))
}

/// The numbers in an element, which messages call `what`.
pub(super) fn numbers<T>(
    node: Node,
    what: &str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, Fault> {
    if let Some(format) = node.attribute("format").filter(|format| !format.eq_ignore_ascii_case("ascii")) {
        let message =
            format!("{what} in the format {} (base64) are not supported: save them as ASCII", quoted(format));
        return Err(fault(node, message));
    }
    let mut numbers = Vec::new();
    for piece in node.children().filter(Node::is_text) {
        for (offset, line) in piece.text().unwrap_or_default().lines().enumerate() {
            for word in line.split_whitespace() {
                numbers.push(parse(word).map_err(|message| {
                    let start = fault(piece, format!("in the {what}, {message}"));
                    Fault { line: start.line + offset, ..start }
                })?);
            }
        }
    }
    Ok(numbers)
}
