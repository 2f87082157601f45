//! Where elements meet that are coupled by integrals over their facets.

use std::array::from_fn;
use std::collections::BTreeMap;

use stmg_geometry::vector::Vector;
use stmg_geometry::{Face, Interface, Subcell};
use stmg_parallel::GlobalDof;
use stmg_spline::gauss;

use super::cells::Cells;
use super::elements::Elements;
use super::nodes::{Nodes, carried};
use super::pieces::Piece;
use super::site::Spot;
use super::splines::Splines;

/// The most meetings of a joint.
const BATCH: usize = 48;
/// Knots that are nearer than this are one cut.
const SAME_CUT: f64 = 1e-9;

/// Two elements, and the part of a facet that they share.
enum Meeting {
    /// With the parameters of each point on both sides, and its weight.
    Patches([[usize; 3]; 2], Vec<([Vector; 2], f64)>),
    /// With the facet of the first.
    Cells([Subcell; 2], usize),
}

/// Some meetings of the same two patches, or of cells of the same two materials.
pub struct Joint {
    /// The patches, or some cells of those materials.
    pub parts: [usize; 2],
    /// The facets of the patches.
    pub facets: [usize; 2],
    /// Whether the functions are continuous here.
    pub is_continuous: bool,
    meetings: Vec<Meeting>,
    /// The numbers of each meeting's functions, those of the first side first, and how many each side has.
    pub numbers: Vec<u32>,
    pub counts: Vec<[usize; 2]>,
}

/// The points of a joint.
#[derive(Default)]
pub struct Traces {
    pub spots: [Vec<Spot>; 2],
    /// The length of each point's element across the facet, among the parameters of a patch.
    pub depths: [Vec<f64>; 2],
    /// How many points each meeting has.
    pub points: Vec<usize>,
    /// For each point, the value and the slopes of each function of its meeting.
    pub functions: Vec<[f64; 4]>,
}

impl Joint {
    /// Those where the first element is this rank's. Their numbers refer to `seen`, which grows.
    pub fn all(elements: &Elements, seen: &mut Vec<GlobalDof>) -> Vec<Self> {
        let (setting, mut joints) = (elements.setting(), Vec::new());
        let mut add = |parts, facets, is_continuous, meetings: Vec<(Meeting, [Vec<GlobalDof>; 2])>| {
            let mut meetings = meetings.into_iter().peekable();
            while meetings.peek().is_some() {
                let mut joint = Self {
                    parts,
                    facets,
                    is_continuous,
                    meetings: Vec::new(),
                    numbers: Vec::new(),
                    counts: Vec::new(),
                };
                for (meeting, ids) in meetings.by_ref().take(BATCH) {
                    joint.meetings.push(meeting);
                    joint.counts.push(ids.each_ref().map(Vec::len));
                    joint.numbers.extend((seen.len() as u32..).take(ids[0].len() + ids[1].len()));
                    seen.extend(ids.into_iter().flatten());
                }
                joints.push(joint);
            }
        };
        let material = |part: usize| setting.problem.material_of[part];
        match elements {
            Elements::Patches(splines, pieces) => {
                for interface @ &Interface { sides, .. } in &setting.domain.interfaces {
                    // Where a kink in u moves, the terms that it brings do not cancel.
                    let is_kink = !setting.is_fixed() && material(sides[0].part) != material(sides[1].part);
                    let (is_penalised, first) = (
                        setting.joins.is_penalised(sides[0]),
                        pieces.partition_point(|piece| piece.patch < sides[0].part),
                    );
                    let own = pieces[first..].iter().take_while(|piece| piece.patch == sides[0].part);
                    for piece in
                        own.filter(|piece| (is_penalised || is_kink) && piece.touches(sides[0].facet))
                    {
                        add(
                            sides.map(|side| side.part),
                            sides.map(|side| side.facet),
                            !is_penalised,
                            of_patches(splines, piece, interface),
                        );
                    }
                }
            }
            Elements::Mesh(Cells { nodes, all, .. })
                if setting.is_space_time() || !setting.is_fixed() && setting.problem.materials.len() > 1 =>
            {
                let mut sorted = BTreeMap::<[u32; 2], ([usize; 2], Vec<_>)>::new();
                let order = |cell: &Subcell| {
                    let corners = nodes.kind(cell).lattice(1).map(|corner| cell.node(corner, 1).at);
                    (cell.cell, corners.fold([0; 3], |sum, at| from_fn(|a| sum[a] + at[a])))
                };
                for (cell, facet) in all
                    .iter()
                    .flat_map(|cell| (0..nodes.kind(cell).n_facets()).map(move |facet| (cell, facet)))
                {
                    let Some(other) = nodes.neighbour(cell, facet).filter(|other| order(cell) < order(other))
                    else {
                        continue;
                    };
                    let parts = [cell.cell as usize, other.cell as usize];
                    if setting.is_space_time() || material(parts[0]) != material(parts[1]) {
                        let meeting = (
                            Meeting::Cells([*cell, other], facet),
                            [cell, &other].map(|cell| nodes.ids(cell).collect()),
                        );
                        sorted.entry(parts.map(material)).or_insert((parts, Vec::new())).1.push(meeting);
                    }
                }
                sorted.into_values().for_each(|(parts, meetings)| add(parts, [0; 2], true, meetings));
            }
            Elements::Mesh(_) => {}
        }
        joints
    }

    /// The numbers of each meeting's functions.
    pub fn cliques(&self) -> impl Iterator<Item = &[u32]> {
        let mut rest = &self.numbers[..];
        self.counts.iter().map_while(move |counts| rest.split_off(..counts[0] + counts[1]))
    }

