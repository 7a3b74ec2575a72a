//! The layouts of electrode files, told apart by their content.

use super::points::Points;
use super::rows::Row;
use super::{angles, captrak, rows};
use crate::{text, xml};
use esikit_model::{Frame, Result, metres, refuse};
use std::f64::consts::PI;

/// What a header may call the column of names, the likeliest first.
const NAME_HEADINGS: [&str; 10] =
    ["name", "labels", "label", "electrode", "channel", "ch_name", "ch_names", "ch", "names", "site"];
/// What starts a list in an .elc file, or ends the one before.
const ASA_SECTIONS: [&str; 9] = [
    "positions",
    "positions2d",
    "labels",
    "polygons",
    "numberpolygons",
    "numberheadshapepoints",
    "headshapepoints",
    "referencelabel",
    "referencechannel",
];

/// None if the text is no table of positions at all.
pub(super) fn parse(text: &str) -> Result<Option<Points>> {
    if xml::opens(text, captrak::ROOT) {
        return captrak::parse(text).map(Some);
    }
    let rows = rows::split(text)?;
    if rows.iter().any(|row| keyword(row) == "positions") {
        return asa(&rows).map(Some);
    }
    let header = rows.iter().take(16).enumerate().find_map(|(index, row)| Some((index, Columns::of(row)?)));
    if let Some((index, columns)) = header {
        return columns.read(&rows[index + 1..]).map(Some);
    }
    if let Some(points) = angles::parse(&rows, &NAME_HEADINGS)? {
        return Ok(Some(points));
    }
    let names = |row: &Row, name: &str| row.words().iter().any(|word| word.eq_ignore_ascii_case(name));
    if rows.iter().take(4).any(|row| names(row, "theta") && names(row, "phi")) {
        return Err(angles::unsettled());
    }
    // A title, or a count of the electrodes, may come first.
    let has_numbers = |row: &Row| {
        row.words().iter().filter_map(|word| text::number(word)).count() >= 3 && row.words().len() >= 4
    };
    let Some(first) = rows.iter().take(4).position(has_numbers) else { return Ok(None) };
    bare(&rows[first..]).map(Some)
}

fn keyword(row: &Row) -> String {
    row.words()
        .first()
        .map_or(String::new(), |word| word.split('=').next().unwrap_or_default().to_lowercase())
}

/// EEGLAB's polar form: degrees clockwise from the nose, and a radius that is 0.5 at the equator.
fn from_polar(theta: f64, radius: f64) -> [f64; 3] {
    let theta = theta.to_radians();
    let from_vertex = PI * radius;
    [from_vertex.sin() * theta.sin(), from_vertex.sin() * theta.cos(), from_vertex.cos()]
}

/// ASA's .elc: `Positions` and `Labels`, each over its list.
fn asa(rows: &[Row]) -> Result<Points> {
    let mut points = Points::default();
    let mut labels = Vec::new();
    let mut section = String::new();
    let mut declared = None;
    for row in rows {
        let words = row.words();
        let keyword = keyword(row);
        let value = words.last().and_then(|word| word.rsplit('=').next()).unwrap_or_default();
        match (keyword.as_str(), section.as_str()) {
            ("unitposition", _) => points.unit = Some(metres(value)?),
            ("numberpositions", _) => declared = text::number(value),
            (start, _) if ASA_SECTIONS.contains(&start) => section = keyword,
            (_, "positions") => match words[..] {
                [ref name @ .., x, y, z] => points
                    .named
                    .push((name.join(" ").trim_end_matches([':', ' ']).into(), row.point([x, y, z])?)),
                _ => refuse!(BadElectrodes, ("line {} is no position", row.line), "Give x, y and z"),
            },
            (_, "labels") => labels.push(words),
            _ => {}
        }
    }
    let count = points.named.len();
    // One label a line may hold spaces.
    let labels: Vec<String> = match labels.len() {
        lines if lines == count => labels.iter().map(|words| words.join(" ")).collect(),
        _ => labels.concat().into_iter().map(String::from).collect(),
    };
    if declared.is_some_and(|declared| declared != count as f64) {
        refuse!(
            BadElectrodes,
            ("it has {count} positions, but NumberPositions is {}", declared.unwrap_or(0.0)),
            "Check that it is whole"
        );
    }
    if points.named.iter().any(|(name, _)| name.is_empty()) {
        if labels.len() != count {
            refuse!(
                BadElectrodes,
                ("it has {count} positions but {} labels", labels.len()),
                "Give one label for each"
            );
        }
        points.named.iter_mut().zip(labels).for_each(|(point, label)| point.0 = label);
    }
    Ok(points)
}

/// A table with a header: BIDS's electrodes.tsv, or EEGLAB's .ced, which has polar columns too.
struct Columns {
    count: usize,
    name: usize,
    cartesian: Option<[usize; 3]>,
    polar: Option<[usize; 2]>,
    kind: Option<usize>,
}

