//! The nodes and elements of a Gmsh file of version 2.

use super::content::{Content, ElementTags};
use super::stream::Stream;
use crate::error::{ParseError, quoted};

/// Reads `$Nodes`.
pub(super) fn read_nodes(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    for _ in 0..stream.count_line()? {
        content.add_node(stream.int()?, stream.point()?);
    }
    Ok(())
}

/// Reads `$ParametricNodes`, where a node on a curve or a surface also has its parameters there.
pub(super) fn read_parametric_nodes(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    for _ in 0..stream.count_line()? {
        content.add_node(stream.int()?, stream.point()?);
        let dimension = stream.int()?;
        let _entity = stream.int()?;
        stream.skip_reals(dimension % 3)?;
    }
    Ok(())
}

/// Reads `$Elements`. In binary one header serves a block of elements; in text each has its own, after its tag.
pub(super) fn read_elements(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    let mut n_left = stream.count_line()?;
    while n_left > 0 {
        let header = [stream.int()?, stream.int()?];
        let n_tags = stream.int()?;
        let (type_number, block_size) =
            if stream.is_binary { (header[0], header[1]) } else { (header[1], 1) };
        if block_size < 1 {
            return Err(stream.error(format!("{} is no count of elements", quoted(&block_size.to_string()))));
        }
        for _ in 0..block_size {
            if stream.is_binary {
                let _element_tag = stream.int()?;
            }
            let mut tags = ElementTags { group: Some(0), entity: 0 };
            for position in 0..n_tags as usize {
                let tag = stream.int()?;
                match position {
                    0 => tags.group = Some(tag),
                    1 => tags.entity = tag,
                    // The count of partitions comes first, then the owner, then those that have a ghost copy.
                    3 if tag > 0 => _ = content.element_partitions.insert(tag),
                    _ => {}
                }
            }
            content.read_element(stream, type_number, tags, Stream::int)?;
        }
        n_left -= block_size;
    }
    Ok(())
}
