//! The entities, nodes and elements of a Gmsh file of version 4.1.

use super::content::{Content, DimTag, ElementTags};
use super::stream::Stream;
use crate::error::ParseError;
use crate::limits::{MAX_GROUPS, at_most};

/// Reads `$Entities`, for their physical groups.
pub(super) fn read_entities(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    for (dimension, count) in four_sizes(stream)?.into_iter().enumerate() {
        for _ in 0..count {
            let entity = DimTag { dimension, tag: stream.int()? };
            content.entity_groups.insert(entity, read_entity_groups(stream, dimension)?);
        }
    }
    Ok(())
}

/// Reads `$PartitionedEntities`.
pub(super) fn read_partitioned_entities(
    stream: &mut Stream,
    content: &mut Content,
) -> Result<(), ParseError> {
    content.n_partitions = Some(stream.size()?);
    for _ in 0..stream.size()? {
        content.ghost_entities.insert(stream.int()?);
        let _partition = stream.int()?;
    }
    for (dimension, count) in four_sizes(stream)?.into_iter().enumerate() {
        for _ in 0..count {
            let entity = DimTag { dimension, tag: stream.int()? };
            let parent_dimension = stream.int()?;
            let parent = stream.int()?;
            content
                .entity_partitions
                .extend(read_list(stream)?.first().map(|&partition| (entity, partition)));
            let groups = read_entity_groups(stream, dimension)?;
            // A cut between two partitions carries the groups of the entity that it cuts, which are not its own.
            let is_cut = parent_dimension != dimension as i64;
            content.parent_entities.insert(entity, (!is_cut).then_some(parent));
            content.entity_groups.insert(entity, if is_cut { Vec::new() } else { groups });
        }
    }
    Ok(())
}

/// Reads an entity's position or bounding box, its physical groups and its boundary. Returns the groups.
fn read_entity_groups(stream: &mut Stream, dimension: usize) -> Result<Vec<i64>, ParseError> {
    stream.skip_reals(if dimension == 0 { 3 } else { 6 })?;
    let groups = read_list(stream)?;
    at_most(MAX_GROUPS, groups.len(), "physical groups of one entity")
        .map_err(|message| stream.error(message))?;
    if dimension > 0 {
        let _bounding_entities = read_list(stream)?;
    }
    Ok(groups)
}

/// Reads `$Nodes`.
pub(super) fn read_nodes(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    let [n_blocks, ..] = four_sizes(stream)?;
    for _ in 0..n_blocks {
        let dimension = stream.int()?;
        let _entity = stream.int()?;
        let n_parameters = if stream.int()? != 0 { dimension } else { 0 };
        let tags: Vec<i64> = (0..stream.size()?).map(|_| stream.size()).collect::<Result<_, _>>()?;
        for tag in tags {
            content.add_node(tag, stream.point()?);
            stream.skip_reals(n_parameters)?;
        }
    }
    Ok(())
}

/// Reads `$Elements`.
pub(super) fn read_elements(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    let [n_blocks, ..] = four_sizes(stream)?;
    for _ in 0..n_blocks {
        let _dimension = stream.int()?;
        let tags = ElementTags { group: None, entity: stream.int()? };
        let type_number = stream.int()?;
        for _ in 0..stream.size()? {
            let _element_tag = stream.size()?;
            content.read_element(stream, type_number, tags, Stream::size)?;
        }
    }
    Ok(())
}

/// Reads the four counts that open a section.
fn four_sizes(stream: &mut Stream) -> Result<[i64; 4], ParseError> {
    Ok([stream.size()?, stream.size()?, stream.size()?, stream.size()?])
}

/// Reads a count, and that many tags.
fn read_list(stream: &mut Stream) -> Result<Vec<i64>, ParseError> {
    (0..stream.size()?).map(|_| stream.int()).collect()
}
