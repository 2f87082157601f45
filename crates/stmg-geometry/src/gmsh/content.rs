//! What a Gmsh file holds, and the geometry that it makes.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::stream::Stream;
use crate::cell::{GmshElement, MAX_NODES, MAX_VERTICES, NodeSource};
use crate::error::Fault;
use crate::geometry::flat_points;
use crate::mesh::vertices_among;
use crate::vector::Vector;
use crate::{Geometry, Label, Mesh, Parts, ReferenceCell};

struct Element {
    kind: ReferenceCell,
    nodes: std::ops::Range<u32>,
    /// Its physical group in version 2, where 0 is none, and its entity.
    tags: (Option<i64>, i64),
}

#[derive(Default)]
pub(super) struct Content {
    /// Of the physical groups, by dimension and tag.
    pub names: FxHashMap<(usize, i64), String>,
    /// The physical groups of the entities, by dimension and tag.
    pub groups: FxHashMap<(usize, i64), Vec<i64>>,
    /// The entities that repeat cells of other partitions.
    pub ghosts: FxHashSet<i64>,
    /// The entity of which each partitioned one is a part; none for a cut between partitions.
    pub parents: FxHashMap<(usize, i64), Option<i64>>,
    pub is_periodic: bool,
    points: Vec<Vector>,
    numbers: FxHashMap<i64, u32>,
    types: FxHashMap<i64, GmshElement>,
    elements: Vec<Element>,
    nodes: Vec<u32>,
}

impl Content {
    pub fn node(&mut self, tag: i64, point: Vector) {
        self.numbers.insert(tag, self.points.len() as u32);
        self.points.push(point);
    }

