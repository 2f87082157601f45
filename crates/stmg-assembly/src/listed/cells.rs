//! A rank's cells of a mesh, cut into bricks.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use stmg_geometry::vector::{Vector, minus};
use stmg_geometry::{ReferenceCell, Subcell};
use stmg_parallel::GlobalDof;

use super::brick::{Brick, Class, POINTS, Recipe, Rule};
use super::nodes::Nodes;
use super::shapes::{Axis, Shapes};

/// What the cells of a brick share: their class, their kind, the degree of their maps, and a facet.
type Sort = (Class, ReferenceCell, u32, Option<usize>);

/// Cells with the numbers of their nodes.
pub struct Cells<'a> {
    pub nodes: Nodes<'a>,
    pub all: Vec<Subcell>,
    /// Those of each cell, in runs as long as the longest.
    pub numbers: Vec<u32>,
    width: usize,
    sorts: BTreeMap<Sort, Vec<u32>>,
}

impl<'a> Cells<'a> {
    /// A rank's cells, and the names of their nodes, to which the numbers refer.
    pub fn new(nodes: Nodes<'a>, rank: usize) -> (Self, Vec<GlobalDof>) {
        let (all, mesh, problem) = (nodes.cells(rank), nodes.mesh, &nodes.setting.problem);
        let width = all.iter().map(|cell| nodes.kind(cell).nodes(nodes.degree).len()).max().unwrap_or(1);
        let (mut seen, mut numbers, mut sorts) =
            (Vec::new(), vec![0; width * all.len()], BTreeMap::<Sort, Vec<u32>>::new());
        let (mut known, mut of_vertex) = (FxHashMap::default(), vec![u32::MAX; mesh.points().len()]);
        let mut is_outer = vec![false; mesh.count()];
        problem.sides.iter().for_each(|(side, _)| is_outer[side.part] = true);
        for (index, (cell, numbers)) in all.iter().zip(numbers.chunks_mut(width)).enumerate() {
            let (kind, part) = (nodes.kind(cell), cell.cell as usize);
            for (number, &node) in numbers.iter_mut().zip(kind.nodes(nodes.degree)) {
                let node = cell.node(node, nodes.degree);
                let root_vertices = mesh.reference_cell(part).nodes(1);
                let corner =
                    root_vertices.iter().position(|vertex| vertex.map(|x| x * nodes.size) == node.at);
                let slot = match corner {
                    Some(corner) => &mut of_vertex[mesh.vertices(part)[corner] as usize],
                    None => known.entry(nodes.key(node)).or_insert(u32::MAX),
                };
                if *slot == u32::MAX {
                    *slot = seen.len() as u32;
                    seen.push(nodes.id(nodes.key(node)));
                }
                *number = *slot;
            }
            let facets = (0..kind.n_facets()).filter(|_| is_outer[part]);
            let facets = facets
                .filter_map(|facet| Some((Some(facet), Some(cell.facet_within(mesh, facet, nodes.size)?))));
            for (facet, outer) in [(None, None)].into_iter().chain(facets) {
                if let Some(class) = Class::of(problem, part, outer) {
                    sorts.entry((class, kind, mesh.degree(part), facet)).or_default().push(index as u32);
                }
            }
        }
        (Self { nodes, all, numbers, width, sorts }, seen)
    }

    /// The bricks inside and on the boundary whose class is `wanted`.
    pub fn recipes(&self, rule: Rule, wanted: &dyn Fn(Class) -> bool) -> Vec<Recipe<'_>> {
        let mut recipes: Vec<Recipe> = Vec::new();
        for (sort @ &(_, kind, degree, facet), members) in
            self.sorts.iter().filter(|(sort, _)| wanted(sort.0))
        {
            let rule: Vec<(Vector, f64)> = match rule {
                Rule::Gauss(points) => kind.quadrature(points, facet),
                Rule::Split(points, parts) => kind.quadrature((points * parts).min(12), facet),
                Rule::Lattice(parts, _) => {
                    kind.sample_points(parts as u32, facet).into_iter().map(|point| (point, 0.0)).collect()
                }
            };
            let points: Vec<Vector> = rule.iter().map(|point| point.0).collect();
            let tables = Arc::new((
                [self.nodes.degree, degree].map(|degree| Axis::lagrange(kind, degree, &points, 2)),
                rule,
            ));
            for members in members.chunks((POINTS / points.len()).next_multiple_of(8).clamp(8, 256)) {
                let tables = Arc::clone(&tables);
                recipes.push(Box::new(move || self.brick(*sort, members, Arc::clone(&tables))));
            }
        }
        recipes
    }

    fn brick<'s>(
        &'s self,
        (class, kind, degree, facet): Sort,
        members: &'s [u32],
        tables: Arc<Tables>,
    ) -> Brick<'s> {
        let (&Nodes { mesh, size, .. }, count) = (&self.nodes, members.len());
        let cells = move || members.iter().map(|&index| &self.all[index as usize]);
        let [shapes, map] = tables.0.each_ref().map(|axis| Shapes::repeated(Arc::clone(axis), count));
        let (mut numbers, mut weights) =
            (Vec::with_capacity(shapes.functions()), Vec::with_capacity(shapes.points()));
        for function in 0..shapes.functions() / count {
            numbers.extend(members.iter().map(|&index| self.numbers[index as usize * self.width + function]));
        }
        tables.1.iter().for_each(|&(_, weight)| weights.resize(weights.len() + count, weight));
        let anchor = self.all[members[0] as usize].node([0; 3], 1).place(mesh, size);
        let mut control = Vec::from_iter((0..3).map(|_| Vec::with_capacity(map.functions())));
        for (index, node) in kind.lattice(degree).enumerate() {
            for cell in cells() {
                let place = match (size, degree) {
                    (2, 1) => mesh.points()[mesh.vertices(cell.cell as usize)[index] as usize],
                    _ => cell.node(node, degree).place(mesh, size),
                };
                control
                    .iter_mut()
                    .zip(minus(place, anchor))
                    .for_each(|(control, offset)| control.push(offset));
            }
        }
        let parameters = Box::new(move || {
            tables
                .1
                .iter()
                .flat_map(|&(at, _)| {
                    cells().map(move |cell| (cell.cell as usize, cell.within(mesh, at, size).0))
                })
                .collect()
        });
        let parts = cells().map(|cell| cell.cell as usize).collect();
        Brick { class, kind, facet, parts, shapes, numbers, map, control, anchor, weights, parameters }
    }
}

/// The functions of the solution and of the map, and the rule at whose points they are tabulated.
type Tables = ([Arc<Axis>; 2], Vec<(Vector, f64)>);
