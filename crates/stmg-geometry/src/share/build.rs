//! Builds a rank's mesh and its labels from the elements that it has.

use std::array::from_fn;

use super::elements::{Element, ElementList};
use super::scatter::Neighbourhood;
use crate::bisection::{RecursiveBisection, morton_codes};
use crate::cell::{GmshElement, NodeSource};
use crate::geometry::Label;
use crate::mesh::{Mesh, MeshBuilder, Standing};
use crate::side::Side;
use crate::vector::Vector;

/// The index of a node that no cell has, such as the centre of an arc.
const UNUSED: u32 = u32::MAX;

/// A rank's cells, and what is needed to find the cells and sides that other elements label.
pub(super) struct BuiltCells {
    pub builder: MeshBuilder,
    /// The class of each cell.
    pub classes: Vec<u32>,
    /// For each node of the list, its index in the mesh or [`UNUSED`].
    pub indices: Vec<u32>,
}

/// Builds the cells of a `neighbourhood`, which are its elements with numbers below `n_cells`. They follow Morton's
/// curve, and the nodes are numbered as the cells meet them. The rank has the `part` of a `partition`.
pub(super) fn build_cells(
    neighbourhood: &Neighbourhood,
    n_cells: usize,
    partition: &RecursiveBisection,
    part: usize,
) -> BuiltCells {
    let list = &*neighbourhood.list;
    let mut built = BuiltCells {
        builder: MeshBuilder::default(),
        classes: Vec::new(),
        indices: vec![UNUSED; list.points.len()],
    };
    let types: Vec<Option<GmshElement>> = {
        let mut types: Vec<_> = (0..=u8::MAX).map(|_| None).collect();
        for element in list.elements.iter().filter(|element| (element.number as usize) < n_cells) {
            let number = element.kind.gmsh_type;
            types[usize::from(number)]
                .get_or_insert_with(|| GmshElement::numbered(number.into()).expect("the reader knows it"));
        }
        types
    };
    let mut nodes = Vec::new();
    for index in in_morton_order(list, n_cells) {
        let element = &list.elements[index];
        let element_type = types[usize::from(element.kind.gmsh_type)].as_ref().expect("it has been listed");
        let listed = list.nodes_of(element);
        nodes.clear();
        for source in &element_type.sources {
            nodes.push(match source {
                NodeSource::Listed(position) => {
                    let node = listed[*position] as usize;
                    if built.indices[node] == UNUSED {
                        built.indices[node] =
                            built.builder.add_node(list.points[node], neighbourhood.is_complete[node]);
                    }
                    built.indices[node]
                }
                NodeSource::Interpolated(weights) => {
                    let add = |sum: Vector, (weight, &node): (&f64, &u32)| {
                        from_fn(|c| sum[c] + weight * list.points[node as usize][c])
                    };
                    built.builder.add_node(weights.iter().zip(listed).fold([0.0; 3], add), false)
                }
            });
        }
        let standing = if index >= neighbourhood.n_meeting {
            Standing::Ghost
        } else if partition.owner(|| list.centre(element)) == part {
            Standing::Own
        } else {
            Standing::Meeting
        };
        built.builder.add_cell(element_type.cell, &nodes, element.number, standing);
        built.classes.push(element.class);
    }
    built
}

/// The indices of the cells of a `list`, sorted along Morton's curve.
fn in_morton_order(list: &ElementList, n_cells: usize) -> impl Iterator<Item = usize> + use<> {
    let cells = || (0u32..).zip(&list.elements).filter(|(_, element)| (element.number as usize) < n_cells);
    let centres: Vec<Vector> = cells().map(|(_, element)| list.centre(element)).collect();
    let mut order: Vec<(u64, u32)> = morton_codes(&centres).zip(cells().map(|(index, _)| index)).collect();
    order.sort_unstable();
    order.into_iter().map(|(_, index)| index as usize)
}

/// What the elements that are no cells stand for, each with its class.
#[derive(Default)]
pub(super) struct Marked {
    /// The cells that the file lists again, for another region.
    pub cells: Vec<(u32, usize)>,
    pub sides: Vec<(u32, Side)>,
}

impl Marked {
    /// Finds the cells and sides of a `mesh` that the elements of a `list` mark. `indices` are those of [`BuiltCells`].
    pub fn find(list: &ElementList, indices: &[u32], mesh: &Mesh) -> Self {
        let mut marked = Self::default();
        let mut vertices = Vec::new();
        let is_marker = |element: &&Element| element.number as usize >= mesh.global_count();
        for element in list.elements.iter().filter(is_marker) {
            vertices.clear();
            vertices.extend(list.vertices_of(element).iter().map(|&vertex| indices[vertex as usize]));
            if vertices.contains(&UNUSED) {
                continue;
            }
            if usize::from(element.kind.dimension) == mesh.dimension() {
                marked.cells.extend(mesh.cells_with(&vertices).next().map(|cell| (element.class, cell)));
            } else {
                let side = mesh.sides_with(&vertices).next().filter(|&side| mesh.knows_all_cells_at(side));
                marked.sides.extend(side.map(|side| (element.class, side)));
            }
        }
        marked
    }
}

/// Replaces the classes that some `labels` list by the `members` of those classes, in ascending order.
pub(super) fn with_members<T: Copy + Ord>(
    labels: &[Label<u32>],
    members: impl Iterator<Item = (u32, T)>,
) -> Vec<Label<T>> {
    let n_classes = labels.iter().flat_map(|label| &label.members).max().map_or(0, |&last| last as usize + 1);
    let mut labels_of_class = vec![Vec::new(); n_classes];
    for (index, label) in labels.iter().enumerate() {
        label.members.iter().for_each(|&class| labels_of_class[class as usize].push(index));
    }
    let empty =
        |label: &Label<u32>| Label { number: label.number, name: label.name.clone(), members: Vec::new() };
    let mut filled: Vec<Label<T>> = labels.iter().map(empty).collect();
    for (class, member) in members {
        for &index in labels_of_class.get(class as usize).into_iter().flatten() {
            filled[index].members.push(member);
        }
    }
    for label in &mut filled {
        label.members.sort_unstable();
        label.members.dedup();
    }
    filled
}
