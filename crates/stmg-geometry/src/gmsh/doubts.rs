//! Signs that a Gmsh file, though valid, is not the mesh that its user meant.

use std::collections::BTreeSet;

use super::content::{Class, Groups, Version};

/// A warning, if the elements of some `classes` are all of one partition of a mesh that has several.
pub(super) fn missing_partitions<'a>(
    groups: &Groups,
    classes: impl Iterator<Item = &'a Class>,
) -> Option<String> {
    let partition_of = |class: &Class| match class.partition {
        0 => groups.entity_partitions.get(&class.dim_tag()).copied(),
        partition => Some(partition),
    };
    let partitions: BTreeSet<i64> = classes.filter_map(partition_of).collect();
    let partition = partitions.first().filter(|_| partitions.len() == 1 && groups.n_partitions != Some(1))?;
    let total = groups.n_partitions.map(|count| format!(" of {count}")).unwrap_or_default();
    Some(format!(
        "the file holds only partition {partition}{total}, so it seems to be one file of a split mesh, and its cuts \
         count as boundary. Save the whole mesh in one file, with `Mesh.PartitionSplitMeshFiles = 0`: stmg partitions \
         it itself"
    ))
}

/// A warning, if a file of version 2 names physical groups but gives none to the `classes` of its elements.
pub(super) fn lost_groups(groups: &Groups, classes: &[Class]) -> Option<String> {
    let has_no_groups = groups.version == Some(Version::Two) && classes.iter().all(|class| class.group == 0);
    (has_no_groups && !groups.names.is_empty()).then(|| {
        "the file names physical groups, but no element is in one: Gmsh loses them when it writes version 2.2 with \
         `Mesh.SaveAll` (-save_all). Boundaries and regions are now numbered by their elementary entities, which may \
         be other parts than you mean. Save the mesh without that option, or as version 4.1"
            .into()
    })
}
