//! Signs that a Gmsh file, though valid, is not the mesh that its user meant.

use std::collections::BTreeSet;

use super::content::{Content, DimTag, Element};

/// A warning, if the `cells` are all of one partition of a mesh that has several.
pub(super) fn missing_partitions<'a>(
    content: &Content,
    cells: impl Iterator<Item = &'a Element>,
) -> Option<String> {
    let partition_of = |cell: &Element| {
        let entity = DimTag { dimension: cell.shape.dimension(), tag: cell.tags.entity };
        content.entity_partitions.get(&entity).copied()
    };
    let mut partitions = content.element_partitions.clone();
    partitions.extend(cells.map_while(partition_of));
    let partition = only_member(&partitions).filter(|_| content.n_partitions != Some(1))?;
    let total = content.n_partitions.map(|count| format!(" of {count}")).unwrap_or_default();
    Some(format!(
        "the file holds only partition {partition}{total}, so it seems to be one file of a split mesh, and its cuts \
         count as boundary. Save the whole mesh in one file, with `Mesh.PartitionSplitMeshFiles = 0`: stmg partitions \
         it itself"
    ))
}

fn only_member(set: &BTreeSet<i64>) -> Option<i64> {
    set.first().copied().filter(|_| set.len() == 1)
}

/// A warning, if a file of version 2 names physical groups but gives no element a group.
pub(super) fn lost_groups(content: &Content) -> Option<String> {
    let has_no_group = |element: &Element| element.tags.group == Some(0);
    (!content.group_names.is_empty() && content.elements.iter().all(has_no_group)).then(|| {
        "the file names physical groups, but no element is in one: Gmsh loses them when it writes version 2.2 with \
         `Mesh.SaveAll` (-save_all). Boundaries and regions are now numbered by their elementary entities, which may \
         be other parts than you mean. Save the mesh without that option, or as version 4.1"
            .into()
    })
}
