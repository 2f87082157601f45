//! One rank's nodes and elements of a Gmsh file, and all of its groups, as the sections are read.

use std::collections::hash_map::Entry;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rustc_hash::{FxHashMap, FxHashSet};
use stmg_parallel::{BlockPartition, Comm};

use super::stream::Stream;
use crate::cell::{GmshElement, MAX_NODES};
use crate::error::ParseError;
use crate::share::{ElementKind, ElementList};
use crate::vector::Vector;

/// Identifies an entity or a physical group. Each dimension has tags of its own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct DimTag {
    pub dimension: usize,
    pub tag: i64,
}

/// What an element belongs to.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Class {
    pub dimension: i64,
    pub entity: i64,
    /// The physical group in version 2, where 0 is none. Version 4 gives groups to entities instead.
    pub group: i64,
    /// The partition that owns the element in version 2, or 0.
    pub partition: i64,
}

impl Class {
    /// The entity of the class.
    pub fn dim_tag(&self) -> DimTag {
        DimTag { dimension: self.dimension as usize, tag: self.entity }
    }
}

/// A node as the file lists it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FileNode {
    pub tag: i64,
    pub point: Vector,
}

/// The versions of the format.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    Two,
    Four,
}

/// What all ranks know of a file.
#[derive(Default)]
pub(super) struct Groups {
    pub version: Option<Version>,
    pub names: FxHashMap<DimTag, String>,
    /// The physical groups of each entity.
    pub of_entity: FxHashMap<DimTag, Vec<i64>>,
    /// The entities that repeat cells of other partitions.
    pub ghost_entities: FxHashSet<i64>,
    /// The entity of which each partitioned entity is a part, or `None` for a cut between partitions.
    pub parent_entities: FxHashMap<DimTag, Option<i64>>,
    /// The number of partitions of the whole mesh, which only version 4 states.
    pub n_partitions: Option<i64>,
    /// The first partition of each partitioned entity, in version 4.
    pub entity_partitions: FxHashMap<DimTag, i64>,
    pub is_periodic: bool,
}

/// The records of one section that a rank reads. The ranks take consecutive ranges, in their order.
pub(super) struct Turn {
    own: Range<u64>,
    n_passed: u64,
}

/// How a block of records falls into those of earlier ranks, of this rank and of later ones.
pub(super) struct Split {
    pub before: u64,
    pub own: u64,
    pub after: u64,
}

impl Turn {
    /// This rank's turn in a section that states a `total` of records. The last rank takes any beyond that.
    pub fn new(total: u64, comm: &Comm) -> Self {
        let own = BlockPartition::new(total as usize, comm.size()).range(comm.rank());
        let end = if comm.rank() + 1 == comm.size() { u64::MAX } else { own.end as u64 };
        Self { own: own.start as u64..end, n_passed: 0 }
    }

    /// Splits the next `count` records.
    pub fn split(&mut self, count: u64) -> Split {
        let [first, last] =
            [self.own.start, self.own.end].map(|bound| bound.saturating_sub(self.n_passed).min(count));
        self.n_passed = self.n_passed.saturating_add(count);
        Split { before: first, own: last - first, after: count - last }
    }
}

/// All that a rank has read of a file.
#[derive(Default)]
pub(super) struct Content {
    pub groups: Groups,
    /// This rank's share of `$Nodes`. Its elements mostly use other nodes.
    pub nodes: Vec<FileNode>,
    /// This rank's elements, and the tags of their nodes. The number of an element is at first that of its section, and
    /// its class is an index of `classes`.
    pub list: ElementList,
    /// For each node of `list`, the position in the file at which an element first has it.
    pub first_uses: Vec<u64>,
    pub classes: Vec<Class>,
    /// The number of `$Elements` sections that have been read to their ends.
    pub n_element_sections: u32,
    node_of_tag: FxHashMap<i64, u32>,
    index_of_class: FxHashMap<Class, u32>,
    kinds: FxHashMap<i64, ElementKind>,
}

impl Content {
    /// The kind of the elements with Gmsh's `type_number`, which the `stream` has just given.
    pub fn kind(&mut self, stream: &Stream, type_number: i64) -> Result<ElementKind, ParseError> {
        match self.kinds.entry(type_number) {
            Entry::Occupied(entry) => Ok(*entry.get()),
            Entry::Vacant(entry) => {
                match u8::try_from(type_number).ok().zip(GmshElement::numbered(type_number)) {
                    Some((number, element_type)) => Ok(*entry.insert(ElementKind::of(number, &element_type))),
                    None => Err(stream.error(format!(
                        "elements of type {type_number} are not supported: mesh with order 1, 2 or 3"
                    ))),
                }
            }
        }
    }

    /// The index of a `class` in `classes`, to which it is added if it is new.
    pub fn class_index(&mut self, class: Class) -> u32 {
        *self.index_of_class.entry(class).or_insert_with(|| {
            self.classes.push(class);
            self.classes.len() as u32 - 1
        })
    }

    /// Reads the node tags of one element with `read_tag`, and adds the element.
    #[inline]
    pub fn read_element<'a>(
        &mut self,
        stream: &mut Stream<'a>,
        kind: ElementKind,
        class: u32,
        read_tag: impl Fn(&mut Stream<'a>) -> Result<i64, ParseError>,
    ) -> Result<(), ParseError> {
        let mut nodes = [0; MAX_NODES];
        let nodes = &mut nodes[..kind.n_nodes.into()];
        for node in nodes.iter_mut() {
            let tag = read_tag(stream)?;
            *node = *self.node_of_tag.entry(tag).or_insert_with(|| {
                self.list.tags.push(tag);
                self.first_uses.push(stream.position());
                self.list.tags.len() as u32 - 1
            });
        }
        self.list.push(self.n_element_sections, class, kind, nodes.iter().copied());
        Ok(())
    }
}
