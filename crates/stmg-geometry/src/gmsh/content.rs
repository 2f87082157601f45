//! The nodes, elements and groups of a Gmsh file, as its sections are read.

use std::array::from_fn;
use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::stream::Stream;
use crate::cell::{GmshElement, MAX_NODES, NodeSource, ReferenceCell};
use crate::error::ParseError;
use crate::vector::Vector;

/// Identifies an entity or a physical group. Each dimension has tags of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct DimTag {
    pub dimension: usize,
    pub tag: i64,
}

/// What an element belongs to.
#[derive(Clone, Copy)]
pub(super) struct ElementTags {
    /// The physical group in version 2, where 0 is none. Version 4 gives groups to entities instead.
    pub group: Option<i64>,
    pub entity: i64,
}

pub(super) struct Element {
    pub shape: ReferenceCell,
    /// The element's range in [`Content::element_nodes`].
    nodes: Range<u32>,
    pub tags: ElementTags,
}

impl Element {
    /// The element's part of [`Content::element_nodes`], or of a renumbered copy.
    pub fn nodes_in<'a>(&self, element_nodes: &'a [u32]) -> &'a [u32] {
        &element_nodes[self.nodes.start as usize..self.nodes.end as usize]
    }
}

/// All that has been read of a file.
#[derive(Default)]
pub(super) struct Content {
    pub group_names: FxHashMap<DimTag, String>,
    /// The physical groups of each entity.
    pub entity_groups: FxHashMap<DimTag, Vec<i64>>,
    /// The entities that repeat cells of other partitions.
    pub ghost_entities: FxHashSet<i64>,
    /// The entity of which each partitioned entity is a part, or `None` for a cut between partitions.
    pub parent_entities: FxHashMap<DimTag, Option<i64>>,
    /// The number of partitions of the whole mesh, which only version 4 states.
    pub n_partitions: Option<i64>,
    /// The first partition of each partitioned entity, in version 4.
    pub entity_partitions: FxHashMap<DimTag, i64>,
    /// The partitions that own an element, in version 2.
    pub element_partitions: BTreeSet<i64>,
    pub is_periodic: bool,
    pub points: Vec<Vector>,
    pub elements: Vec<Element>,
    /// The Lagrange nodes of all elements in lattice order, as indices of `points`.
    pub element_nodes: Vec<u32>,
    point_of_tag: FxHashMap<i64, u32>,
    element_types: FxHashMap<i64, GmshElement>,
}

impl Content {
    pub fn add_node(&mut self, tag: i64, point: Vector) {
        self.point_of_tag.insert(tag, self.points.len() as u32);
        self.points.push(point);
    }

    /// Reads the node tags of one element with `read_tag`, and adds the nodes that a serendipity element lacks.
    pub fn read_element<'a>(
        &mut self,
        stream: &mut Stream<'a>,
        type_number: i64,
        tags: ElementTags,
        read_tag: fn(&mut Stream<'a>) -> Result<i64, ParseError>,
    ) -> Result<(), ParseError> {
        let element_type = match self.element_types.entry(type_number) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(GmshElement::numbered(type_number).ok_or_else(|| {
                stream.error(format!(
                    "elements of type {type_number} are not supported: mesh with order 1, 2 or 3"
                ))
            })?),
        };
        let mut listed = [0; MAX_NODES];
        for node in &mut listed[..element_type.n_nodes] {
            let tag = read_tag(stream)?;
            let missing =
                || stream.error(format!("an element has the node {tag}, which $Nodes does not list"));
            *node = *self.point_of_tag.get(&tag).ok_or_else(missing)?;
        }
        let first = self.element_nodes.len() as u32;
        for source in &element_type.sources {
            match source {
                NodeSource::Listed(position) => self.element_nodes.push(listed[*position]),
                NodeSource::Interpolated(weights) => {
                    let mut point = [0.0; 3];
                    for (weight, node) in weights.iter().zip(listed) {
                        point = from_fn(|c| point[c] + weight * self.points[node as usize][c]);
                    }
                    self.element_nodes.push(self.points.len() as u32);
                    self.points.push(point);
                }
            }
        }
        let nodes = first..self.element_nodes.len() as u32;
        self.elements.push(Element { shape: element_type.cell, nodes, tags });
        Ok(())
    }

    /// The elements of one dimension.
    pub fn elements_of(&self, dimension: usize) -> impl Iterator<Item = &Element> + Clone {
        self.elements.iter().filter(move |element| element.shape.dimension() == dimension)
    }
}
