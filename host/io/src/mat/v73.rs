//! Version 7.3: HDF5 with the axes reversed, cells as references, and each value's class in an attribute.

use super::budget::{AXES, Budget, NESTING, UNUSED, element_count, too_deep};
use super::value::{Numeric, Value, rows_of};
use crate::h5;
use crate::h5::{Node, damaged};
use esikit_model::{Numbers, Result, limits, refuse};
use hdf5::{Dataset, Group, Location, ObjectReference1, ReferencedObject};
use hdf5_sys::h5t::H5T_class_t;
use std::collections::HashSet;
use std::path::Path;

pub(super) fn read(path: &Path) -> Result<Value> {
    Reader::default().structure(&*h5::open(path)?, 0)
}

/// Reads a tree in which links and references could lead in circles.
#[derive(Default)]
pub(crate) struct Reader {
    budget: Budget,
    opened: HashSet<String>,
    /// The references that lead to an empty value, which most cells of a lead field share.
    empty: HashSet<String>,
}

pub(crate) fn text_attribute(owner: &Location, name: &str) -> Result<String> {
    Ok(h5::attribute(owner, name)?
        .map(|text| h5::strings(&text, 1))
        .transpose()?
        .unwrap_or_default()
        .concat())
}

impl Reader {
    /// What stands for a container that may not be opened.
    pub(crate) fn barred(&mut self, container: &Location, depth: usize) -> Result<Option<Value>> {
        let place = format!("{:?}", container.loc_info().map_err(damaged)?.token);
        let again =
            (!self.opened.insert(place)).then(|| Value::Unread("a container that is stored twice".into()));
        Ok(again.or((depth > NESTING).then(too_deep)))
    }

    pub(crate) fn names(&mut self, group: &Group) -> Result<Vec<String>> {
        let names = group.member_names().map_err(damaged)?;
        self.budget.values(names.len()).map(|()| names)
    }

    /// A dataset's shape as MATLAB sees it, after charging for its elements.
    pub(crate) fn shape(&mut self, dataset: &Dataset, element_bytes: usize) -> Result<Vec<usize>> {
        let stored = h5::shape(dataset)?;
        limits::check_count("axes", stored.len(), AXES)?;
        self.budget.array(&stored, element_bytes)?;
        Ok(stored.iter().rev().copied().chain([1, 1]).take(stored.len().max(2)).collect())
    }

    pub(crate) fn numeric(&mut self, dataset: &Dataset) -> Result<Value> {
        let single = match h5::class(dataset)? {
            (H5T_class_t::H5T_COMPOUND, _) => return Ok(Value::Unread("a complex array".into())),
            class => class == (H5T_class_t::H5T_FLOAT, 4),
        };
        let shape = self.shape(dataset, if single { 4 } else { 8 })?;
        let numbers: Numbers =
            if single { h5::numbers::<f32>(dataset)?.into() } else { h5::numbers::<f64>(dataset)?.into() };
        Ok(Value::Numeric(Numeric { shape, numbers, logical: false }))
    }

    fn value(&mut self, node: &Node, depth: usize) -> Result<Value> {
        let object = || Value::Unread("an object, such as a string or a table".into());
        match node {
            Node::Group(group) if h5::attribute(group, "MATLAB_sparse")?.is_some() => {
                Ok(Value::Unread("a sparse matrix".into()))
            }
            Node::Group(group) if !matches!(&*text_attribute(group, "MATLAB_class")?, "struct" | "") => {
                Ok(object())
            }
            Node::Group(group) => self.barred(group, depth)?.map_or_else(|| self.structure(group, depth), Ok),
            // An empty array is stored as its dimensions.
            Node::Dataset(dataset) if h5::attribute(dataset, "MATLAB_empty")?.is_some() => Ok(Value::empty()),
            Node::Dataset(dataset) if h5::attribute(dataset, "MATLAB_object_decode")?.is_some() => {
                Ok(object())
            }
            Node::Dataset(dataset) if holds_references(dataset)? => {
                self.barred(dataset, depth)?.map_or_else(|| self.cells(dataset, depth), Ok)
            }
            Node::Dataset(dataset) if text_attribute(dataset, "MATLAB_class")? == "char" => {
                let rows = self.shape(dataset, 4)?[0];
                self.budget.values(rows)?;
                Ok(rows_of(&h5::numbers::<u16>(dataset)?, rows, String::from_utf16_lossy))
            }
            Node::Dataset(dataset) => self.numeric(dataset),
        }
    }

    fn cells(&mut self, dataset: &Dataset, depth: usize) -> Result<Value> {
        let shape = self.shape(dataset, size_of::<Value>())?;
        self.budget.values(element_count(&shape))?;
        let references = dataset.read_raw::<ObjectReference1>().map_err(damaged)?;
        let mut item = |reference: &ObjectReference1| {
            let address = format!("{reference:?}");
            if self.empty.contains(&address) {
                return Ok(Value::empty());
            }
            let node = match dataset.dereference(reference).map_err(damaged)? {
                ReferencedObject::Group(group) => Node::Group(group),
                ReferencedObject::Dataset(dataset) => {
                    h5::check_storage(&dataset).map(|()| Node::Dataset(dataset))?
                }
                ReferencedObject::Datatype(_) => {
                    refuse!(DamagedFile, "a cell refers to no value", "Save the file again")
                }
            };
            let value = self.value(&node, depth + 1)?;
            if value.is_empty() {
                self.empty.insert(address);
            }
            Ok(value)
        };
        Ok(Value::Cell { items: references.iter().map(&mut item).collect::<Result<_>>()?, shape })
    }

    /// In a struct array every field is a dataset of references with no class. One structure holds its values itself.
    fn structure(&mut self, group: &Group, depth: usize) -> Result<Value> {
        let mut fields = Vec::new();
        let mut is_array = false;
        for name in self.names(group)? {
            if name.starts_with('#') || depth > 0 && UNUSED.contains(&name.as_str()) {
                continue;
            }
            let Some(node) = h5::member(group, &name)? else { continue };
            if let Node::Dataset(dataset) = &node {
                is_array |= depth > 0
                    && holds_references(dataset)?
                    && text_attribute(dataset, "MATLAB_class")?.is_empty();
            }
            fields.push((name, self.value(&node, depth + 1)?));
        }
        let shape = match fields.first() {
            Some((_, Value::Cell { shape, .. })) if is_array => shape.clone(),
            _ => return Ok(Value::structure(fields)),
        };
        let count = element_count(&shape);
        let mut names = Vec::new();
        let mut columns = Vec::new();
        for (name, value) in fields {
            if let Value::Cell { items, .. } = value
                && items.len() == count
            {
                names.push(name);
                columns.push(items.into_iter());
            }
        }
        let values = (0..count * names.len()).filter_map(|at| columns[at % names.len()].next()).collect();
        Ok(Value::Struct { shape, names, values })
    }
}

fn holds_references(dataset: &Dataset) -> Result<bool> {
    Ok(h5::class(dataset)?.0 == H5T_class_t::H5T_REFERENCE)
}
