//! A file's arrays by name, as h5py, MATLAB's h5write and Octave's save -hdf5 leave them.

use crate::h5::Node;
use crate::{h5, text};
use esikit_model::{Error, Result, limits, message, refuse};
use hdf5::{Container, Dataset, File, Group, Location};
use hdf5_sys::h5t::H5T_class_t::{H5T_INTEGER, H5T_STRING};

/// The version that is written, and the highest that is read.
pub(super) const VERSION: i64 = 1;
/// A head's channels, in a file whose `channels` are those of a recording that has others.
pub(super) const HEAD_CHANNELS: &str = "leadfield_channels";
/// A file lists the channels that are not EEG, and their kinds, in place of the type of every channel.
pub(super) const NOT_EEG: [&str; 2] = ["not_eeg/channels", "not_eeg/kinds"];

/// Where a recording's field is, in a file whose head has another value under the field's name.
pub(super) fn own_name(name: &str) -> String {
    format!("recording_{name}")
}

pub(super) struct Source<'a> {
    pub file: &'a File,
    /// Whether Octave saved it, in which case every array's axes are reversed.
    pub octave: bool,
}

/// Octave saves each variable as a group with this attribute, and the content in `value`.
fn octave_value(group: &Group) -> Result<Option<Node>> {
    if h5::attribute(group, "OCTAVE_NEW_FORMAT")?.is_some() { h5::member(group, "value") } else { Ok(None) }
}

/// An array as messages describe it.
pub(super) fn sizes(shape: &[usize]) -> String {
    if shape.is_empty() {
        "a scalar".into()
    } else {
        Vec::from_iter(shape.iter().map(usize::to_string)).join(" x ")
    }
}

pub(super) fn required<T>(value: Option<T>, name: &str, holder: &str) -> Result<T> {
    value.ok_or_else(|| {
        Error::Input(message!(
            MissingContent,
            "it has no {name}, which a {holder} needs",
            "Add it, as docs/format.md describes"
        ))
    })
}

impl<'a> Source<'a> {
    pub fn new(file: &'a File) -> Result<Self> {
        let octave = match h5::member(file, "channels")? {
            Some(Node::Group(group)) => octave_value(&group)?.is_some(),
            _ => false,
        };
        let source = Self { file, octave };
        match source.number("esikit_format")? {
            Some(version) if version > VERSION as f64 => refuse!(
                UnsupportedFormat,
                "it is in version {version} of the format, and this esikit reads up to version {VERSION}",
                "Install a newer esikit"
            ),
            _ => Ok(source),
        }
    }

    pub fn node(&self, name: &str) -> Result<Option<Node>> {
        if !self.octave {
            return h5::member(self.file, name);
        }
        let mut node = Some(Node::Group(Group::clone(self.file)));
        for part in name.split('/') {
            let Some(Node::Group(group)) = node else { return Ok(None) };
            node = match h5::member(&group, part)? {
                // An empty array is saved as its sizes.
                Some(Node::Group(variable)) if h5::attribute(&variable, "OCTAVE_EMPTY_MATRIX")?.is_some() => {
                    None
                }
                Some(Node::Group(variable)) => octave_value(&variable)?,
                other => other,
            };
        }
        Ok(node)
    }

    pub fn has(&self, name: &str) -> Result<bool> {
        Ok(self.node(name)?.is_some())
    }

    pub fn dataset(&self, name: &str) -> Result<Option<Dataset>> {
        match self.node(name)? {
            Some(Node::Group(_)) => refuse!(Inconsistent, "{name} is a group", "Write it as an array"),
            Some(Node::Dataset(dataset)) => Ok(Some(dataset)),
            None => Ok(None),
        }
    }

    /// What `read` makes of a dataset, if it is there. Errors name it.
    pub fn with<T>(&self, name: &str, read: impl FnOnce(&Dataset) -> Result<T>) -> Result<Option<T>> {
        self.dataset(name)?.map(|dataset| read(&dataset).map_err(|error| error.about(name))).transpose()
    }

    /// What `read` makes of a root attribute, or else of a dataset of that name.
    fn root<T>(&self, name: &str, read: impl FnOnce(&Container) -> Result<T>) -> Result<Option<T>> {
        match h5::attribute(self.file, name)? {
            Some(attribute) => read(&attribute).map(Some).map_err(|error| error.about(name)),
            None => self.with(name, |dataset| read(dataset)),
        }
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        self.root(name, one_number)
    }

    /// None if it is absent or empty.
    pub fn text(&self, name: &str) -> Result<Option<String>> {
        Ok(self.root(name, one_text)?.filter(|text| !text.trim().is_empty()))
    }

    pub fn names(&self, name: &str, most: usize) -> Result<Option<Vec<String>>> {
        let names = match self.node(name)? {
            None => return Ok(None),
            Some(Node::Dataset(dataset)) => texts(&dataset, most),
            Some(Node::Group(cell)) if self.octave => octave_cell(&cell, most),
            Some(Node::Group(_)) => {
                refuse!(Inconsistent, "{name} is a group", "Write it as an array of strings")
            }
        };
        let names = names.map_err(|error| error.about(name))?;
        let longest = names.iter().map(String::len).max().unwrap_or(0);
        limits::check_count(&format!("bytes in one of {name}"), longest, limits::NAME_BYTES)?;
        Ok(Some(names))
    }

