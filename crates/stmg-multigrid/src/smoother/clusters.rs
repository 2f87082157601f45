//! Clusters of DoFs that are coupled far more strongly with each other than with the rest, as they are across flat cells
//! and within slivers. A point smoother cannot move such a cluster as a whole, and the coarse space may not either.
//!
//! Pairs of DoFs are merged in the order of their strength −Kᵢⱼ/√(Kᵢᵢ Kⱼⱼ), as in Kruskal's algorithm, up to a size. This
//! takes one pass over the matrix and a sort of the strong pairs.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use stmg_kernels::DisjointSets;

use super::local_rows::GhostedRows;

/// Pairs that are weaker than this are not merged.
const MIN_STRENGTH: f64 = 0.3;
/// The most DoFs of an ordinary cluster.
const MAX_CLUSTER_DOFS: usize = 32;
/// The most DoFs of a line through many layers of flat cells.
const MAX_LINE_DOFS: usize = 128;
/// A cluster is kept only if its constant vector has less than this energy, relative to the diagonal of Kx. Otherwise the
/// point smoother damps it well enough.
const MAX_RELATIVE_ENERGY: f64 = 0.4;
/// Clusters are joined into a line only if that divides the energy of their constant vectors by this.
const MIN_LINE_GAIN: f64 = 4.0;

/// How far the DoFs of a level are clustered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clustering {
    /// Not at all. In one dimension every DoF is strongly coupled, and the coarse space follows.
    None,
    /// Into small clusters. That is enough if the next level is coarser only along the strong couplings.
    Short,
    /// Small clusters are joined into whole lines, as the next level is coarser in all directions.
    WholeLines,
}

/// The strength with which two items are coupled.
struct Link {
    strength: f64,
    items: [usize; 2],
}

/// The clusters among a rank's `n_owned` DoFs and its ghosts, each in ascending order. DoFs that stay alone are not listed.
pub(super) fn find_clusters(
    rows: &GhostedRows<[f64; 2]>,
    n_owned: usize,
    clustering: Clustering,
) -> Vec<Vec<usize>> {
    if clustering == Clustering::None {
        return Vec::new();
    }
    let dofs = 0..rows.global_dofs.len();
    let stiffness_row = |i: usize| rows.row(i).map(|(j, [_, stiffness])| (j, stiffness));
    let diagonal: Vec<f64> = (dofs.clone().into_par_iter())
        .map(|i| stiffness_row(i).find(|&(j, _)| j == i).map_or(f64::INFINITY, |(_, entry)| entry))
        .collect();
    let scales: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt().recip()).collect();
    let strong_links = |i: usize| {
        let scales = &scales;
        let link =
            move |(j, entry): (usize, f64)| Link { strength: -entry * scales[i] * scales[j], items: [i, j] };
        stiffness_row(i).map(link).filter(move |link| link.strength > MIN_STRENGTH && link.items[1] > i)
    };
    let mut links: Vec<Link> = dofs.clone().into_par_iter().flat_map_iter(strong_links).collect();
    // Ties follow the global keys, so that neighbouring ranks find the same clusters where they know the same DoFs.
    let keys = |link: &Link| {
        let [a, b] = link.items.map(|i| rows.global_dofs[i].key());
        (a.min(b), a.max(b))
    };
    links.par_sort_unstable_by(|a, b| b.strength.total_cmp(&a.strength).then_with(|| keys(a).cmp(&keys(b))));

    let relative_energy = |cluster: &Vec<usize>| {
        let inside =
            cluster.iter().flat_map(|&i| stiffness_row(i)).filter(|(j, _)| cluster.binary_search(j).is_ok());
        inside.map(|(_, entry)| entry).sum::<f64>() / cluster.iter().map(|&i| diagonal[i]).sum::<f64>()
    };
    let clusters: Vec<Vec<usize>> = (merge(vec![1; dofs.len()], &links, MAX_CLUSTER_DOFS).into_par_iter())
        .filter(|cluster| relative_energy(cluster) < MAX_RELATIVE_ENERGY)
        .collect();
    if clustering == Clustering::WholeLines {
        join_into_lines(rows, n_owned, &links, clusters)
    } else {
        clusters
    }
}

