//! The entities, nodes and elements of a Gmsh file of version 4.1.

use stmg_parallel::Comm;

use super::content::{Class, Content, DimTag, FileNode, Groups, Turn};
use super::stream::{REAL_BYTES, RecordSize, Stream};
use crate::error::ParseError;
use crate::limits::{MAX_GROUPS, at_most};

/// Reads `$Entities`, for their physical groups.
pub(super) fn read_entities(stream: &mut Stream, groups: &mut Groups) -> Result<(), ParseError> {
    for (dimension, count) in four_sizes(stream)?.into_iter().enumerate() {
        for _ in 0..count {
            let entity = DimTag { dimension, tag: stream.int()? };
            groups.of_entity.insert(entity, read_entity_groups(stream, dimension)?);
        }
    }
    Ok(())
}

/// Reads `$PartitionedEntities`.
pub(super) fn read_partitioned_entities(stream: &mut Stream, groups: &mut Groups) -> Result<(), ParseError> {
    groups.n_partitions = Some(stream.size()?);
    for _ in 0..stream.size()? {
        groups.ghost_entities.insert(stream.int()?);
        let _partition = stream.int()?;
    }
    for (dimension, count) in four_sizes(stream)?.into_iter().enumerate() {
        for _ in 0..count {
            let entity = DimTag { dimension, tag: stream.int()? };
            let parent_dimension = stream.int()?;
            let parent = stream.int()?;
            groups.entity_partitions.extend(read_list(stream)?.first().map(|&partition| (entity, partition)));
            let own_groups = read_entity_groups(stream, dimension)?;
            // A cut between two partitions carries the groups of the entity that it cuts, which are not its own.
            let is_cut = parent_dimension != dimension as i64;
            groups.parent_entities.insert(entity, (!is_cut).then_some(parent));
            groups.of_entity.insert(entity, if is_cut { Vec::new() } else { own_groups });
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

/// Reads this rank's share of `$Nodes`. A block has all its tags, and then all its coordinates.
pub(super) fn read_nodes(stream: &mut Stream, content: &mut Content, comm: &Comm) -> Result<(), ParseError> {
    let [n_blocks, total, ..] = four_sizes(stream)?;
    let mut turn = Turn::new(total, comm);
    for _ in 0..n_blocks {
        let dimension = stream.int()?;
        let _entity = stream.int()?;
        let n_parameters = if stream.int()? != 0 { dimension.max(0) as u64 } else { 0 };
        let split = turn.split(stream.count()?);
        let tag_size = RecordSize::of(1, stream.size_bytes);
        stream.skip(split.before, tag_size)?;
        let tags: Vec<i64> = (0..split.own).map(|_| stream.size()).collect::<Result<_, _>>()?;
        stream.skip(split.after, tag_size)?;
        let point_size = RecordSize::of(3 + n_parameters, REAL_BYTES);
        stream.skip(split.before, point_size)?;
        for tag in tags {
            content.nodes.push(FileNode { tag, point: stream.point()? });
            stream.skip_reals(n_parameters)?;
        }
        stream.skip(split.after, point_size)?;
    }
    Ok(())
}

/// Reads this rank's share of `$Elements`.
pub(super) fn read_elements(
    stream: &mut Stream,
    content: &mut Content,
    comm: &Comm,
) -> Result<(), ParseError> {
    let [n_blocks, total, ..] = four_sizes(stream)?;
    let mut turn = Turn::new(total, comm);
    for _ in 0..n_blocks {
        let _dimension = stream.int()?;
        let entity = stream.int()?;
        let type_number = stream.int()?;
        let count = stream.count()?;
        if count == 0 {
            continue;
        }
        let kind = content.kind(stream, type_number)?;
        let size = RecordSize::of(1 + u64::from(kind.n_nodes), stream.size_bytes);
        let split = turn.split(count);
        stream.skip(split.before, size)?;
        if split.own > 0 {
            let class = content.class_index(Class {
                dimension: kind.dimension.into(),
                entity,
                group: 0,
                partition: 0,
            });
            for _ in 0..split.own {
                let _element_tag = stream.size()?;
                content.read_element(stream, kind, class, Stream::size)?;
            }
        }
        stream.skip(split.after, size)?;
    }
    Ok(())
}

/// Reads the four counts that open a section.
fn four_sizes(stream: &mut Stream) -> Result<[u64; 4], ParseError> {
    Ok([stream.count()?, stream.count()?, stream.count()?, stream.count()?])
}

/// Reads a count, and that many tags.
fn read_list(stream: &mut Stream) -> Result<Vec<i64>, ParseError> {
    (0..stream.size()?).map(|_| stream.int()).collect()
}
