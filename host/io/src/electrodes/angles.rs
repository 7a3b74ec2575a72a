//! Tables of spherical angles, as BESA, EasyCap and BioSemi give them: a name, two angles and perhaps a radius.

use super::convention::Convention;
use super::points::Points;
use super::rows::Row;
use crate::text;
use esikit_model::{Error, Frame, Result, message, refuse};

const ANGLES: [&str; 9] =
    ["theta", "phi", "θ", "φ", "sph_theta", "sph_phi", "azimuth", "elevation", "inclination"];
const RADII: [&str; 3] = ["radius", "r", "sph_radius"];
/// BESA's types of channel that have a place on the scalp.
const SCALP_TYPES: [&str; 4] = ["eeg", "scp", "fid", "ref"];
const OTHER_TYPES: [&str; 4] = ["pol", "pgr", "icr", "meg"];

struct Electrode {
    name: String,
    angles: [f64; 2],
    radius: Option<f64>,
}

/// None if the rows are no table of angles.
pub(super) fn parse(rows: &[Row], name_headings: &[&str]) -> Result<Option<Points>> {
    let header = |(index, row)| Some((index, Columns::of(row, name_headings)?));
    if let Some((index, columns)) = rows.iter().take(16).enumerate().find_map(header) {
        let electrodes = rows[index + 1..].iter().map(|row| columns.read(row)).collect::<Result<Vec<_>>>()?;
        return points(&electrodes).map(Some).ok_or_else(unsettled);
    }
    bare(rows)
}

pub(super) fn unsettled() -> Error {
    Error::Input(message!(
        BadElectrodes,
        "it holds spherical angles, which each tool measures differently, and its names do not settle how",
        "Add rows for Nz, LPA and RPA, or export the positions as x, y and z"
    ))
}

/// None if the names do not settle the convention.
fn points(electrodes: &[Electrode]) -> Option<Points> {
    let placed = || electrodes.iter().filter(|electrode| electrode.radius != Some(0.0));
    let angles = Vec::from_iter(placed().map(|electrode| (electrode.name.as_str(), electrode.angles)));
    let convention = Convention::settled_by(&angles)?;
    let radii =
        Vec::from_iter(placed().filter_map(|electrode| electrode.radius).filter(|radius| radius.is_finite()));
    // One radius for all is a placeholder, in whatever unit.
    let polar = radii.iter().all(|radius| *radius == radii[0]);
    let point = |electrode: &Electrode| {
        let radius = match electrode.radius {
            Some(0.0) => f64::NAN,
            _ if polar => 1.0,
            radius => radius.unwrap_or(f64::NAN),
        };
        (electrode.name.clone(), (radius * convention.direction(electrode.angles)).into())
    };
    Some(Points {
        named: electrodes.iter().map(point).collect(),
        frame: Some(Frame::Ras),
        polar,
        note: Some(format!("by its names, its angles are in {convention}")),
        ..Points::default()
    })
}

struct Columns {
    count: usize,
    name: usize,
    angles: [usize; 2],
    radius: Option<usize>,
}

impl Columns {
    fn of(header: &Row, name_headings: &[&str]) -> Option<Self> {
        // A unit in brackets may follow a heading, and spaces make it a cell of its own.
        let cells = header.cells.iter().filter(|cell| !cell.starts_with(['(', '[']));
        let heading = |cell: &String| cell.split([' ', '(', '[']).next().unwrap_or_default().to_lowercase();
        let headings = Vec::from_iter(cells.map(heading));
        let find = |name: &&str| headings.iter().position(|heading| heading == name);
        let mut angles = (0..headings.len()).filter(|&column| ANGLES.contains(&headings[column].as_str()));
        let angles = [angles.next()?, angles.next()?];
        let name = name_headings.iter().find_map(find).unwrap_or(0);
        Some(Self { count: headings.len(), name, angles, radius: RADII.iter().find_map(find) })
    }

    fn read(&self, row: &Row) -> Result<Electrode> {
        let cell = |column: usize| row.cells.get(column).map_or("", String::as_str);
        if row.cells.iter().skip(self.count).any(|cell| !cell.is_empty()) || row.cells.len() <= self.angles[1]
        {
            refuse!(
                BadElectrodes,
                (
                    "line {} has {} cells, but the header of its spherical angles has {}",
                    row.line,
                    row.cells.len(),
                    self.count
                ),
                "Give a heading and a cell for each column, and quote any cell that holds the separator",
            );
        }
        if self.angles.contains(&self.name) {
            return Err(unsettled());
        }
        if cell(self.name).is_empty() {
            refuse!(
                BadElectrodes,
                ("line {} has an empty name", row.line),
                "Name each electrode as the recording does"
            );
        }
        let angles = [row.number(cell(self.angles[0]))?, row.number(cell(self.angles[1]))?];
        let radius = self.radius.map(|column| row.number(cell(column))).transpose()?;
        Ok(Electrode { name: cell(self.name).into(), angles, radius })
    }
}

/// Without a header, as BESA's .elp is: perhaps a type, then a name, two angles and perhaps a radius.
fn bare(rows: &[Row]) -> Result<Option<Points>> {
    let is_one_of = |row: &Row, types: &[&str]| {
        row.words().first().is_some_and(|word| types.contains(&&*word.to_lowercase()))
    };
    // BESA names the reference on a last line, which may have no angles.
    let is_placed =
        |row: &&Row| !(is_one_of(row, &OTHER_TYPES) || is_one_of(row, &["ref"]) && row.words().len() < 3);
    let rows = Vec::from_iter(rows.iter().filter(is_placed));
    let electrode = |row: &Row| {
        let words = row.words();
        let has_type = is_one_of(row, &SCALP_TYPES) && words.len() > 3 && text::number(words[1]).is_none();
        let (name, numbers) = words[usize::from(has_type)..].split_first()?;
        let numbers = numbers.iter().map(|word| row.number(word).ok()).collect::<Option<Vec<_>>>()?;
        let angles = *numbers.first_chunk().filter(|_| numbers.len() <= 3)?;
        Some(Electrode { name: name.to_string(), angles, radius: numbers.get(2).copied() })
    };
    // A title, or a count of the electrodes, may come first.
    let Some(first) = rows.iter().take(4).position(|row| electrode(row).is_some()) else { return Ok(None) };
    let rows = &rows[first..];
    let electrodes = Vec::from_iter(rows.iter().filter_map(|row| electrode(row)));
    let radii = Vec::from_iter(
        electrodes.iter().filter_map(|electrode| electrode.radius).filter(|radius| *radius != 0.0),
    );
    let has_names = electrodes.iter().any(|electrode| text::number(&electrode.name).is_none());
    // A cap's heights vary far more than its radii do, so x, y and z do not pass for angles.
    let least = radii.iter().copied().fold(f64::INFINITY, f64::min);
    let like_radii = radii.len() > 4 && least > 0.0 && !radii.iter().any(|radius| *radius > 2.0 * least);
    let only_angles = electrodes.iter().all(|electrode| electrode.radius.is_none());
    if !(has_names && 2 * electrodes.len() > rows.len() && (only_angles || like_radii)) {
        return Ok(None);
    }
    let Some(points) = points(&electrodes) else {
        return if only_angles && electrodes.len() > 4 { Err(unsettled()) } else { Ok(None) };
    };
    if let Some(row) = rows.iter().find(|row| electrode(row).is_none()) {
        refuse!(
            BadElectrodes,
            ("line {} is no electrode", row.line),
            "Give a name and two angles, as the other lines do"
        );
    }
    Ok(Some(points))
}
