//! Sends each element to the ranks that need it.
//!
//! A node of the solution belongs to the rank in whose part of space it lies. That rank must know all cells at the node,
//! and all cells at their nodes in turn. So it gets each element that meets its part, and layers of elements around those.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use stmg_parallel::{Comm, ProcessGrid};

use super::elements::{ElementList, Union};
use crate::bisection::RecursiveBisection;

/// A straight element meets a part if it misses it by less than this fraction of its extent. The checks of a mesh take a
/// gap of half as much for a contact.
const STRAIGHT_MARGIN: f64 = 2e-6;
/// A curved element may bulge beyond the convex hull of its nodes, by less than this fraction of its extent.
const CURVED_MARGIN: f64 = 0.5;

/// The elements that one rank has after [`scatter`].
pub(super) struct Neighbourhood<'a> {
    pub list: Cow<'a, ElementList>,
    /// The first so many elements of the list meet the rank's part of space.
    pub n_meeting: usize,
    /// For each node, whether the list has all elements of which it is a vertex.
    pub is_complete: Vec<bool>,
}

impl<'a> Neighbourhood<'a> {
    /// A `list` that has all elements of a file.
    pub fn whole(list: Cow<'a, ElementList>) -> Self {
        Self { n_meeting: list.elements.len(), is_complete: vec![true; list.points.len()], list }
    }

    /// All elements of the `share` of all ranks, on every rank. Collective.
    pub fn gathered(share: &'a ElementList, comm: &Comm) -> Self {
        if comm.size() == 1 {
            return Self::whole(Cow::Borrowed(share));
        }
        let mut union = Union::default();
        union.add(ElementList::exchange(comm, share.parcels(&[(0..share.elements.len() as u32).collect()])));
        Self::whole(Cow::Owned(union.list))
    }
}

/// Gives each rank of a `grid` the elements that meet its part of a `partition`, and so many `layers` around them. Each
/// rank brings its `share` of the file. Collective.
pub(super) fn scatter(
    share: &ElementList,
    partition: &RecursiveBisection,
    grid: &ProcessGrid,
    layers: usize,
) -> Neighbourhood<'static> {
    let mut selections = vec![Vec::new(); partition.n_parts()];
    let mut points = Vec::new();
    for (index, element) in (0..).zip(&share.elements) {
        points.clear();
        points.extend(share.points_of(element));
        let is_curved = element.kind.n_nodes > element.kind.n_vertices;
        let margin = if is_curved { CURVED_MARGIN } else { STRAIGHT_MARGIN };
        partition.for_each_part_near(&points, margin, |part| selections[part].push(index));
    }
    let mut union = Union::default();
    union.add(ElementList::exchange(&grid.world, share.parcels(&selections)));

    let n_meeting = union.list.elements.len();
    let mut is_complete = Vec::new();
    for _ in 0..layers {
        add_layer(&mut union, n_meeting, &mut is_complete, partition, &grid.space);
    }
    is_complete.resize(union.list.points.len(), false);
    Neighbourhood { list: Cow::Owned(union.list), n_meeting, is_complete }
}

/// Fetches the elements at each vertex that is not complete yet. Collective.
///
/// The rank in whose part a vertex lies has them all, among the first `n_meeting` of its list.
fn add_layer(
    union: &mut Union,
    n_meeting: usize,
    is_complete: &mut Vec<bool>,
    partition: &RecursiveBisection,
    space: &Comm,
) {
    let list = &union.list;
    is_complete.resize(list.points.len(), false);
    let vertices =
        list.elements.iter().flat_map(|element| list.vertices_of(element)).map(|&vertex| vertex as usize);
    let new_vertices = vertices.filter(|&vertex| !std::mem::replace(&mut is_complete[vertex], true));
    let requests = new_vertices.map(|vertex| (partition.owner(|| list.points[vertex]), list.tags[vertex]));
    let requests = space.route(requests.filter(|&(owner, _)| owner != space.rank()));

    let mut requesters = FxHashMap::<u32, Vec<usize>>::default();
    let mut is_requested = vec![false; list.points.len()];
    for (rank, tags) in requests.iter().enumerate() {
        for vertex in tags.iter().map(|tag| union.node_of_tag[tag]) {
            requesters.entry(vertex).or_default().push(rank);
            is_requested[vertex as usize] = true;
        }
    }
    let mut selections = vec![Vec::new(); space.size()];
    for (index, element) in (0..).zip(&list.elements[..n_meeting]) {
        let requested = list.vertices_of(element).iter().filter(|&&vertex| is_requested[vertex as usize]);
        for &rank in requested.flat_map(|vertex| &requesters[vertex]) {
            if selections[rank].last() != Some(&index) {
                selections[rank].push(index);
            }
        }
    }
    union.add(ElementList::exchange(space, list.parcels(&selections)));
}
