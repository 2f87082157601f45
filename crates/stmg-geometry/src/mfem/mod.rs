//! The reader of MFEM NURBS meshes, with control points listed patch by patch or numbered globally.

mod global;
mod tokens;

use std::collections::{BTreeMap, HashMap};

use stmg_spline::{KnotVector, Patch};
use tokens::Tokens;

use crate::error::{Fault, quoted};
use crate::geometry::{embedded, flat_points};
use crate::limits::{MAX_PATCHES, at_most};
use crate::{Geometry, Label, Parts, ReferenceCell, Side};

/// The place of each corner of the unit box in MFEM's order, which goes round.
const CORNERS: [usize; 8] = [0, 1, 3, 2, 4, 5, 7, 6];

/// An attribute, and vertices in MFEM's order.
type Element = (usize, Vec<usize>);

/// The mesh with one cell for each patch.
struct Topology {
    dimension: usize,
    elements: Vec<Element>,
    /// A knot vector, and the vertices between which it runs.
    edges: Vec<Vec<usize>>,
    vertices: usize,
}

pub(crate) fn read(text: &str) -> Result<Geometry, Fault> {
    let tokens = &mut Tokens::new(text);
    let header = (0..4).map(|_| tokens.word()).collect::<Result<Vec<_>, _>>()?.join(" ");
    if !matches!(&*header, "MFEM NURBS mesh v1.0" | "MFEM NURBS mesh v1.1") {
        return Err(Fault::new(
            1,
            format!(
                "files that start with {} are not supported: give an `MFEM NURBS mesh v1.0`, or a Gmsh mesh",
                quoted(text.trim_start().lines().next().unwrap_or_default())
            ),
        ));
    }
    let dimension = tokens.section("dimension")?;
    if !(1..=3).contains(&dimension) {
        return Err(tokens.fault(format!("the dimension must be 1, 2 or 3, not {dimension}")));
    }
    let (elements, boundary) =
        (cells(tokens, "elements", dimension)?, cells(tokens, "boundary", dimension - 1)?);
    if elements.is_empty() {
        return Err(tokens.fault("the file counts no elements: a geometry needs at least one"));
    }
    let edges = (0..tokens.section("edges")?).map(|_| tokens.wholes(3)).collect::<Result<_, _>>()?;
    let topology = Topology { dimension, elements, edges, vertices: tokens.section("vertices")? };
    let patches = match tokens.keyword(&["patches", "knotvectors"])? {
        "patches" => topology.elements.iter().map(|_| patch(tokens, dimension)).collect::<Result<_, _>>()?,
        _ => global::patches(tokens, &topology)?,
    };
    let periodic = "periodic links are ignored: those sides take boundary conditions like all others";
    let remarks = Vec::from_iter(text.lines().any(|line| line.trim() == "periodic").then(|| periodic.into()));
    let (sides, mut declared) = (topology.sides(), Vec::new());
    declared.extend(sides.values().filter_map(|sides| <[Side; 2]>::try_from(&sides[..]).ok()));
    let side = |(attribute, vertices): &Element| {
        let missing = || {
            tokens.fault(format!(
                "the boundary element with the vertices {vertices:?} is no side of any element"
            ))
        };
        sides.get(&sorted(vertices.clone())).map(|sides| (*attribute, sides[0])).ok_or_else(missing)
    };
    let mut boundaries = labels(boundary.iter().map(side).collect::<Result<Vec<_>, _>>()?);
    if boundaries.is_empty() {
        // As in MFEM, which gives the whole boundary the attribute 1.
        boundaries = labels(sides.values().filter(|sides| sides.len() == 1).map(|sides| (1, sides[0])));
    }
    let regions = labels(topology.elements.iter().map(|element| element.0).zip(0..));
    Ok(Geometry { parts: Parts::Patches(patches), boundaries, regions, declared: Some(declared), remarks })
}

impl Topology {
    /// The sides that have each set of vertices.
    fn sides(&self) -> HashMap<Vec<usize>, Vec<Side>> {
        let (kind, mut sides) = (ReferenceCell::hypercube(self.dimension), HashMap::<_, Vec<_>>::new());
        for (patch, (_, vertices)) in self.elements.iter().enumerate() {
            for side in Side::all(patch, self.dimension) {
                let key =
                    sorted(kind.facet_vertices(side.facet).map(|corner| vertices[CORNERS[corner]]).collect());
                sides.entry(key).or_default().push(side);
            }
        }
        sides
    }
}

fn sorted(mut vertices: Vec<usize>) -> Vec<usize> {
    vertices.sort_unstable();
    vertices
}

fn labels<T>(members: impl IntoIterator<Item = (usize, T)>) -> Vec<Label<T>> {
    let mut by_attribute = BTreeMap::<usize, Vec<T>>::new();
    members
        .into_iter()
        .for_each(|(attribute, member)| by_attribute.entry(attribute).or_default().push(member));
    by_attribute
        .into_iter()
        .map(|(number, members)| Label { number: Some(number as u32), name: None, members })
        .collect()
}

fn cells(tokens: &mut Tokens, section: &str, dimension: usize) -> Result<Vec<Element>, Fault> {
    let (count, shape) = (tokens.section(section)?, [0, 1, 3, 5][dimension]);
    at_most(MAX_PATCHES * if section == "elements" { 1 } else { 6 }, count, section)
        .map_err(|message| tokens.fault(message))?;
    let one = |_| match (tokens.whole()?, tokens.whole()?) {
        (attribute, found) if found == shape => Ok((attribute, tokens.wholes(1 << dimension)?)),
        (_, found) => Err(tokens.fault(format!("the `{section}` must have the shape {shape}, not {found}"))),
    };
    (0..count).map(one).collect()
}

/// The number of coordinates after a keyword.
fn coordinates(tokens: &mut Tokens, keyword: &str, dimension: usize) -> Result<usize, Fault> {
    match tokens.section(keyword)? {
        count if (dimension..=3).contains(&count) => Ok(count),
        count if count > 3 => Err(tokens.fault(embedded(dimension, count))),
        count => {
            Err(tokens.fault(format!("a {dimension}D patch needs {dimension} coordinates, not {count}")))
        }
    }
}

fn patch(tokens: &mut Tokens, dimension: usize) -> Result<Patch, Fault> {
    tokens.keyword(&["knotvectors"])?;
    let knots = tokens.knot_vectors()?;
    if knots.len() != dimension {
        return Err(
            tokens.fault(format!("a {dimension}D patch needs {dimension} knot vectors, not {}", knots.len()))
        );
    }
    let given = coordinates(tokens, "dimension", dimension)?;
    let layout =
        tokens.keyword(&["controlpoints", "controlpoints_homogeneous", "controlpoints_cartesian"])?;
    let numbers = tokens.reals(knots.iter().map(KnotVector::count).fold(given + 1, usize::saturating_mul))?;
    let divisor =
        |row: &[f64]| if layout == "controlpoints_cartesian" || row[given] <= 0.0 { 1.0 } else { row[given] };
    let point = |row: &[f64]| (row[..given].iter().map(|x| x / divisor(row)).collect::<Vec<_>>(), row[given]);
    let (points, weights): (Vec<_>, _) = numbers.chunks(given + 1).map(point).unzip();
    let points = flat_points(&points, dimension).map_err(|message| tokens.fault(message))?;
    Patch::new(knots, points, Some(weights)).map_err(|error| tokens.fault(error))
}