    /// A row or column of at most `most` numbers.
    pub fn vector(&self, name: &str, most: usize) -> Result<Option<Vec<f64>>> {
        self.with(name, |dataset| {
            let shape = h5::shape(dataset)?;
            if shape.iter().filter(|&&length| length > 1).count() > 1 {
                refuse!(Inconsistent, ("it is {}", sizes(&shape)), "It must be one row or column");
            }
            limits::check_count("values", shape.iter().copied().max().unwrap_or(1), most)?;
            h5::numbers(dataset)
        })
    }

    /// At most `most` rows of three, and whether their axes were reversed. Three rows are if `reversed` says so.
    pub fn triples(&self, name: &str, most: usize, reversed: bool) -> Result<Option<(Vec<[f64; 3]>, bool)>> {
        self.with(name, |dataset| {
            let (count, reversed) = match h5::shape(dataset)?[..] {
                [3, 3] => (3, reversed),
                [3] => (1, false),
                [count, 3] => (count, false),
                [3, count] => (count, true),
                ref shape if shape.contains(&0) => (0, false),
                ref shape => refuse!(Inconsistent, ("it is {}", sizes(shape)), "It must have three columns"),
            };
            limits::check_count(if name == "positions" { "sources" } else { "rows" }, count, most)?;
            let values = h5::numbers::<f64>(dataset)?;
            let row = |row| {
                std::array::from_fn(|axis| values[if reversed { axis * count + row } else { 3 * row + axis }])
            };
            Ok(((0..count).map(row).collect(), reversed))
        })
    }

    /// The `unit` attribute of a dataset, or the variable `NAME_unit`, since Octave saves no attributes.
    pub fn unit(&self, name: &str) -> Result<Option<String>> {
        let stated = self.with(name, |dataset| attribute(dataset, "unit", one_text))?.flatten();
        let stated =
            if stated.is_none() && self.octave { self.text(&format!("{name}_unit"))? } else { stated };
        Ok(stated.filter(|unit| !unit.trim().is_empty()))
    }
}

pub(super) fn attribute<T>(
    owner: &Location,
    name: &str,
    read: impl FnOnce(&Container) -> Result<T>,
) -> Result<Option<T>> {
    h5::attribute(owner, name)?.map(|values| read(&values).map_err(|error| error.about(name))).transpose()
}

pub(super) fn one_number(values: &Container) -> Result<f64> {
    let shape = h5::shape(values)?;
    if shape.iter().any(|&length| length != 1) {
        refuse!(Inconsistent, ("it has the shape {}", sizes(&shape)), "It must be one number");
    }
    if h5::class(values)?.0 == H5T_STRING {
        return esikit_model::settings::parse::number(&one_text(values)?);
    }
    Ok(h5::numbers(values)?[0])
}

pub(super) fn one_text(values: &Container) -> Result<String> {
    match <[String; 1]>::try_from(texts(values, limits::CHANNELS)?) {
        Ok([text]) => Ok(text),
        Err(texts) if texts.is_empty() => Ok(String::new()),
        Err(texts) => refuse!(Inconsistent, ("it holds {} strings", texts.len()), "It must be one"),
    }
}

/// Strings, or the rows of a character matrix with its axes reversed.
pub(super) fn texts(values: &Container, most: usize) -> Result<Vec<String>> {
    match (h5::class(values)?, &h5::shape(values)?[..]) {
        ((H5T_INTEGER, 1), &[1..=usize::MAX, rows @ 1..=limits::CHANNELS]) => {
            // Read wide, since a signed byte would be clipped on the way to an unsigned one.
            let codes = h5::numbers::<i64>(values)?;
            let row = |row: usize| Vec::from_iter(codes[row..].iter().step_by(rows).map(|&code| code as u8));
            Ok((0..rows).map(|index| text::name(row(index).trim_ascii_end())).collect())
        }
        _ => h5::strings(values, most),
    }
}

/// A cell of strings, whose members are `dims` and `_0`, `_1` and so on.
fn octave_cell(cell: &Group, most: usize) -> Result<Vec<String>> {
    limits::check_count("names", cell.len() as usize, most + 1)?;
    let mut members = cell.member_names().map_err(h5::damaged)?;
    members.retain(|name| name.starts_with('_'));
    members.sort_by_key(|name| name[1..].parse::<usize>().ok());
    let text = |name: &String| {
        let Some(Node::Group(item)) = h5::member(cell, name)? else {
            refuse!(Inconsistent, "it is no cell of strings", "Save one")
        };
        match octave_value(&item)? {
            Some(Node::Dataset(dataset)) => one_text(&dataset),
            _ => refuse!(Inconsistent, "it is no cell of strings", "Save one"),
        }
    };
    members.iter().map(text).collect()
}
