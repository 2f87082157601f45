//! Labels from MFEM's attributes, and from its named sets of attributes.

use std::collections::BTreeMap;

use super::tokens::Tokens;
use crate::error::ParseError;
use crate::geometry::Label;
use crate::limits::{MAX_GROUPS, at_most};

/// A name for some attributes.
pub(super) struct AttributeSet {
    name: String,
    attributes: Vec<usize>,
}

/// Makes a label of the members that have each attribute.
pub(super) fn labels_by_attribute<T>(members: impl IntoIterator<Item = (usize, T)>) -> Vec<Label<T>> {
    let mut by_attribute = BTreeMap::<usize, Vec<T>>::new();
    for (attribute, member) in members {
        by_attribute.entry(attribute).or_default().push(member);
    }
    let label = |(attribute, members)| Label { number: Some(attribute as u32), name: None, members };
    by_attribute.into_iter().map(label).collect()
}

/// Reads the section of sets that starts with a `keyword`, if it comes next.
pub(super) fn read_attribute_sets(
    tokens: &mut Tokens,
    keyword: &str,
) -> Result<Vec<AttributeSet>, ParseError> {
    let mut sets = Vec::new();
    if tokens.peek() != keyword {
        return Ok(sets);
    }
    let mut n_sets_of = BTreeMap::new();
    for _ in 0..tokens.section(keyword)? {
        let name = tokens.quoted_name()?;
        let count = tokens.whole()?;
        let attributes = tokens.wholes(count)?;
        for &attribute in &attributes {
            let n_sets = n_sets_of.entry(attribute).or_insert(0);
            *n_sets += 1;
            at_most(MAX_GROUPS, *n_sets, "sets of one attribute").map_err(|message| tokens.error(message))?;
        }
        sets.push(AttributeSet { name, attributes });
    }
    Ok(sets)
}

/// Appends a named label for each set to the `labels` that [`labels_by_attribute`] has made.
pub(super) fn with_sets<T: Copy + Ord>(mut labels: Vec<Label<T>>, sets: Vec<AttributeSet>) -> Vec<Label<T>> {
    let n_attributes = labels.len();
    for AttributeSet { name, attributes } in sets {
        let numbered = &labels[..n_attributes];
        let find = |&attribute: &usize| {
            numbered.binary_search_by_key(&Some(attribute as u32), |label| label.number).ok()
        };
        let mut members: Vec<T> = attributes
            .iter()
            .filter_map(find)
            .flat_map(|index| numbered[index].members.iter().copied())
            .collect();
        members.sort_unstable();
        members.dedup();
        labels.push(Label { number: None, name: Some(name), members });
    }
    labels
}
