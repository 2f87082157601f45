//! Elements as a file lists them, with their nodes, in a form that can be sent to other ranks.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};
use rustc_hash::{FxHashMap, FxHashSet};
use stmg_parallel::Comm;

use crate::cell::GmshElement;
use crate::vector::Vector;

/// What an element is.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ElementKind {
    /// Gmsh's number for the type of element, which says in which order the nodes are listed.
    pub gmsh_type: u8,
    pub dimension: u8,
    pub n_nodes: u8,
    /// The vertices are the first so many nodes.
    pub n_vertices: u8,
}

impl ElementKind {
    /// The kind of the element type with Gmsh's `number`.
    pub fn of(number: u8, element_type: &GmshElement) -> Self {
        Self {
            gmsh_type: number,
            dimension: element_type.cell.dimension() as u8,
            n_nodes: element_type.n_nodes as u8,
            n_vertices: element_type.cell.n_vertices() as u8,
        }
    }
}

/// A cell, or an element that only labels a cell or a side.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Element {
    /// A number that no other element of the file has. The cells come first, in the order of the file.
    pub number: u32,
    /// Elements of one class have the same labels.
    pub class: u32,
    pub kind: ElementKind,
    /// Where the element's nodes start in [`ElementList::nodes`].
    first_node: u32,
}

/// Some elements, and the nodes that they use.
#[derive(Clone, Debug, Default)]
pub(crate) struct ElementList {
    /// For each node, a number that no other node of the file has.
    pub tags: Vec<i64>,
    /// The position of each node.
    pub points: Vec<Vector>,
    pub elements: Vec<Element>,
    /// The nodes of all elements, as indices of `tags` and `points`.
    nodes: Vec<u32>,
}

impl ElementList {
    /// Appends an element with these `nodes`.
    pub fn push(&mut self, number: u32, class: u32, kind: ElementKind, nodes: impl IntoIterator<Item = u32>) {
        let first_node =
            u32::try_from(self.nodes.len()).expect("the limit on a file's size bounds its nodes");
        self.elements.push(Element { number, class, kind, first_node });
        self.nodes.extend(nodes);
    }

    /// The nodes of an element, in the order of the file.
    #[inline]
    pub fn nodes_of(&self, element: &Element) -> &[u32] {
        &self.nodes[element.first_node as usize..][..element.kind.n_nodes.into()]
    }

    /// The vertices of an element, in the order of the file.
    #[inline]
    pub fn vertices_of(&self, element: &Element) -> &[u32] {
        &self.nodes[element.first_node as usize..][..element.kind.n_vertices.into()]
    }

    /// The positions of the nodes of an element.
    #[inline]
    pub fn points_of(&self, element: &Element) -> impl Iterator<Item = Vector> {
        self.nodes_of(element).iter().map(|&node| self.points[node as usize])
    }

    /// The mean of the vertices of an element.
    #[inline]
    pub fn centre(&self, element: &Element) -> Vector {
        let vertices = self.vertices_of(element);
        let weight = (vertices.len() as f64).recip();
        let add = |sum: Vector, &vertex: &u32| from_fn(|c| sum[c] + weight * self.points[vertex as usize][c]);
        vertices.iter().fold([0.0; 3], add)
    }

    /// For each of some `selections` of elements, a list of them that has only the nodes that they use.
    pub fn parcels(&self, selections: &[Vec<u32>]) -> Vec<Self> {
        // For each node, the last selection that has used it and its index in that parcel.
        let mut last_use = vec![(u32::MAX, 0); self.points.len()];
        let pack = |(index, selection): (u32, &Vec<u32>)| {
            let mut parcel = Self::default();
            let mut nodes = Vec::new();
            for element in selection.iter().map(|&element| &self.elements[element as usize]) {
                nodes.extend(self.nodes_of(element).iter().map(|&node| {
                    let node = node as usize;
                    if last_use[node].0 != index {
                        last_use[node] = (index, parcel.tags.len() as u32);
                        parcel.tags.push(self.tags[node]);
                        parcel.points.push(self.points[node]);
                    }
                    last_use[node].1
                }));
                parcel.push(element.number, element.class, element.kind, nodes.drain(..));
            }
            parcel
        };
        (0..).zip(selections).map(pack).collect()
    }

    /// Sends rank r the parcel r modulo the number of `parcels`. Returns the parcel from each rank. Collective.
    pub fn exchange(comm: &Comm, parcels: Vec<Self>) -> Vec<Self> {
        let parcel_for = |rank: usize| &parcels[rank % parcels.len()];
        let tags = comm.all_to_all(|rank| &parcel_for(rank).tags);
        let points = comm.all_to_all(|rank| &parcel_for(rank).points);
        let elements = comm.all_to_all(|rank| &parcel_for(rank).elements);
        let nodes = comm.all_to_all(|rank| &parcel_for(rank).nodes);
        let fields = tags.into_iter().zip(points).zip(elements).zip(nodes);
        fields.map(|(((tags, points), elements), nodes)| Self { tags, points, elements, nodes }).collect()
    }
}

/// Joins parcels into one list, which has each node and each element once.
#[derive(Default)]
pub(super) struct Union {
    pub list: ElementList,
    /// The index in the list of the node with each tag.
    pub node_of_tag: FxHashMap<i64, u32>,
    numbers: FxHashSet<u32>,
}

impl Union {
    /// Appends what is new in some `parcels`.
    pub fn add(&mut self, parcels: Vec<ElementList>) {
        self.numbers.reserve(parcels.iter().map(|parcel| parcel.elements.len()).sum());
        for parcel in parcels {
            let index_of = |(&tag, &point): (&i64, &Vector)| {
                *self.node_of_tag.entry(tag).or_insert_with(|| {
                    self.list.tags.push(tag);
                    self.list.points.push(point);
                    self.list.tags.len() as u32 - 1
                })
            };
            let indices: Vec<u32> = parcel.tags.iter().zip(&parcel.points).map(index_of).collect();
            for element in parcel.elements.iter().filter(|element| self.numbers.insert(element.number)) {
                let nodes = parcel.nodes_of(element).iter().map(|&node| indices[node as usize]);
                self.list.push(element.number, element.class, element.kind, nodes);
            }
        }
    }
}