/// Merges items of some `sizes` along the `links` in their order, into groups of at most `max_size`. Returns the groups of
/// more than one item.
fn merge(mut sizes: Vec<usize>, links: &[Link], max_size: usize) -> Vec<Vec<usize>> {
    let mut sets = DisjointSets::new(sizes.len());
    for link in links {
        let [a, b] = link.items.map(|item| sets.root(item));
        if a != b && sizes[a] + sizes[b] <= max_size {
            sizes[sets.merge(a, b)] = sizes[a] + sizes[b];
        }
    }
    let mut groups = BTreeMap::<usize, Vec<usize>>::new();
    for item in 0..sizes.len() {
        let root = sets.root(item);
        if root != item {
            groups.entry(root).or_insert_with(|| vec![root]).push(item);
        }
    }
    groups.into_values().collect()
}

/// Joins the `clusters` into which the limit on their size has cut a line. It merges them as the DoFs were merged, by the
/// matrix of their constant vectors.
///
/// Two ranks that share a cluster must correct it alike, or the correction jumps where the coupling is strongest. They know
/// different neighbours of it, so it is joined only along the `dof_links`, which lead along the line.
fn join_into_lines(
    rows: &GhostedRows<[f64; 2]>,
    n_owned: usize,
    dof_links: &[Link],
    mut clusters: Vec<Vec<usize>>,
) -> Vec<Vec<usize>> {
    let mut cluster_of = vec![None; rows.global_dofs.len()];
    for (index, cluster) in clusters.iter().enumerate() {
        cluster.iter().for_each(|&dof| cluster_of[dof] = Some(index));
    }
    let summed_row = |cluster: &Vec<usize>| {
        let mut sums = BTreeMap::<usize, f64>::new();
        for (column, [_, stiffness]) in cluster.iter().flat_map(|&dof| rows.row(dof)) {
            if let Some(other) = cluster_of[column] {
                *sums.entry(other).or_default() += stiffness;
            }
        }
        sums
    };
    let matrix: Vec<BTreeMap<usize, f64>> = clusters.par_iter().map(summed_row).collect();
    let mut links = Vec::new();
    for (a, row) in matrix.iter().enumerate() {
        let link = |(&b, entry): (&usize, &f64)| Link {
            strength: -entry / (row[&a] * matrix[b][&b]).sqrt(),
            items: [a, b],
        };
        links.extend(row.range(a + 1..).map(link).filter(|link| link.strength > MIN_STRENGTH));
    }
    let is_shared = |a: usize| clusters[a][0] < n_owned && clusters[a].last() >= Some(&n_owned);
    let along_lines: BTreeSet<[Option<usize>; 2]> = (dof_links.iter())
        .map(|link| link.items.map(|dof| cluster_of[dof]))
        .filter(|[a, b]| a != b)
        .map(|[a, b]| [a.min(b), a.max(b)])
        .collect();
    links
        .retain(|link| !link.items.into_iter().any(is_shared) || along_lines.contains(&link.items.map(Some)));
    links.sort_by(|a, b| b.strength.total_cmp(&a.strength));

    for line in merge(clusters.iter().map(Vec::len).collect(), &links, MAX_LINE_DOFS) {
        let apart: f64 = line.iter().map(|&a| matrix[a][&a]).sum();
        let joined: f64 =
            line.iter().flat_map(|&a| line.iter().filter_map(|b| matrix[a].get(b)).collect::<Vec<_>>()).sum();
        if MIN_LINE_GAIN * joined < apart {
            let mut dofs: Vec<usize> = line.iter().flat_map(|&a| std::mem::take(&mut clusters[a])).collect();
            dofs.sort_unstable();
            clusters[line[0]] = dofs;
        }
    }
    clusters.retain(|cluster| !cluster.is_empty());
    clusters
}
