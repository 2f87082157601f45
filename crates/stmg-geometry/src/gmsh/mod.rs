//! The reader of Gmsh files, versions 2.2 and 4.1, as text or in binary.

mod build;
mod content;
mod doubts;
mod stream;
mod version2;
mod version4;

use self::build::build_geometry;
use self::content::{Content, DimTag};
use self::stream::Stream;
use crate::error::ParseError;
use crate::geometry::Geometry;
use crate::text::decode_text;

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

pub(crate) fn read(bytes: &[u8]) -> Result<Geometry, ParseError> {
    let stream = &mut Stream::new(bytes);
    let content = &mut Content::default();
    let mut version = None;
    while let Some(word) = stream.word() {
        // Gmsh ignores whatever stands between sections.
        let Some(section) = word.strip_prefix(b"$").map(String::from_utf8_lossy) else { continue };
        stream.line();
        match (&*section, version) {
            ("MeshFormat", _) => version = Some(read_format(stream)?),
            ("PhysicalNames", _) => read_group_names(stream, content)?,
            ("Nodes", Some(Version::Two)) => version2::read_nodes(stream, content)?,
            ("ParametricNodes", Some(Version::Two)) => version2::read_parametric_nodes(stream, content)?,
            ("Elements", Some(Version::Two)) => version2::read_elements(stream, content)?,
            ("Entities", Some(Version::Four)) => version4::read_entities(stream, content)?,
            ("PartitionedEntities", Some(Version::Four)) => {
                version4::read_partitioned_entities(stream, content)?
            }
            ("Nodes", Some(Version::Four)) => version4::read_nodes(stream, content)?,
            ("Elements", Some(Version::Four)) => version4::read_elements(stream, content)?,
            (other, _) => {
                content.is_periodic |= other == "Periodic";
                stream.skip_section(other)?;
                continue;
            }
        }
        stream.expect_end_of(&section)?;
    }
    build_geometry(content).map_err(|message| stream.error(message))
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
    stream.size_bytes = data_size as usize;
    stream.is_big_endian = is_binary && stream.int()? != 1;
    Ok(version)
}

/// Reads `$PhysicalNames`, which is text in binary files too.
fn read_group_names(stream: &mut Stream, content: &mut Content) -> Result<(), ParseError> {
    for _ in 0..stream.count_line()? {
        let group = DimTag { dimension: stream.text_number()? as usize, tag: stream.text_number()? as i64 };
        let name = decode_text(stream.line()).map_err(|error| stream.error(error))?;
        content.group_names.insert(group, name.split('"').nth(1).unwrap_or(&name).into());
    }
    Ok(())
}