impl Columns {
    fn of(header: &Row) -> Option<Self> {
        let find = |name: &str| header.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name));
        let name = NAME_HEADINGS.into_iter().find_map(find)?;
        let cartesian = || Some([find("x")?, find("y")?, find("z")?]);
        let polar =
            find("theta").zip(find("radius")).filter(|_| find("phi").is_none()).map(<[usize; 2]>::from);
        let count = header.cells.len();
        (cartesian().is_some() || polar.is_some()).then(|| Self {
            count,
            name,
            cartesian: cartesian(),
            polar,
            kind: find("type"),
        })
    }

    fn read(&self, rows: &[Row]) -> Result<Points> {
        let frame = self.polar.map(|_| Frame::Ras);
        let mut points = Points { frame, polar: self.cartesian.is_none(), ..Points::default() };
        for row in rows {
            let cell = |column: usize| row.cells.get(column).map_or("", String::as_str);
            if row.cells.iter().skip(self.count).any(|cell| !cell.is_empty()) {
                refuse!(
                    BadElectrodes,
                    ("line {} has more cells than the header", row.line),
                    "Quote any cell that holds the separator"
                );
            }
            if cell(self.name).is_empty() {
                refuse!(
                    BadElectrodes,
                    ("line {} has an empty name", row.line),
                    "Name each electrode as the recording does"
                );
            }
            let point = match (self.cartesian, self.polar) {
                (Some(columns), None) if columns.iter().any(|&column| column >= row.cells.len()) => {
                    refuse!(
                        BadElectrodes,
                        ("line {} lacks a coordinate", row.line),
                        "Write n/a where it is not known"
                    )
                }
                (Some(columns), None) => row.point(columns.map(cell))?,
                (Some(columns), Some(_)) => Frame::Als.to_ras(row.point(columns.map(cell))?),
                (None, polar) => {
                    let [theta, radius] = polar.unwrap_or_default().map(cell);
                    from_polar(row.number(theta)?, row.number(radius)?)
                }
            };
            if self.kind.is_some_and(|kind| cell(kind).eq_ignore_ascii_case("fid")) {
                points.fiducials.push((cell(self.name).into(), point));
            } else {
                points.named.push((cell(self.name).into(), point));
            }
        }
        Ok(points)
    }
}

/// Without a header: EEGLAB's .locs (number, angle, radius, name) or .xyz, or .sfp (name, x, y, z).
fn bare(rows: &[Row]) -> Result<Points> {
    let is_whole = |word: &str| word.parse::<u32>().is_ok();
    let ends_in_name =
        rows.iter().any(|row| row.words().last().is_some_and(|word| row.number(word).is_err()));
    let like_polar = |row: &Row| match row.words()[..] {
        [number, _, radius, ref name @ ..] => {
            let radius = text::number(radius).is_some_and(|radius| (0.0..=1.0).contains(&radius));
            is_whole(number) && radius && name.first().is_some_and(|name| ends_in_name || is_whole(name))
        }
        _ => false,
    };
    let polar = 2 * rows.iter().filter(|row| like_polar(row)).count() > rows.len()
        && (ends_in_name || rows.iter().all(like_polar));
    // EEGLAB's .xyz has the name last.
    let numbered = |row: &Row| matches!(row.words()[..], [number, x, y, z, _, ..] if is_whole(number) && row.point([x, y, z]).is_ok());
    let name_last = ends_in_name && rows.iter().all(numbered);
    let polar = polar && !name_last;
    let point = |row: &Row| match (polar, &row.words()[..]) {
        (_, [_, x, y, z, name @ ..]) if name_last => Ok((name.join(" "), row.point([x, y, z])?)),
        (true, [_, theta, radius, name @ ..]) if like_polar(row) => Ok((
            name.join(" ").trim_end_matches('.').into(),
            from_polar(row.number(theta)?, row.number(radius)?),
        )),
        (true, [number, name]) if is_whole(number) => Ok((name.trim_end_matches('.').into(), [f64::NAN; 3])),
        (true, _) => refuse!(
            BadElectrodes,
            ("line {} is no electrode", row.line),
            "Give a number, an angle, a radius from 0 to 1 and a name"
        ),
        // Digitisers number their electrodes, but not their landmarks.
        (false, [number, name, x, y, z]) if is_whole(number) && text::number(name).is_none() => {
            Ok((name.to_string(), row.point([x, y, z])?))
        }
        // A number within the name would be a fifth column, or half of a decimal comma.
        (false, [name @ .., x, y, z])
            if !name.is_empty()
                && name[1..].iter().all(|word| {
                    word.starts_with('0') && word.len() > 1 && is_whole(word) || text::number(word).is_none()
                }) =>
        {
            Ok((name.join(" "), row.point([x, y, z])?))
        }
        (false, _) => refuse!(
            BadElectrodes,
            ("line {} is no electrode", row.line),
            "Give a name, x, y and z, or add a header that names the columns"
        ),
    };
    let named: Vec<(String, [f64; 3])> = rows.iter().map(point).collect::<Result<_>>()?;
    // As in BESA's .elp, where two angles are followed by one radius.
    if !polar && named.len() > 4 && named.iter().all(|(_, point)| point[2] == named[0].1[2] && point[2] > 0.0)
    {
        return Err(angles::unsettled());
    }
    Ok(Points { named, frame: (!name_last).then_some(Frame::Ras), polar, ..Points::default() })
}
