//! The reader of Gmsh files, versions 2.2 and 4.1, as text or in binary.
//!
//! All ranks go through the sections and the headers of their blocks. Each reads an equal share of the nodes and of the
//! elements, and jumps over the others.

mod build;
mod content;
mod cursor;
mod doubts;
mod stream;
mod text_index;
mod version2;
mod version4;

use stmg_parallel::Comm;

use self::build::{build_share, find_nodes};
use self::content::{Content, DimTag, Groups, Version};
pub(crate) use self::cursor::Source;
use self::stream::Stream;
use self::text_index::TextIndex;
use self::version2::ElementSearch;
use crate::error::ParseError;
use crate::share::MeshShare;
use crate::text::decode_text;

/// Reads this rank's share of a file. Collective, and fails on all ranks or on none.
pub(crate) fn read(source: Source, comm: &Comm) -> Result<MeshShare, ParseError> {
    let skips_text = comm.size() > 1 && comm.any(is_text(source));
    let index = if skips_text { TextIndex::new(source, comm) } else { TextIndex::default() };
    let attempt =
        |search| ParseError::sync(comm, read_sections(&mut Stream::new(source, &index), comm, search));
    // Only the slow search tells a fault from a file whose elements do not take a line each.
    let mut content = match skips_text.then(|| attempt(ElementSearch::ByLines)) {
        Some(Ok(content)) => content,
        _ => attempt(ElementSearch::OneByOne)?,
    };
    let stream = Stream::new(source, &index);
    find_nodes(&mut content, &stream, comm)?;
    build_share(content, comm).map_err(|message| stream.error_at(source.len(), message))
}

/// Whether the first `$MeshFormat` of a file says that it is text.
fn is_text(source: Source) -> bool {
    let index = TextIndex::default();
    let stream = &mut Stream::new(source, &index);
    while let Ok(Some(section)) = stream.next_section() {
        if section == "MeshFormat" {
            return read_format(stream).is_ok() && !stream.is_binary;
        }
    }
    false
}

/// Reads all sections. Does not communicate.
fn read_sections(stream: &mut Stream, comm: &Comm, search: ElementSearch) -> Result<Content, ParseError> {
    let mut content = Content::default();
    while let Some(section) = stream.next_section()? {
        let groups = &mut content.groups;
        match (&*section, groups.version) {
            ("MeshFormat", _) => groups.version = Some(read_format(stream)?),
            ("PhysicalNames", _) => read_group_names(stream, groups)?,
            ("Nodes", Some(Version::Two)) => version2::read_nodes(stream, &mut content, comm)?,
            ("ParametricNodes", Some(Version::Two)) => {
                version2::read_parametric_nodes(stream, &mut content, comm)?
            }
            ("Elements", Some(Version::Two)) => version2::read_elements(stream, &mut content, comm, search)?,
            ("Entities", Some(Version::Four)) => version4::read_entities(stream, groups)?,
            ("PartitionedEntities", Some(Version::Four)) => {
                version4::read_partitioned_entities(stream, groups)?
            }
            ("Nodes", Some(Version::Four)) => version4::read_nodes(stream, &mut content, comm)?,
            ("Elements", Some(Version::Four)) => version4::read_elements(stream, &mut content, comm)?,
            (other, _) => {
                groups.is_periodic |= other == "Periodic";
                stream.skip_section(other)?;
                continue;
            }
        }
        stream.expect_end_of(&section)?;
        content.n_element_sections += u32::from(section == "Elements");
    }
    Ok(content)
}

/// Reads `$MeshFormat`, and sets the stream's encoding.
fn read_format(stream: &mut Stream) -> Result<Version, ParseError> {
    let number = stream.text_number()?;
    let is_binary = stream.text_number()? != 0.0;
    // The bytes of a real number in version 2, and of a `size_t` in version 4.
    let data_size = stream.text_number()?;
    let version = if (2.0..3.0).contains(&number) && (data_size == 8.0 || data_size == 4.0 && !is_binary) {
        Version::Two
    } else if number == 4.1 && (data_size == 8.0 || data_size == 4.0) {
        Version::Four
    } else {
        let width =
            if data_size == 8.0 { String::new() } else { format!(" with numbers of {data_size} bytes") };
        return Err(stream.error(format!(
            "Gmsh format {number:?}{width} is not supported: save the mesh as version 2.2 or 4.1"
        )));
    };
    stream.line();
    stream.is_binary = is_binary;
    stream.size_bytes = data_size as u64;
    stream.is_big_endian = is_binary && stream.int()? != 1;
    Ok(version)
}

/// Reads `$PhysicalNames`, which is text in binary files too.
fn read_group_names(stream: &mut Stream, groups: &mut Groups) -> Result<(), ParseError> {
    for _ in 0..stream.count_line()? {
        let group = DimTag { dimension: stream.text_number()? as usize, tag: stream.text_number()? as i64 };
        let name = decode_text(&stream.line()).map_err(|error| stream.error(error))?;
        groups.names.insert(group, name.split('"').nth(1).unwrap_or(&name).into());
    }
    Ok(())
}
