//! The reader of GeoPDEs text files, versions 0.6, 0.7 and 2.1.

mod header;
mod lines;

use stmg_spline::{KnotVector, Patch, SplineError};

use self::header::{Header, Version};
use self::lines::Lines;
use crate::error::{ParseError, quoted};
use crate::numbers::{real, whole};
use crate::points::flat_points;
use crate::{Geometry, Label, Parts, Side};

/// Whether the text starts like a GeoPDEs file.
pub(crate) fn has_header(text: &str) -> bool {
    Lines::new(text).next().and_then(Header::numbers).is_some()
}

pub(crate) fn read(text: &str) -> Result<Geometry, ParseError> {
    let mut lines = Lines::new(text);
    let first = lines.next();
    let Some(numbers) = first.and_then(Header::numbers) else {
        return Err(lines.error(format!(
            "unknown geometry format: expected G+Smo XML, MFEM, Gmsh, or a GeoPDEs header of 2 to 5 whole numbers, but found {}",
            first.map_or("no data".into(), quoted)
        )));
    };
    let read_as = |version| {
        let header = Header::new(&numbers, version).map_err(|message| lines.error(message))?;
        read_records(lines.clone(), &header)
    };
    if let Some(version) = Version::of(text, &numbers) {
        return read_as(version);
    }
    // No version is stated: take the one that the rest of the file bears out.
    match (read_as(Version::Old), read_as(Version::New)) {
        (Ok(old), Ok(new)) if old.boundaries != new.boundaries => Err(lines.error(
            "this header is ambiguous: start the file with its version, as in `# nurbs mesh v.2.1` or \
             `# nurbs mesh v.0.7`",
        )),
        (Ok(geometry), _) | (_, Ok(geometry)) => Ok(geometry),
        (Err(old), Err(new)) => {
            let ParseError { line, message } = if new.line > old.line { new } else { old };
            let hint = "the file states no version; if it is 2.1, start it with `# nurbs mesh v.2.1`";
            Err(ParseError::new(line, format!("{message} ({hint})")))
        }
    }
}

/// Reads all that follows the header: patches, interfaces, subdomains and boundaries.
fn read_records(mut lines: Lines, header: &Header) -> Result<Geometry, ParseError> {
    let mut patches = Vec::new();
    for number in 1..=header.patches {
        patches.push(read_patch(&mut lines, header, number)?);
    }
    let declared = read_list(&mut lines, header.interfaces, "INTERFACE", |lines, _, _| {
        // They are only compared with the geometry, so a side that does not exist is no reason to stop.
        let mut read_side =
            || Ok(side(&lines.numbers(2, "the patch and the side of an interface", whole)?, header).ok());
        let sides = read_side()?.zip(read_side()?).map(<[Side; 2]>::from);
        // End points have no orientation.
        if header.dimension > 1 || lines.at_numbers() {
            lines.take("the orientation of an interface")?;
        }
        Ok(sides)
    })?;
    // GeoPDEs reads no further than a single patch, so the count of its subdomains is often wrong.
    let is_count_unreliable =
        header.patches == 1 && lines.peek().is_none_or(|name| name.starts_with("SUBDOMAIN"));
    let subdomains = header.subdomains.filter(|&count| count > 0 && !is_count_unreliable);
    let regions = read_list(&mut lines, subdomains, "SUBDOMAIN", |lines, number, name| {
        // An empty subdomain has a blank line for its patches.
        let words = lines::words(if lines.at_numbers() { lines.take("patches")? } else { "" });
        let members = words.map(|word| patch_index(whole(word)?, header)).collect::<Result<_, _>>();
        Ok(Label {
            number: Some(number),
            name: Some(name.into()),
            members: members.map_err(|message| lines.error(message))?,
        })
    })?;
    let mut boundaries = Vec::new();
    while let Some(name) = lines.next() {
        let members = read_boundary(&mut lines, header, name)?;
        boundaries.push(Label {
            number: Some(boundaries.len() as u32 + 1),
            name: Some(name.into()),
            members,
        });
    }
    let declared_interfaces = (patches.len() > 1).then(|| declared.into_iter().flatten().collect());
    let geometry = Geometry { regions, declared_interfaces, ..Geometry::new(Parts::Patches(patches)) };
    Ok(if boundaries.is_empty() { geometry } else { Geometry { boundaries, ..geometry } })
}