    pub fn traces(&self, elements: &Elements) -> Traces {
        let (domain, mut traces) = (&elements.setting().domain, Traces::default());
        for meeting in &self.meetings {
            let before = traces.spots[0].len();
            match (meeting, elements) {
                (Meeting::Patches(pair, points), Elements::Patches(splines, _)) => {
                    for (&(at, weight), side) in points.iter().flat_map(|point| [(point, 0), (point, 1)]) {
                        let (patch, facet, element) = (self.parts[side], self.facets[side], pair[side]);
                        let (place, jacobian) = domain.map(patch, at[side]);
                        let across = splines.knots[patch][facet / 2].elements()[element[facet / 2]];
                        traces.spots[side].push(Spot {
                            place,
                            jacobian,
                            normal: domain.reference_cell(patch).normal(facet),
                            weight,
                        });
                        traces.depths[side].push(across.upper - across.lower);
                        traces.functions.extend(splines.evaluate(
                            (patch, element),
                            splines.active(patch, element, Some(facet)),
                            at[side],
                        ));
                    }
                }
                (&Meeting::Cells(pair, facet), Elements::Mesh(cells)) => {
                    of_cells(&cells.nodes, pair, facet, &mut traces)
                }
                _ => unreachable!("meetings belong to their elements"),
            }
            traces.points.push(traces.spots[0].len() - before);
        }
        traces
    }
}

fn of_cells(nodes: &Nodes, pair: [Subcell; 2], facet: usize, traces: &mut Traces) {
    let (kinds, corners) = (pair.map(|cell| nodes.kind(&cell)), pair.map(|cell| nodes.corners(&cell)));
    for (at, weight) in kinds[0].quadrature(nodes.degree as usize + 1, Some(facet)) {
        for (side, at) in
            [at, carried((kinds[0], &corners[0]), (kinds[1], &corners[1]), at)].into_iter().enumerate()
        {
            let (place, jacobian) = nodes.map(&pair[side], at);
            traces.spots[side].push(Spot { place, jacobian, normal: kinds[0].normal(facet), weight });
            traces.functions.extend(nodes.evaluate(&pair[side], at));
        }
    }
}

/// The common refinement of both meshes of an interface, where it meets a piece of the first side.
fn of_patches(
    splines: &Splines,
    piece: &Piece,
    &Interface { sides, orientation }: &Interface,
) -> Vec<(Meeting, [Vec<GlobalDof>; 2])> {
    let (domain, directions) = (&splines.setting.domain, splines.setting.domain.dimension() - 1);
    let faces = sides.map(|side| Face::new(domain.patches(), side));
    let across = |from: usize, along: [f64; 2]| match orientation {
        Some(turn) => [turn, turn.inverse()][from].apply(along),
        None => faces[1 - from].project(domain.map(sides[from].part, sides[from].parameter(along, 0.0)).0).0,
    };
    let mut cuts: [Vec<f64>; 2] = from_fn(|i| {
        let (a, all) = (sides[0].tangents()[i], piece.knots[sides[0].tangents()[i]].elements());
        all[piece.elements.range(a)].iter().flat_map(|element| [element.lower, element.upper]).collect()
    });
    for j in 0..directions {
        // The other side's knots lie on lines of this one, unless its parameters are sheared against these.
        let on_line = |x: f64| across(1, from_fn(|k| if k == j { x } else { 0.4618 }));
        let i = (0..directions)
            .max_by_key(|&i| (1e9 * (on_line(0.6)[i] - on_line(0.4)[i]).abs()) as u64)
            .unwrap_or(0);
        let (own, theirs) = (
            cuts[i][0]..cuts[i].iter().copied().fold(0.0, f64::max),
            &splines.knots[sides[1].part][sides[1].tangents()[j]],
        );
        cuts[i].extend(
            theirs.elements()[1..]
                .iter()
                .map(|element| on_line(element.lower)[i])
                .filter(|x| own.contains(x)),
        );
    }
    let rules: [Vec<Vec<(f64, f64)>>; 2] = from_fn(|i| {
        cuts[i].sort_by(f64::total_cmp);
        cuts[i].dedup_by(|a, b| *a - *b < SAME_CUT);
        let (nodes, weights) = gauss(if i < directions { splines.degree() + 2 } else { 1 });
        let rule = |ends: &[f64]| {
            nodes
                .iter()
                .zip(&weights)
                .map(|(x, w)| (ends[0] + x * (ends[1] - ends[0]), w * (ends[1] - ends[0])))
                .collect()
        };
        cuts[i].windows(2).map(rule).collect()
    });
    let mut meetings = Vec::new();
    for (u, v) in rules[1].iter().flat_map(|v| rules[0].iter().map(move |u| (u, v))) {
        let mut sorted = BTreeMap::<[[usize; 3]; 2], Vec<_>>::new();
        for (along, weight) in v.iter().flat_map(|v| u.iter().map(move |u| ([u.0, v.0], u.1 * v.1))) {
            let at = [sides[0].parameter(along, 0.0), sides[1].parameter(across(0, along), 0.0)];
            sorted
                .entry(from_fn(|side| splines.element_at(sides[side].part, at[side])))
                .or_default()
                .push((at, weight));
        }
        meetings.extend(sorted.into_iter().map(|(pair, points)| {
            let active =
                |side: usize| splines.active(sides[side].part, pair[side], Some(sides[side].facet)).indices();
            (
                Meeting::Patches(pair, points),
                from_fn(|side| active(side).map(|index| splines.id((sides[side].part, index))).collect()),
            )
        }));
    }
    meetings
}
