//! The nodes and elements of a Gmsh file of version 2.

use stmg_parallel::Comm;

use super::content::{Class, Content, FileNode, Turn};
use super::stream::{INT_BYTES, REAL_BYTES, RecordSize, Stream};
use crate::error::{ParseError, quoted};

/// A tag and three coordinates.
const NODE_SIZE: RecordSize = RecordSize { words: 4, bytes: INT_BYTES + 3 * REAL_BYTES };

/// How a rank finds its elements in a text file, where they differ in length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ElementSearch {
    /// It takes each line for an element, and fails if its own elements show otherwise.
    ByLines,
    /// It reads the start of every element.
    OneByOne,
}

fn read_node(stream: &mut Stream) -> Result<FileNode, ParseError> {
    Ok(FileNode { tag: stream.int()?, point: stream.point()? })
}

/// Reads this rank's share of `$Nodes`.
pub(super) fn read_nodes(stream: &mut Stream, content: &mut Content, comm: &Comm) -> Result<(), ParseError> {
    let count = stream.count_line()?;
    let split = Turn::new(count, comm).split(count);
    stream.skip(split.before, NODE_SIZE)?;
    for _ in 0..split.own {
        content.nodes.push(read_node(stream)?);
    }
    stream.skip(split.after, NODE_SIZE)
}

/// Reads `$ParametricNodes`, where a node on a curve or a surface also has its parameters there. Keeps this rank's share.
pub(super) fn read_parametric_nodes(
    stream: &mut Stream,
    content: &mut Content,
    comm: &Comm,
) -> Result<(), ParseError> {
    let count = stream.count_line()?;
    let mut turn = Turn::new(count, comm);
    for _ in 0..count {
        let node = read_node(stream)?;
        content.nodes.extend((turn.split(1).own == 1).then_some(node));
        let dimension = stream.int()?;
        let _entity = stream.int()?;
        stream.skip_reals((dimension % 3).max(0) as u64)?;
    }
    Ok(())
}

/// Reads this rank's share of `$Elements`.
pub(super) fn read_elements(
    stream: &mut Stream,
    content: &mut Content,
    comm: &Comm,
    search: ElementSearch,
) -> Result<(), ParseError> {
    let count = stream.count_line()?;
    let mut turn = Turn::new(count, comm);
    if stream.is_binary || search == ElementSearch::OneByOne {
        return read_blocks(stream, content, count, turn);
    }
    let split = turn.split(count);
    stream.skip_lines(split.before)?;
    stream.read_lines(split.own, |stream| {
        read_blocks(stream, content, split.own, Turn::new(split.own, &Comm::alone()))
    })?;
    stream.skip_lines(split.after)
}

/// Goes through a `count` of elements, and reads those of a `turn`. In binary one header serves a block of elements; in
/// text each has its own, after its tag.
fn read_blocks(
    stream: &mut Stream,
    content: &mut Content,
    count: u64,
    mut turn: Turn,
) -> Result<(), ParseError> {
    let mut n_left = count;
    while n_left > 0 {
        let header = [stream.int()?, stream.int()?];
        let n_tags = stream.int()? as u64;
        let (type_number, block_size) =
            if stream.is_binary { (header[0], header[1]) } else { (header[1], 1) };
        if block_size < 1 {
            return Err(stream.error(format!("{} is no count of elements", quoted(&block_size.to_string()))));
        }
        let kind = content.kind(stream, type_number)?;
        let n_numbers = n_tags.saturating_add(u64::from(stream.is_binary) + u64::from(kind.n_nodes));
        let size = RecordSize::of(n_numbers, INT_BYTES);
        let split = turn.split(block_size as u64);
        stream.skip(split.before, size)?;
        for _ in 0..split.own {
            if stream.is_binary {
                let _element_tag = stream.int()?;
            }
            let mut class = Class { dimension: kind.dimension.into(), entity: 0, group: 0, partition: 0 };
            for position in 0..n_tags {
                let tag = stream.int()?;
                match position {
                    0 => class.group = tag,
                    1 => class.entity = tag,
                    // The count of partitions comes first, then the owner, then those that have a ghost copy.
                    3 if tag > 0 => class.partition = tag,
                    _ => {}
                }
            }
            let class = content.class_index(class);
            content.read_element(stream, kind, class, Stream::int)?;
        }
        stream.skip(split.after, size)?;
        n_left = n_left.saturating_sub(block_size as u64);
    }
    Ok(())
}
