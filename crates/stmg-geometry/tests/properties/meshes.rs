//! Meshes: their cells, sides and refinement.

use std::array::from_fn;
use std::collections::HashMap;

use fastrand::Rng;
use stmg_geometry::vector::{Vector, determinant, distance};
use stmg_geometry::{Domain, Geometry, Location, Mesh, Parts, ReferenceCell, Subcell};
use stmg_parallel::Comm;

use crate::formats::parse;
use crate::shapes::{assert_near, checked, indices, measures};
use crate::writers::Gmsh;

/// A box of unit cubes with its inner vertices moved, and its cells turned, mirrored and shuffled.
pub struct Grid {
    kind: ReferenceCell,
    points: Vec<Vector>,
    /// In Gmsh's order of corners.
    cells: Vec<Vec<u32>>,
}

impl Grid {
    pub fn new(rng: &mut Rng, dimension: usize, is_simplex: bool, size: usize) -> Self {
        let shape = |count: usize| from_fn(|a| if a < dimension { count } else { 1 });
        let mut place =
            |i: usize| i as f64 + if i.is_multiple_of(size) { 0.0 } else { 0.3 * (rng.f64() - 0.5) };
        let points = indices(shape(size + 1)).map(|index| index.map(&mut place)).collect();
        let mut cells = Vec::new();
        for cube in indices(shape(size)) {
            let vertex = |corner: usize| {
                (0..3).map(|a| (cube[a] + (corner >> a & 1)) * (size + 1).pow(a as u32)).sum::<usize>() as u32
            };
            if is_simplex {
                let paths =
                    [[0, 1, 3, 7], [0, 2, 3, 7], [0, 1, 5, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]];
                for path in &paths[..[1, 2, 6][dimension - 1]] {
                    let mut cell: Vec<_> = path[..=dimension].iter().map(|&corner| vertex(corner)).collect();
                    rng.shuffle(&mut cell);
                    cells.push(cell);
                }
            } else {
                let (mut order, mirror) = ([0, 1, 2], rng.usize(..1 << dimension));
                rng.shuffle(&mut order[..dimension]);
                let turned =
                    |corner: &usize| (0..3).map(|a| (corner >> a & 1) << order[a]).sum::<usize>() ^ mirror;
                cells.push(
                    [0, 1, 3, 2, 4, 5, 7, 6][..1 << dimension].iter().map(turned).map(vertex).collect(),
                );
            }
        }
        rng.shuffle(&mut cells);
        Self {
            kind: if is_simplex {
                ReferenceCell::simplex(dimension)
            } else {
                ReferenceCell::hypercube(dimension)
            },
            points,
            cells,
        }
    }

    pub fn gmsh(&self) -> Gmsh<'_> {
        let (dimension, is_simplex) = (self.kind.dimension(), self.kind.has_affine_basis());
        let kind = if is_simplex { [1, 2, 4] } else { [1, 3, 5] }[dimension - 1];
        Gmsh { dimension, points: &self.points, kind, elements: &self.cells }
    }
}

const KINDS: [(usize, bool); 5] = [(1, false), (2, false), (2, true), (3, false), (3, true)];

#[test]
fn every_kind_is_read_in_every_version() {
    let mut rng = Rng::with_seed(1);
    for ((dimension, is_simplex), version) in
        KINDS.into_iter().flat_map(|kind| [0, 1, 2, 3].map(|version| (kind, version)))
    {
        let grid = Grid::new(&mut rng, dimension, is_simplex, 3);
        let domain =
            checked(parse(&grid.gmsh().bytes(version < 2, (version % 2 == 0).then_some(|x| x.to_string()))))
                .unwrap();
        let side = 3f64.powi(dimension as i32 - 1);
        assert_near(measures(&domain), [3.0 * side, 2.0 * dimension as f64 * side], 1e-13);
        assert_eq!((domain.regions[0].number, domain.regions[0].members.len()), (Some(7), grid.cells.len()));
        let point = from_fn(|a| if a < dimension { 3.0 * rng.f64() } else { 0.0 });
        let Location { part: cell, parameters: at, .. } = domain.locate(point).unwrap();
        assert!(distance(domain.map(cell, at).0, point) < 1e-12 && domain.locate([3.01, 0.0, 0.0]).is_none());
    }
}

