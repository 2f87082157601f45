//! The places of the matrices' entries, and how a brick finds its own among them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use stmg_kernels::{CsrMatrix, SparsityPattern};
use stmg_parallel::{DofMap, Halo};

use super::brick::{Brick, Class, Rule};
use super::elements::Elements;
use super::meetings::Joint;
use super::shapes::Shapes;

/// A row for each unknown that a rank integrates over or owns. Those of others hold only its own part.
pub struct Layout {
    pub pattern: Arc<SparsityPattern>,
    /// From the entries of others' rows to their owners.
    pub halo: Halo,
}

impl Layout {
    /// Adds to `points` those that others couple with this rank's own. Collective.
    pub fn new(elements: &Elements, joints: &[Joint], points: &mut DofMap) -> Self {
        let local = own_pattern(elements, joints, points.len());
        let mut foreign: Vec<usize> = (points.n_owned()..points.len()).collect();
        foreign.sort_by_key(|&row| points.global_dofs()[row].owner());
        let columns = |row: usize| local.row(row).iter().map(|&column| (column as usize, 0u64));
        let arrivals = points.exchange_rows(
            points,
            foreign.iter().map(|&row| (points.global_dofs()[row].owner(), row, columns(row))),
        );
        let mut added = BTreeMap::<usize, Vec<u32>>::new();
        for arrival in &arrivals {
            added
                .entry(arrival.row)
                .or_default()
                .extend(arrival.entries.iter().map(|entry| points.insert(entry.0)));
        }
        let pattern = if added.is_empty() {
            local.clone()
        } else {
            let mut pattern = SparsityPattern::default();
            for row in 0..local.rows() {
                let Some(mut columns) = added.remove(&row) else {
                    pattern.push(local.row(row).iter().copied());
                    continue;
                };
                columns.extend(local.row(row));
                columns.sort_unstable();
                columns.dedup();
                pattern.push(columns);
            }
            Arc::new(pattern)
        };
        let (mut wanted, mut given) =
            (BTreeMap::<usize, Vec<usize>>::new(), BTreeMap::<usize, Vec<usize>>::new());
        foreign.iter().for_each(|&row| {
            wanted.entry(points.global_dofs()[row].owner()).or_default().extend(pattern.entries(row))
        });
        for arrival in &arrivals {
            let place = |column: u32| {
                pattern.entries(arrival.row).start
                    + pattern.row(arrival.row).partition_point(|&other| other < column)
            };
            given
                .entry(arrival.rank)
                .or_default()
                .extend(arrival.entries.iter().map(|entry| place(points.insert(entry.0))));
        }
        Self {
            halo: Halo::new(&points.comm, wanted.into_iter().collect(), given.into_iter().collect()),
            pattern,
        }
    }
}

/// The pairs that meet on a rank's own elements, with each row in ascending order.
fn own_pattern(elements: &Elements, joints: &[Joint], rows: usize) -> Arc<SparsityPattern> {
    let recipes = elements.recipes(Rule::Gauss(1), Class::is_inside);
    let bricks: Vec<(Shapes, Vec<u32>)> = recipes
        .par_iter()
        .map(|recipe| {
            let Brick { shapes, numbers, .. } = recipe();
            (shapes, numbers)
        })
        .collect();
    let cliques: Vec<&[u32]> = joints.iter().flat_map(Joint::cliques).collect();
    let lists: Vec<&[u32]> = bricks.iter().map(|brick| &brick.1[..]).chain(cliques).collect();
    let members = CsrMatrix::from_rows(0..lists.len(), |list, entries| {
        entries.extend(lists[list].iter().copied().zip(0u32..))
    });
    let (around, lists, bricks) = (&members.transposed(lists.len(), rows), &lists, &bricks);
    let fill = || {
        let mut latest = vec![u32::MAX; rows];
        move |row: usize, entries: &mut Vec<(u32, ())>| {
            let mut add = |column: u32| {
                if std::mem::replace(&mut latest[column as usize], row as u32) != row as u32 {
                    entries.push((column, ()));
                }
            };
            for (list, function) in around.row(row) {
                match bricks.get(list) {
                    Some((shapes, numbers)) => {
                        shapes.partners(function as usize, |_, partner| add(numbers[partner]))
                    }
                    None => lists[list].iter().for_each(|&column| add(column)),
                }
            }
            entries.sort_unstable();
        }
    };
    CsrMatrix::par_from_rows(0..rows, fill).pattern
}

/// Finds the entries of pairs of functions.
#[derive(Default)]
pub struct Finder(Vec<usize>);

impl Finder {
    fn enter(&mut self, pattern: &SparsityPattern, row: u32) -> &[usize] {
        self.0.resize(pattern.width(), 0);
        pattern
            .row(row as usize)
            .iter()
            .zip(pattern.entries(row as usize))
            .for_each(|(&column, entry)| self.0[column as usize] = entry);
        &self.0
    }

    /// The entry of each pair of a brick.
    pub fn of_brick(&mut self, pattern: &SparsityPattern, shapes: &Shapes, numbers: &[u32]) -> Vec<usize> {
        let mut entries = vec![0; shapes.pairs()];
        for (function, &row) in numbers.iter().enumerate() {
            let places = self.enter(pattern, row);
            shapes.partners(function, |pair, partner| entries[pair] = places[numbers[partner] as usize]);
        }
        entries
    }

    /// The same for a joint: meeting after meeting, row after row.
    pub fn of_joint(&mut self, pattern: &SparsityPattern, joint: &Joint) -> Vec<usize> {
        let mut entries = Vec::new();
        for (clique, &row) in joint.cliques().flat_map(|clique| clique.iter().map(move |row| (clique, row))) {
            let places = self.enter(pattern, row);
            entries.extend(clique.iter().map(|&column| places[column as usize]));
        }
        entries
    }
}