fn read_patch(lines: &mut Lines, header: &Header, number: usize) -> Result<Patch, ParseError> {
    let dimension = header.dimension;
    let of_patch = |what: &str| format!("the {what} of patch {number}");
    if !lines.at_numbers() {
        lines.take(&format!("patch {number}"))?;
    }
    let degrees = lines.numbers(dimension, &of_patch("degrees"), whole)?;
    let start = lines.clone();
    let counts = lines.numbers(dimension, &of_patch("point counts"), whole)?;
    let mut knots = Vec::new();
    for (&degree, &count) in degrees.iter().zip(&counts) {
        let values =
            lines.numbers(count.saturating_add(degree).saturating_add(1), &of_patch("knots"), real)?;
        knots.push(KnotVector::new(degree, values).map_err(|error| lines.error(error))?);
    }
    let count = counts.into_iter().fold(1, usize::saturating_mul);
    let mut coordinates = Vec::new();
    for what in &["x coordinates", "y coordinates", "z coordinates"][..header.coordinates] {
        coordinates.push(lines.numbers(count, &of_patch(what), real)?);
    }
    let weights = lines.numbers(count, &of_patch("weights"), real)?;
    if let Some(i) = weights.iter().position(|&weight| weight <= 0.0) {
        return Err(lines.error(SplineError::Weight { position: i + 1, weight: weights[i] }));
    }
    // The file holds the coordinates times the weights.
    let point = |i: usize| coordinates.iter().map(|line| line[i] / weights[i]).collect::<Vec<_>>();
    let points = flat_points(&(0..count).map(point).collect::<Vec<_>>(), dimension)
        .map_err(|message| start.error(message))?;
    Patch::new(knots, points, Some(weights))
        .map_err(|error| start.error(format!("in patch {number}, {error}")))
}

/// Reads `count` records, each with its number and name. If the header gives no count, their usual name marks them.
fn read_list<T>(
    lines: &mut Lines,
    count: Option<usize>,
    usual_name: &str,
    read_record: impl Fn(&mut Lines, u32, &str) -> Result<T, ParseError>,
) -> Result<Vec<T>, ParseError> {
    let mut records = Vec::new();
    for number in 1..=count.unwrap_or(usize::MAX) {
        if count.is_none() && !lines.peek().is_some_and(|name| name.starts_with(usual_name)) {
            break;
        }
        let name = lines.take(&format!("{} {number}", usual_name.to_lowercase()))?;
        records.push(read_record(lines, number as u32, name)?);
    }
    Ok(records)
}

/// Reads the sides of the boundary with this `name`.
fn read_boundary(lines: &mut Lines, header: &Header, name: &str) -> Result<Vec<Side>, ParseError> {
    let count = lines.numbers(1, &format!("the count of sides in boundary {}", quoted(name)), whole)?[0];
    let what = format!("a patch and a side of boundary {}", quoted(name));
    let read_side =
        |_| side(&lines.numbers(2, &what, whole)?, header).map_err(|message| lines.error(message));
    (0..count).map(read_side).collect()
}

/// The side that a pair of numbers names.
fn side(pair: &[usize], header: &Header) -> Result<Side, String> {
    Side::numbered(patch_index(pair[0], header)?, pair[1], header.dimension)
}

/// The index of the patch with a `number` in the file, which counts from 1.
fn patch_index(number: usize, header: &Header) -> Result<usize, String> {
    let index = number.checked_sub(1).filter(|&index| index < header.patches);
    index.ok_or_else(|| format!("there is no patch {number}: they count from 1 to {}", header.patches))
}
