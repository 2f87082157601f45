//! The reader of G+Smo XML files.
//!
//! The first `MultiPatch` says which `Geometry` elements make up the domain. Without one, all of them do.

mod element;
mod patch;
mod tidy;

use std::collections::HashMap;

use roxmltree::{Document, Node, ParsingOptions};

use self::element::{children, error_at, numbers};
use crate::error::{ParseError, quoted};
use crate::limits::{MAX_PATCHES, at_most};
use crate::numbers::whole;
use crate::{Geometry, Label, Parts, Side};

/// Bounds the memory of the parsed tree. A patch takes about twenty nodes.
const MAX_NODES: u32 = 4_000_000;

/// A `Geometry` element, and the id by which a `MultiPatch` refers to it.
#[derive(Clone, Copy)]
struct Member<'a, 'i> {
    id: Option<usize>,
    node: Node<'a, 'i>,
}

pub(crate) fn read(text: &str) -> Result<Geometry, ParseError> {
    let text = tidy::tidy(text)?;
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&text, options).map_err(|error| malformed(&text, &error))?;
    let root = document.root_element();
    let id = |node: Node| whole(node.attribute("id")?.trim()).ok();
    let mut members: Vec<Member> =
        children(root, "Geometry").map(|node| Member { id: id(node), node }).collect();
    if members.is_empty() {
        let name = quoted(root.tag_name().name());
        return Err(error_at(
            root,
            format!("the root {name} holds no <Geometry>: give a G+Smo file with a spline patch"),
        ));
    }
    let multipatch = children(root, "MultiPatch").next();
    if let Some(list) = multipatch.and_then(|multipatch| children(multipatch, "patches").next()) {
        members = listed_members(list, &members)?;
    }
    at_most(MAX_PATCHES, members.len(), "patches").map_err(|message| error_at(root, message))?;

    let patches = members.iter().map(|member| patch::read(member.node)).collect::<Result<Vec<_>, _>>()?;
    let dimension = patches[0].dimension();
    if let Some(other) = patches.iter().position(|patch| patch.dimension() != dimension) {
        let message = format!("this patch is not {dimension}D like the first: keep only those of the domain");
        return Err(error_at(members[other].node, message));
    }

    let mut geometry = Geometry::new(Parts::Patches(patches));
    if let Some(multipatch) = multipatch {
        // Nothing could select a list without a name.
        let lists = children(multipatch, "boundary").filter(|&list| name(list).is_some());
        geometry.boundaries.extend(boundaries(lists, &members, dimension)?);
        geometry.declared_interfaces = interfaces(multipatch, &members, dimension);
    }
    Ok(geometry)
}

/// Words an error of the XML parser.
fn malformed(text: &str, error: &roxmltree::Error) -> ParseError {
    use roxmltree::Error::{NodesLimitReached, UnclosedRootNode, UnexpectedEndOfStream};
    if matches!(error, NodesLimitReached) {
        return ParseError::new(
            1,
            format!("the XML has more than the limit of {MAX_NODES} nodes: keep only the geometry"),
        );
    }
    let at_end = matches!(error, UnclosedRootNode | UnexpectedEndOfStream);
    let line = if at_end { text.lines().count() } else { error.pos().row as usize };
    // Tidying keeps lines but not columns.
    let cause: String =
        error.to_string().replace(&format!(" at {}", error.pos()), "").chars().take(200).collect();
    ParseError::new(
        line,
        format!("the XML is malformed ({cause}): check the tags, and that the file is complete"),
    )
}

/// For each id, the position of the first member that has it.
fn positions(members: &[Member]) -> HashMap<usize, usize> {
    members.iter().enumerate().rev().filter_map(|(position, member)| Some((member.id?, position))).collect()
}

/// The members that a `patches` element lists, in its order.
fn listed_members<'a, 'i>(list: Node, all: &[Member<'a, 'i>]) -> Result<Vec<Member<'a, 'i>>, ParseError> {
    let mut unused = positions(all);
    let numbers = numbers(list, "patch ids", whole)?;
    let ids: Vec<usize> = match (list.attribute("type"), &numbers[..]) {
        // One id more than there are elements is enough to find a range too long.
        (Some("id_range"), &[first, last]) if first <= last => (first..=last).take(all.len() + 1).collect(),
        (Some("id_index"), [_, ..]) => numbers,
        _ => {
            let remedy =
                "type=\"id_range\" with the first and the last id, or type=\"id_index\" with a list of ids";
            return Err(error_at(list, format!("<patches> needs {remedy}")));
        }
    };
    // Where ids are missing or repeated and the list counts all elements, their order is all there is to go by.
    if unused.len() < all.len() && ids.len() == all.len() {
        return Ok(ids.into_iter().zip(all).map(|(id, member)| Member { id: Some(id), ..*member }).collect());
    }
    let find = |id: usize| {
        let missing = || {
            error_at(
                list,
                format!("patch {id} is listed twice, or no <Geometry> has that id: correct the list"),
            )
        };
        unused.remove(&id).map(|position| all[position]).ok_or_else(missing)
    };
    ids.into_iter().map(find).collect()
}

/// The name of a `boundary` element, unless it has none or an empty one.
fn name<'a>(list: Node<'a, '_>) -> Option<&'a str> {
    list.attribute("name").filter(|name| !name.is_empty())
}

/// The pairs of sides that the `interfaces` elements list, if there are any. They are only compared with the
/// geometry, so a list that cannot be read counts as empty.
fn interfaces(multipatch: Node, members: &[Member], dimension: usize) -> Option<Vec<[Side; 2]>> {
    let lists = children(multipatch, "interfaces").map(|list| numbers(list, "interfaces", whole));
    let numbers = lists.collect::<Result<Vec<_>, _>>().unwrap_or_default().concat();
    let patches = positions(members);
    let side = |pair: &[usize]| Side::numbered(*patches.get(&pair[0])?, pair[1], dimension).ok();
    let records = |length: usize| {
        let pair = |record: &[usize]| {
            (record.len() == length).then(|| Some([side(record)?, side(&record[2..])?]))?
        };
        numbers.chunks(length).map(pair).collect::<Option<Vec<_>>>()
    };
    // Early files have shorter records.
    (!numbers.is_empty())
        .then(|| records(4 + 2 * dimension).or_else(|| records(3 + dimension)).unwrap_or_default())
}

/// One boundary for each name among the `boundary` elements.
fn boundaries<'a, 'i: 'a>(
    lists: impl Iterator<Item = Node<'a, 'i>>,
    members: &[Member],
    dimension: usize,
) -> Result<Vec<Label<Side>>, ParseError> {
    let patches = positions(members);
    let mut boundaries = Vec::new();
    let mut by_name = HashMap::new();
    for list in lists {
        let pairs = numbers(list, "boundary sides", whole)?;
        if !pairs.len().is_multiple_of(2) {
            return Err(error_at(
                list,
                "a <boundary> holds pairs of a patch id and a side, but one number is left over",
            ));
        }
        for pair in pairs.chunks(2) {
            let missing = || {
                error_at(list, format!("no patch has the id {}: use the ids of <Geometry> elements", pair[0]))
            };
            let &patch = patches.get(&pair[0]).ok_or_else(missing)?;
            let side =
                Side::numbered(patch, pair[1], dimension).map_err(|message| error_at(list, message))?;
            let index = *by_name.entry(name(list)).or_insert_with(|| {
                boundaries.push(Label {
                    number: None,
                    name: name(list).map(Into::into),
                    members: Vec::new(),
                });
                boundaries.len() - 1
            });
            boundaries[index].members.push(side);
        }
    }
    Ok(boundaries)
}