#[test]
fn subcells_fill_their_cells_and_share_whole_sides() {
    let mut rng = Rng::with_seed(2);
    for (dimension, is_simplex) in KINDS {
        let domain =
            checked(parse(&Grid::new(&mut rng, dimension, is_simplex, 2).gmsh().bytes(true, None))).unwrap();
        let (Parts::Cells(mesh), size) = (&domain.parts, 8) else { panic!("patches") };
        let mut parts = Vec::new();
        (0..mesh.count()).for_each(|cell| Subcell::whole(mesh, cell, size).refine(mesh, 2, size, &mut parts));
        let (kind, mut numbers, mut points) = (mesh.reference_cell(0), HashMap::new(), Vec::new());
        let mut number = |part: &Subcell, at| {
            let (own, node) = (part.node(at, 2), part.node(at, 2).canonical(mesh, size));
            assert!(distance(own.place(mesh, size), node.place(mesh, size)) < 1e-14);
            *numbers.entry((node.cell, node.at)).or_insert_with(|| {
                points.push(node.place(mesh, size));
                points.len() as u32 - 1
            })
        };
        let cells: Vec<Vec<u32>> =
            parts.iter().map(|part| kind.lattice(2).map(|at| number(part, at)).collect()).collect();
        assert_eq!(points.len(), 17usize.pow(dimension as u32));
        // This check refuses overlaps and hanging nodes, and warns of nodes that are there twice.
        let fine = checked(Geometry::new(Parts::Cells(Mesh::new(
            points,
            cells.iter().map(|cell| (kind, &cell[..])),
        ))))
        .unwrap();
        assert_near(measures(&fine), measures(&domain), 1e-11);
        for side in &fine.outer {
            let part = parts[side.part];
            let facet = part.facet_within(mesh, side.facet, size).unwrap();
            assert!(
                domain.outer.iter().any(|outer| (outer.part, outer.facet) == (part.cell as usize, facet))
            );
            let (at, jacobian) = part.within(mesh, kind.centroid(None), size);
            assert_eq!(determinant(jacobian).abs(), 0.25f64.powi(dimension as i32));
            assert!(distance(part.parameters(mesh, at, size), kind.centroid(None)) < 1e-13);
        }
    }
}

#[test]
fn hanging_nodes_are_refused_and_a_crack_is_a_warning() {
    let verdict = |cells: &[[u32; 3]]| {
        let points = [[0, 0], [0, 2], [-2, 1], [2, 1], [0, 1], [0, 0], [0, 2], [-3, 3], [1, -3]]
            .map(|[x, y]| [x.into(), y.into(), 0.0]);
        let mesh = Mesh::new(points.into(), cells.iter().map(|cell| (ReferenceCell::simplex(2), &cell[..])));
        let mut warnings = Vec::new();
        Domain::new(Geometry::new(Parts::Cells(mesh)), &Comm::alone(), &mut warnings)
            .map(|_| warnings.concat())
            .map_err(|error| error.to_string())
    };
    assert_eq!(verdict(&[[0, 1, 2], [0, 1, 3]]).unwrap(), "");
    assert!(verdict(&[[0, 1, 2], [5, 6, 3]]).unwrap().contains("two nodes"));
    assert!(verdict(&[[0, 1, 2], [0, 4, 3], [4, 1, 3]]).unwrap_err().contains("hanging nodes"));
    assert!(verdict(&[[0, 1, 2], [7, 8, 3]]).unwrap_err().contains("overlap"));
    assert!(verdict(&[[0, 1, 2], [0, 1, 3], [0, 1, 7]]).unwrap_err().contains("more than two"));
    assert!(verdict(&[[0, 4, 1]]).unwrap_err().contains("degenerate"));
}