    /// Reads the nodes of an element whose type has this `number`.
    pub fn element<'a>(
        &mut self,
        stream: &mut Stream<'a>,
        number: i64,
        tags: (Option<i64>, i64),
        read: fn(&mut Stream<'a>) -> Result<i64, Fault>,
    ) -> Result<(), Fault> {
        let shape = match self.types.entry(number) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                new.insert(GmshElement::numbered(number).ok_or_else(|| stream.fault(unsupported(number)))?)
            }
        };
        let mut nodes = [0; MAX_NODES];
        for node in &mut nodes[..shape.n_nodes] {
            let tag = read(stream)?;
            let missing =
                || stream.fault(format!("an element has the node {tag}, which $Nodes does not list"));
            *node = *self.numbers.get(&tag).ok_or_else(missing)?;
        }
        let first = self.nodes.len() as u32;
        for source in &shape.sources {
            match source {
                NodeSource::Listed(position) => self.nodes.push(nodes[*position]),
                NodeSource::Interpolated(weights) => {
                    let terms = weights.iter().zip(nodes).filter(|(weight, _)| **weight != 0.0);
                    let point = terms.fold([0.0; 3], |sum: Vector, (weight, node)| {
                        std::array::from_fn(|c| sum[c] + weight * self.points[node as usize][c])
                    });
                    self.nodes.push(self.points.len() as u32);
                    self.points.push(point);
                }
            }
        }
        self.elements.push(Element { kind: shape.cell, nodes: first..self.nodes.len() as u32, tags });
        Ok(())
    }

    fn nodes_of(&self, element: &Element) -> &[u32] {
        &self.nodes[element.nodes.start as usize..element.nodes.end as usize]
    }

    /// The elements of the highest dimension are the cells; those just below it mark sides.
    pub fn geometry(self) -> Result<Geometry, String> {
        let dimension = self.elements.iter().map(|element| element.kind.dimension()).max().unwrap_or(0);
        let mend = "mesh the surfaces or volumes, and put them in a physical group if there is any";
        if dimension == 0 {
            return Err(format!("the file holds no cells: {mend}"));
        }
        let of_dimension =
            |d: usize| self.elements.iter().filter(move |element| element.kind.dimension() == d);
        let own = || of_dimension(dimension).filter(|element| !self.ghosts.contains(&element.tags.1));
        // Nodes that no cell has, such as the centres of arcs, are dropped.
        let (mut numbers, mut points) = (vec![u32::MAX; self.points.len()], Vec::new());
        for &node in own().flat_map(|element| self.nodes_of(element)) {
            if numbers[node as usize] == u32::MAX {
                numbers[node as usize] = points.len() as u32;
                points.push(self.points[node as usize]);
            }
        }
        let points =
            flat_points(&points, dimension).map_err(|message| format!("{message}; in Gmsh, {mend}"))?;
        let nodes: Vec<u32> = self.nodes.iter().map(|&node| numbers[node as usize]).collect();
        let nodes_of = |element: &Element| &nodes[element.nodes.start as usize..element.nodes.end as usize];
        // Version 2 repeats an element for each of its groups.
        let (mut seen, mut cells) = (FxHashMap::default(), Vec::new());
        let members = own().map(|element| {
            let cell = if element.tags.0.is_some() {
                *seen.entry(corners(element.kind, nodes_of(element))).or_insert(cells.len())
            } else {
                cells.len()
            };
            cells.extend((cell == cells.len()).then(|| (element.kind, nodes_of(element))));
            (element, Some(cell))
        });
        let mut regions = self.labels(dimension, members);
        for region in &mut regions {
            region.members.sort_unstable();
            region.members.dedup();
        }
        if cells.is_empty() {
            return Err(format!("the file holds no cells: {mend}"));
        }
        let mesh = Mesh::new(points, cells);
        let sides = of_dimension(dimension - 1).map(|element| {
            let vertices = &corners(element.kind, nodes_of(element))[..element.kind.n_vertices()];
            (element, if vertices.contains(&u32::MAX) { None } else { mesh.sides_with(vertices).next() })
        });
        let boundaries = self.labels(dimension - 1, sides);
        let periodic = "periodic links are ignored: those sides take boundary conditions like all others";
        let remarks = Vec::from_iter(self.is_periodic.then(|| periodic.into()));
        Ok(Geometry { boundaries, regions, remarks, ..Geometry::new(Parts::Cells(mesh)) })
    }

    /// The physical groups of some elements, or their entities if none has a group.
    fn labels<'a, T: Copy>(
        &self,
        dimension: usize,
        members: impl Iterator<Item = (&'a Element, Option<T>)>,
    ) -> Vec<Label<T>> {
        let [mut physical, mut elementary] = [(); 2].map(|()| BTreeMap::<i64, Vec<T>>::new());
        for (Element { tags: (own, entity), .. }, member) in members {
            let groups = self.groups.get(&(dimension, *entity)).into_iter().flatten();
            for group in own.iter().chain(groups).filter(|&&group| group != 0) {
                physical.entry(group.saturating_abs()).or_default().extend(member);
            }
            let parent = self.parents.get(&(dimension, *entity)).copied().unwrap_or(Some(*entity));
            if let Some(entity) = parent.filter(|_| physical.is_empty()) {
                elementary.entry(entity).or_default().extend(member);
            }
        }
        let is_physical = !physical.is_empty();
        let label = |(tag, members): (i64, Vec<T>)| Label {
            number: tag.try_into().ok(),
            name: self.names.get(&(dimension, tag)).filter(|_| is_physical).cloned(),
            members,
        };
        if is_physical { physical } else { elementary }.into_iter().map(label).collect()
    }
}

/// The corners among the `nodes` of an element, and then zeros.
fn corners(kind: ReferenceCell, nodes: &[u32]) -> [u32; MAX_VERTICES] {
    let mut vertices = vertices_among(kind, nodes);
    std::array::from_fn(|_| vertices.next().unwrap_or(0))
}

/// The message for an element type that no reference cell has.
fn unsupported(number: i64) -> String {
    match number {
        7 | 14 | 19 => "pyramids are not supported: mesh with tetrahedra, prisms or hexahedra".into(),
        _ => format!("elements of type {number} are not supported: mesh with order 1 or 2"),
    }
}
