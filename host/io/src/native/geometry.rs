//! The sources' places, which heads and results share, and the electrodes'.

use super::source::{Source, required, whole};
use crate::h5;
use crate::h5::Writer;
use esikit_model::settings::ReadingSettings;
use esikit_model::{Frame, Geometry, Grid, Regions, Result, limits, metres, refuse};

/// Where an atlas lies: each source's region, and the regions' names.
pub(super) type Atlas = [&'static str; 2];
pub(super) const HEAD_ATLAS: Atlas = ["regions", "region_names"];
/// In a result, `regions` is a group.
pub(super) const RESULT_ATLAS: Atlas = ["regions/of_source", "regions/names"];

/// Points in metres, and whether their axes were reversed. Without a unit of their own they have that of `positions`.
pub(super) fn places(
    source: &Source,
    name: &str,
    most: usize,
    reversed: bool,
    options: &ReadingSettings,
) -> Result<Option<(Vec<[f64; 3]>, bool)>> {
    let Some((mut points, reversed)) = source.triples(name, most, reversed)? else { return Ok(None) };
    let stated = source.unit(name)?.or(source.unit("positions")?);
    let stated = stated.map(|unit| metres(&unit)).transpose().map_err(|error| error.about(name))?;
    let factor = stated.or(options.length_unit).unwrap_or(1.0);
    points.as_flattened_mut().iter_mut().for_each(|value| *value *= factor);
    Ok(Some((points, reversed)))
}

pub(super) fn frame(source: &Source) -> Result<Option<Frame>> {
    source.text("frame")?.map(|name| Frame::parse(&name)).transpose()
}

/// Also whether the positions' axes were reversed.
pub(super) fn read(source: &Source, atlas: Atlas, options: &ReadingSettings) -> Result<(Geometry, bool)> {
    let positions = places(source, "positions", limits::SOURCES, source.octave, options)?;
    let (positions, reversed) = required(positions, "positions", "head or a result")?;
    let corners = source.triples("triangles", limits::TRIANGLES, reversed)?.unwrap_or_default().0;
    let corners = corners
        .as_flattened()
        .iter()
        .map(|&corner| whole("triangles", corner))
        .collect::<Result<Vec<_>>>()?;
    let geometry = Geometry {
        positions,
        normals: source.triples("normals", limits::SOURCES, reversed)?.map(|(normals, _)| normals),
        triangles: corners.as_chunks().0.to_vec(),
        regions: regions(source, atlas)?,
        frame: frame(source)?,
        vertices: source.indices("vertices", limits::SOURCES)?,
        hemisphere: source.indices("hemisphere", limits::SOURCES)?,
        grid: grid(source)?,
        toolbox: source.text("toolbox")?,
    };
    Ok((geometry, reversed))
}

fn regions(source: &Source, [indices, names]: Atlas) -> Result<Option<Regions>> {
    let Some(of_source) = source.indices(indices, limits::SOURCES)? else { return Ok(None) };
    let count =
        of_source.iter().max().map_or(0, |last| last.saturating_add(1).clamp(0, limits::SOURCES as i64));
    let numbered = || (0..count).map(|region| format!("region {region}")).collect();
    Ok(Some(Regions { names: source.names(names, limits::SOURCES)?.unwrap_or_else(numbered), of_source }))
}

fn grid(source: &Source) -> Result<Option<Grid>> {
    match (source.indices("grid/dim", 3)?.as_deref(), source.indices("grid/index", limits::SOURCES)?) {
        (None, None) => Ok(None),
        (Some(&[x @ (1..), y @ (1..), z @ (1..)]), Some(index)) => {
            Ok(Some(Grid { dim: [x, y, z].map(|n| n as usize), index }))
        }
        _ => refuse!(
            Inconsistent,
            "a grid needs grid/dim, of three sizes, and grid/index",
            "Give both or neither"
        ),
    }
}

fn write_places(writer: &Writer, name: &str, points: &[[f64; 3]]) -> Result<()> {
    let dataset = writer.numbers(name, &[points.len(), 3], points.as_flattened())?;
    h5::Writer::set_text(&dataset, "unit", "m")
}

pub(super) fn write_electrodes(writer: &Writer, electrodes: Option<&[[f64; 3]]>) -> Result<()> {
    electrodes.map_or(Ok(()), |electrodes| write_places(writer, "electrodes", electrodes))
}

pub(super) fn write_frame(writer: &Writer, frame: Option<Frame>) -> Result<()> {
    frame.map_or(Ok(()), |frame| Writer::set_text(&writer.file, "frame", frame.name()))
}

pub(super) fn write(writer: &Writer, geometry: &Geometry, [indices, names]: Atlas) -> Result<()> {
    write_places(writer, "positions", &geometry.positions)?;
    write_frame(writer, geometry.frame)?;
    if let Some(normals) = &geometry.normals {
        writer.numbers("normals", &[normals.len(), 3], normals.as_flattened())?;
    }
    if !geometry.triangles.is_empty() {
        writer.numbers("triangles", &[geometry.triangles.len(), 3], geometry.triangles.as_flattened())?;
    }
    let dim = geometry.grid.as_ref().map(|grid| grid.dim.map(|length| length as i64).to_vec());
    let lists = [
        (indices, geometry.regions.as_ref().map(|regions| &regions.of_source)),
        ("vertices", geometry.vertices.as_ref()),
        ("hemisphere", geometry.hemisphere.as_ref()),
        ("grid/dim", dim.as_ref()),
        ("grid/index", geometry.grid.as_ref().map(|grid| &grid.index)),
    ];
    for (name, values) in lists {
        values.map(|values| writer.numbers(name, &[values.len()], values)).transpose()?;
    }
    geometry.regions.as_ref().map(|regions| writer.strings(names, &regions.names)).transpose()?;
    geometry.toolbox.as_ref().map_or(Ok(()), |toolbox| Writer::set_text(&writer.file, "toolbox", toolbox))
}
