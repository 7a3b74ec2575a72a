//! The files of Python's h5io, in which MNE saves. A dictionary reads as a structure, and a list as a cell array.

use crate::h5;
use crate::h5::Node;
use crate::mat::Value;
use crate::mat::v73::{Reader, text_attribute};
use esikit_model::Result;
use hdf5::Group;

/// The groups that h5io and MNE write under.
const ROOTS: [&str; 2] = ["h5io", "mnepython"];

/// The keys that lead to what a head needs. The others hold copies, and distances between all vertices.
const KEYS: &[&str] = &[
    "fwd",
    "sol",
    "data",
    "row_names",
    "source_rr",
    "source_nn",
    "surf_ori",
    "info",
    "chs",
    "ch_name",
    "kind",
    "loc",
    "src",
    "type",
    "subject_his_id",
    "vertno",
    "nn",
    "tris",
    "use_tris",
    "nearest",
    "shape",
    "vertices",
    "tstep",
];

/// None for any other HDF5 file.
pub(crate) fn read_h5io(file: &Group) -> Result<Option<Value>> {
    for root in ROOTS {
        if let Some(root @ Node::Group(_)) = h5::member(file, root)? {
            return value(&mut Reader::default(), &root, 0).map(Some);
        }
    }
    Ok(None)
}

fn value(reader: &mut Reader, node: &Node, depth: usize) -> Result<Value> {
    let group = match node {
        Node::Group(group) => group,
        Node::Dataset(dataset) => {
            return match text_attribute(dataset, "TITLE")?.as_str() {
                "None" => Ok(Value::empty()),
                "unicode" | "ascii" => {
                    reader.shape(dataset, 2)?;
                    Ok(Value::text(String::from_utf8_lossy(&h5::numbers::<u8>(dataset)?)))
                }
                _ => reader.numeric(dataset),
            };
        }
    };
    if let Some(barred) = reader.barred(group, depth)? {
        return Ok(barred);
    }
    let count = reader.names(group)?.len();
    let mut member =
        |name: String| h5::member(group, &name)?.map(|node| value(reader, &node, depth + 1)).transpose();
    if matches!(text_attribute(group, "TITLE")?.as_str(), "list" | "tuple") {
        let items = (0..count).map(|index| Ok(member(format!("idx_{index}"))?.unwrap_or_else(Value::empty)));
        let items = items.collect::<Result<Vec<_>>>()?;
        // Python's whole numbers in a tuple, such as a grid's shape.
        let number =
            |item: &Value| item.numeric("").ok().filter(|array| array.count() == 1).map(|array| array.get(0));
        let is_shape = group.name().ends_with("/key_shape");
        let numbers = items.iter().map(number).collect::<Option<Vec<_>>>().filter(|_| is_shape);
        return Ok(numbers.map_or_else(|| Value::cells(items), Value::row));
    }
    let fields =
        KEYS.iter().filter_map(|key| Some(member(format!("key_{key}")).transpose()?.map(|own| (*key, own))));
    Ok(Value::structure(fields.collect::<Result<Vec<_>>>()?))
}
