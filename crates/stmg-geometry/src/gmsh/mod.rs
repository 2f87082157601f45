//! The reader of Gmsh files, versions 2.2 and 4.1, as text or in binary.

mod content;
mod stream;

use content::Content;
use stream::Stream;

use crate::error::{Fault, quoted};
use crate::limits::{MAX_GROUPS, at_most};
use crate::{Geometry, decode_text};

pub(crate) fn read(bytes: &[u8]) -> Result<Geometry, Fault> {
    let (mut stream, mut content, mut is_old) = (Stream::new(bytes), Content::default(), None);
    while let Some(word) = stream.word() {
        // Gmsh passes over whatever stands between sections.
        let Some(section) = word.strip_prefix(b"$").map(String::from_utf8_lossy) else { continue };
        let stream = &mut stream;
        stream.line();
        let mut is_read = true;
        match (&*section, is_old) {
            ("MeshFormat", _) => is_old = Some(format(stream)?),
            ("PhysicalNames", _) => names(stream, &mut content)?,
            ("Entities", Some(false)) => entities(stream, &mut content, false)?,
            ("PartitionedEntities", Some(false)) => entities(stream, &mut content, true)?,
            ("Nodes" | "ParametricNodes", Some(true)) => old_nodes(stream, &mut content, section != "Nodes")?,
            ("Nodes", Some(false)) => nodes(stream, &mut content)?,
            ("Elements", Some(true)) => old_elements(stream, &mut content)?,
            ("Elements", Some(false)) => elements(stream, &mut content)?,
            (other, _) => {
                content.is_periodic |= other == "Periodic";
                is_read = false;
            }
        }
        stream.close(&section, is_read)?;
    }
    content.geometry().map_err(|message| stream.fault(message))
}

/// Reads the header, and tells whether the version is 2.
fn format(stream: &mut Stream) -> Result<bool, Fault> {
    let (version, is_binary, size) = (stream.text()?, stream.text()? != 0.0, stream.text()?);
    let is_old = (2.0..3.0).contains(&version);
    if !(is_old || version == 4.1) || !(size == 8.0 || size == 4.0 && !(is_old && is_binary)) {
        let width = if size == 8.0 { String::new() } else { format!(" with numbers of {size} bytes") };
        return Err(stream.fault(format!(
            "Gmsh format {version:?}{width} is not supported: save the mesh as version 2.2 or 4.1"
        )));
    }
    stream.line();
    (stream.is_binary, stream.count_bytes) = (is_binary, size as usize);
    stream.is_big_endian = is_binary && stream.int()? != 1;
    Ok(is_old)
}

/// A count on a line of its own, which is text in either kind of file.
fn count(stream: &mut Stream) -> Result<i64, Fault> {
    let count = stream.text()?;
    stream.line();
    Ok(count as i64)
}

fn names(stream: &mut Stream, content: &mut Content) -> Result<(), Fault> {
    for _ in 0..count(stream)? {
        let key = (stream.text()? as usize, stream.text()? as i64);
        let name = decode_text(stream.line()).map_err(|error| stream.fault(error))?;
        content.names.insert(key, name.split('"').nth(1).unwrap_or(&name).into());
    }
    Ok(())
}

fn list(stream: &mut Stream) -> Result<Vec<i64>, Fault> {
    (0..stream.size()?).map(|_| stream.int()).collect()
}

/// The physical groups of each entity.
fn entities(stream: &mut Stream, content: &mut Content, is_partitioned: bool) -> Result<(), Fault> {
    if is_partitioned {
        stream.size()?;
        for _ in 0..stream.size()? {
            content.ghosts.insert(stream.int()?);
            stream.int()?;
        }
    }
    for (dimension, count) in
        [stream.size()?, stream.size()?, stream.size()?, stream.size()?].into_iter().enumerate()
    {
        for _ in 0..count {
            let tag = stream.int()?;
            let mut is_cut = false;
            if is_partitioned {
                let (parent_dimension, parent, _) = (stream.int()?, stream.int()?, list(stream)?);
                // The cut between two partitions carries the groups of what it cuts.
                is_cut = parent_dimension != dimension as i64;
                content.parents.insert((dimension, tag), (!is_cut).then_some(parent));
            }
            stream.skip(if dimension == 0 { 3 } else { 6 })?;
            let groups = list(stream)?;
            at_most(MAX_GROUPS, groups.len(), "physical groups of one entity")
                .map_err(|message| stream.fault(message))?;
            content.groups.insert((dimension, tag), if is_cut { Vec::new() } else { groups });
            if dimension > 0 {
                list(stream)?;
            }
        }
    }
    Ok(())
}

fn old_nodes(stream: &mut Stream, content: &mut Content, is_parametric: bool) -> Result<(), Fault> {
    for _ in 0..count(stream)? {
        content.node(stream.int()?, [stream.real()?, stream.real()?, stream.real()?]);
        if is_parametric {
            let (dimension, _) = (stream.int()?, stream.int()?);
            stream.skip(dimension % 3)?;
        }
    }
    Ok(())
}

fn nodes(stream: &mut Stream, content: &mut Content) -> Result<(), Fault> {
    let [blocks, ..] = [stream.size()?, stream.size()?, stream.size()?, stream.size()?];
    for _ in 0..blocks {
        let (dimension, _, is_parametric) = (stream.int()?, stream.int()?, stream.int()? != 0);
        for tag in (0..stream.size()?).map(|_| stream.size()).collect::<Result<Vec<_>, _>>()? {
            content.node(tag, [stream.real()?, stream.real()?, stream.real()?]);
            stream.skip(if is_parametric { dimension } else { 0 })?;
        }
    }
    Ok(())
}

fn old_elements(stream: &mut Stream, content: &mut Content) -> Result<(), Fault> {
    let mut left = count(stream)?;
    while left > 0 {
        // In binary a header serves a run of elements; as text each has its own, after its number.
        let (first, second, tags) = (stream.int()?, stream.int()?, stream.int()?);
        let (number, run) = if stream.is_binary { (first, second) } else { (second, 1) };
        if run < 1 {
            return Err(stream.fault(format!("{} is no count of elements", quoted(&run.to_string()))));
        }
        for _ in 0..run {
            if stream.is_binary {
                stream.int()?;
            }
            let mut known = [0; 2];
            for i in 0..tags as usize {
                let tag = stream.int()?;
                known.get_mut(i).into_iter().for_each(|known| *known = tag);
            }
            content.element(stream, number, (Some(known[0]), known[1]), Stream::int)?;
        }
        left -= run;
    }
    Ok(())
}

fn elements(stream: &mut Stream, content: &mut Content) -> Result<(), Fault> {
    let [blocks, ..] = [stream.size()?, stream.size()?, stream.size()?, stream.size()?];
    for _ in 0..blocks {
        let (_, entity, number) = (stream.int()?, stream.int()?, stream.int()?);
        for _ in 0..stream.size()? {
            stream.size()?;
            content.element(stream, number, (None, entity), Stream::size)?;
        }
    }
    Ok(())
}
